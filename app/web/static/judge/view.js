// How far a model can be trusted: the verdict first, and then the evidence for it.

import { kept, keptLink } from "../common/address.js";
import { json } from "../common/api.js";
import {
  el,
  facts,
  fold,
  halves,
  hint,
  labelled,
  notice,
  panel,
  row,
  select,
  shareBar,
  stack,
  table,
  warnings,
} from "../common/dom.js";
import * as format from "../common/format.js";
import { agreement } from "../plots/charts.js";
import { plot } from "../plots/plot.js";
import { candidatesFold } from "./candidates.js";
import { diffusionPanel, errorMapPanel } from "./maps.js";
import { testPanel } from "./test.js";
import { worstPanel } from "./worst.js";

const NOTICES = { accurate: "good", approximate: "warning", rough: "error" };
const ARRAYS =
  "runs,parameters,errors,diffusion_coordinates,held_out_names,held_out_outputs,held_out_actual,held_out_predicted";

function verdictPanel({ card, reference }) {
  const { validation } = card;
  const errors = {
    "Mean error": "mean_error",
    Median: "median_error",
    "95th percentile": "p95_error",
    Worst: "max_error",
  };
  const next = card.grade === "accurate" ? ["Explore it", "explore"] : ["Suggest runs", "improve"];
  const figures = Object.entries(errors).map(([name, key]) => [name, format.relativeError(validation[key])]);
  return panel(
    "Verdict",
    notice(NOTICES[card.grade], el("strong", {}, card.verdict)),
    el("p", {}, card.advice, " ", keptLink(next[0], reference, next[1])),
    warnings(card.warnings),
    facts([...figures, ["Values within the 95% band", format.percent(validation.coverage)]], "facts large"),
    fold(
      "How this was measured",
      hint(
        `Each of ${validation.n_runs} runs was held out: it was predicted by a model that had not seen it. Its error is `,
        `the size of the difference over the size of its field. Against how much the runs differ from one another, `,
        `the error is ${format.relativeError(validation.variation_error)}. The scheme: ${validation.scheme}.`,
      ),
    ),
  );
}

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

function partsPanels({ relevance, validation: { components, scalars } }) {
  const errors = [...scalars, ...components].map(({ name, mean_error }) => [name, format.relativeError(mean_error)]);
  const shares = Object.entries(relevance).map(([name, share]) => [name, shareBar(share)]);
  const moves = panel("What moves the field", table(["Parameter", "Share of the variance"], shares));
  return errors.length
    ? halves(panel("The error of each output", table(["Output", "Mean error"], errors)), moves)
    : moves;
}

export async function judgeView(model, left) {
  const runs = await json(`${model.path}/diagnostics?array=${ARRAYS}`);
  const [errorMap, worst, test] = await Promise.all([
    errorMapPanel(model, runs, left),
    worstPanel(model, runs, left),
    testPanel(model, left),
  ]);
  return stack(
    verdictPanel(model),
    halves(agreementPanel(model, runs, left), errorMap),
    worst,
    partsPanels(model.card),
    diffusionPanel(model, runs, left),
    test,
    candidatesFold(model.card),
  );
}
