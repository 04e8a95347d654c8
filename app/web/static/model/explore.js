// The field at the query, redrawn as the parameters move.

import { array } from "../common/api.js";
import {
  checkbox,
  coalesced,
  el,
  errorArea,
  fill,
  hint,
  labelled,
  notice,
  panel,
  row,
  select,
  stack,
} from "../common/dom.js";
import { fieldPlot } from "../plots/field.js";
import { picker } from "../plots/picker.js";
import { extent } from "../plots/values.js";
import { inWords, parameterControls } from "./parameters.js";
import { callPanel, downloads } from "./share.js";

const LAYERS = [
  { name: "Field", output: "fields", title: "Predicted field" },
  { name: "Error bar", output: "std", title: "Error bar (one standard deviation)" },
];
const TALLEST = 520;

function standing(outside) {
  if (!outside) return notice("good", "Within the training data.");
  return notice(
    "warning",
    el("strong", {}, "Outside the training data."),
    " No run is near; do not rely on this field.",
  );
}

export function exploreView(model, left) {
  const [errors, mark, calls] = [errorArea(), stack(), callPanel()];
  const field = fieldPlot("The field at these parameters", left, TALLEST);
  const predict = `${model.path}/predict`;
  // By output, since the field and its error bar differ in size.
  let heldRanges = {};
  let shown = {};

  async function draw() {
    const [{ output, title }, { drawing, slice, real }] = [LAYERS[layer.selectedIndex], part.view()];
    const body = { parameters: [inWords(model.card, model.query)], output: [output], slice };
    const hasBand = drawing.isCurve && output === "fields";
    const [reply, band] = await Promise.all([
      array(predict, body),
      hasBand ? array(predict, { ...body, output: ["std"] }) : null,
    ]);
    const values = real(reply);
    if (hold.checked) heldRanges[output] ??= extent(values);
    else heldRanges = {};
    if (reply.outside !== shown.outside) fill(mark, standing(reply.outside));
    field.element.classList.toggle("outside", reply.outside);
    contoursBox.hidden = Boolean(drawing.isCurve);
    shown = { body, outside: reply.outside };
    calls.show({ path: predict, body, output, shape: reply.shape.slice(1), complex: reply.complex });
    const style = { range: heldRanges[output], band: band?.values, stepped: contours.checked };
    await field.show(hasBand ? `${title}, with its 95% band` : title, drawing, values, style);
  }

  const redraw = coalesced(errors.guard(draw));
  const layer = select(
    LAYERS.map(({ name }) => name),
    redraw,
  );
  const hold = el("input", { type: "checkbox", onchange: redraw });
  const contours = el("input", { type: "checkbox", onchange: redraw });
  const contoursBox = checkbox("Contours", contours);
  const part = picker(model, redraw);
  const places = model.card.varying.filter((name) => name !== "mask");
  function source(format) {
    // A mesh file holds the whole field, and a table one array.
    if (format === "vtu") return [predict, { ...shown.body, slice: undefined }];
    return [predict, format === "csv" ? shown.body : { ...shown.body, output: [...shown.body.output, ...places] }];
  }
  redraw();

  const saving = downloads(model, { source, plots: { field } });
  const picture = el(
    "section",
    { className: "panel stack", ariaLabel: "Field" },
    row(labelled("Layer", layer), part.element, contoursBox, checkbox("Hold the scale", hold)),
    errors.element,
    field.element,
    hint("Point to read a value, drag to zoom, and double-click to see all again."),
  );
  return stack(
    el(
      "div",
      { className: "beside" },
      panel("Parameters", parameterControls(model, redraw), mark),
      picture,
      panel("Download", saving),
    ),
    calls.element,
  );
}
