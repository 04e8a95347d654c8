// A driven model's response to signals that the user draws: its field, to be played, and its quantities in time.

import { formulaForm, quantityForm } from "../ask/definition.js";
import { quantityActions } from "../ask/quantities.js";
import { kept } from "../common/address.js";
import { array, json, withQuery } from "../common/api.js";
import {
  beside,
  coalesced,
  errorArea,
  figures,
  fill,
  foldedPanel,
  hint,
  labelled,
  notice,
  numberBox,
  panel,
  row,
  stack,
  table,
  warnings,
} from "../common/dom.js";
import * as format from "../common/format.js";
import { fieldOverTime } from "../fields/field.js";
import { picker } from "../fields/picker.js";
import { fieldPlot } from "../fields/plot.js";
import { inWords } from "../model/model.js";
import { queryControls } from "../model/parameters.js";
import { asked, quantitiesOf } from "../model/quantities.js";
import { dataSaver } from "../model/share.js";
import { curve } from "../plots/charts.js";
import { plot } from "../plots/plot.js";
import { column, extent, product, steps } from "../plots/values.js";
import { sketch } from "./sketch.js";

const [FEWEST_STEPS, MOST_STEPS] = [10, 120];
const MOST_VALUES = 4e6; // of a history; a larger field gets fewer steps
const USUAL_STEPS = 600; // of the model's own: a drawing of a longer time would be too coarse for it
const MOST_CURVES = 8;

/** The field at every time is fetched once, so that playing it asks nothing of the server. */
function fieldPanel(model, count, left) {
  const drawn = fieldPlot("The response", left, { tallest: 420, key: "zoom" });
  let latest = null;

  async function draw() {
    if (!latest) return;
    const { field, history, outside, about } = latest;
    const view = part.view(field);
    const isMarked = view.drawing.axes.includes(0) ? outside.includes(true) : outside[view.at[0]];
    const caption = { title: view.label && view.label !== "value" ? view.label : "The response", about };
    const range = extent(view.cut(history, [null], view.laterAxes));
    await drawn.show(view, view.cut(history), { ...caption, outside: isMarked }, { range });
  }
  const redraw = coalesced(draw);
  const part = picker(fieldOverTime(model.card, model.field.geometry, steps([0, 1], count)), redraw, left);

  async function show(body, outside, about) {
    const history = await array(`${model.path}/simulate`, { ...body, output: ["fields"] });
    latest = { field: fieldOverTime(model.card, model.field.geometry, body.times), history, outside, about };
    await redraw();
  }
  return { element: stack(row(part.element), drawn.element), show };
}

function quantitiesPanel(model, left) {
  const [quantities, errors] = [quantitiesOf(model).slice(0, MOST_CURVES), errorArea()];
  const plots = quantities.map(({ name }) => plot(`${name} in time`, left, { tallest: 260 }));
  const clock = { name: "time", unit: model.card.description.time_unit };

  function show(times, reply, about) {
    const drawOne = ({ name, text, definition }, at) => {
      const label = format.label({ name, unit: reply.quantity_units[at] });
      const style = { label, band: column(reply.quantity_history_std, at), outside: reply.outside };
      const when = (definition?.reduce ?? "at") === "at" ? "at the end" : "over all times";
      const note = `${text}; ${when} ${format.withBand(reply.quantities[at], reply.quantity_std[at])}`;
      const figure = curve(times, clock, column(reply.quantity_history, at), style);
      return plots[at].show(figure, { title: label, note, about, outside: reply.outside.includes(true) });
    };
    return Promise.all(quantities.map(drawOne));
  }
  const rows = quantitiesOf(model)
    .filter(({ isOwn, isSaved }) => isOwn || isSaved)
    .map((one) => [one.name, one.text, quantityActions(model, one, errors)]);
  const more = foldedPanel(
    "Add or remove quantities",
    rows.length > 0 && table(["Quantity", "Definition", ""], rows),
    errors.element,
    quantityForm(model),
    formulaForm(model),
  );
  return { element: figures(plots.map(({ element }) => element)), more, quantities, show };
}

export function simulateView(model, left) {
  const { dynamics, description, field_shape: shape } = model.card;
  const count = 1 + Math.max(FEWEST_STEPS, Math.min(MOST_STEPS, Math.floor(MOST_VALUES / product(shape))));
  const [path, mark] = [`${model.path}/simulate`, stack()];
  const [field, curves] = [shape.length > 0 && fieldPanel(model, count, left), quantitiesPanel(model, left)];
  let body = null;

  async function simulate() {
    if (!(duration.valueAsNumber > 0)) throw new Error("Give a duration above 0.");
    const [times, query] = [steps([0, duration.valueAsNumber], count), [...model.query]];
    const signals = Object.fromEntries(sketches.map(({ values }, at) => [dynamics.signal_names[at], values()]));
    body = { times, signals, parameters: inWords(model.parameters, query) };
    const wanted = curves.quantities.length
      ? { quantities: asked(curves.quantities), output: ["quantities", "quantity_std"] }
      : { probes: [0] };
    const [reply, about] = [await json(path, { ...body, ...wanted }), model.about(query.length > 0 && query)];
    const isInside = !reply.outside.includes(true);
    fill(mark, isInside && notice("good", "Within the training data."), warnings(reply.warnings));
    await Promise.all([curves.show(times, reply, about), field && field.show(body, reply.outside, about)]);
  }
  const errors = errorArea(mark, curves.element, ...(field ? [field.element] : []));
  const refresh = coalesced(errors.guard(simulate));
  const usual = Number(Math.min(dynamics.duration, USUAL_STEPS * dynamics.step).toPrecision(2));
  const duration = kept("duration", numberBox({ value: usual, min: 0, oninput: refresh }));
  const sketches = description.signals.map((signal, at) =>
    sketch({ ...signal, bounds: dynamics.signal_bounds[at] }, count, refresh),
  );
  refresh();

  const source = (format) => [format === "csv" ? withQuery(path, { array: "fields" }) : path, body];
  return beside(
    panel(
      "Signals",
      hint("Draw each signal, or choose a shape. The shaded band is what the runs covered."),
      sketches.map(({ element }) => element),
      row(labelled(format.label({ name: "Duration", unit: description.time_unit }), duration)),
      queryControls(model, refresh),
      mark,
    ),
    stack(
      panel(
        "Response",
        errors.element,
        field && field.element,
        curves.element,
        dataSaver(model.stem, source, { without: model.field.mesh ? [] : ["vtu"] }),
      ),
      curves.more,
    ),
  );
}
