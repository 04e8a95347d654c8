// One dataset: how it was read, a few of its runs, and the form that names it and trains on it.

import { json } from "../common/api.js";
import {
  el,
  errorArea,
  facts,
  fill,
  fold,
  form,
  hint,
  labelled,
  panel,
  renewable,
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
import { manifestSaver, planSummary, readingForm } from "./plan.js";
import { trainAndOpen } from "./training.js";

const METHODS = ["auto", "ghmaps", "frames", "linear", "paper"];
const DRIVEN_METHODS = ["auto", "linear"];

const inputText = (one) => `${format.label(one)}: ${one.shape.join(" × ")} values`;

function suggestedName(title) {
  const plain = title.replace(/\.\w+$/, "").replace(/[^A-Za-z0-9_-]+/g, "-");
  return plain.replace(/^[-_]+|-+$/g, "").slice(0, 40) || "model";
}

/** Whose the name is, if it is that of other runs. */
async function holderOf(name, dataset) {
  const [{ datasets }, { models }] = await Promise.all([json("v1/datasets?limit=10000"), json("v1/models")]);
  const [named, hasModel] = [datasets.find((one) => one.name === name), models.some((one) => one.name === name)];
  const isOwn = named?.id === dataset.id;
  return [named && !isOwn && "another dataset", hasModel && !isOwn && "a model"].filter(Boolean).join(" and ");
}

/** `settled()` resolves to the dataset, once any changes to its reading have been made. */
function trainingForm(shown, settled, started, left) {
  const [place, errors, start] = [stack(), errorArea(), submit("Train")];
  const name = el("input", { required: true, value: shown.name ?? suggestedName(shown.folder ?? shown.title) });
  const [method, effort] = [select(shown.n_times ? DRIVEN_METHODS : METHODS), select(["normal", "low", "high"])];
  async function train() {
    const wanted = name.value.trim();
    const holder = await holderOf(wanted, shown);
    const question = `The name ${wanted} belongs to ${holder}. Give it to these runs, and to the model of them?`;
    if (holder && !confirm(question)) return;
    const dataset = await settled();
    const rename = () => !dataset.name && json(`v1/datasets/${dataset.id}/name`, { name: wanted }, "PUT");
    if (!holder) await rename();
    const body = { dataset: dataset.id, method: method.value, options: { effort: effort.value } };
    // A name that is in use passes on only once there is a model to go with it.
    await trainAndOpen(wanted, body, place, started, left, holder ? rename : undefined);
  }
  return form(
    errors.guard(() => whileDisabled([start], train)),
    row(labelled("Name", name), start, hint("A model that has this name gets a new version.")),
    fold(
      "Method and effort",
      row(labelled("Method", method), labelled("Effort", effort), hint("auto tries the others, and keeps the best.")),
    ),
    place,
    errors.element,
  );
}

function savedManifest({ id }, errors) {
  const place = stack();
  const offer = ({ manifest }) => fill(place, manifest ? row(manifestSaver(() => manifest)) : null);
  errors.guard(async () => offer(await json(`v1/datasets/${id}/reading`)))();
  return place;
}

/** Only a fresh upload has its plan, and `again` to read its files once more. */
export function datasetPanel(first, again, started, left) {
  const [described, renewed, errors] = [stack(), renewable(left), errorArea()];
  let settled;

  function describe(dataset) {
    const { scalars, signals, input_fields: inputs } = dataset.description;
    const reread = async (...changes) => {
      const other = await again(dataset, ...changes);
      describe(other);
      started();
      return other;
    };
    const reading = again && readingForm(dataset, reread);
    settled = reading ? reading.settled : () => dataset;
    fill(
      described,
      facts([
        ["Runs", dataset.n_samples],
        dataset.n_failed > 0 && ["Failed runs", dataset.n_failed],
        signals.length > 0 && ["Signals", signals.map(format.label).join(", ")],
        dataset.parameter_names.length > 0 && ["Parameters", dataset.parameter_names.join(", ")],
        inputs.length > 0 && ["Input fields", inputs.map(inputText).join(", ")],
        ["Field", fieldText(dataset)],
        scalars.length > 0 && ["Beside the field", format.firstFew(scalars.map(format.label), 9)],
      ]),
      again ? planSummary(dataset) : warnings(dataset.warnings),
      runPictures(dataset, renewed()),
      reading ? reading.element : savedManifest(dataset, errors),
    );
  }
  describe(first);
  return panel(
    `Dataset ${first.folder ?? format.datasetName(first)}`,
    described,
    errors.element,
    trainingForm(first, () => settled(), started, left),
  );
}
