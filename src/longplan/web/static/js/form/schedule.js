// The schedule as cells to click. Editing a wedge turns it into a schedule of its own.

import { button, h, show } from "../dom.js";
import { toast } from "../shell/toast.js";
import { UNDO, checkpoint } from "../study/address.js";
import { store } from "../study/store.js";
import { wedgeSchedule } from "../study/wedge.js";
import { rows as rowsCodec } from "./codecs.js";
import { editKeys } from "./editing.js";

const MOST_CELLS = 3000;
const MOVES = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };

const following = (cell) => (cell === null ? 0 : cell === 1 ? null : 1);
const look = (cell) =>
  cell === null ? "unmeasured" : ({ 0: "control", 1: "treated" }[cell] ?? "partial");
const spoken = (cell) =>
  ({ unmeasured: "not measured", partial: `${cell} of the effect` })[look(cell)] ?? look(cell);

function currentRows() {
  const { design } = store.study;
  const rows = design.kind === "custom" ? design.schedule : wedgeSchedule(design);
  return rowsCodec.fits(rows) ? rows : null;
}

function setRows(rows) {
  if (store.study.design.kind !== "custom") {
    checkpoint();
    toast("The wedge is now a schedule of your own.", { action: UNDO });
  }
  editKeys({ "design.kind": "custom", "design.schedule": rows });
}

const SIZES = [
  {
    noun: "sequence",
    label: "Sequences",
    count: (rows) => rows.length,
    resize: (rows, change) => change(rows),
  },
  {
    noun: "period",
    label: "Periods",
    count: (rows) => rows[0].length,
    resize: (rows, change) => rows.map(change),
  },
];

function stepper({ noun, label, count, resize }) {
  function step(change, least) {
    const rows = currentRows();
    if (rows && count(rows) > least) setRows(resize(rows, change));
  }
  return h(
    "div",
    { class: "stepper" },
    h("span", {}, label),
    button("−", () => step((items) => items.slice(0, -1), 1), {
      "aria-label": `Remove the last ${noun}`,
    }),
    h("output"),
    button("+", () => step((items) => [...items, items.at(-1)], 0), {
      "aria-label": `Add a ${noun}`,
    }),
  );
}

export function scheduleEditor(_field, _edit, attributes) {
  let cursor = [0, 0];
  let drawn;
  const grid = h("table", {
    ...attributes,
    role: "grid",
    "aria-labelledby": `${attributes.id}-label`,
    onkeydown: move,
  });
  const note = h("p", { class: "help" });
  const cellAt = ([row, period]) => grid.tBodies[0]?.rows[row]?.querySelectorAll("button")[period];

  function move(event) {
    const step = MOVES[event.key];
    if (!step) return;
    event.preventDefault();
    cellAt([cursor[0] + step[0], cursor[1] + step[1]])?.focus();
  }

  function point(place) {
    cellAt(cursor)?.setAttribute("tabindex", -1);
    cursor = cellAt(place) ? place : [0, 0];
    cellAt(cursor)?.setAttribute("tabindex", 0);
  }

  function cycle(row, period) {
    const rows = currentRows();
    point([row, period]);
    setRows(rows.with(row, rows[row].with(period, following(rows[row][period]))));
  }

  const cell = (value, row, period) =>
    h(
      "td",
      {},
      button(
        look(value) === "partial" && String(Number(value.toPrecision(2))),
        () => cycle(row, period),
        {
          class: `cell ${look(value)}`,
          tabindex: -1,
          "aria-label": `Sequence ${row + 1}, period ${period + 1}: ${spoken(value)}`,
          onfocus: () => point([row, period]),
        },
      ),
    );

  const legend = ["control", "treated", null].map((name) =>
    h("span", {}, h("i", { class: `cell ${name ?? "unmeasured"}` }), name ?? "not measured"),
  );
  const steppers = h("div", { class: "steppers" }, SIZES.map(stepper));

  function display() {
    const rows = currentRows();
    // They take the place of a wedge's steps, so that the cells stay under the pointer.
    steppers.hidden = store.study.design.kind !== "custom";
    if (drawn === JSON.stringify(rows)) return;
    drawn = JSON.stringify(rows);
    const isDrawn = rows && rows.flat().length <= MOST_CELLS;
    const hadFocus = grid.contains(document.activeElement);
    const instead = rows
      ? "There are too many cells to show here."
      : "The cells appear when the design is complete.";
    show(note, isDrawn ? "Sequences by periods. Click a cell to change it." : instead);
    steppers
      .querySelectorAll("output")
      .forEach((each, place) => show(each, rows && SIZES[place].count(rows)));
    show(
      grid,
      isDrawn && [
        h(
          "thead",
          {},
          h(
            "tr",
            {},
            h("td"),
            rows[0].map((_, period) => h("th", { scope: "col" }, period + 1)),
          ),
        ),
        h(
          "tbody",
          {},
          rows.map((cells, row) =>
            h(
              "tr",
              {},
              h("th", { scope: "row" }, row + 1),
              cells.map((value, period) => cell(value, row, period)),
            ),
          ),
        ),
      ],
    );
    point(cursor);
    if (hadFocus) cellAt(cursor)?.focus();
  }

  const parts = [
    steppers,
    note,
    h("div", { class: "scrolls" }, grid),
    h("div", { class: "legend" }, legend),
  ];
  return { kind: "schedule", input: grid, parts, labelTag: "span", display };
}
