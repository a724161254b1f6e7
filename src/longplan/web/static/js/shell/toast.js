// A short message at the foot of the page. An error stays until it is closed.

import { button, byId, h, show } from "../dom.js";
import { on } from "../study/store.js";

let timer;

export const closeToast = () => show(byId("toast"));

on("loaded", closeToast);

export function toast(text, { action, isError = false } = {}) {
  clearTimeout(timer);
  show(
    byId("toast"),
    h(
      "div",
      { class: isError && "is-error" },
      h("span", {}, text),
      action && button(action.label, action.act),
      button("×", closeToast, { "aria-label": "Close the message" }),
    ),
  );
  if (!isError) timer = setTimeout(closeToast, 8000);
}
