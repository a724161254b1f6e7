// The Optimize tab.

import { arrange, button, byId, h } from "../dom.js";
import { list, number } from "../form/codecs.js";
import { createOption } from "../form/controls.js";
import { focusKey } from "../form/form.js";
import { toast } from "../shell/toast.js";
import { UNDO, open } from "../study/address.js";
import { on, store } from "../study/store.js";
import { renderBlocks, renderPlot } from "./blocks.js";
import { createJob } from "./job.js";

const SEARCHES = {
  split: ["Visits before and after", "The same number of visits, divided in the best way."],
  allocation: [
    "Sizes of the arms or sequences",
    "Unequal groups can pay when costs, spread or dropout differ.",
  ],
  visits: ["Number of visits", "More visits for fewer subjects, or the other way round."],
  times: ["Times of the visits", "The first and the last stay where they are."],
  "cluster-size": ["Cluster size", "Larger clusters for fewer of them, or the other way round."],
  schedule: [
    "Periods to measure",
    "Leave out those that add the least. This is searched by itself.",
  ],
};

function present({ best }, { blocks, plot }) {
  function take() {
    open(best, store.source);
    toast("The study now has that design.", { action: UNDO });
  }
  const [heading, facts, ...rest] = renderBlocks(blocks);
  const tables = rest.splice(0, blocks.findLastIndex((block) => block.kind === "table") - 1);
  return [
    h("header", {}, heading, button("Use this design", take)),
    facts,
    plot && renderPlot(plot, "The designs that were compared"),
    tables.length > 0 &&
      h("details", { class: "more" }, h("summary", {}, "The designs in tables"), tables),
    rest,
  ];
}

export function startOptimize() {
  let offered = [];
  const ticks = Object.fromEntries(
    Object.entries(SEARCHES).map(([name, [label, help]]) => [
      name,
      createOption({ label, help, flag: [true, false] }, false, () => onTick(name)),
    ]),
  );
  const range = (label) =>
    createOption({
      label,
      codec: list(),
      placeholder: "Automatic",
      help: "The least and the most, such as 2, 10.",
    });
  const options = {
    visits: range("Visits to try"),
    cluster_size: range("Cluster sizes to try"),
    measurements: createOption({
      label: "Measurements to keep",
      codec: number,
      placeholder: "Automatic",
      help: "The most there may be, over all subjects and periods.",
    }),
  };
  const [choices, ranges] = [h("div", { class: "fields" }), h("div", { class: "fields options" })];
  const costs = h(
    "p",
    { class: "notice" },
    "With costs, longplan can also weigh more visits or larger clusters against more subjects. ",
    button("Enter costs", () => focusKey("cost.subject"), { class: "link" }),
  );
  const chosen = () => offered.filter((name) => ticks[name].value);

  function layOut() {
    arrange(
      choices,
      offered.map((name) => ticks[name].element),
    );
    const keys = { visits: "visits", "cluster-size": "cluster_size", schedule: "measurements" };
    arrange(
      ranges,
      chosen()
        .filter((name) => keys[name])
        .map((name) => options[keys[name]].element),
    );
  }

  function onTick(name) {
    for (const other of chosen()) {
      if (other !== name && [name, other].includes("schedule")) ticks[other].set(false);
    }
    layOut();
  }

  on("solved", ({ headline, searches = [] }) => {
    if (!headline) return;
    offered = searches;
    if (offered.length && !chosen().length) ticks[offered[0]].set(true);
    costs.hidden = Boolean(store.study.cost);
    layOut();
  });
  const request = () => ({ over: chosen() });
  const job = createJob({
    path: "/api/optimize",
    action: "Search",
    busy: "Trying designs…",
    options,
    request,
    present,
  });
  byId("optimize").append(choices, ranges, costs, job.controls, ...job.outcome);
}
