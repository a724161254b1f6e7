// The Simulate tab.

import { byId, h } from "../dom.js";
import { number } from "../form/codecs.js";
import { createOption } from "../form/controls.js";
import { on } from "../study/store.js";
import { renderBlocks, renderPlot } from "./blocks.js";
import { createJob } from "./job.js";

let latest = null;
on("changed", () => (latest = null));

/** The `sims` and `seed` of the open study's simulation, so that a report can repeat it. */
export const latestRun = () => latest;

function present({ sims, seed }, { blocks, plot }) {
  latest = { sims, seed };
  const [heading, ...rest] = renderBlocks(blocks);
  return [heading, plot && renderPlot(plot, "The simulated power beside the formula’s"), rest];
}

export function startSimulate() {
  const options = {
    sims: createOption(
      {
        label: "Trials to simulate",
        codec: number,
        placeholder: "1000",
        help: "More give a narrower interval.",
      },
      1000,
    ),
    seed: createOption({
      label: "Seed",
      codec: number,
      placeholder: "Random",
      help: "The same seed repeats a result exactly.",
    }),
    null: createOption({ label: "Also check the false-positive rate", flag: [true, undefined] }),
  };
  const busy = "Preparing… The first run of a model can take a minute.";
  const job = createJob({
    path: "/api/simulate",
    action: "Run the simulation",
    busy,
    options,
    present,
  });
  const fields = h(
    "div",
    { class: "fields options" },
    Object.values(options).map((option) => option.element),
  );
  byId("simulate").append(fields, job.controls, ...job.outcome);
}
