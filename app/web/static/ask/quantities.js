// Numbers taken from the field: their values at the query, and along a parameter.

import { rebuild } from "../common/address.js";
import { json, request } from "../common/api.js";
import {
  actionButton,
  beside,
  button,
  coalesced,
  el,
  errorArea,
  fill,
  hint,
  panel,
  row,
  stack,
  table,
  warnings,
} from "../common/dom.js";
import * as format from "../common/format.js";
import { queryPanel, standing } from "../model/parameters.js";
import { asked, defineOwn, ownDefinitions, quantitiesOf, quantityOf } from "../model/quantities.js";
import { sweep } from "../model/sweep.js";
import { formulaForm, quantityForm } from "./definition.js";

export function quantityActions(model, { name, definition, isOwn, isSaved }, errors) {
  const path = `${model.path}/quantities/${encodeURIComponent(name)}`;
  function remove() {
    defineOwn(Object.fromEntries(Object.entries(ownDefinitions(model)).filter(([other]) => other !== name)));
    rebuild();
  }
  async function keep() {
    const { quantities: saved } = await json(`${model.path}/quantities`);
    const other = Object.hasOwn(saved, name) && quantityOf(model, name, saved[name]).text;
    if (other && !confirm(`All versions of the model have ${name} as “${other}”. Replace it?`)) return;
    await json(path, definition, "PUT").then(remove);
  }
  const forget = async () =>
    confirm(`Delete ${name} from all versions of the model?`) && request(path, undefined, "DELETE").then(remove);
  if (isOwn) return row(actionButton("Save with model", errors, keep, "link"), button("Remove", remove, "link danger"));
  return isSaved && actionButton("Delete", errors, forget, "link danger");
}

export function quantitiesView(model, left) {
  const [quantities, errors, mark, cautions] = [quantitiesOf(model), errorArea(), stack(), stack()];
  const cells = quantities.map(() => el("strong", { className: "number" }));
  const valueErrors = errorArea(mark, ...cells);
  const swept = sweep(model, () => ({ row: [...model.query], quantities }), left);

  async function showValues() {
    if (!quantities.length) return;
    const body = model.request([model.query], { quantities: asked(quantities), output: ["quantity_std"] });
    const reply = await json(`${model.path}/predict`, body);
    quantities.forEach((quantity, at) => {
      const own = reply.quantity_names.indexOf(quantity.name);
      fill(cells[at], format.withBand(reply.quantities[0][own], reply.quantity_std[0][own]), " ", quantity.unit);
      cells[at].classList.toggle("mark", reply.outside[0]);
    });
    fill(mark, standing(reply.outside[0], reply.outside[0] && (await model.reasonAt(model.query))));
    fill(cautions, warnings(reply.warnings ?? []));
  }

  const refresh = coalesced(valueErrors.guard(showValues));
  const redraw = () => Promise.all([refresh(), swept.redraw()]);
  const rows = quantities.map((one, at) => [
    [el("span", {}, one.name), hint(one.text)],
    cells[at],
    quantityActions(model, one, errors),
  ]);
  redraw();
  return beside(
    queryPanel(model, redraw, left, mark),
    stack(
      panel(
        "Quantities",
        hint(
          "A quantity is one number taken from the field. Statistics, calibration and optimisation work with these.",
        ),
        rows.length > 0 && table(["Quantity", "Value, with its 95% band", ""], rows),
        cautions,
        valueErrors.element,
        errors.element,
      ),
      rows.length > 0 &&
        model.parameters.length > 0 &&
        panel("One parameter at a time", row(swept.control), swept.element),
    ),
    stack(panel("Add a quantity", quantityForm(model)), panel("Add a formula", formulaForm(model))),
  );
}
