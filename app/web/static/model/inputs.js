// A model's input fields, and the values that are picked for them: the runs' mean, one run's, or those of a file.

import { kept, recalled, remember } from "../common/address.js";
import { json, postFiles, withQuery } from "../common/api.js";
import { button, coalesced, el, errorArea, hint, labelled, row, select, stack } from "../common/dom.js";
import * as format from "../common/format.js";
import { fieldOf } from "../fields/field.js";
import { geometryOf } from "../fields/geometry.js";
import { picker } from "../fields/picker.js";
import { fieldPlot } from "../fields/plot.js";
import { lazy } from "../plots/values.js";
import { forgetJobs } from "./quantities.js";

const FILE = "file";
const TALLEST = 240;

// An address cannot hold a file, so these last as long as the tab: by input, its `values` and its file's `name`.
let uploads = { key: null };

/** Null for a model without input fields. `key` tells this model from any other. */
export async function openInputs(card, path, key) {
  const fields = card.description.input_fields;
  if (!fields.length) return null;
  const route = (at, query) => withQuery(`${path}/input_fields`, { input: fields[at].name, ...query });
  const { runs } = await json(`${path}/diagnostics?array=runs`);
  const ofRun = (run) =>
    Promise.all(fields.map(async (_, at) => (await json(route(at, run === null ? {} : { run }))).input_fields[0]));
  const keysOf = (values) => ({ input_fields: Object.fromEntries(fields.map(({ name }, at) => [name, values[at]])) });
  const runText = (run) => (run === null ? "the runs' mean" : `run ${format.runName(card.run_labels, run)}`);

  if (uploads.key !== key || !recalled(FILE)) uploads = { key, files: [] };
  if (recalled(FILE) && !uploads.files.length) changedTo(FILE, null);
  let run = runs.find((one) => String(one) === recalled("input")) ?? null;
  let [own, picks] = [await ofRun(run), 0];
  const values = () => own.map((one, at) => uploads.files[at]?.values ?? one);
  const source = (at) => uploads.files[at]?.name ?? runText(run);

  /** The values of a shape are the offsets of its wall, with a component for each coordinate. */
  async function drawable({ name, unit, shape, axes, mesh, is_shape: isShape }) {
    const names = isShape ? mesh.coordinates.map((one) => `offset ${one.name}`) : [name];
    const description = { axes, mesh, components: names.map((name) => ({ name, unit })) };
    const record = { description, field_shape: shape, component_axis: isShape ? 1 : null, dtype: "float64" };
    return fieldOf(record, await geometryOf(record, path, { input: name }));
  }

  return {
    fields,
    runs,
    runText,
    values,
    source,
    run: () => run,
    hasFiles: () => uploads.files.length > 0,
    drawables: lazy(() => Promise.all(fields.map(drawable))),
    /** As a request takes what is picked, or else that run's own. */
    keys: () => keysOf(values()),
    keysOfRun: async (run) => keysOf(await ofRun(run)),
    text: () => fields.map(({ name }, at) => `${name} of ${source(at)}`).join(", "),
    async pick(wanted) {
      const [pick, fetched] = [++picks, await ofRun(wanted)];
      if (pick !== picks) return;
      [run, own, uploads.files] = [wanted, fetched, []];
      remember(FILE, null);
      changedTo("input", run);
    },
    async upload(at, file) {
      const body = new FormData();
      body.append("file", file);
      const { input_fields: read } = await postFiles(route(at), body);
      if (read.length > 1) throw new Error(`${file.name} holds ${read.length} inputs; choose a file with one.`);
      uploads.files[at] = { values: read[0], name: file.name };
      changedTo(FILE, "true");
    },
  };
}

/** The studies so far were at another input. */
function changedTo(key, value) {
  remember(key, value);
  forgetJobs();
}

