// The form's sections and fields, as data.
//
// A field has a `key` of the study, or a `mode` of the form with `infer(study)`. Its control is
// text (`codec`), a choice (`options`, `usual` when the key is absent), a tick box (`flag`: on, off) or a
// `widget`; with none of these, it only holds `start` in place. It applies `when(context)`. When it
// comes to apply it takes `start`, and when it ceases to, its key is set aside. `label`, `help`,
// `options` and `start` may be functions of the context. `required` is for keys whose absence
// would silently ask another question.

import { get } from "../../study/tree.js";
import { analysis } from "./analysis.js";
import { clusters } from "./clusters.js";
import { costs } from "./costs.js";
import { design } from "./design.js";
import { missing } from "./missing.js";
import { outcome } from "./outcome.js";
import { question } from "./question.js";

export const SECTIONS = [question, design, clusters, outcome, missing, analysis, costs];
export const FIELDS = SECTIONS.flatMap((section) => section.fields);

export function contextOf({ study, modes, answer }, previous = study) {
  const value = (key) => get(study, key);
  const kind = value("design.kind");
  const hasOutcome = kind !== "correlations";
  const mayCluster = hasOutcome && kind !== "exposure";
  const isClustered = mayCluster && modes.clustered === "yes";
  return {
    ...modes,
    get: value,
    previous: (key) => get(previous, key),
    answer,
    kind,
    hasOutcome,
    mayCluster,
    isClustered,
    isArmed: kind === "parallel" || kind === "pre-post",
    isSequenced: kind === "stepped-wedge" || kind === "custom",
    isCohort: !(isClustered && value("cluster.sampling") === "cross-sectional"),
    family: hasOutcome ? (value("outcome.family") ?? "normal") : null,
    units: isClustered ? "clusters" : "subjects",
  };
}

export const resolve = (property, context) =>
  typeof property === "function" ? property(context) : property;

export const applying = (context) =>
  SECTIONS.filter((section) => section.when?.(context) ?? true)
    .flatMap((section) => section.fields)
    .filter((field) => field.when?.(context) ?? true);

/** Return the fields that apply and can show their value. Other keys are listed as they are. */
export const shown = (context) =>
  applying(context).filter((field) => {
    const value = field.key && context.get(field.key);
    if (value === undefined) return true;
    if (field.codec) return typeof value === "string" || field.codec.fits(value);
    if (field.flag) return field.flag.includes(value);
    return field.options ? typeof value !== "object" : value === field.start;
  });

export const isVaried = (field, context) =>
  Boolean(field.key && (context.get(["vary", field.key]) ?? context.get(`vary.${field.key}`)));
