import { get } from "../../study/tree.js";
import { list, number, oneOrList, percent, ratio, words } from "../codecs.js";
import { advanced, only } from "./group.js";

const hasEffect = (c) => !(c.kind === "correlations" && c.get("design.hypothesis") === "contrast");

function inferUnknown(study) {
  if (get(study, "cluster.size") === "solve") return "size";
  const keys =
    get(study, "design.hypothesis") === "contrast" ? ["n", "power"] : ["n", "power", "effect"];
  return keys.find((key) => (get(study, key) ?? get(study, ["vary", key])) === undefined) ?? null;
}

function inferAim(study) {
  if (study.equivalence) return "equivalence";
  return study.margin && study.sides === 1 ? "margin" : "difference";
}

function scaleOf(c) {
  if (c.family === "binary") return c.get("outcome.link") === "identity" ? "risk" : "odds";
  return { count: "rate", normal: "units" }[c.family] ?? (c.hasOutcome ? "units" : "correlation");
}

const SCALES = {
  units: { name: "difference", codec: number, typical: 1, about: "In the outcome’s own units" },
  odds: { name: "odds ratio", codec: ratio, typical: Math.log(0.6), about: "Treated over control" },
  rate: {
    name: "rate ratio",
    codec: ratio,
    typical: Math.log(0.75),
    about: "Treated over control",
  },
  risk: {
    name: "risk difference",
    codec: percent,
    typical: -0.1,
    about: "In points, treated minus control",
  },
  correlation: {
    name: "change in correlation",
    codec: number,
    typical: 0.2,
    about: "From the one stated below",
  },
};

const capital = (text) => text[0].toUpperCase() + text.slice(1);

function per(c) {
  if (c.kind === "exposure")
    return c.get("design.model") === "level" ? "" : ", per unit of time exposed";
  return c.get("design.estimand") === "slope" ? ", per unit of time" : "";
}

function effectFields([scale, { name, codec, typical, about }]) {
  const size = (c) =>
    Math.abs(scale === "units" ? Number(c.previous("effect")) || typical : typical);
  const none = codec === ratio ? 1 : 0;
  return only(
    (c) => scaleOf(c) === scale && hasEffect(c),
    [
      {
        key: "effect",
        codec,
        start: typical,
        required: true,
        when: (c) => c.unknown !== "effect" && c.aim === "difference",
        label: `${capital(name)} to detect`,
        help: (c) => `The smallest effect that would matter. ${about}${per(c)}.`,
      },
      {
        key: "effect",
        codec,
        start: 0,
        required: true,
        when: (c) => c.unknown !== "effect" && c.aim !== "difference",
        label: `True ${name}`,
        help: (c) => `What you expect; often ${none}. ${about}${per(c)}.`,
      },
      {
        key: "margin",
        codec,
        start: (c) => -size(c),
        required: true,
        when: (c) => c.aim === "margin",
        label: "Margin",
        help: `The ${name} to rule out: below ${none} if higher is better, above if lower is.`,
      },
      {
        key: "equivalence",
        codec: list(codec),
        start: (c) => [-size(c), size(c)],
        required: true,
        when: (c) => c.aim === "equivalence",
        label: "Equivalence limits",
        help: `The lowest and the highest ${name} that count as the same.`,
      },
    ],
  );
}

const DIRECTIONS = [
  ["greater", "Higher is better"],
  ["less", "Lower is better"],
];

export const question = {
  title: "Question",
  fields: [
    { key: "title", codec: words, label: "Title", placeholder: "Untitled study" },
    {
      mode: "unknown",
      infer: inferUnknown,
      isSegmented: true,
      label: "What do you want to find?",
      options: (c) => [
        ["n", "Sample size"],
        ["power", "Power"],
        hasEffect(c) && ["effect", "Effect"],
        c.isClustered && !c.get("cluster.sizes") && ["size", "Cluster size"],
      ],
    },
    {
      key: "n",
      codec: oneOrList(),
      required: true,
      when: (c) => c.unknown !== "n",
      start: (c) => c.answer?.n ?? 100,
      label: (c) => `Number of ${c.units}`,
      help: (c) =>
        `In total${c.mayCluster ? `, or a list with one for each ${c.isArmed ? "arm" : "sequence"}` : ""}.`,
    },
    ...Object.entries(SCALES).flatMap(effectFields),
    {
      key: "power",
      codec: percent,
      start: 0.8,
      required: true,
      when: (c) => c.unknown !== "power",
      label: "Target power",
      help: "The chance of a significant result if the effect is real. Usually 80% or 90%.",
    },
    { key: "sides", start: 1, when: (c) => c.aim === "margin" },
    {
      key: "alternative",
      options: DIRECTIONS,
      start: "greater",
      when: (c) => c.aim === "margin",
      label: "Direction of the outcome",
    },
    {
      key: "alpha",
      codec: number,
      placeholder: "0.05",
      start: (c) => c.previous("alpha") ?? 0.025,
      when: (c) => c.aim === "margin",
      label: "Significance level",
      help: "The accepted chance of a false positive. One-sided here: 0.025 is usual.",
    },
    ...advanced([
      {
        mode: "aim",
        infer: inferAim,
        label: "The study is to show",
        options: (c) => [
          ["difference", "A difference"],
          c.hasOutcome && ["margin", "Non-inferiority, or superiority by a margin"],
          c.hasOutcome && ["equivalence", "Equivalence"],
        ],
      },
      {
        key: "alpha",
        codec: number,
        placeholder: "0.05",
        when: (c) => c.aim !== "margin",
        label: "Significance level",
        help: "The accepted chance of a false positive.",
      },
      ...only(
        (c) => c.aim === "difference",
        [
          {
            key: "sides",
            usual: 2,
            options: [
              [2, "Two-sided"],
              [1, "One-sided"],
            ],
            label: "Sides of the test",
          },
          {
            key: "alternative",
            options: [[undefined, "The way the effect points"], ...DIRECTIONS],
            when: (c) => c.get("sides") === 1,
            label: "Direction of the test",
          },
        ],
      ),
    ]),
  ],
};
