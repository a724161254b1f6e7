// The study file itself, for keys that the form has no field for.

import { post } from "../api.js";
import { button, h, show } from "../dom.js";
import { open } from "../study/address.js";
import { store } from "../study/store.js";
import { openDialog } from "./dialog.js";
import { toast } from "./toast.js";

export async function editAsText() {
  const box = h("textarea", {
    class: "source",
    rows: 20,
    spellcheck: "false",
    wrap: "off",
    "aria-label": "The study file",
  });
  const error = h("p", { class: "error", role: "alert" });
  try {
    box.value = (
      await post("/page/save", { study: store.study, original: store.source.text })
    ).text;
  } catch (problem) {
    return toast(problem.message, { isError: true });
  }

  async function apply() {
    try {
      const { study, text } = await post("/page/open", new Blob([box.value]));
      dialog.close();
      open(study, { ...store.source, text });
    } catch (problem) {
      show(error, problem.field.includes(".") ? problem.message : problem.fix);
    }
  }

  const dialog = openDialog(
    "The study as text",
    h(
      "p",
      { class: "muted" },
      "This is the file that Save writes. Every key of a study file can be set here.",
    ),
    box,
    error,
    h(
      "div",
      { class: "actions" },
      button("Apply", apply, { class: "primary" }),
      button("Cancel", () => dialog.close()),
    ),
  );
}
