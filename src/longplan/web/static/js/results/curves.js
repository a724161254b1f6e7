// The power curve's place in the overview, with the choice of its axis.

import { arrange, byId, h, show } from "../dom.js";
import { createOption } from "../form/controls.js";
import { renderCurve } from "./chart.js";

const AXES = { n: "Sample size", effect: "Effect", cluster_size: "Cluster size" };

const chart = h("div", { class: "chart-place" });
const axis = createOption({ label: "Against", isSegmented: true, options: [] }, undefined, draw);
const header = h("header", {}, h("h2", {}, "Power"), axis.element);
let curves = {};
let drawn;

function draw() {
  const curve = curves[axis.value];
  if (JSON.stringify(curve) !== drawn) show(chart, curve && renderCurve(curve));
  drawn = JSON.stringify(curve);
}

/** The first of `axes` is shown, unless the user has chosen another of the same ones. */
export function showCurves(axes, arrived) {
  const options = axes.map((name) => [name, AXES[name]]);
  if (String(options) !== String(axis.options)) axis.set(axes[0], options);
  curves = arrived;
  arrange(byId("curves"), [header, chart]);
  draw();
}
