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
const look = (cell) => (cell === null ? "unmeasured" : ({ 0: "control", 1: "treated" })[cell] ?? "partial");
const spoken = (cell) => ({ unmeasured: "not measured", partial: `${cell} of the effect` })[look(cell)] ?? look(cell);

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

export function scheduleEditor(_field, _edit, attributes) {
  let cursor = [0, 0];
  let drawn;
  const grid = h("table", { ...attributes, role: "grid", "aria-labelledby": `${attributes.id}-label`, onkeydown: move });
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
    h("td", {}, button(look(value) === "partial" && String(Number(value.toPrecision(2))), () => cycle(row, period), {
      class: `cell ${look(value)}`,
      tabindex: -1,
      "aria-label": `Sequence ${row + 1}, period ${period + 1}: ${spoken(value)}`,
      onfocus: () => point([row, period]),
    }));

  const resizers = [];
  function stepper(noun, count, fewer, more) {
    const change = (resize) => () => currentRows() && setRows(resize(currentRows()));
    const remove = button("−", change((rows) => (count(rows) > 1 ? fewer(rows) : rows)), { "aria-label": `Remove the last ${noun}` });
    const add = button("+", change(more), { "aria-label": `Add a ${noun}` });
    resizers.push(remove, add);
    return h("span", { class: "stepper" }, `${noun[0].toUpperCase()}${noun.slice(1)}s`, remove, add);
  }

  const legend = ["control", "treated", null].map((name) =>
    h("span", {}, h("i", { class: `cell ${name ?? "unmeasured"}` }), name ?? "not measured"));
  const steppers = [
    stepper("sequence", (rows) => rows.length, (rows) => rows.slice(0, -1), (rows) => [...rows, rows.at(-1)]),
    stepper("period", (rows) => rows[0].length, (rows) => rows.map((row) => row.slice(0, -1)), (rows) => rows.map((row) => [...row, row.at(-1)])),
  ];

  function display() {
    const rows = currentRows();
    if (drawn === JSON.stringify(rows)) return;
    drawn = JSON.stringify(rows);
    const isDrawn = rows && rows.flat().length <= MOST_CELLS;
    const hadFocus = grid.contains(document.activeElement);
    const instead = rows ? "There are too many cells to show here." : "The cells appear when the design is complete.";
    show(note, isDrawn ? "Sequences by periods. Click a cell to change it." : instead);
    resizers.forEach((each) => (each.disabled = !rows));
    show(grid, isDrawn && [
      h("thead", {}, h("tr", {}, h("td"), rows[0].map((_, period) => h("th", { scope: "col" }, period + 1)))),
      h("tbody", {}, rows.map((cells, row) =>
        h("tr", {}, h("th", { scope: "row" }, row + 1), cells.map((value, period) => cell(value, row, period))))),
    ]);
    point(cursor);
    if (hadFocus) cellAt(cursor)?.focus();
  }

  const parts = [note, h("div", { class: "scrolls" }, grid), h("div", { class: "legend" }, legend), h("div", { class: "steppers" }, steppers)];
  return { kind: "schedule", input: grid, parts, labelTag: "span", display };
}
