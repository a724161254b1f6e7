// Keys of the study that have no field of their own. They count, so they are never hidden.

import { button } from "../dom.js";
import { store } from "../study/store.js";
import { get, uncovered } from "../study/tree.js";
import { anything } from "./codecs.js";
import { createControl } from "./controls.js";
import { editPath } from "./editing.js";

const controls = new Map();

export const forgetOthers = () => controls.clear();

function controlFor(path) {
  const key = path.join(".");
  // An emptied box holds empty text, or it would vanish under the cursor.
  const control = createControl({ key, label: key, codec: anything }, (value) =>
    editPath(path, value ?? ""),
  );
  const remove = () => {
    control.element.closest("section").querySelector("h2").focus();
    editPath(path, undefined);
  };
  control.element.append(
    button("Remove", remove, { class: "link remove", "aria-label": `Remove ${key}` }),
  );
  return control;
}

/** Return an up-to-date control for each key that `fields` leave over. */
export function otherControls(fields) {
  const keys = fields.map((field) => field.key).filter(Boolean);
  return uncovered(store.study, store.study.format === 1 ? ["format", ...keys] : keys).map(
    (path) => {
      const id = JSON.stringify(path);
      if (!controls.has(id)) controls.set(id, controlFor(path));
      controls.get(id).update({ value: get(store.study, path) });
      return controls.get(id);
    },
  );
}
