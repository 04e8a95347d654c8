// A slider and a number box for each parameter of the query, or a choice of its words.

import { el, numberBox, select, stack } from "../common/dom.js";
import * as format from "../common/format.js";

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

/** The words of a text parameter. Queries and runs hold their positions. */
export const wordsOf = (card, at) => card.description.parameters[at]?.words ?? [];

export const inWords = (card, values) => values.map((value, at) => wordsOf(card, at)[value] ?? value);

/** The middle, unless a parameter changes sign: near 0 the field is often empty. */
export const firstQuery = (card) =>
  card.bounds.map(([low, high], at) => (wordsOf(card, at).length ? 0 : between([low, high], low * high < 0 ? 0.75 : 0.5)));

function wordControl(name, words, position, take) {
  const choice = select(words, () => take(choice.selectedIndex));
  Object.assign(choice, { ariaLabel: name, selectedIndex: position });
  return el("div", { className: "parameter" }, el("div", {}, el("strong", {}, name)), choice);
}

function parameterControl(name, [low, high], value, take) {
  const box = numberBox({ value, ariaLabel: name });
  const slider = el("input", { type: "range", max: SLIDER_STEPS, disabled: low === high, ariaLabel: `${name} slider` });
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
    box.value = between([low, high], slider.value / SLIDER_STEPS);
    box.oninput();
  };
  follow();
  const bounds = el("span", { className: "hint" }, low === high ? "the same in all runs" : format.range(low, high));
  return el("div", { className: "parameter" }, el("div", {}, el("strong", {}, name), " ", bounds), box, slider);
}

export function parameterControls({ card, query }, changed) {
  const take = (at) => (value) => {
    query[at] = value;
    changed();
  };
  const control = (name, at) =>
    wordsOf(card, at).length
      ? wordControl(name, wordsOf(card, at), query[at], take(at))
      : parameterControl(name, card.bounds[at], query[at], take(at));
  return stack(card.parameter_names.map(control));
}
