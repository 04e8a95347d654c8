// The statistics of quantities: how each scatters, what causes that, and how likely it passes its limit.

import { el, facts, figures, halves, hint, panel, shareBar, stack, table } from "../common/dom.js";
import * as format from "../common/format.js";
import { arrayOfInput, inputPlot } from "../model/inputs.js";
import { named } from "../model/quantities.js";
import { foremostFirst } from "../model/ranks.js";
import { histogram, rule } from "../plots/charts.js";
import { stillPlot } from "../plots/plot.js";
import { column } from "../plots/values.js";

/** Sobol' indices: each parameter's share of the variance. */
export function causesTable({ parameters }, first, total, error) {
  const cells = ({ label }, at) => [label, shareBar(first[at]), shareBar(total[at])];
  const hasIndex = (_, at) => Number.isFinite(total[at]); // Of very many, only the most relevant have.
  const arrange = (rows) => table(["Cause", "Alone", "With others"], rows);
  const sampling = hint(
    `Shares of the variance, with sampling errors of up to ${format.relativeError(Math.max(...error.filter(hasIndex)))}.`,
  );
  return stack(foremostFirst(parameters.filter(hasIndex), parameters.map(cells).filter(hasIndex), arrange), sampling);
}

function shapleyTable({ parameters }, shares) {
  const cells = ({ label }, at) => [label, shareBar(shares[at])];
  return stack(
    foremostFirst(parameters, parameters.map(cells), (rows) => table(["Cause", "Share"], rows)),
    hint("Shapley effects: shares of the variance that add up, though parameters go together."),
  );
}

function failure(result, at) {
  const [low, high] = result.limit_model_range[at].map(format.probability);
  const sampling = format.relativeError(format.WIDTH_95 * result.limit_sampling_error[at]);
  return [
    el(
      "p",
      { className: "answer" },
      `The probability of ${result.limit_names[at]} is `,
      el("strong", {}, format.probability(result.limit_probability[at])),
      ".",
    ),
    hint(`The model's own error allows ${low} to ${high}, and sampling adds ± ${sampling}.`),
  ];
}

/** Where in each input field the quantity at this position is sensitive: per size, if the sizes are known. */
function sensitivityMaps(model, result, quantity, position, caption, left) {
  return (model.inputs?.fields ?? []).map(({ name }, at) => {
    const [density, gradient] = ["density", "gradient"].map(
      (kind) => result[arrayOfInput(model, `quantity_input_${kind}`, at)],
    );
    if (!gradient) return null;
    const title = `Where ${quantity.name} is sensitive to ${name}`;
    const plot = inputPlot(model, at, title, left);
    const label = density ? "mean derivative per size" : "mean derivative";
    plot.show((density ?? gradient)[position], { ...caption, title, label });
    return plot.element;
  });
}

export async function scatterPanels(model, quantities, found, caption, left) {
  const names = Object.keys(found.arrays).filter((name) => /^(quantity|quantile|limit)_/.test(name));
  if (!names.includes("quantity_names")) return [];
  const result = await found.whole(...names);
  return result.quantity_names.map((name, at) => {
    const [quantity, limit] = [named(quantities, name), result.limit_quantities?.indexOf(at) ?? -1];
    const ends = (result.limit_ends?.[limit] ?? []).filter((end) => end !== null).map((end) => rule("x", end));
    const bins = { edges: result.quantity_histogram_edges[at], counts: result.quantity_histogram_counts[at] };
    const [mean, std] = [result.quantity_mean[at], result.quantity_std[at]];
    const shown = (value) => format.within(value, [mean - 3 * std, mean + 3 * std]);
    const quantiles = (result.quantile_levels ?? []).map((level, row) => [
      `${format.percent(level)} lie below`,
      shown(result.quantity_quantiles[row][at]),
    ]);
    const own = (...keys) => keys.map((key) => column(result[`quantity_${key}`], at));
    const causes = result.quantity_shapley
      ? shapleyTable(model, ...own("shapley"))
      : causesTable(model, ...own("sobol_first", "sobol_total", "sobol_error"));
    return panel(
      format.label(quantity),
      limit >= 0 && failure(result, limit),
      facts([["Mean", shown(mean)], ["Standard deviation", format.number(std)], ...quantiles]),
      halves(stillPlot(histogram(bins, quantity, ends), { ...caption, title: `The scatter of ${name}` }, left), causes),
      model.inputs && figures(sensitivityMaps(model, result, quantity, at, caption, left)),
    );
  });
}
