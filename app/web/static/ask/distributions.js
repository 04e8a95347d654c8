// The form of one parameter's distribution.

import { kept } from "../common/address.js";
import { contents, fill, group, hint, labelled, numberBox, row, select } from "../common/dom.js";
import { exact } from "../common/format.js";

/** Each type's keys, with first values that keep nearly all samples within the runs' bounds. */
function startingValues([low, high]) {
  const digits = Math.min(15, 4 + Math.max(0, Math.ceil(Math.log10(Math.abs(high) / (high - low) || 1))));
  const short = (value) => Number(value.toPrecision(digits));
  // Rounded inwards, because a sample beyond the bounds counts as outside the data.
  const unit = (value) => 10 ** (Math.floor(Math.log10(Math.abs(value))) + 1 - digits);
  const inward = (value, side) =>
    side * (short(value) - value) >= 0 ? short(value) : short(value + side * unit(value));
  const bounds = { low: inward(low, 1), high: inward(high, -1) };
  const [mean, std] = [short((low + high) / 2), short((high - low) / 6)];
  const logarithms = low > 0 ? { mu: short(Math.log(low * high) / 2), sigma: short(Math.log(high / low) / 6) } : {};
  return {
    uniform: bounds,
    normal: { mean, std },
    truncated_normal: { mean, std, ...bounds },
    lognormal: { mu: 0, sigma: 1, ...logarithms },
    triangular: { low: bounds.low, mode: mean, high: bounds.high },
    beta: { alpha: 2, beta: 2, ...bounds },
    fixed: { value: low === high ? low : mean },
  };
}

function numberForm({ name, label, bounds }) {
  const [types, place] = [startingValues(bounds), contents()];
  let boxes = [];

  function showBoxes() {
    const box = ([key, value]) => [
      key,
      kept(`scatter.${name}.${type.value}.${key}`, numberBox({ value: exact(value) })),
    ];
    boxes = Object.entries(types[type.value]).map(box);
    fill(
      place,
      boxes.map(([key, box]) => labelled(key, box)),
    );
  }
  const type = Object.assign(select(Object.keys(types)), { value: bounds[0] === bounds[1] ? "fixed" : "uniform" });
  kept(`scatter.${name}`, type).addEventListener("input", showBoxes);
  showBoxes();

  const read = () => ({ type: type.value, ...Object.fromEntries(boxes.map(([key, box]) => [key, box.valueAsNumber])) });
  return { element: group(label, row(labelled("Distribution", type), place)), read };
}

/** How often each word comes. A weight of 0 leaves it out. */
function wordsForm({ name, label, words }) {
  const boxes = words.map((word) => [word, kept(`weight.${name}.${word}`, numberBox({ min: 0, value: 1 }))]);
  const given = () => boxes.map(([word, box]) => [word, box.valueAsNumber]).filter(([, weight]) => weight > 0);
  return {
    element: group(label, hint("The weight of each word."), row(boxes.map(([word, box]) => labelled(word, box)))),
    read: () => ({ type: "choice", weights: Object.fromEntries(given()) }),
  };
}

/** `read()` gives the distribution as the API takes it. */
export const distributionForm = (parameter) => (parameter.words.length ? wordsForm : numberForm)(parameter);
