// The runs in their diffusion coordinates, with the query among them.

import { json } from "../common/api.js";
import { coalesced, el, errorArea, hint, labelled, panel, row, select, stack } from "../common/dom.js";
import { ALERT, axis, COLOUR_BAR, escaped, plot } from "../plots/plot.js";
import { parameterControls } from "./parameters.js";

export function diffusionPanel(model, runs, left) {
  const [errors, map] = [errorArea(), plot("The runs in diffusion coordinates", left, { tallest: 420 })];
  const coordinates = runs.diffusion_coordinates[0].map((_, at) => `coordinate ${at + 1}`);
  // Parameters are offered as axes too, since a map may have only one coordinate.
  const names = [...coordinates, ...model.card.parameter_names];
  const rows = runs.diffusion_coordinates.map((place, run) => [...place, ...runs.parameters[run]]);

  async function draw() {
    const query = [...model.query];
    const reply = await json(`${model.path}/predict`, { parameters: [query], output: ["diffusion_coordinates"] });
    const here = [...reply.diffusion_coordinates[0], ...query];
    const [x, y] = [across.selectedIndex, up.selectedIndex];
    const color = runs.parameters.map((parameters) => parameters[colour.selectedIndex]);
    const cloud = {
      name: "runs",
      x: rows.map((values) => values[x]),
      y: rows.map((values) => values[y]),
      mode: "markers",
      marker: { color, size: rows.length > 1000 ? 4 : 7, colorscale: "Viridis", colorbar: { ...COLOUR_BAR } },
      customdata: runs.runs,
      hovertemplate: "%{marker.color:.5~g}<br>run %{customdata}<extra></extra>",
    };
    const label = reply.outside[0] ? "query (outside the data)" : "query";
    const star = { symbol: "star", size: 18, color: ALERT, line: { color: "white", width: 1 } };
    const text = { text: [label], textposition: "top center", textfont: { color: ALERT }, cliponaxis: false };
    const mark = { name: "query", x: [here[x]], y: [here[y]], mode: "markers+text", marker: star, hoverinfo: "skip" };
    const layout = { xaxis: axis(escaped(names[x])), yaxis: axis(escaped(names[y])), uirevision: `${x},${y}` };
    await map.draw({ data: [cloud, { ...mark, ...text }], layout, coloured: true });
  }

  const redraw = coalesced(errors.guard(draw));
  const [across, up, colour] = [names, names, model.card.parameter_names].map((choices) => select(choices, redraw));
  up.selectedIndex = 1;
  redraw();
  const choices = row(labelled("Across", across), labelled("Up", up), labelled("Colour by", colour));
  return panel(
    "Diffusion coordinates",
    hint("Each dot is a run, and runs whose fields have a like structure lie close together. The star is the query."),
    el("div", { className: "beside" }, parameterControls(model, redraw), stack(choices, errors.element, map.element)),
  );
}
