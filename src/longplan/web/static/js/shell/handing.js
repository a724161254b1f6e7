// Handing something to the user: as a download, or on the clipboard.

import { h } from "../dom.js";
import { store } from "../study/store.js";

/** Download a file named after the study, and return its name. */
export function download(content, ending) {
  const fromTitle = String(store.study.title ?? "")
    .toLowerCase()
    .match(/[\p{L}\p{N}]+/gu)
    ?.join("-")
    .slice(0, 60);
  const name = (store.source.name ?? fromTitle ?? "study") + ending;
  const href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  return name;
}

export async function copy(text, button) {
  button.dataset.label ??= button.textContent;
  button.textContent = await navigator.clipboard.writeText(text).then(
    () => "Copied",
    () => "Select it and copy by hand",
  );
  setTimeout(() => (button.textContent = button.dataset.label), 2500);
}
