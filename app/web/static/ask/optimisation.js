// Asks for the best design, or for the trade-off between several goals.

import { kept, keptLink } from "../common/address.js";
import { json } from "../common/api.js";
import {
  awaited,
  beside,
  el,
  group,
  hint,
  labelled,
  panel,
  row,
  select,
  stack,
  table,
  warnings,
} from "../common/dom.js";
import * as format from "../common/format.js";
import { inputChoice } from "../model/inputs.js";
import { inWords, rowText } from "../model/model.js";
import { fixedControls } from "../model/parameters.js";
import { asked, named, quantitiesOf } from "../model/quantities.js";
import { hoverTexts, runTable, valueCell } from "../model/runs.js";
import { runsButton } from "../model/share.js";
import { study } from "../model/study.js";
import { sweep } from "../model/sweep.js";
import { dotted, errorBars, variableAxis } from "../plots/charts.js";
import { stillPlot } from "../plots/plot.js";
import { column } from "../plots/values.js";
import { limitsIn, requirementBoxes } from "./limits.js";
import { toleranceForm } from "./tolerances.js";

const GOALS = { none: null, minimise: "minimize", maximise: "maximize" };

function frontPlot(model, quantities, result, left) {
  const [x, y] = result.goal_names.map((name) => result.quantity_names.indexOf(name));
  const headings = result.parameters.map((_, at) => `design ${at + 1}`);
  const designs = {
    ...dotted(column(result.quantities, x), column(result.quantities, y)),
    error_x: errorBars(column(result.quantity_std, x)),
    error_y: errorBars(column(result.quantity_std, y)),
    hovertext: hoverTexts(model.parameters, result.parameters, headings),
    hoverinfo: "text",
  };
  const layout = { xaxis: variableAxis(quantities[x]), yaxis: variableAxis(quantities[y]) };
  const note = "each dot is a design that no other beats in every goal";
  return stillPlot(
    { data: [designs], layout },
    { title: "The trade-off", note, about: model.about(), outside: result.outside.includes(true) },
    left,
    380,
  );
}

function sweepThrough(model, design, quantities, limits, left) {
  const { control, element, redraw } = sweep(model, () => ({ row: design, quantities, limits }), left);
  redraw();
  return [el("h3", {}, "Around the best design"), row(control), element];
}

function underScatter(quantities, result) {
  const [means, deviations, chances] = ["scatter_mean", "scatter_std", "constraint_probability"].map(
    (key) => result[key][0],
  );
  const moments = quantities.map((one, at) => [
    format.label(one),
    format.number(means[at]),
    format.number(deviations[at]),
  ]);
  const missed = (at) => (chances[at] < 1 ? format.probability(1 - chances[at]) : "none of the sampled cases");
  const limits = result.constraint_names.flatMap((name, at) => (chances[at] === null ? [] : [[name, missed(at)]]));
  return [
    el("h3", {}, "Under scatter"),
    table(["Quantity", "Mean", "Standard deviation"], moments),
    limits.length > 0 && table(["Limit", "Missed in"], limits),
  ];
}

async function optimum(model, all, limits, { path }, left) {
  const result = await json(path);
  const { parameters, reference } = model;
  if (!result.feasible) {
    const closest = hint(`The closest design is ${rowText(parameters, result.closest_parameters)}.`);
    return panel("No design keeps the limits", warnings(result.warnings), closest);
  }
  const [quantities, designs, isFront] = [
    result.quantity_names.map((name) => named(all, name)),
    result.parameters,
    result.goal_names.length > 1,
  ];
  const value = (design, at) => format.withBand(result.quantities[design][at], result.quantity_std[design][at]);
  const before = [
    ["Explore", (design) => keptLink(`design ${design + 1}`, reference, "explore", model.stateAt(designs[design]))],
  ];
  const after = quantities.map((one, at) => [format.label(one), (design) => valueCell(value(design, at))]);
  const goal = result.quantity_names.indexOf(result.goal_names[0]);
  const best = [format.equation(quantities[goal], value(0, goal)), ` at ${rowText(parameters, designs[0])}.`];
  const confirming = designs.slice(0, isFront ? undefined : 1).map((design) => inWords(parameters, design));
  return panel(
    isFront ? "The best designs" : "The best design",
    isFront
      ? frontPlot(model, quantities, result, left)
      : el("p", { className: "answer" }, el("strong", {}, best[0]), best[1]),
    warnings(result.warnings),
    runTable(parameters, designs, { before, after }),
    !isFront && result.scatter_mean && underScatter(quantities, result),
    row(
      runsButton("Save to simulate", `${model.stem}-confirm.csv`, parameters, confirming),
      hint("Confirm it with a real run before you rely on it."),
    ),
    !isFront && sweepThrough(model, designs[0], quantities, limits, left),
  );
}

export function optimiseView(model, left) {
  if (!model.parameters.length)
    return awaited("An optimisation chooses parameters, and this model has only input fields.");
  const [quantities, fixed] = [quantitiesOf(model), fixedControls(model.parameters, "fixed")];
  const more = keptLink("Add quantities", model.reference, "quantities");
  if (!quantities.length) return awaited(["An optimisation needs a quantity for its goal. ", more]);
  const goals = quantities.map(({ name }, at) =>
    kept(`goal.${name}`, Object.assign(select(Object.keys(GOALS)), { selectedIndex: at ? 0 : 1 })),
  );
  const limits = quantities.map(({ name }) => requirementBoxes(`keep.${name}`));
  const tolerances = toleranceForm(model);
  const aimed = (key) => [key, quantities.filter((_, at) => GOALS[goals[at].value] === key).map(({ name }) => name)];
  const { inputs, results, call } = study(model, "optimize", left, {
    controls: [
      quantities.map((one, at) =>
        group(format.label(one), hint(one.text), row(labelled("Goal", goals[at]), limits[at].elements)),
      ),
      hint(more),
      group("Parameters that are fixed", fixed.element),
      inputChoice(model),
      tolerances.elements,
    ],
    verb: "Optimise",
    request: () => ({
      quantities: asked(quantities),
      ...Object.fromEntries(["minimize", "maximize"].map(aimed).filter(([, names]) => names.length)),
      constraints: limitsIn(quantities, limits),
      fixed: Object.fromEntries(fixed.read()),
      ...tolerances.read(),
      ...model.inputs?.keys(),
    }),
    shown: (result, left) => optimum(model, quantities, limitsIn(quantities, limits), result, left),
    prompt: "Choose one goal for the best design, or several for the trade-off between them.",
  });
  return stack(beside(panel("Which design is best?", inputs), results), call);
}
