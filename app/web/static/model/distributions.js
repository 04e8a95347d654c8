// The form of one parameter's distribution.

import { el, fill, hint, labelled, numberBox, row, select } from "../common/dom.js";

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

/** `read()` gives the distribution as the API takes it; `earlier` is one to start from. */
export function distributionForm(name, bounds, earlier) {
  const [types, place] = [startingValues(bounds), el("div", { className: "contents" })];
  let boxes = [];

  const showBoxes = (values) => {
    boxes = Object.keys(types[type.value]).map((key) => [key, numberBox({ value: values[key] })]);
    fill(
      place,
      boxes.map(([key, box]) => labelled(key, box)),
    );
  };
  const type = select(Object.keys(types), () => showBoxes(types[type.value]));
  type.value = earlier?.type ?? (bounds[0] === bounds[1] ? "fixed" : "uniform");
  showBoxes(earlier ?? types[type.value]);

  const read = () => ({ type: type.value, ...Object.fromEntries(boxes.map(([key, box]) => [key, box.valueAsNumber])) });
  return { element: el("fieldset", {}, el("legend", {}, name), row(labelled("Distribution", type), place)), read };
}

/** The same for a text parameter: how often each word comes. A weight of 0 leaves it out. */
export function weightsForm(name, words, earlier) {
  const weights = new Map(earlier ? Object.entries(earlier.weights) : words.map((word) => [word, 1]));
  const boxes = words.map((word) => [word, numberBox({ min: 0, value: weights.get(word) ?? 0 })]);
  const given = () => boxes.map(([word, box]) => [word, box.valueAsNumber]).filter(([, weight]) => weight > 0);
  const inputs = row(boxes.map(([word, box]) => labelled(word, box)));
  return {
    element: el("fieldset", {}, el("legend", {}, name), hint("The weight of each word."), inputs),
    read: () => ({ type: "choice", weights: Object.fromEntries(given()) }),
  };
}
