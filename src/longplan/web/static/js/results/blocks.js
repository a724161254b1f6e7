// The library's blocks of words and tables, and its plots, as elements.

import { h } from "../dom.js";
import { forThePage } from "../form/wording.js";

const ELEMENTS = {
  heading: ({ text }) => h("h3", {}, text),
  paragraph: ({ text }) => h("p", {}, text),
  bullets: ({ items }) =>
    h(
      "ul",
      { class: "bullets" },
      items.map((item) => h("li", {}, forThePage(item))),
    ),
  facts: ({ items }) =>
    h(
      "dl",
      { class: "facts" },
      items.map(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]),
    ),
  table: ({ header, rows }) =>
    h(
      "div",
      { class: "scrolls", tabindex: 0, role: "group", "aria-label": "Table" },
      h(
        "table",
        { class: "figures" },
        h(
          "thead",
          {},
          h(
            "tr",
            {},
            header.map((name) => h("th", { scope: "col" }, name)),
          ),
        ),
        h(
          "tbody",
          {},
          rows.map((row) =>
            h(
              "tr",
              {},
              row.map((cell) => h("td", {}, cell)),
            ),
          ),
        ),
      ),
    ),
};

export function renderBlocks(blocks) {
  const isWarnings = (block) => block?.kind === "heading" && block.text === "Warnings";
  return blocks.map((block, place) => {
    if (isWarnings(blocks[place - 1])) return renderWarnings(block.items);
    return isWarnings(block) ? null : ELEMENTS[block.kind](block);
  });
}

export const renderWarnings = (warnings) =>
  warnings.length > 0 &&
  h(
    "ul",
    { class: "warnings", "aria-label": "Warnings" },
    warnings.map((text) => h("li", {}, forThePage(text))),
  );

/** As an image, an SVG can run nothing. */
export const renderPlot = (base64, alt) =>
  h("img", { class: "plot", alt, src: `data:image/svg+xml;base64,${base64}` });
