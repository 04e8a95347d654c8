// The part of an optimisation's form that says what scatters, and how careful to be.

import { kept } from "../common/address.js";
import { checkbox, el, fold, group, hint, labelled, numberIn, optionalBox, row } from "../common/dom.js";
import { foremostFirst } from "../model/ranks.js";
import { correlationForm, distributionForm } from "./distributions.js";

const tick = (key) => kept(key, el("input", { type: "checkbox" }));
const atLeastZero = (key, placeholder) => kept(key, Object.assign(optionalBox(placeholder), { min: 0 }));

/** A load has a distribution, and any other number may have a tolerance. */
function parameterForm(parameter) {
  const { name, label, words } = parameter;
  const [isLoad, tolerance, load] = [
    tick(`load.${name}`),
    atLeastZero(`tolerance.${name}`, "none"),
    distributionForm(parameter),
  ];
  const toleranceBox = labelled(`Tolerance of ${label}`, tolerance);
  isLoad.onchange = () => {
    load.element.hidden = load.element.disabled = !isLoad.checked;
    toleranceBox.hidden = isLoad.checked || words.length > 0;
  };
  isLoad.onchange();
  return {
    elements: [row(toleranceBox, checkbox(`${name} is a load`, isLoad)), load.element],
    tolerance: () => (isLoad.checked ? undefined : numberIn(tolerance)),
    load: () => (isLoad.checked ? load.read() : undefined),
  };
}

/** `read()` gives those keys of the request that are filled in. */
export function toleranceForm({ parameters, card }) {
  const [forms, correlation] = [parameters.map(parameterForm), correlationForm(parameters, "together")];
  const [deviations, margin] = [atLeastZero("deviations", "0"), atLeastZero("margin", "0")];
  const numbers = parameters.filter(({ key, words }) => !words.length && !card.integer.includes(key));
  const [whole, beyond] = [numbers.map(({ name }) => tick(`whole.${name}`)), tick("beyond")];
  const byKey = (kind) =>
    Object.fromEntries(forms.map((one, at) => [parameters[at].key, one[kind]()]).filter(([, own]) => own));

  function read() {
    const lists = {
      scatter: byKey("tolerance"),
      distributions: byKey("load"),
      correlation: correlation.read(),
      integer: numbers.filter((_, at) => whole[at].checked).map(({ key }) => key),
    };
    return {
      ...Object.fromEntries(Object.entries(lists).filter(([, own]) => Object.keys(own).length)),
      deviations: numberIn(deviations),
      model_margin: numberIn(margin),
      allow_outside: beyond.checked || undefined,
    };
  }
  const scatter = fold(
    "Scatter",
    hint("A tolerance is a standard deviation about the designed value. A load is one that nobody chooses."),
    foremostFirst(
      parameters,
      forms.map(({ elements }) => elements),
      (own) => own,
    ),
    correlation.element,
    labelled("Deviations added to the goal", deviations),
  );
  scatter.open = "scatter" in read() || "distributions" in read();
  const elements = [
    numbers.length > 0 && group("Whole numbers", row(whole.map((box, at) => checkbox(numbers[at].name, box)))),
    scatter,
    labelled("Margin, in the model's error bars", margin),
    checkbox("Search beyond the runs", beyond),
  ];
  return { elements, read };
}
