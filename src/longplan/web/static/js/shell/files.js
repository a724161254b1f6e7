// Opening and saving study files, and files dropped on the page.

import { post } from "../api.js";
import { byId } from "../dom.js";
import { openPilot } from "../pilot/dialog.js";
import { open } from "../study/address.js";
import { store } from "../study/store.js";
import { download } from "./handing.js";
import { toast } from "./toast.js";

async function openFile(file) {
  try {
    const { study, text } = await post("/page/open", new Blob([await file.arrayBuffer()]));
    document.querySelector("dialog")?.close();
    open(study, { name: file.name.replace(/\.[^.]*$/, ""), text });
  } catch (problem) {
    toast(
      `${file.name} could not be opened. ${problem.field?.includes(".") ? problem.message : (problem.fix ?? "")}`,
      { isError: true },
    );
  }
}

/** Go by the name's ending where it tells, and else take the file for what was `expected`. */
async function take(file, expected) {
  if (/\.(docx?|html?|md|pdf)$/i.test(file.name)) {
    const advice = "Choose the .toml file that Save gave you, or a file of pilot data.";
    toast(`${file.name} is a document, not a study. ${advice}`, { isError: true });
  } else if (/\.(toml|json)$/i.test(file.name)) await openFile(file);
  else if (/\.(csv|tsv|xls[xmb]?|ods|sav|dta|sas7bdat|xpt)$/i.test(file.name)) openPilot(file);
  else await expected(file);
}

async function save() {
  try {
    const { text } = await post("/page/save", { study: store.study, original: store.source.text });
    toast(`Saved as ${download(text, ".toml")}.`);
  } catch (problem) {
    toast(problem.message, { isError: true });
  }
}

function acceptDrops() {
  const hasFiles = (event) => event.dataTransfer.types.includes("Files");
  const hint = (isShown) => document.body.classList.toggle("dropping", isShown);
  addEventListener("dragover", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    hint(true);
  });
  addEventListener("dragleave", (event) => event.relatedTarget || hint(false));
  addEventListener("drop", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    hint(false);
    const [file] = event.dataTransfer.files;
    if (file) take(file, openPilot);
  });
}

export function startFiles() {
  const chooser = byId("study-file");
  byId("open").addEventListener("click", () => chooser.click());
  chooser.addEventListener("change", async () => {
    if (chooser.files[0]) await take(chooser.files[0], openFile);
    chooser.value = "";
  });
  byId("save").addEventListener("click", save);
  acceptDrops();
}
