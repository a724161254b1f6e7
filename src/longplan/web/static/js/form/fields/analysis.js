import { only } from "./group.js";

const AUTOMATIC = [undefined, "Choose for me"];
const SUMMARIES = [
  ["ancova", "ANCOVA on each subject’s means"],
  ["change", "Change from baseline"],
  ["post", "Mean of the follow-up visits"],
];

const model = (c) =>
  c.get("analysis.model") ?? (c.family === "normal" || c.pattern === "random" ? "mixed" : "gee");

export const analysis = {
  title: "Analysis",
  isFolded: true,
  about: "Left alone, the model and the test suit the design.",
  when: (c) => c.hasOutcome && !c.get("analyses"),
  fields: [
    {
      key: "analysis.model",
      label: "Model",
      options: (c) => [
        AUTOMATIC,
        ["mixed", "Mixed model"],
        ["gee", "Generalized estimating equations (GEE)"],
        ...(c.isArmed && c.family === "normal" ? SUMMARIES : []),
      ],
    },
    {
      key: "analysis.covariance",
      when: (c) => model(c) === "mixed" && c.isCohort,
      label: "Covariance that is fitted",
      options: (c) => [
        [undefined, "The one stated under Outcome"],
        ["random-intercept", "Random intercept"],
        ["random-slope", "Random intercept and slope"],
        ["exchangeable", "Exchangeable"],
        ["ar1", "AR1"],
        ["toeplitz", "Toeplitz"],
        ["damped-exponential", "Damped exponential"],
        c.kind === "pre-post" && ["partitioned", "Different before and after"],
        ["unstructured", "Unstructured"],
      ],
    },
    ...only(
      (c) => model(c) === "gee",
      [
        {
          key: "analysis.working",
          usual: "exchangeable",
          label: "Working correlation",
          options: [
            ["exchangeable", "Exchangeable"],
            ["independence", "Independence"],
            ["ar1", "AR1"],
            ["unstructured", "Unstructured"],
          ],
        },
        {
          key: "analysis.correction",
          usual: "kauermann-carroll",
          label: "Small-sample correction",
          options: [
            ["kauermann-carroll", "Kauermann–Carroll"],
            ["mancl-derouen", "Mancl–DeRouen"],
            ["none", "None"],
          ],
        },
      ],
    ),
    {
      key: "analysis.test",
      label: "Test",
      options: [
        AUTOMATIC,
        ["satterthwaite", "t test with Satterthwaite’s df"],
        ["kenward-roger", "Kenward–Roger"],
        ["t", "t test"],
        ["z", "z test (large samples)"],
        ["lrt", "Likelihood ratio"],
        ["bootstrap", "Parametric bootstrap"],
      ],
    },
    {
      key: "analysis.multiplicity",
      usual: "dunnett",
      when: (c) => c.get("design.arms") > 2,
      label: "Correction for several arms",
      options: [
        ["dunnett", "Dunnett"],
        ["bonferroni", "Bonferroni"],
        ["none", "None"],
      ],
    },
  ],
};
