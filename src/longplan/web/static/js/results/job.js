// Long work on the open study: its button, its progress, Cancel, and its output. An edit to the
// study stops the work and removes the output, which no longer describes it.

import { Problem, post } from "../api.js";
import { button, byId, h, show } from "../dom.js";
import { fault } from "../form/codecs.js";
import { typingProblems } from "../form/problems.js";
import { on, store } from "../study/store.js";

/** Scroll the results' own column where it has one, which leaves the form where it is. */
function bringIntoView(output) {
  const { top, bottom } = output.getBoundingClientRect();
  const column = byId("results");
  const scroller = column.scrollHeight > column.clientHeight ? column : window;
  scroller.scrollBy(0, Math.max(Math.min(top - 160, bottom - innerHeight + 24), 0));
}

/**
 * `options` maps the request's keys to their controls, and `request()` gives any others.
 * `present(result, view)` returns the output, and is called again as more of the view arrives.
 */
export function createJob({ path, action, busy, options = {}, request = () => ({}), present }) {
  let controller, hasOutput;
  const bar = h("progress", { "aria-label": "Progress" });
  const status = h("span", { class: "muted" });
  const start = button(action, run, { class: "primary" });
  const cancel = button("Cancel", () => stop("Cancelled."));
  const running = h("div", { class: "running", hidden: true }, h("div", {}, bar, status), cancel);
  const message = h("div", { role: "status" });
  const output = h("div", { class: "output" });

  const say = (text, kind = "notice") => show(message, text && h("p", { class: kind }, text));

  function setRunning(isRunning) {
    const hadFocus = [start, cancel].includes(document.activeElement);
    [running.hidden, start.hidden] = [!isRunning, isRunning];
    if (hadFocus) (isRunning ? cancel : start).focus();
  }

  function stop(notice) {
    controller?.abort();
    setRunning(false);
    show(output);
    say(hasOutput && notice);
    hasOutput = false;
  }

  function showProgress(progress) {
    const isCounting = progress?.done > 0 && progress.done < progress.total;
    if (isCounting) bar.value = progress.done / progress.total;
    else bar.removeAttribute("value");
    const count =
      isCounting &&
      `${progress.done.toLocaleString("en")} of ${progress.total.toLocaleString("en")} trials`;
    show(status, count || (progress?.done ? "Finishing…" : busy));
  }

  function check() {
    if (typingProblems().length)
      throw new Problem({ fix: "Put the study right first: see the message above." });
    for (const [key, control] of Object.entries(options)) {
      const fix =
        control.element.isConnected &&
        control.field.codec &&
        fault(control.field.codec, control.value);
      if (fix) throw new Problem({ field: key, fix });
    }
  }

  async function run() {
    stop();
    const { signal } = (controller = new AbortController());
    const view = {};
    let result;
    function onEvent(event) {
      if (event.progress) showProgress(event.progress);
      result = event.result ?? result;
      if (event.view) show(output, present(result, Object.assign(view, event.view)));
    }
    try {
      check();
      hasOutput = true;
      setRunning(true);
      showProgress();
      const offered = Object.entries(options).filter(([, control]) => control.element.isConnected);
      const body = {
        study: store.study,
        ...Object.fromEntries(offered.map(([key, control]) => [key, control.value])),
        ...request(),
      };
      await post(path, body, { signal, onEvent });
      if (!Object.keys(view).length) show(output, present(result, view));
      show(message, h("span", { class: "unseen" }, "Done."));
      if (document.activeElement === cancel) bringIntoView(output);
    } catch (error) {
      if (signal.aborted) return;
      if (!(error instanceof Problem)) throw error;
      const control = options[error.field];
      control?.setError(error.fix);
      control?.focus();
      say(!control && (error.field === "over" ? error.fix : error.message), "failure");
    }
    setRunning(false);
  }

  on("loaded", () => stop());
  on("changed", () => hasOutput && stop("The study has changed since this was run. Run it again."));
  return { controls: h("div", { class: "job" }, start, running), outcome: [message, output] };
}
