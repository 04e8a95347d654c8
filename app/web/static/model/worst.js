// The worst held-out runs as truth, prediction and difference.

import { array } from "../common/api.js";
import { el, hint, labelled, panel, row, select } from "../common/dom.js";
import * as format from "../common/format.js";
import { fieldPlot } from "../plots/field.js";
import { picker } from "../plots/picker.js";
import { extent } from "../plots/values.js";
import { inWords } from "./parameters.js";
import { downloads } from "./share.js";

export async function worstPanel(model, runs, left) {
  const { validation, parameter_names: names } = model.card;
  const path = (...arrays) => `${model.path}/diagnostics?array=${arrays}`;
  const [truths, predictions] = await Promise.all([array(path("worst_fields")), array(path("worst_predictions"))]);
  const differences = { ...truths, values: predictions.values.map((value, at) => value - truths.values[at]) };
  const plots = Object.fromEntries(["truth", "prediction", "difference"].map((name) => [name, fieldPlot(name, left)]));
  const place = hint();

  function draw() {
    const [{ drawing, cut }, rank] = [part.view(), run.selectedIndex];
    const [truth, prediction, difference] = [truths, predictions, differences].map((fields) => cut(fields, rank));
    const range = extent(truth, prediction);
    const parameters = runs.parameters[runs.runs.indexOf(validation.worst_runs[rank].run)];
    const shown = (value) => (typeof value === "string" ? value : format.number(value));
    const values = inWords(model.card, parameters).map((value, at) => `${names[at]} = ${shown(value)}`);
    place.textContent = `At ${values.join(", ")}. The prediction is by a fit without this run.`;
    plots.truth.show("Truth", drawing, truth, { range });
    plots.prediction.show("Prediction", drawing, prediction, { range });
    plots.difference.show("Prediction − truth", drawing, difference, { signed: true });
  }

  const labels = validation.worst_runs.map(({ run, error }) => `${run} (error ${format.relativeError(error)})`);
  const [run, part] = [select(labels, draw), picker(model, draw)];
  // A CSV file holds one array.
  const source = (format) => [path(...(format === "csv" ? [] : ["worst_runs", "worst_fields"]), "worst_predictions")];
  draw();
  const figures = el(
    "div",
    { className: "figures" },
    Object.values(plots).map(({ element }) => element),
  );
  const saving = downloads(model, { source, plots, hasMesh: false });
  return panel("The worst runs", row(labelled("Run", run), part.element), place, figures, saving);
}
