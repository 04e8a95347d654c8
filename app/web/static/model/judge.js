// How good a model is: its held-out errors, its worst runs, what it was compared with, and its diffusion map.

import { json } from "../common/api.js";
import { el, facts, hint, panel, shareBar, stack, table } from "../common/dom.js";
import * as format from "../common/format.js";
import { ACCENT, axis, plot } from "../plots/plot.js";
import { extent, indices } from "../plots/values.js";
import { diffusionPanel } from "./diffusion.js";
import { worstPanel } from "./worst.js";

const ROUNDING = 1e-16;

/** Errors span decades, so the bins are even in their logarithm. */
function histogram(errors) {
  const exponents = errors.map((error) => Math.log10(Math.max(error, ROUNDING)));
  const [low, high] = extent(exponents);
  const count = Math.min(40, Math.ceil(2 * Math.sqrt(errors.length)));
  const width = Math.max(high - low, 0.1) / count;
  const counts = new Array(count).fill(0);
  for (const exponent of exponents) counts[Math.min(count - 1, Math.floor((exponent - low) / width))]++;
  const edges = indices(count + 1).map((bin) => 10 ** (low + bin * width));
  const bars = {
    type: "bar",
    x: counts.map((_, bin) => low + (bin + 0.5) * width),
    y: counts,
    width: 0.92 * width,
    marker: { color: ACCENT },
    customdata: counts.map((_, bin) =>
      edges
        .slice(bin, bin + 2)
        .map(format.relativeError)
        .join(" to "),
    ),
    hovertemplate: "%{y} with errors of %{customdata}<extra></extra>",
  };
  const multiples = high - low > 2.5 ? [1] : [1, 2, 5];
  const decades = indices(Math.ceil(high) - Math.floor(low) + 1).map((at) => Math.floor(low) + at);
  const ticks = decades.flatMap((decade) => multiples.map((times) => `${times}e${decade}`));
  const marks = { tickvals: ticks.map(Math.log10), ticktext: ticks, range: [low - 0.25, high + 0.25] };
  return {
    data: [bars],
    layout: { xaxis: axis("relative error", marks), yaxis: axis("runs", Math.max(...counts) < 6 && { dtick: 1 }) },
  };
}

function errorsPanel({ validation }, errors, left) {
  const distribution = plot("Histogram of the held-out errors", left, { tallest: 280 });
  distribution.draw(histogram(errors.filter((error) => error !== null)));
  const figures = { Mean: "mean_error", Median: "median_error", "95th percentile": "p95_error", Worst: "max_error" };
  const byComponent = validation.components.map(({ name, mean_error }) => [name, format.relativeError(mean_error)]);
  return panel(
    "Errors on runs that the fit did not see",
    facts(
      Object.entries(figures).map(([name, key]) => [name, format.relativeError(validation[key])]),
      "facts large",
    ),
    distribution.element,
    hint(
      `Relative L2 errors of ${validation.n_runs} runs; ${validation.scheme}. `,
      `Measured against the variation about the mean field, the error is ${format.relativeError(validation.variation_error)}. `,
      `The 95% error bars hold ${format.percent(validation.coverage)} of the values.`,
    ),
    byComponent.length > 0 && table(["Component", "Mean error"], byComponent),
  );
}

function candidatesPanel({ candidates, relevance }) {
  const bestFirst = [...candidates].sort((a, b) => (a.error ?? Infinity) - (b.error ?? Infinity) || 0);
  const cells = ({ name, error, share, note }) => [
    [el(share > 0 ? "strong" : "span", {}, name), note && hint(note)],
    el("span", { className: "number" }, format.relativeError(error)),
    share > 0 && shareBar(share),
  ];
  const shares = Object.entries(relevance).map(([name, share]) => [name, shareBar(share)]);
  return stack(
    panel(
      "Candidates compared",
      table(["Candidate", "Error", "Weight in the model"], bestFirst.map(cells)),
      hint("These errors chose the model, so they can flatter it. Rely on those of the unseen runs."),
    ),
    panel("What moves the field", table(["Parameter", "Share of the variance"], shares)),
  );
}

export async function judgeView(model, left) {
  const runs = await json(`${model.path}/diagnostics?array=runs,parameters,errors,diffusion_coordinates`);
  return stack(
    el("div", { className: "halves" }, errorsPanel(model.card, runs.errors, left), candidatesPanel(model.card)),
    await worstPanel(model, runs, left),
    diffusionPanel(model, runs, left),
  );
}
