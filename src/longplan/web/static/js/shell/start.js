// The start page: designs as pictures, and examples.

import { catalogue } from "../api.js";
import { button, byId, h, show } from "../dom.js";
import { openPilot } from "../pilot/dialog.js";
import { open } from "../study/address.js";
import { DESIGNS, pictureOf } from "./designs.js";
import { toast } from "./toast.js";

function begin(starter) {
  open(starter);
  toast("These numbers are made up. Replace each with your own, down to the end of the form.");
}

export async function fillStart() {
  byId("start-pilot").addEventListener("click", () => openPilot());
  const { starters, examples } = await catalogue();
  show(
    byId("designs"),
    DESIGNS.map((design) =>
      h(
        "li",
        {},
        button([pictureOf(design), h("strong", {}, design.name), h("span", {}, design.about)], () =>
          begin(starters[design.kind]),
        ),
      ),
    ),
  );
  show(
    byId("examples"),
    examples.map(({ name, about, study, text }) =>
      h(
        "li",
        {},
        button(
          [
            h("small", {}, DESIGNS.find(({ kind }) => kind === study.design.kind).name),
            h("strong", {}, study.title),
            h("span", {}, about),
          ],
          () => open(study, { name, text }),
        ),
      ),
    ),
  );
}
