// A model's errors on a set of runs that it was not trained on, also beside another version's.

import { kept, recalled, remember } from "../common/address.js";
import { json, withQuery } from "../common/api.js";
import { el, figures, fill, fold, hint, labelled, notice, panel, row, select, stack, warnings } from "../common/dom.js";
import * as format from "../common/format.js";
import { planSummary } from "../data/plan.js";
import { uploadForm } from "../data/upload.js";
import { asked, named, quantitiesOf } from "../model/quantities.js";
import { study } from "../model/study.js";
import { agreement, dotted, errorAxis, rule } from "../plots/charts.js";
import { ALERT, axis, escaped, FAINT, stillPlot } from "../plots/plot.js";
import { column, indices } from "../plots/values.js";

function errorsFigure({ errors, against_errors: others = [], outside, seen, card_error: promised, run_labels }) {
  const runs = indices(errors.length);
  const some = (name, values, chosen, marker) => ({
    ...dotted(
      chosen,
      chosen.map((run) => values[run]),
      marker,
    ),
    name,
    hovertext: chosen.map((run) => escaped(`run ${format.runName(run_labels, run)}`)),
  });
  const data = [
    some("the other version", others, indices(others.length), { color: FAINT, symbol: "diamond-open" }),
    some(
      "trained on",
      errors,
      runs.filter((run) => seen[run]),
      { symbol: "circle-open" },
    ),
    some(
      "outside",
      errors,
      runs.filter((run) => outside[run] && !seen[run]),
      { color: ALERT, symbol: "x" },
    ),
    some(
      "test runs",
      errors,
      runs.filter((run) => !outside[run] && !seen[run]),
    ),
  ].filter(({ x }) => x.length);
  const yaxis = errorAxis([...errors, ...others, promised]);
  const xaxis = axis("run", runs.length < 10 && { dtick: 1 });
  return { data, layout: { xaxis, yaxis, showlegend: data.length > 1, shapes: [rule("y", promised, FAINT)] } };
}

async function testResult(model, quantities, found, left) {
  const result = await json(found.path);
  const about = model.about();
  const caption = { title: "The error of each test run", note: "dashed: the mean that the model promised", about };
  const compared = (result.quantity_names ?? []).map((name, at) => {
    const [actual, predicted, stds] = ["quantity_actual", "quantities", "quantity_std"].map((key) =>
      column(result[key], at),
    );
    const title = `Predicted against actual: ${format.label(named(quantities, name))}`;
    return stillPlot(agreement(actual, predicted, { stds }), { title, about }, left);
  });
  return el(
    "div",
    { className: "stack result" },
    notice(result.held ? "good" : "warning", el("strong", {}, result.verdict)),
    result.comparison && el("p", {}, result.comparison),
    warnings(result.warnings),
    figures(stillPlot(errorsFigure(result), caption, left), compared),
  );
}

export async function testPanel(model, left) {
  const { card, versions } = model;
  const [{ datasets }, quantities, understood] = [await json("v1/datasets"), quantitiesOf(model), stack()];
  const inputsOf = ({ parameter_names: names, description }) =>
    String([names, description.signals, description.input_fields].map(({ length }) => length));
  const isAlike = (dataset) => dataset.id !== card.dataset && inputsOf(dataset) === inputsOf(card);
  const option = (dataset) =>
    new Option(`${format.datasetName(dataset)}, ${format.count(dataset.n_samples, "run")}`, dataset.id);
  const options = [new Option("", ""), ...datasets.filter(isAlike).map(option)];
  const dataset = kept("test", el("select", { required: true }, options));
  const others = versions
    .filter(({ version }) => version !== card.version)
    .map(({ version }) => `${card.name}@${version}`);
  const against = kept("against", select(["", ...others]));

  const { inputs, results } = study(model, "evaluate", left, {
    controls: row(labelled("Test set", dataset), others.length > 0 && labelled("Compare with", against)),
    verb: "Test",
    request: () => ({ dataset: dataset.value, against: against.value || undefined, quantities: asked(quantities) }),
    shown: (result, left) => testResult(model, quantities, result, left),
  });
  function uploaded(added) {
    fill(understood, planSummary(added));
    dataset.add(option(added), 1);
    dataset.value = added.id;
    dataset.dispatchEvent(new Event("input", { bubbles: true }));
    inputs.requestSubmit();
  }
  const hasRuns = datasets.some(({ id }) => id === card.dataset);
  const route = withQuery("v1/datasets", hasRuns ? { like: card.dataset } : {});
  function begun() {
    fill(understood);
    fill(results);
  }
  const upload = Object.assign(fold("Upload a test set", uploadForm(route, uploaded, begun), understood), {
    open: options.length === 1,
  });
  const element = panel(
    "A test set",
    hint("Runs that the model has never seen show whether it keeps its promise."),
    upload,
    inputs,
    results,
  );
  if (recalled("show") === "test") {
    Object.assign(element, { tabIndex: -1 }).classList.add("wanted");
    remember("show", null);
  }
  return element;
}
