// A modal dialog. The browser holds the focus in it, and Escape closes it.

import { button, h, newId } from "../dom.js";

export function openDialog(title, ...content) {
  const id = newId();
  const close = button("×", () => dialog.close(), { class: "quiet close", "aria-label": "Close" });
  const dialog = h(
    "dialog",
    { "aria-labelledby": id, onclose: () => dialog.remove() },
    h("header", {}, h("h2", { id }, title), close),
    h("div", { class: "content" }, content),
  );
  document.querySelector("dialog")?.close();
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}
