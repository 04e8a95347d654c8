// One dataset: how it was read, a few of its runs, and the form that names it and trains on it.

import { json } from "../common/api.js";
import {
  el,
  errorArea,
  facts,
  fold,
  form,
  hint,
  labelled,
  panel,
  row,
  select,
  stack,
  submit,
  warnings,
  whileDisabled,
} from "../common/dom.js";
import * as format from "../common/format.js";
import { fieldText } from "../fields/field.js";
import { runPictures } from "./pictures.js";
import { planSummary, rolesForm } from "./plan.js";
import { trainAndOpen } from "./training.js";

const METHODS = ["auto", "ghmaps", "frames", "linear", "paper"];

function suggestedName(title) {
  const plain = title.replace(/\.\w+$/, "").replace(/[^A-Za-z0-9_-]+/g, "-");
  return plain.replace(/^[-_]+|-+$/g, "").slice(0, 40) || "model";
}

function trainingForm(dataset, started, left) {
  const [place, errors, start] = [stack(), errorArea(), submit("Train")];
  const name = el("input", { required: true, value: dataset.name ?? suggestedName(dataset.folder ?? dataset.title) });
  const [method, effort] = [select(METHODS), select(["normal", "low", "high"])];
  async function train() {
    const wanted = name.value.trim();
    if (!dataset.name) await json(`v1/datasets/${dataset.id}/name`, { name: wanted }, "PUT");
    const body = { dataset: dataset.id, method: method.value, options: { effort: effort.value } };
    await trainAndOpen(wanted, body, place, started, left);
  }
  return form(
    errors.guard(() => whileDisabled([start], train)),
    row(labelled("Name", name), start, hint("A name that exists gets a new version.")),
    fold(
      "Method and effort",
      row(labelled("Method", method), labelled("Effort", effort), hint("auto tries the others, and keeps the best.")),
    ),
    place,
    errors.element,
  );
}

/** Only a fresh upload has its plan, and `again` to read its files once more. */
export function datasetPanel(dataset, again, started, left) {
  const { scalars } = dataset.description;
  return panel(
    `Dataset ${dataset.folder ?? format.datasetName(dataset)}`,
    facts([
      ["Runs", dataset.n_samples],
      dataset.n_failed > 0 && ["Failed runs", dataset.n_failed],
      ["Parameters", dataset.parameter_names.join(", ")],
      ["Field", fieldText(dataset)],
      scalars.length > 0 && ["Beside the field", format.firstFew(scalars.map(format.label), 9)],
    ]),
    again ? planSummary(dataset) : warnings(dataset.warnings),
    runPictures(dataset, left),
    again && dataset.plan.columns.length > 0 && rolesForm(dataset.plan, again),
    trainingForm(dataset, started, left),
  );
}
