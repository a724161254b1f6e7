// The dialog that gives a link to the study.

import { button, h } from "../dom.js";
import { LONGEST, toFragment } from "../study/link.js";
import { store } from "../study/store.js";
import { get } from "../study/tree.js";
import { openDialog } from "./dialog.js";
import { copy } from "./handing.js";

const FROM_SUBJECTS = ["outcome.covariate.values", "design.histories"];

export function share() {
  const link = `${location.origin}/${toFragment(store.study)}`;
  if (link.length > LONGEST) {
    return openDialog(
      "Share this study",
      h("p", {}, "It is too large for a link. Save it, and send the file."),
    );
  }
  const box = h("input", {
    readonly: true,
    value: link,
    "aria-label": "Link",
    onfocus: () => box.select(),
  });
  const copier = button("Copy the link", () => copy(link, copier), { class: "primary" });
  openDialog(
    "Share this study",
    h(
      "p",
      {},
      "The link holds the whole study, and nothing is uploaded. It opens on any computer where ",
      h("code", {}, "longplan serve"),
      " is running.",
    ),
    FROM_SUBJECTS.some((key) => get(store.study, key)) &&
      h(
        "p",
        { class: "notice" },
        "This study holds values of single subjects from a pilot, and so does the link.",
      ),
    h("div", { class: "link-row" }, box, copier),
  );
  copier.focus();
}
