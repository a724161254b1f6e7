// The Report tab.

import { button, byId, h, show } from "../dom.js";
import { createOption } from "../form/controls.js";
import { copy, download } from "../shell/handing.js";
import { fromBase64 } from "../study/link.js";
import { on } from "../study/store.js";
import { createJob } from "./job.js";
import { latestRun } from "./simulate.js";

export function startReport() {
  const formats = [
    ["docx", "Word"],
    ["html", "Web page"],
    ["md", "Markdown"],
  ];
  const format = createOption({ label: "Format", isSegmented: true, options: formats }, "docx");
  const check = createOption(
    {
      label: "Include a check by simulation",
      help: "It repeats your run in the Simulate tab, or else simulates 1,000 trials.",
      flag: [true, false],
    },
    true,
  );
  let ending;

  function request() {
    ending = format.value;
    return { format: ending, ...(check.value ? latestRun() : { sims: 0 }) };
  }

  const present = (file) =>
    h("p", { class: "success" }, `Downloaded ${download(fromBase64(file), `-report.${ending}`)}.`);
  const job = createJob({
    path: "/api/report",
    action: "Download the report",
    busy: "Writing the report…",
    request,
    present,
  });
  const paragraph = h("div", { id: "paragraph", class: "part" });
  on("solved", (view) => {
    if (!view.paragraph) return;
    const copier = button(
      "Copy",
      () => paragraph.classList.contains("stale") || copy(view.paragraph, copier),
    );
    show(
      paragraph,
      h("header", {}, h("h3", {}, "Sample-size paragraph"), copier),
      h("blockquote", {}, view.paragraph),
    );
    paragraph.classList.remove("stale");
    paragraph.setAttribute("aria-busy", false);
  });
  byId("report").append(
    h("div", { class: "fields" }, format.element, check.element),
    job.controls,
    ...job.outcome,
    paragraph,
  );
}