/** `changed` is called once the new values are at hand. A form around it hears of that too. */
export function inputChoice({ inputs }, changed = () => {}) {
  if (!inputs) return null;
  const [errors, choices] = [errorArea(), [null, ...inputs.runs]];
  const ofFiles = Object.assign(new Option("a file"), { disabled: true });
  const chosen = el("select", {}, [...choices.map((run) => new Option(inputs.runText(run))), ofFiles]);
  const used = hint();
  function showChoice() {
    ofFiles.hidden = used.hidden = !inputs.hasFiles();
    chosen.selectedIndex = inputs.hasFiles() ? choices.length : choices.indexOf(inputs.run());
    used.textContent = `In use: ${inputs.text()}.`;
  }
  const taking = (action) =>
    errors.guard(async () => {
      await action().finally(showChoice);
      element.dispatchEvent(new Event("input", { bubbles: true }));
      await changed();
    });
  chosen.onchange = taking(() => inputs.pick(choices[chosen.selectedIndex]));
  const files = inputs.fields.map(({ name }, at) => {
    const box = el("input", { type: "file" });
    // Emptied, so that the same file can be taken again once it is edited.
    box.onchange = taking(() => inputs.upload(at, box.files[0]).finally(() => (box.value = "")));
    return button(`Take ${name} from a file`, () => box.click());
  });
  const element = stack(labelled("Input of", chosen), row(files), used, errors.element);
  showChoice();
  return element;
}

/** Of the input field at this position. `show(nested, caption, band)` takes values in its shape. */
export function inputPlot(model, at, label, left) {
  const [plot, place] = [fieldPlot(label, left, { tallest: TALLEST }), row()];
  const errors = errorArea(plot.element);
  let [part, latest] = [null, null];

  async function draw() {
    const field = (await model.inputs.drawables())[at];
    if (!part) place.append((part = picker(field, redraw, left, { prefix: `input.${at}.` })).element);
    const [view, [nested, caption, band]] = [part.view(), latest];
    const cut = (own) =>
      view.cut({ values: Float64Array.from(own.flat(Infinity), (value) => value ?? NaN), shape: field.shape });
    await plot.show(view, cut(nested), caption, { label: caption.label, band: band && cut(band) });
  }

  const redraw = coalesced(errors.guard(draw));
  function show(...shown) {
    latest = shown;
    return redraw();
  }
  return { element: stack(place, errors.element, plot.element), show };
}

/** The name of a result's array for the input field at this position. */
export const arrayOfInput = ({ inputs }, name, at) => (inputs.fields.length > 1 ? `${name}_${at}` : name);

/** The choice, with a picture of each input. */
export function inputControls(model, changed, left) {
  const { inputs } = model;
  if (!inputs) return null;
  const plots = inputs.fields.map(({ name }, at) => inputPlot(model, at, `The input ${name}`, left));
  const draw = () =>
    inputs.values().map((values, at) => {
      const label = format.label(inputs.fields[at]);
      return plots[at].show(values, { title: `${label} of ${inputs.source(at)}`, label, about: model.about() });
    });
  draw();
  return stack(
    inputChoice(model, () => Promise.all([...draw(), changed()])),
    plots.map(({ element }) => element),
  );
}

/**
 * For a study that can also leave the input open. `ways` has the request's keys for each way, by its words, and null
 * for the chosen input, which would leave nothing to study without parameters. `read()` gives the keys.
 */
export function studiedInput(model, key, ways) {
  if (!model.inputs) return { element: null, read: () => ({}) };
  const offered = Object.keys(ways).filter((one) => ways[one] || model.parameters.length);
  const choice = inputChoice(model);
  const showChoice = () => (choice.hidden = Boolean(ways[way.value]));
  const way = kept(key, select(offered, showChoice));
  showChoice();
  return {
    element: offered.length > 1 ? [labelled("The input", way), choice] : hint(`The input ${way.value}.`),
    read: () => ways[way.value] ?? model.inputs.keys(),
  };
}
