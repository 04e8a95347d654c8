// Asks how the quantities and the field scatter when the parameters do, and how likely a limit is passed.

import { kept } from "../common/address.js";
import {
  beside,
  el,
  group,
  hint,
  labelled,
  notice,
  numberIn,
  optionalBox,
  panel,
  row,
  select,
  stack,
  warnings,
} from "../common/dom.js";
import * as format from "../common/format.js";
import { studiedInput } from "../model/inputs.js";
import { asked, quantitiesOf } from "../model/quantities.js";
import { foremostFirst } from "../model/ranks.js";
import { study } from "../model/study.js";
import { correlationForm, distributionForm } from "./distributions.js";
import { limitBoxes, limitsIn } from "./limits.js";
import { scatterPanels } from "./scatter.js";
import { spreadPanels } from "./spread.js";

const SAMPLES = [1024, 8192, 65536];
const USUAL_SAMPLES = 8192;
const WORRYING_OUTSIDE_SHARE = 0.05;
// Quantiles are what makes a study of a large field slow.
const OF_THE_FIELD = {
  "mean and spread": { quantiles: [] },
  "quantiles too": {},
  nothing: { fields: false },
};

const failureBoxes = ({ name }) => limitBoxes(`fails.${name}`, { below: "Fails below", above: "Fails above" });

function sampling({ n_samples: count, outside_share: share }) {
  const text = `${format.percent(share)} of the ${count} samples fell outside the training data.`;
  const outside = share > WORRYING_OUTSIDE_SHARE;
  return {
    outside,
    element: outside ? notice("warning", text, " Narrow the distributions, or add runs.") : hint(text),
  };
}

export function statisticsView(model, left) {
  const [{ parameters, field }, quantities] = [model, quantitiesOf(model)];
  const inputFields = model.inputs?.fields ?? [];
  const [forms, limits] = [parameters.map(distributionForm), quantities.map(failureBoxes)];
  const samples = kept("samples", Object.assign(select(SAMPLES), { value: USUAL_SAMPLES }));
  const extent = kept(
    "whole",
    select(Object.keys(OF_THE_FIELD).filter((name) => !field.isComplex || name !== "quantiles too")),
  );
  const threshold = kept("threshold", optionalBox("none"));
  const correlation = correlationForm(parameters, "pair");
  const input = studiedInput(model, "scatter.input", {
    "is that of any run": {},
    "is random, like the runs'": { random_fields: Object.fromEntries(inputFields.map(({ name }) => [name, {}])) },
    "is the one chosen here": null,
  });

  const request = () => ({
    distributions: Object.fromEntries(parameters.map(({ key }, at) => [key, forms[at].read()])),
    ...(correlation.read().length > 0 && { correlation: correlation.read() }),
    ...input.read(),
    n_samples: Number(samples.value),
    ...(quantities.length > 0 && { quantities: asked(quantities), limits: limitsIn(quantities, limits) }),
    ...OF_THE_FIELD[extent.value],
    threshold: extent.value === "nothing" ? undefined : numberIn(threshold),
  });
  async function shown(result, left) {
    const { outside, element } = sampling(result);
    const caption = { about: `${model.about()}, ${result.n_samples} samples`, outside };
    // An input field that varies is one more cause of scatter.
    const names = model.inputs && (await result.whole("parameter_names")).parameter_names;
    const causes = names?.map((name) => model.causes.find(({ key, label }) => [key, label].includes(name)));
    const studied = causes ? { ...model, parameters: causes } : model;
    return [
      element,
      warnings(result.warnings ?? []),
      result.limit_names?.length > 1 &&
        el(
          "p",
          { className: "answer" },
          "The probability of failing in any way is ",
          el("strong", {}, format.probability(result.limit_probability_any)),
          ".",
        ),
      await scatterPanels(studied, quantities, result, caption, left),
      "mean" in result.arrays && (await spreadPanels(studied, result, caption, left)),
    ];
  }
  const { inputs, results, call } = study(model, "statistics", left, {
    controls: [
      foremostFirst(
        parameters,
        forms.map(({ element }) => element),
        (own) => own,
      ),
      correlation.element,
      input.element,
      quantities.map((one, at) => group(format.label(one), hint(one.text), row(limits[at].elements))),
      row(
        labelled("Of the whole field", extent),
        !field.isComplex && labelled("Its threshold", threshold),
        labelled("Samples", samples),
      ),
    ],
    verb: "Compute",
    request,
    shown,
    prompt: parameters.length
      ? "Say how much each parameter scatters, and where a quantity fails. Then compute."
      : "Say where a quantity fails, if anywhere. Then compute.",
  });
  return stack(beside(panel("How much does it scatter?", inputs), results), call);
}
