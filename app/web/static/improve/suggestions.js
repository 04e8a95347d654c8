// The runs that would help the model most.

import { kept, recalled, remember } from "../common/address.js";
import { json } from "../common/api.js";
import {
  errorArea,
  fill,
  form,
  hint,
  labelled,
  numberBox,
  panel,
  renewable,
  row,
  stack,
  submit,
  whileDisabled,
} from "../common/dom.js";
import { byRelevance, hoverTexts, runMap, runTable } from "../model/runs.js";
import { runsButton } from "../model/share.js";
import { ALERT, FAINT } from "../plots/plot.js";

const MOST = 1000; // that the server suggests at once

export function suggestionsPanel(model, left) {
  const { parameters, card } = model;
  const [place, errors, start, renewed] = [stack(), errorArea(), submit("Suggest"), renewable(left)];
  const count = kept(
    "suggest",
    numberBox({ min: 1, max: MOST, step: 1, value: Math.min(50, Math.ceil(card.n_samples / 2)) }),
  );

  async function suggest() {
    const asked = [
      json(`${model.path}/suggest`, { n: count.valueAsNumber }),
      json(`${model.path}/diagnostics?array=parameters`),
    ];
    const [{ parameters: suggested }, { parameters: known }] = await Promise.all(asked);
    remember("suggest", count.value);
    const rows = suggested.map((own) =>
      own.map((value, at) => (typeof value === "string" ? parameters[at].words.indexOf(value) : value)),
    );
    const variables = [...parameters, { name: "order" }];
    const map = runMap("The suggested runs", "next", variables, byRelevance(model), renewed());
    const hovertext = hoverTexts(
      parameters,
      rows,
      rows.map((_, at) => `suggestion ${at + 1}`),
    );
    const layers = [
      { name: "runs", rows: known.map((own) => [...own, 0]), marker: { color: FAINT, size: 6 }, showlegend: true },
      {
        name: "suggested",
        rows: rows.map((own, at) => [...own, at + 1]),
        marker: { color: ALERT, symbol: "diamond" },
        hovertext,
      },
    ];
    const saving = runsButton("Save as CSV", `${model.stem}-next.csv`, parameters, suggested);
    fill(
      place,
      row(map.controls, saving),
      map.element,
      runTable(parameters, rows, { before: [["Order", (at) => at + 1]] }),
    );
    await map.show(layers, { about: model.about() });
  }

  const run = errors.guard(() => whileDisabled([start], suggest));
  if (recalled("suggest")) run();
  return panel(
    "1. Choose further runs",
    hint(
      "These are the runs that would lower the error most, the most useful first. Simulate as many as you can afford.",
    ),
    form(run, row(labelled("How many", count), start), errors.element),
    place,
  );
}
