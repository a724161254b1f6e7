// The tabs under the answer.

import { byId } from "../dom.js";

const tabs = () => [...document.querySelectorAll("[role=tab]")];

export function selectTab(chosen = tabs()[0]) {
  for (const tab of tabs()) {
    tab.setAttribute("aria-selected", tab === chosen);
    tab.tabIndex = tab === chosen ? 0 : -1;
    byId(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
  }
}

export function startTabs() {
  tabs().forEach((tab, place, all) => {
    tab.addEventListener("click", () => selectTab(tab));
    tab.addEventListener("keydown", (event) => {
      const target = {
        ArrowLeft: place - 1,
        ArrowRight: (place + 1) % all.length,
        Home: 0,
        End: -1,
      }[event.key];
      if (target === undefined) return;
      event.preventDefault();
      selectTab(all.at(target));
      all.at(target).focus();
    });
  });
  selectTab();
}
