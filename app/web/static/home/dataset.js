// One dataset: what the server understood of it, and the form that trains on it.

import {
  el,
  errorArea,
  facts,
  form,
  hint,
  labelled,
  panel,
  row,
  select,
  stack,
  submit,
  table,
  warnings,
  whileDisabled,
} from "../common/dom.js";
import * as format from "../common/format.js";
import { trainAndOpen } from "./training.js";

const METHODS = ["auto", "ghmaps", "frames", "linear", "paper"];

function meshText(geometry) {
  if (!geometry.length) return "none";
  return geometry.includes("cell_types") ? "points and cells" : "points";
}

function matchedFiles(files) {
  const rows = files.map((file, run) => [run, file]);
  return el("details", {}, el("summary", {}, "Which file is which run"), table(["Run", "File"], rows));
}

function suggestedName(title) {
  const plain = title.replace(/\.\w+$/, "").replace(/[^A-Za-z0-9_-]+/g, "-");
  return plain.replace(/^[-_]+|-+$/g, "").slice(0, 40) || "model";
}

function trainingForm(dataset, started, left) {
  const [place, errors, start] = [stack(), errorArea(), submit("Train")];
  const name = el("input", { required: true, value: dataset.name ?? suggestedName(dataset.title) });
  const [method, effort] = [select(METHODS), select(["normal", "low", "high"])];
  const train = () => {
    const body = { dataset: dataset.id, method: method.value, options: { effort: effort.value } };
    return trainAndOpen(name.value.trim(), body, place, started, left);
  };
  return form(
    errors.guard(() => whileDisabled([start], train)),
    row(labelled("Model name", name), labelled("Method", method), labelled("Effort", effort), start),
    hint("A name that exists gets a new version. The method auto compares the others by cross-validation."),
    place,
    errors.element,
  );
}

/** Only the reply to an upload has `understood` and `run_files`. */
export function datasetPanel(dataset, started, left) {
  const { understood = [], run_files: files = [] } = dataset;
  return panel(
    `Dataset ${format.datasetName(dataset)}`,
    facts([
      ["Runs", dataset.n_samples],
      ["Parameters", dataset.parameter_names.join(", ")],
      ["Field", format.shape(dataset.field_shape)],
      dataset.component_names && ["Components", format.firstFew(dataset.component_names, 12)],
      ["Mesh", meshText(dataset.geometry)],
    ]),
    understood.length > 0 &&
      el(
        "ul",
        { className: "hint" },
        understood.map((line) => el("li", {}, line)),
      ),
    files.length > 0 && matchedFiles(files),
    warnings(dataset.warnings),
    trainingForm(dataset, started, left),
  );
}
