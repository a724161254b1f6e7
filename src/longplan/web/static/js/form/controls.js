// One field on the page: its label, its input, its explanation and its error.

import { h, newId, reveal, show, unfold } from "../dom.js";
import { read, write } from "./codecs.js";

/** `edit(value)` is called as the user types. Call `update` with what the field should show. */
export function createControl(field, edit, build = builderOf(field)) {
  const id = newId();
  const help = h("p", { class: "help", id: `${id}-help` });
  const error = h("p", { class: "error", id: `${id}-error` });
  const described = { id, "aria-describedby": `${error.id} ${help.id}` };
  const {
    kind,
    input,
    parts = [input],
    labelTag = "label",
    display,
  } = build(field, edit, described);
  const label = h(labelTag, { class: "label", id: `${id}-label`, for: labelTag === "label" && id });
  const element = h("div", { class: `field ${kind}` }, label, parts, help, error);
  let current;

  return {
    field,
    element,
    key: field.key ?? field.answersFor,
    name: () => label.textContent,
    isEmpty: () => current === undefined,
    focus: () => reveal(input.querySelector("input, [tabindex='0']") ?? input),
    update({
      value,
      label: name = field.label,
      help: about = field.help,
      options = field.options,
      isDisabled = false,
    }) {
      current = value;
      show(label, name);
      show(help, about);
      input.disabled = isDisabled;
      display(value, options?.filter(Boolean), element);
    },
    setError(text) {
      if (error.textContent !== (text ?? "")) show(error, text);
      input.setAttribute("aria-invalid", Boolean(text));
      if (text) unfold(element);
    },
  };
}

const builderOf = (field) =>
  field.codec ? textBox : field.flag ? tickBox : field.isSegmented ? segments : menu;

function textBox({ codec, placeholder }, edit, attributes) {
  let written;
  const input = h(codec.isMultiline ? "textarea" : "input", {
    ...attributes,
    placeholder,
    rows: codec.isMultiline && 4,
    autocomplete: "off",
    spellcheck: "false",
    oninput: () => edit((written = read(codec, input.value))),
  });
  const doubt = h("p", { class: "doubt" });
  return {
    kind: "text",
    input,
    parts: [
      h("span", { class: "box" }, input, codec.unit && h("span", { class: "unit" }, codec.unit)),
      doubt,
    ],
    display(value, _, element) {
      if (value !== written) input.value = write(codec, (written = value)); // else keep it as typed
      element.classList.toggle(
        "wide",
        Boolean(codec.isWide) || Array.isArray(value) || input.value.length > 10,
      );
      const isTiny =
        codec.unit === "%" && typeof value === "number" && value && Math.abs(value) < 0.01;
      const meant = isTiny && codec.format(value * 100);
      show(
        doubt,
        isTiny && `This is ${codec.format(value)}%. If you mean ${meant}%, type ${meant}.`,
      );
    },
  };
}

function tickBox({ flag: [on, off], usual }, edit, attributes) {
  const input = h("input", {
    ...attributes,
    type: "checkbox",
    onchange: () => edit(unlessUsual(input.checked ? on : off, usual)),
  });
  return { kind: "tick", input, display: (value = usual) => (input.checked = value === on) };
}

const unlessUsual = (value, usual) => (value === usual ? undefined : value);

/** Rebuild options only when they change, which keeps the focus. */
function whenChanged(rebuild) {
  let last;
  return (options) => {
    if (last !== JSON.stringify(options)) rebuild(options);
    last = JSON.stringify(options);
  };
}

function menu({ usual }, edit, attributes) {
  let offered = [];
  const input = h("select", {
    ...attributes,
    onchange: () => edit(unlessUsual(offered[input.selectedIndex][0], usual)),
  });
  const offer = whenChanged((options) =>
    show(
      input,
      options.map(([, name]) => h("option", {}, name)),
    ),
  );
  return {
    kind: "menu",
    input,
    display(value = usual, options) {
      const isListed = options.some(([each]) => each === value);
      offered = isListed ? options : [[value, String(value ?? "Choose…")], ...options];
      offer(offered);
      input.selectedIndex = offered.findIndex(([each]) => each === value);
    },
  };
}

function segments({ usual }, edit, attributes) {
  const input = h("div", {
    ...attributes,
    role: "radiogroup",
    "aria-labelledby": `${attributes.id}-label`,
  });
  const radio = (value) =>
    h("input", {
      type: "radio",
      name: attributes.id,
      onchange: () => edit(unlessUsual(value, usual)),
    });
  const offer = whenChanged((options) =>
    show(
      input,
      options.map(([value, name]) => h("label", {}, radio(value), name)),
    ),
  );
  return {
    kind: "segments",
    input,
    labelTag: "span",
    display(value = usual, options) {
      offer(options);
      input
        .querySelectorAll("input")
        .forEach((each, place) => (each.checked = options[place][0] === value));
    },
  };
}

/** A control that keeps its own value, for options that are not part of the study. */
export function createOption(field, value, onEdit) {
  const control = createControl(field, (edited) => {
    control.set(edited);
    control.setError(null);
    onEdit?.();
  });
  control.set = (chosen, options) => {
    control.value = chosen;
    control.options = options ?? control.options;
    control.update({ value: chosen, options: control.options });
  };
  control.set(value);
  return control;
}
