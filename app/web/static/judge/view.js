// How far a model can be trusted: the verdict first, and then the evidence for it.

import { kept } from "../common/address.js";
import { json } from "../common/api.js";
import { halves, hint, labelled, panel, row, select, shareBar, stack, table } from "../common/dom.js";
import { foremostFirst } from "../model/ranks.js";
import { agreement } from "../plots/charts.js";
import { plot } from "../plots/plot.js";
import { candidatesFold } from "./candidates.js";
import { diffusionPanel, errorMapPanel } from "./maps.js";
import { testPanel } from "./test.js";
import { verdictPanel } from "./verdict.js";
import { worstPanel } from "./worst.js";

const ARRAYS =
  "runs,parameters,errors,diffusion_coordinates,held_out_names,held_out_outputs,held_out_actual,held_out_predicted";

function agreementPanel(model, runs, left) {
  const drawn = plot("Predicted against actual", left, { tallest: 400 });
  function draw() {
    const own = (values) => values.filter((_, at) => runs.held_out_outputs[at] === output.selectedIndex);
    const figure = agreement(own(runs.held_out_actual), own(runs.held_out_predicted));
    drawn.show(figure, { title: `Predicted against actual: ${output.value}`, about: model.about() });
  }
  const output = kept("agreement", select(runs.held_out_names, draw));
  draw();
  return panel(
    "Predicted against actual",
    hint("Values of runs that the model had not seen. A perfect model puts every dot on the line."),
    output.length > 1 && row(labelled("Output", output)),
    drawn.element,
  );
}

function relevancePanel({ card, causes, inputs }) {
  const shares = causes.map(({ key, label }) => [label, shareBar(card.relevance[key] ?? 0)]);
  const arrange = (rows) => table([inputs ? "Input" : "Parameter", "Share of the variance"], rows);
  return panel("What moves the field", foremostFirst(causes, shares, arrange));
}

export const drivenJudgeView = async (model, left) =>
  stack(await verdictPanel(model, left), await testPanel(model, left), candidatesFold(model.card));

export async function judgeView(model, left) {
  const runs = await json(`${model.path}/diagnostics?array=${ARRAYS}`);
  const [errorMap, worst, test] = await Promise.all([
    errorMapPanel(model, runs, left),
    worstPanel(model, runs, left),
    testPanel(model, left),
  ]);
  return stack(
    await verdictPanel(model, left),
    halves(agreementPanel(model, runs, left), errorMap),
    worst,
    relevancePanel(model),
    diffusionPanel(model, runs, left),
    test,
    candidatesFold(model.card),
  );
}
