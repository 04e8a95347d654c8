// Asks for the field's statistics under distributions of the parameters.

import { json } from "../common/api.js";
import {
  el,
  errorArea,
  fill,
  form,
  hint,
  labelled,
  numberBox,
  panel,
  row,
  select,
  stack,
  submit,
  whileDisabled,
} from "../common/dom.js";
import { follow } from "../common/jobs.js";
import { distributionForm, weightsForm } from "./distributions.js";
import { wordsOf } from "./parameters.js";
import { callPanel } from "./share.js";
import { studyPanels } from "./study.js";

const SAMPLES = [1024, 8192, 65536];
const USUAL_SAMPLES = 8192;

export function statisticsView(model, left) {
  const { parameter_names: names, bounds, dtype } = model.card;
  const [place, results, errors, start, calls] = [stack(), stack(), errorArea(), submit("Compute"), callPanel()];
  const [path, earlier] = [`${model.path}/statistics`, model.study?.body];
  const forms = names.map((name, at) =>
    wordsOf(model.card, at).length
      ? weightsForm(name, wordsOf(model.card, at), earlier?.distributions[name])
      : distributionForm(name, bounds[at], earlier?.distributions[name]),
  );
  const samples = Object.assign(select(SAMPLES), { value: earlier?.n_samples ?? USUAL_SAMPLES });
  const threshold = numberBox({ required: false, placeholder: "none", value: earlier?.threshold ?? "" });
  let replaced = new AbortController();

  const body = () => ({
    distributions: Object.fromEntries(names.map((name, at) => [name, forms[at].read()])),
    n_samples: Number(samples.value),
    // Quantiles are what makes a study of a large field slow.
    quantiles: quantiles.selectedIndex ? [0.05, 0.5, 0.95] : [],
    threshold: threshold.value ? threshold.valueAsNumber : undefined,
  });
  const quantiles = select(["none", "5%, 50%, 95%"]);
  quantiles.selectedIndex = earlier?.quantiles.length ? 1 : 0;

  async function showStudy() {
    const job = await follow(model.study.job, place, left);
    replaced.abort();
    replaced = new AbortController();
    fill(results, studyPanels(model, job, AbortSignal.any([left, replaced.signal])));
  }

  async function compute() {
    const asked = body();
    model.study = { body: asked, job: await json(path, asked) };
    await showStudy();
  }

  const run = errors.guard((action) => whileDisabled([start], action));
  const ordered = dtype === "float64" && [labelled("Quantiles", quantiles), labelled("Threshold", threshold)];
  const inputs = form(
    () => run(compute),
    forms.map(({ element }) => element),
    row(labelled("Samples", samples), ordered, start),
    place,
    errors.element,
  );
  inputs.onchange = () => calls.show({ path, body: body(), isJob: true });
  inputs.onchange();
  if (model.study) run(showStudy);
  else fill(results, el("div", { className: "empty" }, hint("Say how uncertain each parameter is, then compute.")));
  return stack(el("div", { className: "beside" }, panel("Uncertain parameters", inputs), results), calls.element);
}
