// The result of a statistics job: its fields, and the Sobol' indices.

import { array } from "../common/api.js";
import {
  coalesced,
  el,
  errorArea,
  hint,
  labelled,
  notice,
  panel,
  row,
  select,
  shareBar,
  table,
} from "../common/dom.js";
import * as format from "../common/format.js";
import { fieldPlot } from "../plots/field.js";
import { picker } from "../plots/picker.js";
import { downloads } from "./share.js";

const SHARES = { range: [0, 1] };
const WORRYING_OUTSIDE_SHARE = 0.05;

// What can stand beside the mean. `at` is the index on the array's leading axis.
const COMPANIONS = [
  { title: "Standard deviation", name: "std" },
  ...["5% quantile", "Median", "95% quantile"].map((title, at) => ({ title, name: "quantiles", at: [at] })),
  { title: "Probability above the threshold", name: "exceedance", style: SHARES },
  { title: "Sampling error of the mean", name: "mean_error" },
  { title: "Sampling error of the standard deviation", name: "std_error" },
];

function sampling({ n_samples: count, outside_share: share }) {
  const text = `${format.percent(share)} of the ${count} samples fell outside the training data.`;
  return share > WORRYING_OUTSIDE_SHARE
    ? notice("warning", text, " Narrow the distributions, or add runs.")
    : hint(text);
}

function indicesTable(names, { sobol_first_aggregate: first, sobol_total_aggregate: total, sobol_error: error }) {
  const cells = (name, at) => [
    name,
    shareBar(first[at]),
    shareBar(total[at]),
    `± ${format.number(100 * error[at], 1)}%`,
  ];
  return table(["Whole field", "First order", "Total", "Sampling error"], names.map(cells));
}

export function studyPanels(model, { id, result }, left) {
  const [path, names, errors] = [`v1/jobs/${id}/result`, model.card.parameter_names, errorArea()];
  const companions = COMPANIONS.filter(({ name }) => name in result.arrays);
  const plots = Object.fromEntries(["mean", "spread", "first", "total"].map((name) => [name, fieldPlot(name, left)]));
  const fetched = {};

  async function show(plot, { title, name, at = [], style }) {
    fetched[name] ??= await array(`${path}?array=${name}`);
    const { drawing, cut } = part.view();
    await plot.show(title, drawing, cut(fetched[name], ...at), style);
  }

  async function draw() {
    const sobol = { at: [parameter.selectedIndex], style: SHARES };
    await show(plots.mean, { title: "Mean", name: "mean" });
    await show(plots.spread, companions[companion.selectedIndex]);
    await show(plots.first, { title: "First order", name: "sobol_first", ...sobol });
    await show(plots.total, { title: "Total", name: "sobol_total", ...sobol });
  }

  const redraw = coalesced(errors.guard(draw));
  const part = picker(model, redraw);
  const [companion, parameter] = [
    select(
      companions.map(({ title }) => title),
      redraw,
    ),
    select(names, redraw),
  ];
  // A CSV file holds one array.
  const source = (format) => [format === "csv" ? `${path}?array=${companions[companion.selectedIndex].name}` : path];
  const figures = (...shown) =>
    el(
      "div",
      { className: "figures" },
      shown.map(({ element }) => element),
    );
  redraw();
  return [
    panel(
      "Mean and spread",
      sampling(result),
      row(labelled("Beside the mean", companion), part.element),
      errors.element,
      figures(plots.mean, plots.spread),
    ),
    panel(
      "Sobol' indices",
      hint(
        "The share of the variance that a parameter causes alone (first order), and with the others (total). ",
        "Both are 0 where the field does not vary.",
      ),
      indicesTable(names, result),
      row(labelled("Parameter", parameter)),
      figures(plots.first, plots.total),
    ),
    panel("Download", downloads(model, { source, plots })),
  ];
}
