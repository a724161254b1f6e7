// A power curve, drawn to fit its place. Pointing at it, or the arrow keys, read off a point.

import { h, show, svg } from "../dom.js";

const HEIGHT = 250;
const PAD = { left: 46, right: 14, top: 14, bottom: 46 };

const figure = (value) =>
  (Math.abs(value) >= 1000 ? Math.round(value) : Number(value.toPrecision(4))).toLocaleString(
    "en",
    { maximumSignificantDigits: 15 },
  );
const percentage = (share) => (share >= 0.9995 ? ">99.9%" : `${(100 * share).toFixed(1)}%`);

function ticks(low, high, most) {
  const rough = (high - low) / most;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough);
  const first = Math.ceil(low / step);
  return Array.from(
    { length: Math.floor(high / step) - first + 1 },
    (_, place) => (first + place) * step + 0,
  );
}

function draw(curve, width) {
  const low = curve.against === "effect" ? curve.x[0] : 0;
  const high = curve.x.at(-1) > low ? curve.x.at(-1) : low + 1;
  const [left, right, bottom] = [PAD.left, width - PAD.right, HEIGHT - PAD.bottom];
  const x = (value) => left + ((value - low) / (high - low)) * (right - left);
  const y = (share) => bottom - share * (bottom - PAD.top);
  const level = (share, name) =>
    svg("line", { class: name, x1: left, x2: right, y1: y(share), y2: y(share) });
  const path = curve.x.map((value, place) => `${x(value)},${y(curve.power[place])}`).join("L");
  const marker = svg("g");
  const marks = ticks(low, high, width / 80).filter(
    (value) => curve.against === "effect" || Number.isInteger(value),
  );

  function mark(place) {
    const [at, power] = [curve.x[place], curve.power[place]];
    const text = `${percentage(power)} at ${figure(at)}`;
    const isLeft = x(at) + 7 * text.length > width - 6;
    const isAbove = power < 0.15 || (isLeft && power < 0.92); // clear of the axis and the curve
    show(
      marker,
      svg("line", { class: "drop", x1: x(at), x2: x(at), y1: y(power), y2: bottom }),
      svg("circle", {
        cx: x(at),
        cy: y(power),
        r: 5.5,
        class: at === curve.at[0] ? "answer-point" : "read-point",
      }),
      svg(
        "text",
        {
          class: "reading",
          x: x(at) + (isLeft ? -10 : 10),
          y: y(power) + (isAbove ? -10 : 24),
          "text-anchor": isLeft ? "end" : "start",
        },
        text,
      ),
    );
  }

  const picture = svg(
    "svg",
    { width, height: HEIGHT, "aria-hidden": "true" },
    [0, 0.2, 0.4, 0.6, 0.8, 1].map((share) => [
      level(share, share ? "rule" : "axis"),
      svg("text", { x: left - 8, y: y(share) + 4, "text-anchor": "end" }, `${share * 100}%`),
    ]),
    marks.map((value) =>
      svg("text", { x: x(value), y: bottom + 18, "text-anchor": "middle" }, figure(value)),
    ),
    svg(
      "text",
      { class: "title", x: (left + right) / 2, y: HEIGHT - 6, "text-anchor": "middle" },
      curve.label,
    ),
    svg("path", {
      class: "area",
      d: `M${x(curve.x[0])},${bottom}L${path}L${x(curve.x.at(-1))},${bottom}Z`,
    }),
    curve.target && [
      level(curve.target, "target"),
      svg(
        "text",
        { class: "title", x: left + 6, y: y(curve.target) + (curve.target > 0.94 ? 15 : -6) },
        "Target",
      ),
    ],
    svg("path", { class: "curve", d: `M${path}` }),
    marker,
  );
  return { picture, mark, x };
}

export function renderCurve(curve) {
  const home = Math.max(curve.x.indexOf(curve.at[0]), 0);
  let drawing, place;
  const element = h("div", {
    class: "chart",
    tabindex: 0,
    role: "slider",
    "aria-label": `Power against ${curve.label.toLowerCase()}`,
    "aria-valuemin": curve.x[0],
    "aria-valuemax": curve.x.at(-1),
    onpointermove(event) {
      const gaps = curve.x.map((value) =>
        Math.abs(drawing.x(value) - event.clientX + element.getBoundingClientRect().left),
      );
      point(gaps.indexOf(Math.min(...gaps)));
    },
    onpointerleave: () => point(home),
    onblur: () => point(home),
    onkeydown(event) {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (step) point(Math.min(Math.max(place + step, 0), curve.x.length - 1));
    },
  });

  function point(chosen) {
    place = chosen;
    drawing?.mark(place);
    element.setAttribute("aria-valuenow", curve.x[place]);
    element.setAttribute(
      "aria-valuetext",
      `${percentage(curve.power[place])} power at ${figure(curve.x[place])}`,
    );
  }

  new ResizeObserver(() => {
    if (!element.clientWidth) return;
    drawing = draw(curve, element.clientWidth);
    show(element, drawing.picture);
    point(home);
  }).observe(element);
  return element;
}
