// The fields of designs that assign no treatment.

import { number, oneOrList, percent, rows } from "../codecs.js";
import { advanced, only } from "./group.js";

const hypothesis = (c) => c.get("design.hypothesis");

export const exposure = only(
  (c) => c.kind === "exposure",
  [
    {
      key: "design.model",
      start: "cumulative",
      label: "The outcome depends on",
      options: [
        ["cumulative", "The total exposure so far"],
        ["level", "The exposure at the visit"],
        ["acute", "The exposure at the visit, times the time"],
      ],
    },
    ...only(
      (c) => !c.get("design.histories"),
      [
        {
          key: "design.visits",
          codec: number,
          start: 6,
          label: "Number of visits",
          help: "The first included.",
        },
        {
          key: "design.prevalence",
          codec: oneOrList(percent),
          start: 0.3,
          label: "Share exposed",
          help: "At any one visit, or a list with one for each.",
        },
        {
          key: "design.icc",
          codec: number,
          start: 0.4,
          when: (c) => !c.get("design.correlation"),
          label: "Stability of the exposure",
          help: "Its correlation between visits: 1 if it never changes.",
        },
      ],
    ),
    ...advanced([
      { key: "design.spacing", codec: number, placeholder: "1", label: "Time between visits" },
      {
        key: "design.entry_sd",
        codec: number,
        placeholder: "0",
        label: "Spread of age at entry",
        help: "Its standard deviation, when time is age.",
      },
      {
        key: "design.within",
        flag: [true, false],
        usual: false,
        label: "Each subject is their own control",
        help: "Only changes between visits are analysed.",
      },
    ]),
  ],
);

export const correlations = only(
  (c) => c.kind === "correlations",
  [
    {
      key: "design.hypothesis",
      start: "change",
      label: "You ask whether the correlation",
      options: [
        ["change", "Changes over the visits"],
        ["level", "Differs from a stated value"],
        ["contrast", "Follows a contrast of your own"],
      ],
    },
    { key: "design.visits", codec: number, start: 2, label: "Number of visits" },
    {
      key: "design.rho",
      codec: oneOrList(),
      start: 0.4,
      label: "Correlation of x with y",
      help: (c) =>
        ({ level: "The value to test against.", contrast: "A list, with one for each visit." })[
          hypothesis(c)
        ] ?? "At the first visit.",
    },
    ...only(
      (c) => hypothesis(c) === "contrast",
      [
        {
          key: "design.contrast",
          codec: rows,
          label: "Weights of the contrast",
          help: "One for each visit. Several lines are tested jointly.",
        },
        {
          key: "design.null",
          codec: oneOrList(),
          placeholder: "0",
          label: "Its value under the null",
        },
      ],
    ),
    {
      key: "design.x_correlation",
      codec: number,
      start: 0.5,
      label: "Stability of x",
      help: "Its correlation with itself at another visit.",
    },
    {
      key: "design.y_correlation",
      codec: number,
      start: 0.5,
      when: (c) => !c.get("design.shared_y"),
      label: "Stability of y",
      help: "Its correlation with itself at another visit.",
    },
    ...advanced([
      {
        key: "design.shared_y",
        flag: [true, false],
        usual: false,
        label: "y is measured only once",
        help: "As when asking which of two scales agrees better with a third.",
      },
      {
        key: "design.scale",
        usual: "fisher",
        label: "Scale of the test",
        options: [
          ["fisher", "Fisher’s z"],
          ["raw", "The correlation itself"],
        ],
      },
      {
        key: "design.direction",
        usual: "increase",
        when: (c) => c.unknown === "effect",
        label: "Look for",
        options: [
          ["increase", "An increase"],
          ["decrease", "A decrease"],
        ],
      },
    ]),
  ],
);
