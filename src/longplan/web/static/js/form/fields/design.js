import { DESIGNS } from "../../shell/designs.js";
import { wedgeSchedule } from "../../study/wedge.js";
import { get } from "../../study/tree.js";
import { list, names, number, rows } from "../codecs.js";
import { advanced, only } from "./group.js";
import { correlations, exposure } from "./observational.js";

const estimand = (c) => c.get("design.estimand");

const optionalTimes = () => ({
  key: "design.times",
  codec: list(),
  placeholder: "0, 1, 2, …",
  label: "Times of the visits",
  help: "Needed only when they are uneven and the correlation depends on time.",
});

const parallel = only(
  (c) => c.kind === "parallel",
  [
    { mode: "isCounted", infer: (study) => get(study, "design.visits") !== undefined },
    {
      key: "design.times",
      codec: list(),
      start: [0, 3, 6, 12],
      when: (c) => !c.isCounted,
      label: "Times of the visits",
      help: "In any one unit, such as months: 0, 3, 6, 12.",
    },
    {
      key: "design.visits",
      codec: number,
      start: 4,
      when: (c) => c.isCounted,
      label: "Number of visits",
      help: "The first included.",
    },
    {
      key: "design.estimand",
      start: "last",
      label: "The arms are compared on",
      help: (c) =>
        estimand(c) === "slope"
          ? "The effect is now per unit of time. If subjects change at rates of their own, choose random effects under “Pattern over time”: otherwise the sample size is too small."
          : "",
      options: [
        ["last", "The outcome at the last visit"],
        ["change", "The change from first to last visit"],
        ["slope", "The rate of change (slope)"],
        ["average", "A difference that holds at every visit"],
        ["auc", "The area under the curve"],
        ["profile", "The whole profile over time"],
        ["contrast", "A contrast of your own"],
      ],
    },
    {
      key: "design.contrast",
      codec: list(),
      when: (c) => estimand(c) === "contrast",
      label: "Weights of the contrast",
      help: "One for each visit, such as -1, 0, 0, 1.",
    },
    {
      key: "design.baseline",
      flag: ["common", "separate"],
      usual: "separate",
      label: "The arms start from the same mean",
      help: "True if they are randomized and the first visit comes before treatment.",
    },
    ...advanced([
      { ...optionalTimes(), when: (c) => c.isCounted },
      {
        key: "design.shape",
        codec: list(),
        placeholder: "A straight line from 0",
        when: (c) => !["slope", "average"].includes(estimand(c)),
        label: "How the difference develops",
        help: "Its relative size at each visit: 0, 0.8, 1, 1.",
      },
      {
        key: "design.time_effects",
        usual: "free",
        when: (c) => estimand(c) === "average",
        label: "The trend over time",
        options: [
          ["free", "A mean for each visit"],
          ["linear", "A straight line"],
        ],
      },
    ]),
  ],
);

const prePost = only(
  (c) => c.kind === "pre-post",
  [
    {
      key: "design.pre",
      codec: number,
      start: 2,
      label: "Visits before",
      help: "Measurements before the intervention.",
    },
    {
      key: "design.post",
      codec: number,
      start: 4,
      label: "Visits after",
      help: "Measurements once it has begun.",
    },
    ...advanced([
      {
        key: "design.randomized",
        flag: [true, false],
        usual: true,
        label: "The arms are randomized",
        help: "If not, the analysis is a difference in differences.",
      },
      {
        key: "design.shape",
        usual: "jump",
        label: "The effect arrives",
        options: [
          ["jump", "All at once"],
          ["linear", "Gradually, in full by the last visit"],
        ],
      },
      optionalTimes(),
    ]),
  ],
);

const armed = only(
  (c) => c.isArmed,
  advanced([
    {
      key: "design.arms",
      codec: number,
      placeholder: "2",
      label: "Number of arms",
      help: "Each treated arm is compared with the control.",
    },
    {
      key: "design.allocation",
      codec: list(),
      placeholder: "Equal",
      label: "Relative sizes of the arms",
      help: "Control first: 1, 2 puts twice as many on treatment.",
    },
    {
      key: "design.labels",
      codec: names,
      placeholder: "control, treated",
      label: "Names of the arms",
    },
  ]),
);

const sequenced = only(
  (c) => c.isSequenced,
  [
    {
      key: "design.steps",
      codec: number,
      start: 4,
      when: (c) => c.kind === "stepped-wedge",
      label: "Steps",
      help: "The number of groups that start the treatment, one after another.",
    },
    { widget: "schedule", answersFor: "design.schedule", label: "Schedule" },
    ...advanced([
      ...only(
        (c) => c.kind === "stepped-wedge",
        [
          {
            key: "design.periods",
            codec: list(),
            placeholder: "1 each",
            label: "Periods between steps",
            help: "Before the first step, then after each: 2, 1, 1, 1, 2.",
          },
          {
            key: "design.transition",
            codec: number,
            placeholder: "0",
            label: "Transition periods",
            help: "Not measured, while the treatment is brought in.",
          },
          {
            key: "design.shape",
            codec: list(),
            placeholder: "1",
            label: "Build-up of the effect",
            help: "By period since the start: 0.5, 1 is half at first.",
          },
        ],
      ),
      ...only(
        (c) => c.kind === "custom",
        [
          {
            key: "design.schedule",
            codec: rows,
            start: (c) =>
              wedgeSchedule(c.previous("design") ?? {}) ?? [
                [0, 1, 0],
                [0, 0, 1],
              ],
            label: "The cells as numbers",
            help: "A line for each sequence: 0, 1, a fraction of the effect, or - for not measured. You can paste from a spreadsheet.",
          },
          {
            key: "design.time_effects",
            usual: "free",
            label: "The trend over time",
            options: [
              ["free", "A mean for each period"],
              ["linear", "A straight line"],
              ["none", "None"],
            ],
          },
        ],
      ),
      {
        key: "design.strata",
        usual: "randomized",
        label: "The sequences were formed",
        options: [
          ["randomized", "At random"],
          ["fixed", "From given groups (fixed effects)"],
          ["random", "From given groups (random effects)"],
        ],
      },
      {
        key: "design.strata_correlation",
        codec: number,
        start: 0.01,
        when: (c) => c.get("design.strata") === "random",
        label: "Correlation within a sequence",
        help: "Between two of its units.",
      },
      {
        key: "design.allocation",
        codec: list(),
        placeholder: "Equal",
        label: "Relative sizes of the sequences",
      },
      {
        key: "design.labels",
        codec: names,
        placeholder: "Separated by commas",
        label: "Names of the sequences",
      },
      optionalTimes(),
    ]),
  ],
);

export const design = {
  title: "Design",
  fields: [
    {
      key: "design.kind",
      label: "Kind of study",
      options: DESIGNS.map(({ kind, name }) => [kind, name]),
    },
    ...parallel,
    ...prePost,
    ...armed,
    ...sequenced,
    ...exposure,
    ...correlations,
  ],
};
