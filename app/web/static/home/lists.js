// The server's models, datasets and jobs as tables. `change(action)` makes a handler that then refreshes them.

import { modelAddress } from "../common/address.js";
import { request } from "../common/api.js";
import { button, el, fill, hint, panel, row, table } from "../common/dom.js";
import * as format from "../common/format.js";
import { cancel, isUnfinished } from "../common/jobs.js";

/** Progress alone does not rebuild the table, so that polling leaves the focus where it is. */
function listPanel(title, whenEmpty, headings, cells) {
  const place = el("div", { className: "list" });
  let shown = [];
  const show = (items) => {
    const latest = items.map((item) => JSON.stringify({ ...item, stage: null, progress: null }));
    if (!items.length) fill(place, hint(whenEmpty));
    else if (String(latest) !== String(shown)) fill(place, table(headings, items.map(cells)));
    shown = latest;
  };
  return { element: panel(title, place), show, place };
}

function deleteButton(change, path, what) {
  const remove = async () => confirm(`Delete ${what} for good?`) && request(path, undefined, "DELETE");
  return button("Delete", change(remove), "link danger");
}

const inputsText = (parameters, signals, fields) =>
  format.firstFew([...parameters, ...signals.map((name) => `${name}(t)`), ...fields.map((name) => `${name}(x)`)]);

const modelLink = (text, model) => el("a", { href: modelAddress(model) }, text);

export function modelsPanel(change) {
  const headings = ["Name", "Versions", "Parameters", "Field", "Method", "Pooled error", "Mean error", ""];
  const versionLink = (model, version) =>
    modelLink(version === model.version ? `${version} (current)` : version, `${model.name}@${version}`);
  return listPanel("Models", "None yet. Drop your runs above, or try an example.", headings, (model) => [
    el("strong", {}, modelLink(model.name, model.name)),
    row(model.versions.map((version) => versionLink(model, version))),
    inputsText(model.parameter_names, model.signal_names, model.input_names),
    format.shape(model.field_shape),
    model.method,
    format.relativeError(model.pooled_error),
    format.relativeError(model.mean_error),
    deleteButton(change, `v1/models/${model.name}`, `all versions of the model ${model.name}`),
  ]);
}

export function datasetsPanel(change, choose) {
  const headings = ["Name", "Runs", "Parameters", "Field", "Added", ""];
  return listPanel("Datasets", "None yet.", headings, (dataset) => [
    format.datasetName(dataset),
    dataset.n_samples,
    inputsText(
      dataset.parameter_names,
      dataset.description.signals.map(({ name }) => name),
      dataset.description.input_fields.map(({ name }) => name),
    ),
    format.shape(dataset.field_shape),
    format.time(dataset.created),
    row(
      button("Train…", () => choose(dataset), "link"),
      deleteButton(change, `v1/datasets/${dataset.id}`, `the dataset ${format.datasetName(dataset)}`),
    ),
  ]);
}

export function jobsPanel(change) {
  const list = listPanel("Latest jobs", "None yet.", ["Kind", "Model", "State", "Submitted", ""], (job) => [
    job.kind,
    job.version ? modelLink(`${job.model}@${job.version}`, `${job.model}@${job.version}`) : job.model,
    [el("span", { className: `state ${job.state}` }, job.state), el("span", { className: "stage" })],
    format.time(job.created),
    isUnfinished(job) &&
      button(
        "Cancel",
        change(() => cancel(job)),
        "link",
      ),
  ]);
  const show = (jobs) => {
    list.show(jobs);
    list.place.querySelectorAll(".stage").forEach((element, index) => {
      const { state, stage, progress, error } = jobs[index];
      element.textContent = state === "running" ? `${stage}, ${Math.round(100 * progress)}%` : (error ?? "");
    });
  };
  return { element: list.element, show };
}
