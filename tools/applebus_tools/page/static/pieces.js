// Small arrangements that several parts use.

import { h } from "./dom.js";
import { icon } from "./icons.js";

export const labelled = (picture, name, detail) => [
  icon(picture),
  h("span.grow", h("strong", name), detail && h("small", detail)),
];

export const empty = (picture, title, ...advice) =>
  h("div.empty.large", icon(picture), h("h3", title), h("p", advice));

export const steps = (...each) => h("ol.steps", each.map((step) => h("li", step)));

/** A word that is on the Mac's screen. */
export const b = (text) => h("strong", text);

export const nameOf = (neighbour, type) => neighbour.names.find(([kind]) => kind === type)?.[1];

export function pictureOf(neighbour) {
  const has = (type) => nameOf(neighbour, type);
  if (has("AppleBus Node")) return "pico";
  return !has("AFPServer") && (has("LaserWriter") || has("ImageWriter")) ? "printer" : "computer";
}

let fields = 0;

/** A control with its label, a hint, and a place for a mistake. `key` names it in the settings. */
export function field(label, control, { hint, key = "" } = {}) {
  control.id = `field-${++fields}`;
  const notes = h("div", { id: `${control.id}-notes` }, h("p.mistake"), hint && h("small", hint));
  control.setAttribute("aria-describedby", notes.id);
  const title = h("label", { htmlFor: control.id }, label);
  const element =
    control.type === "checkbox"
      ? h("div.field.check", control, h("div", title, notes))
      : h("div.field", title, control, notes);
  element.dataset.key = key;
  return element;
}

/** A field that edits `object[name]`: a checkbox if that is true or false, and else text. */
export function bound(label, object, name, { hint, key = name, ...properties } = {}) {
  const which = typeof object[name] === "boolean" ? "checked" : "value";
  const input = h("input", {
    type: which === "checked" ? "checkbox" : "text",
    [which]: object[name] ?? "",
    spellcheck: false,
    autocomplete: properties.type === "password" ? "new-password" : "off",
    autocapitalize: "off",
    oninput: () => (object[name] = input[which]),
    ...properties,
  });
  return field(label, input, { hint, key });
}

/** Puts each mistake beside its field, and goes to the first. Gives those that have no field. */
export function showMistakes(form, mistakes) {
  const left = { ...mistakes };
  for (const element of form.querySelectorAll(".field")) {
    const why = mistakes[element.dataset.key];
    delete left[element.dataset.key];
    element.querySelector(".mistake").textContent = why ? `This ${why}.` : "";
    element.querySelector("input, select, textarea").setAttribute("aria-invalid", Boolean(why));
  }
  form.querySelector("[aria-invalid=true]")?.focus();
  return Object.entries(left).map(([key, why]) => `${key} ${why}`);
}
