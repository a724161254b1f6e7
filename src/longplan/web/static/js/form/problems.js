// What is wrong with the study, and which field it belongs beside.

import { Problem } from "../api.js";
import { store } from "../study/store.js";
import { fault } from "./codecs.js";
import { contextOf, isVaried, shown } from "./fields/index.js";
import { EMPTY } from "./wording.js";

/** Return the faults that show without asking the server. */
export function typingProblems() {
  const context = contextOf(store);
  return shown(context)
    .filter((field) => field.codec && !isVaried(field, context))
    .flatMap((field) => {
      const value = context.get(field.key);
      const fix = value === undefined ? field.required && EMPTY : fault(field.codec, value);
      return fix ? [new Problem({ field: field.key, fix })] : [];
    });
}

/** Return the control that a problem belongs to: its key's, else the nearest above or below. */
export function culprit(problem, controls) {
  const key = problem.field.replace(/\[\d+\]/g, "");
  const below = controls.filter((control) => control.key?.startsWith(`${key}.`));
  return (
    controls.find((control) => control.key === key) ??
    controls.find((control) => key.startsWith(`${control.key}.`)) ??
    below.find((control) => control.isEmpty()) ??
    below.find((control) => control.field.codec) ??
    below[0]
  );
}
