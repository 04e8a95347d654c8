// Controls for the parameters: those of the query, and those that a study holds fixed.

import { kept, remember } from "../common/address.js";
import { el, labelled, notice, numberBox, numberIn, optionalBox, panel, select } from "../common/dom.js";
import * as format from "../common/format.js";
import { inputControls } from "./inputs.js";
import { foremostFirst } from "./ranks.js";

const SLIDER_STEPS = 200;

/** The shortest number within half a slider step of `share` of the way, and never beyond the bounds. */
function between([low, high], share) {
  const value = low + share * (high - low);
  for (let digits = 1; digits < 17; digits++) {
    const short = Number(value.toPrecision(digits));
    const isClose = Math.abs(short - value) <= (high - low) / SLIDER_STEPS / 2.5;
    if (isClose && low <= short && short <= high) return short;
  }
  return Math.min(high, value);
}

/** The middle, unless a parameter changes sign: near 0 the field is often empty. */
export const firstValue = ([low, high]) => between([low, high], low * high < 0 ? 0.75 : 0.5);

function wordControl({ label, words }, position, take) {
  const choice = select(words, () => take(choice.selectedIndex));
  Object.assign(choice, { ariaLabel: label, selectedIndex: position });
  return el("div", { className: "parameter" }, el("div", {}, el("strong", {}, label)), choice);
}

function numberControl({ label, bounds: [low, high] }, value, take) {
  const box = numberBox({ value: format.exact(value), ariaLabel: label });
  const slider = el("input", {
    type: "range",
    max: SLIDER_STEPS,
    disabled: low === high,
    ariaLabel: `${label} slider`,
  });
  const follow = () => {
    slider.value = (SLIDER_STEPS * (box.valueAsNumber - low)) / (high - low || 1);
    slider.ariaValueText = box.value;
    box.classList.toggle("beyond", box.valueAsNumber < low || box.valueAsNumber > high);
  };
  box.oninput = () => {
    if (!Number.isFinite(box.valueAsNumber)) return;
    follow();
    take(box.valueAsNumber);
  };
  slider.oninput = () => {
    box.value = format.exact(between([low, high], slider.value / SLIDER_STEPS));
    box.oninput();
  };
  follow();
  const bounds = el("span", { className: "hint" }, low === high ? "the same in all runs" : format.range(low, high));
  return el("div", { className: "parameter" }, el("div", {}, el("strong", {}, label), " ", bounds), box, slider);
}

export function queryControls({ parameters, query }, changed) {
  const control = (parameter, at) => {
    const take = (value) => {
      query[at] = value;
      remember(`at.${parameter.name}`, parameter.words[value] ?? value);
      changed();
    };
    return (parameter.words.length ? wordControl : numberControl)(parameter, query[at], take);
  };
  return foremostFirst(parameters, parameters.map(control));
}

/** The whole query, and the `mark` that says whether it is outside. */
export function queryPanel(model, changed, left, mark) {
  const title = !model.inputs ? "Parameters" : model.parameters.length ? "Parameters and input" : "Input";
  return panel(title, queryControls(model, changed), mark, inputControls(model, changed, left));
}

export function standing(outside, reason) {
  if (!outside) return notice("good", "Within the training data.");
  const why = reason ? ` ${reason.replace(/\.?$/, ".")} Do not rely on this.` : " No run is near; do not rely on this.";
  return notice("warning", el("strong", {}, "Outside the training data."), why);
}

/** `read()` gives the key and the value of each parameter that is filled in. */
export function fixedControls(parameters, key) {
  const boxes = parameters.map(({ name, words }) =>
    kept(`${key}.${name}`, words.length ? select(["", ...words]) : optionalBox("free")),
  );
  const valueIn = (box) => (box.options ? box.value || undefined : numberIn(box));
  return {
    element: foremostFirst(
      parameters,
      boxes.map((box, at) => labelled(parameters[at].label, box)),
      (own) => el("div", { className: "options" }, own),
    ),
    read: () => boxes.map((box, at) => [parameters[at].key, valueIn(box)]).filter(([, value]) => value !== undefined),
  };
}
