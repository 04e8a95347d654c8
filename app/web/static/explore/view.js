// The field at the query, redrawn as the parameters move, with a line cut and a sweep.

import { kept, recalledObject, remember } from "../common/address.js";
import {
  beside,
  checkbox,
  coalesced,
  el,
  errorArea,
  fill,
  hint,
  labelled,
  panel,
  row,
  select,
  stack,
  warnings,
} from "../common/dom.js";
import { picker } from "../fields/picker.js";
import { fieldPlot } from "../fields/plot.js";
import { queryPanel, standing } from "../model/parameters.js";
import { quantitiesOf, quantityOf, REDUCTIONS } from "../model/quantities.js";
import { callPanel, dataSaver } from "../model/share.js";
import { sweep } from "../model/sweep.js";
import { extent } from "../plots/values.js";
import { lineCut } from "./cut.js";

const LAYERS = [
  { name: "Field", output: "fields", title: (label) => (label && label !== "value" ? label : "Predicted field") },
  {
    name: "Error bar",
    output: "std",
    title: (label) => `Error bar of ${label || "the field"}, one standard deviation`,
  },
];
const SWEPT = ["max", "min", "mean"];
const TALLEST = 520;

/** Of the component that is shown, or of any quantity at hand. */
function sweepPanel(model, part, left) {
  const others = quantitiesOf(model);
  function now() {
    const [{ output, steps }, reduce] = [part.view(), SWEPT[what.selectedIndex]];
    const own = reduce && quantityOf(model, "swept", { reduce, component: output.component });
    const title = own && own.text + (steps.length ? " over all steps" : "");
    return {
      row: [...model.query],
      quantities: [own ? { ...own, title } : others[what.selectedIndex - SWEPT.length]],
    };
  }
  const { control, element, redraw } = sweep(model, now, left);
  const choices = [...SWEPT.map((reduce) => `the ${REDUCTIONS[reduce]}`), ...others.map(({ name }) => name)];
  const what = kept("swept", select(choices, redraw));
  return { element: panel("One parameter at a time", row(control, labelled("Show", what)), element), redraw };
}

export function exploreView(model, left) {
  const [mark, calls] = [stack(), callPanel()];
  const predict = `${model.path}/predict`;
  let [held, shown] = [recalledObject("held"), {}];

  /** Held by the user, or only ever widened while a history plays, so that colours keep their meaning. */
  function rangeOf(key, values, isPlaying) {
    if (held.key !== key || !(hold.checked || isPlaying)) held = { key, range: extent(values) };
    else if (!hold.checked) held.range = extent(held.range, values);
    remember("held", hold.checked ? JSON.stringify(held) : null);
    return hold.checked || isPlaying ? held.range : undefined;
  }

  async function draw() {
    const [query, { output, title }] = [[...model.query], LAYERS[layer.selectedIndex]];
    const view = part.view(await model.placedAt(query));
    const { drawing, slice, components, slicedAxes } = view;
    const label = output === "std" ? view.spreadLabel : view.label;
    const fetched = async (name) => {
      const reply = await model.predicted(query, name, { slice, components });
      return { ...reply, shown: view.cut(reply, [0], slicedAxes) };
    };
    const hasBand = drawing.isCurve && view.hasBand && output === "fields";
    const [reply, band] = await Promise.all([fetched(output), hasBand && fetched("std")]);
    const { outside, shown: values } = reply;
    const reason = outside && (await model.reasonAt(query));
    if (outside !== shown.outside || reason !== shown.reason || reply.warning !== shown.warning)
      fill(mark, standing(outside, reason), reply.warning && warnings([reply.warning]));
    contoursBox.hidden = Boolean(drawing.isCurve);
    const body = model.request([query], { output: [output], slice, components });
    shown = { body, outside, reason, warning: reply.warning };
    calls.show({ path: predict, body, output, shape: reply.shape.slice(1), complex: reply.complex });
    const caption = {
      title: title(label) + (hasBand ? ", with its 95% band" : ""),
      about: model.about(query),
      outside,
    };
    const range = rangeOf(`${output} ${label}`, values, view.isPlaying);
    await field.show(view, values, caption, {
      label,
      range,
      band: band?.shown,
      stepped: contours.checked,
      line: cut.lineIn(view),
    });
    await cut.show(view, query, fetched, outside);
  }

  const redrawField = coalesced(() => errors.guard(draw)());
  const redraw = () => {
    swept.redraw();
    return redrawField();
  };
  const layer = kept(
    "layer",
    select(
      LAYERS.map(({ name }) => name),
      redrawField,
    ),
  );
  const [hold, contours] = ["hold", "contours"].map((key) =>
    kept(key, el("input", { type: "checkbox", onchange: redrawField })),
  );
  const contoursBox = checkbox("Contours", contours);
  const part = picker(model.field, redraw, left, { derived: true });
  const cut = lineCut(model, redrawField, left);
  const field = fieldPlot("The field at these parameters", left, {
    tallest: TALLEST,
    dragged: cut.dragged,
    key: "zoom",
  });
  const swept = sweepPanel(model, part, left);
  const errors = errorArea(mark, field.element, cut.element);
  function source(format) {
    // A mesh file holds the whole field, and a table one array.
    if (format === "vtu") return [predict, { ...shown.body, slice: undefined }];
    return [
      predict,
      format === "csv" ? shown.body : { ...shown.body, output: [...shown.body.output, ...model.moving] },
    ];
  }
  redraw();

  const picture = el(
    "section",
    { className: "panel stack", ariaLabel: "Field" },
    row(labelled("Layer", layer), part.element),
    errors.element,
    field.element,
    row(
      cut.control,
      contoursBox,
      checkbox("Hold the scale", hold),
      hint("Drag to zoom or turn; double-click to see all."),
    ),
    cut.element,
    dataSaver(model.stem, source, { without: model.field.mesh ? [] : ["vtu"] }),
  );
  const parameters = queryPanel(model, redraw, left, mark);
  parameters.classList.add("in-sight");
  return stack(beside(parameters, stack(picture, model.parameters.length > 0 && swept.element)), calls.element);
}
