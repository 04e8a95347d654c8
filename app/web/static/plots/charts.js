// Plotly figures of plain numbers. A `variable` is `{name, unit, words}`, of which only the name is needed.

import * as format from "../common/format.js";
import { ACCENT, ALERT, axis, escaped, FAINT, wordAxis } from "./plot.js";
import { ascending, extent, indices, steps } from "./values.js";

const MOST_MARKED_POINTS = 40;
const FEWEST_TICKS = 8;
const LOGARITHMIC = 100; // places that grow by like factors over a wider span get a logarithmic axis

export const variableAxis = (variable, more) =>
  variable.words?.length ? wordAxis(variable.name, variable.words) : axis(format.label(variable), more);

export function readOut(variables, value) {
  const place = variables.map(({ name }, at) => `${escaped(name)} = %{${"xyz"[at]}:.5~g}`).join(", ");
  return `%{${value}:.7~g}<br>${place}<extra></extra>`;
}

export const errorBars = (stds) =>
  stds && { array: Array.from(stds, (std) => format.WIDTH_95 * std), color: ACCENT, thickness: 1 };

export const dotted = (x, y, marker = {}) => ({ x, y, mode: "markers", marker: { size: 7, color: ACCENT, ...marker } });

/** A dashed line across the whole plot, at a value of `x` or of `y`. */
export function rule(direction, value, color = ALERT) {
  const other = direction === "x" ? "y" : "x";
  const ends = { [`${direction}0`]: value, [`${direction}1`]: value, [`${other}0`]: 0, [`${other}1`]: 1 };
  return { type: "line", [`${other}ref`]: "paper", ...ends, line: { color, width: 1.5, dash: "dash" } };
}

/** For ascending places, such as those of a sweep of frequencies. */
export function scaleOf(places) {
  const [low, middle, high] = [places[0], places[places.length >> 1], places.at(-1)];
  const isGeometric = low > 0 && high > LOGARITHMIC * low && Math.abs(Math.log(middle ** 2 / low / high)) < 1;
  return isGeometric ? { type: "log" } : {};
}

/** The 95% band as one closed shape for each stretch without gaps. */
function bandOf(x, y, stds) {
  const [around, stretches] = [{ x: [], y: [] }, [[]]];
  x.forEach((_, at) => (Number.isFinite(y[at] + stds[at]) ? stretches.at(-1).push(at) : stretches.push([])));
  for (const stretch of stretches.filter(({ length }) => length)) {
    for (const [order, side] of [
      [stretch, -1],
      [stretch.toReversed(), 1],
    ]) {
      for (const at of order) {
        around.x.push(x[at]);
        around.y.push(y[at] + side * format.WIDTH_95 * stds[at]);
      }
    }
    around.x.push(null);
    around.y.push(null);
  }
  return {
    ...around,
    name: "band",
    mode: "lines",
    line: { width: 0 },
    hoverinfo: "skip",
    fill: "toself",
    fillcolor: `${ACCENT}40`,
  };
}

/** `band` holds standard deviations, `outside` flags, and `range` what the upward axis must include. */
export function curve(places, variable, values, { label = "", band, outside, range } = {}) {
  const order = ascending(places);
  const sorted = (numbers) => order.map((at) => numbers[at] ?? NaN);
  const [x, y] = [sorted(places), sorted(values)];
  const hovertemplate = readOut([variable], "y");
  const mode = x.length <= MOST_MARKED_POINTS ? "lines+markers" : "lines";
  const line = variable.words?.length
    ? { ...dotted(x, y, { size: 10 }), error_y: errorBars(band && sorted(band)) }
    : { x, y, mode, line: { color: ACCENT } };
  const strays = order.filter((at) => outside?.[at]);
  const crosses = dotted(
    strays.map((at) => places[at]),
    strays.map((at) => values[at]),
    { color: ALERT, symbol: "x" },
  );
  const data = [
    band && !line.error_y && bandOf(x, y, sorted(band)),
    strays.length > 0 && { ...crosses, name: "outside", hoverinfo: "skip", zorder: 1 },
    { ...line, hovertemplate },
  ];
  const room = range && 0.05 * (range[1] - range[0]);
  const yaxis = axis(label, range && { autorangeoptions: { include: [range[0] - room, range[1] + room] } });
  const xaxis = variableAxis(variable, x.length < FEWEST_TICKS ? { tickvals: x } : scaleOf(x));
  return { data: data.filter(Boolean), layout: { xaxis, yaxis, hovermode: "closest", hoverdistance: -1 } };
}

/** A perfect model puts every dot on the line. */
export function agreement(actual, predicted, { stds, word = "actual" } = {}) {
  const ends = extent(actual, predicted);
  const line = { x: ends, y: ends, mode: "lines", line: { color: FAINT, width: 1 }, hoverinfo: "skip" };
  const dots = dotted(actual, predicted, { size: actual.length > 200 ? 4 : 7, opacity: 0.7 });
  const hovertemplate = `${word} %{x:.6~g}<br>predicted %{y:.6~g}<extra></extra>`;
  return {
    data: [line, { ...dots, error_y: errorBars(stds), hovertemplate }],
    layout: { xaxis: axis(word), yaxis: axis("predicted") },
  };
}

/** The `edges` and the `counts` of even bins. */
export function binned(values, count, [low, high] = extent(values)) {
  const counts = new Array(count).fill(0);
  for (const value of values) counts[Math.min(count - 1, Math.floor((count * (value - low)) / (high - low || 1)))]++;
  return { edges: steps([low, high], count + 1), counts };
}

export function histogram({ edges, counts }, variable, shapes = []) {
  const [bins, total] = [indices(counts.length), counts.reduce((sum, count) => sum + count, 0)];
  const bars = {
    type: "bar",
    x: bins.map((bin) => (edges[bin] + edges[bin + 1]) / 2),
    y: counts.map((count) => count / total),
    width: 0.92 * (edges[1] - edges[0]) || undefined,
    marker: { color: ACCENT, opacity: 0.6 },
    hovertemplate: "%{y:.1%} near %{x:.5~g}<extra></extra>",
  };
  const yaxis = axis("share of the samples", { tickformat: ".0%" });
  return { data: [bars], layout: { xaxis: variableAxis(variable), yaxis, shapes } };
}

/** Relative errors span decades. */
export const errorAxis = (errors) => {
  const [low, high] = extent(errors.filter((error) => error > 0));
  return axis("relative error", { type: "log", ...errorTicks(low, high) });
};

/** Round errors between these two, in percent. */
export function errorTicks(low, high) {
  const [first, last] = [Math.floor(Math.log10(low)), Math.ceil(Math.log10(high))];
  const multiples = high > 300 * low ? [1] : high > 5 * low ? [1, 2, 5] : [1, 1.2, 1.5, 2, 3, 4, 5, 6, 8];
  const decades = Number.isFinite(last - first) ? indices(last - first + 1) : [];
  const tickvals = decades.flatMap((at) => multiples.map((times) => times * 10 ** (first + at)));
  return { tickvals, ticktext: tickvals.map(format.relativeError) };
}
