// The runs as dots: among the parameters with their errors, and in their diffusion coordinates with the query.

import { kept } from "../common/address.js";
import { json } from "../common/api.js";
import { beside, coalesced, el, errorArea, hint, labelled, panel, row, select, stack } from "../common/dom.js";
import * as format from "../common/format.js";
import { inputChoice } from "../model/inputs.js";
import { queryControls } from "../model/parameters.js";
import { byRelevance, hoverTexts, runMap, runTable } from "../model/runs.js";
import { errorAxis, errorTicks } from "../plots/charts.js";
import { ALERT, colourBar } from "../plots/plot.js";
import { column, extent } from "../plots/values.js";

const ROUNDING = 1e-16;

const title = (card, run) => `run ${format.runName(card.run_labels, run)}`;

/** What to draw runs against, and each one's values of that. Without parameters, it is their numbers. */
const placesOf = ({ parameters }, { parameters: rows, runs }) =>
  parameters.length ? [parameters, rows] : [[{ name: "run", label: "run" }], runs.map((run) => [run])];

/** Null if the dataset is gone. */
async function suspectRows({ card }) {
  const rowOf = (run) => json(`v1/datasets/${card.dataset}/arrays?array=parameters&start=${run}&stop=${run + 1}`);
  const replies = await Promise.all(card.validation.suspect_runs.map(rowOf)).catch(() => null);
  return replies?.map(({ parameters }) => parameters[0]);
}

function suspectsNote({ parameters, card }, rows) {
  const runs = card.validation.suspect_runs.map((run) => format.runName(card.run_labels, run));
  if (!runs.length) return hint("No run looks faulty.");
  return [
    el("h3", {}, "Suspect runs"),
    hint("These do not fit the runs around them, and were left out. Check their units and whether they converged."),
    rows ? runTable(parameters, rows, { before: [["Run", (at) => runs[at]]] }) : el("p", {}, runs.join(", ")),
  ];
}

export async function errorMapPanel(model, runs, left) {
  const { parameters, card } = model;
  const [suspects, errors] = [
    await suspectRows(model),
    runs.errors.map((error) => (error === null ? null : Math.max(error, ROUNDING))),
  ];
  const [across, places] = placesOf(model, runs);
  const [, suspectPlaces] = placesOf(model, { parameters: suspects ?? [], runs: card.validation.suspect_runs });
  const variables = [...across, { name: "error", axis: errorAxis(errors) }];
  const map = runMap("The runs and their errors", "errors", variables, byRelevance(model), left);
  const { tickvals, ticktext } = errorTicks(...extent(errors));
  const colorbar = colourBar("relative error", { tickvals: tickvals.map(Math.log10), ticktext });
  const marker = { color: errors.map((error) => error && Math.log10(error)), colorscale: "Viridis", colorbar };
  const headings = runs.runs.map((run, at) => `${title(card, run)}, error ${format.relativeError(errors[at])}`);
  const faulty = card.validation.suspect_runs.map((run) => `${title(card, run)}, left out`);
  const layers = [
    {
      rows: places.map((own, at) => [...own, errors[at]]),
      marker,
      hovertext: hoverTexts(parameters, runs.parameters, headings),
    },
    {
      rows: suspectPlaces.map((own) => [...own, extent(errors)[1]]),
      marker: { color: ALERT, symbol: "x", size: 11 },
      hovertext: hoverTexts(parameters, suspects ?? [], faulty),
    },
  ];
  map.show(layers, { note: faulty.length > 0 && "crosses are suspect runs", about: model.about() });
  return panel(
    "Where it errs",
    hint("Each dot is a run. More runs would help most where the dots are bright."),
    row(map.controls),
    map.element,
    suspectsNote(model, suspects),
  );
}

export function diffusionPanel(model, runs, left) {
  const [{ parameters }, [others, places]] = [model, placesOf(model, runs)];
  const coordinates = runs.diffusion_coordinates[0].map((_, at) => ({ name: `coordinate ${at + 1}` }));
  // Parameters are offered as axes too, since a map may have only one coordinate.
  const map = runMap("The runs in diffusion coordinates", "diffusion", [...coordinates, ...others], [0, 1], left);
  const errors = errorArea(map.element);
  const rows = runs.diffusion_coordinates.map((place, run) => [...place, ...places[run]]);
  const hovertext = hoverTexts(
    parameters,
    runs.parameters,
    runs.runs.map((run) => title(model.card, run)),
  );

  async function draw() {
    const [query, by] = [[...model.query], colour.selectedIndex];
    const { values, outside } = await model.predicted(query, "diffusion_coordinates");
    const marker = { color: column(places, by), colorscale: "Viridis", colorbar: colourBar(colour.value) };
    const star = { symbol: "star", size: 18, color: ALERT, line: { color: "white", width: 1 } };
    const layers = [
      { rows, marker, hovertext },
      { rows: [[...values, ...query]], marker: star },
    ];
    await map.show(layers, { about: model.about(query), outside });
  }

  const redraw = coalesced(errors.guard(draw));
  const colour = select(
    others.map(({ label }) => label),
    redraw,
  );
  [colour.selectedIndex = 0] = byRelevance(model);
  kept("diffusion.colour", colour);
  redraw();
  return panel(
    "Diffusion coordinates",
    hint(
      "Runs whose fields have a like structure lie close together here, so separate clouds are separate kinds of ",
      `behaviour. The star is the prediction at ${model.inputs ? "this input" : "these parameters"}.`,
    ),
    beside(
      stack(queryControls(model, redraw), inputChoice(model, redraw)),
      stack(row(map.controls, labelled("Colour by", colour)), errors.element, map.element),
    ),
  );
}
