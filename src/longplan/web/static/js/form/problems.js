// What is wrong with the study, which field it belongs beside, and how to say it there.

import { Problem } from "../api.js";
import { store } from "../study/store.js";
import { fault } from "./codecs.js";
import { contextOf, isVaried, shown } from "./fields/index.js";

const EMPTY = "Fill this in.";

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

/** The library's advice is for people who write study files. Reword what differs in a form. */
export function wording(problem, control) {
  const { codec } = control.field;
  const isOwn = problem.field === control.key || control.key.startsWith(`${problem.field}.`);
  if (codec && isOwn && control.isEmpty() && /^(Give|Add|This key|Describe|List the visits|A weight for|Rows of weights)/.test(problem.fix)) return EMPTY;
  if (codec?.unit === "%" && /^Give a (share|risk) (above|from) 0/.test(problem.fix)) {
    return "Give a percentage between 0 and 100.";
  }
  const place = problem.field.match(/\[(\d+)\]/);
  const noun = codec?.isMultiline || control.field.widget ? "Row" : "Value";
  return (place ? `${noun} ${Number(place[1]) + 1}: ` : "") + forThePage(problem.fix);
}

export const forThePage = (text) =>
  text
    .replaceAll("Run `longplan simulate`", "Use the Simulate tab")
    .replaceAll("`longplan simulate`", "the Simulate tab")
    .replaceAll("`longplan sensitivity`", "the report’s sensitivity analysis");
