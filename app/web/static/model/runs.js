// Runs as dots, against any two of their variables, or as a table.

import { kept } from "../common/address.js";
import { contents, el, labelled, select, table } from "../common/dom.js";
import * as format from "../common/format.js";
import { dotted, variableAxis } from "../plots/charts.js";
import { escaped, plot } from "../plots/plot.js";
import { column, indices } from "../plots/values.js";
import { inWords, rowText } from "./model.js";
import { byRank } from "./ranks.js";

/** The positions of the parameters, the one that moves the field most first. */
export function byRelevance({ parameters, card }) {
  const relevance = (at) => card.relevance[parameters[at].key] ?? 0;
  return indices(parameters.length).sort((a, b) => relevance(b) - relevance(a));
}

/** What the pointer reads at each dot. */
export const hoverTexts = (parameters, rows, headings) =>
  rows.map((row, at) => `${escaped(headings[at])}<br>${escaped(rowText(parameters, row))}`);

/**
 * A variable may bring its own `axis`. `first` are the positions of the two to start with. `show(layers, caption)`
 * takes layers of `{rows, marker}` and any further keys of a Plotly trace.
 */
export function runMap(label, key, variables, first, left) {
  const drawn = plot(label, left, { tallest: 400 });
  let latest = null;

  function show(layers, caption) {
    latest = [layers, caption];
    const [x, y] = choices.map(({ selectedIndex }) => selectedIndex);
    const data = layers
      .filter(({ rows }) => rows.length)
      .map(({ rows, marker, ...more }) => ({
        ...dotted(column(rows, x), column(rows, y), { size: rows.length > 1000 ? 4 : 9, ...marker }),
        hoverinfo: more.hovertext ? "text" : "skip",
        ...more,
      }));
    const [xaxis, yaxis] = [x, y].map((at) => variables[at].axis ?? variableAxis(variables[at]));
    const layout = { xaxis, yaxis, uirevision: `${x},${y}`, showlegend: data.some(({ showlegend }) => showlegend) };
    return drawn.show({ data, layout, coloured: data.some(({ marker }) => marker.colorbar) }, caption);
  }

  const choices = ["across", "up"].map((side, at) => {
    const choice = select(variables.map(format.label), () => latest && show(...latest));
    choice.selectedIndex = first[at] ?? at * (variables.length - 1);
    return kept(`${key}.${side}`, choice);
  });
  return {
    controls: contents(labelled("Across", choices[0]), labelled("Up", choices[1])),
    element: drawn.element,
    show,
  };
}

/** A number needs the `ends` of the range that it lies in. */
export const valueCell = (value, ends) =>
  el("span", { className: "number" }, typeof value === "string" ? value : format.within(value, ends, 5));

/**
 * `before` and `after` are further columns, as pairs of a heading and `(position) => cell`.
 * Of many parameters, only the foremost have a column.
 */
export function runTable(parameters, rows, { before = [], after = [] } = {}) {
  const own = parameters.map(({ label, bounds }, at) => [
    label,
    (run) => valueCell(inWords(parameters, rows[run])[at], bounds),
  ]);
  const columns = [...before, ...byRank(parameters, own)[0], ...after];
  return table(
    column(columns, 0),
    rows.map((_, run) => columns.map(([, cell]) => cell(run))),
  );
}
