// Edits to the open study. A choice brings in the keys that it needs and sets aside those that it
// rules out; going back on the choice restores them.

import { announce, on, store } from "../study/store.js";
import { get, set, setAll } from "../study/tree.js";
import { FIELDS, applying, contextOf, resolve } from "./fields/index.js";

const setAside = new Map();
on("loaded", () => setAside.clear());

export const inferModes = (study) =>
  Object.fromEntries(FIELDS.filter((field) => field.mode).map((field) => [field.mode, field.infer(study)]));

export const editKeys = (changes) => commit(setAll(store.study, changes), store.modes);

export const editPath = (path, value) => commit(set(store.study, path, value), store.modes);

export function editField(field, value) {
  if (field.key) return editPath(field.key, value);
  const cleared = (field.clears ?? []).reduce((study, key) => set(study, key, undefined), store.study);
  commit(cleared, { ...store.modes, [field.mode]: value });
}

function commit(edited, chosen) {
  const before = store.study;
  const modes = withinReach(edited, chosen);
  const context = (study) => contextOf({ study, modes, answer: store.answer }, before);
  const keyed = (fields) => fields.filter((field) => field.key);
  const had = keyed(applying(contextOf(store)));
  let study = edited;

  const handled = new Set();
  const next = (fields) => fields.find((field) => !handled.has(field) && handled.add(field));
  const leaving = () => {
    const kept = new Set(applying(context(study)));
    return had.filter((field) => !kept.has(field));
  };
  for (let field; (field = next(leaving())); ) {
    const value = get(before, field.key);
    setAside.set(field, value);
    if (get(study, field.key) === value) study = set(study, field.key, undefined);
  }
  const arriving = () => keyed(applying(context(study))).filter((field) => !had.includes(field));
  for (let field; (field = next(arriving())); ) {
    const value = setAside.get(field) ?? resolve(field.start, context(study));
    if (get(study, field.key) === undefined) study = set(study, field.key, value);
  }

  Object.assign(store, { study, modes });
  announce("changed");
}

/** Fall back to the first option of a mode whose chosen one is no longer offered. */
function withinReach(study, modes) {
  const context = contextOf({ study, modes });
  const reachable = { ...modes };
  for (const field of FIELDS.filter(({ mode, options }) => mode && options && modes[mode])) {
    const values = resolve(field.options, context).filter(Boolean).map(([value]) => value);
    const wasOffered = resolve(field.options, contextOf(store)).some((option) => option[0] === modes[field.mode]);
    if (wasOffered && !values.includes(modes[field.mode])) reachable[field.mode] = values[0];
  }
  return reachable;
}
