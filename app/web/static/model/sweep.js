// Quantities along one parameter, with the others held where they are.

import { kept } from "../common/address.js";
import { json } from "../common/api.js";
import { coalesced, errorArea, figures, fill, labelled, select, stack } from "../common/dom.js";
import * as format from "../common/format.js";
import { curve, rule } from "../plots/charts.js";
import { FAINT, plot } from "../plots/plot.js";
import { column, indices, steps } from "../plots/values.js";
import { rowText } from "./model.js";
import { asked } from "./quantities.js";
import { byRelevance } from "./runs.js";

const STEPS = 41;

/** `now()` gives the `row` to pass through, the `quantities`, and any `limits` of theirs to mark, by name. */
export function sweep(model, now, left) {
  const { parameters } = model;
  const [place, plots] = [figures(), []];
  const errors = errorArea(place);
  let latest = {};

  function valuesOf({ words, bounds }, own) {
    // A value beyond the runs is reached too, to show how the band opens on the way.
    return words.length ? indices(words.length) : steps([Math.min(bounds[0], own), Math.max(bounds[1], own)], STEPS);
  }

  async function draw() {
    const [{ row, quantities, limits = {} }, at] = [now(), choice.selectedIndex];
    if (!quantities.length || !parameters.length) return fill(place);
    const [parameter, places] = [parameters[at], valuesOf(parameters[at], row[at])];
    const rows = places.map((value) => row.with(at, value));
    const body = model.request(rows, { quantities: asked(quantities), output: ["quantity_std"] });
    const key = JSON.stringify(body);
    if (latest.key !== key) latest = { key, reply: await json(`${model.path}/predict`, body) };
    const { quantity_names: names, quantities: values, quantity_std: stds, outside } = latest.reply;
    while (plots.length < quantities.length) plots.push(plot(`Sweep ${plots.length + 1}`, left, { tallest: 300 }));
    if (place.children.length !== quantities.length)
      fill(
        place,
        plots.slice(0, quantities.length).map(({ element }) => element),
      );
    const others = rowText(parameters.toSpliced(at, 1), row.toSpliced(at, 1));
    const about = model.where(others, model.inputs?.text());
    const note = `with its 95% band${outside.includes(true) ? "; crosses lie outside the training data" : ""}`;
    const shown = quantities.map((quantity, index) => {
      const own = names.indexOf(quantity.name);
      const name = quantity.title ?? quantity.name;
      const figure = curve(places, parameter, column(values, own), {
        label: format.label({ ...quantity, name }),
        band: column(stds, own),
        outside,
      });
      const { above, below, equals } = limits[quantity.name] ?? {};
      const marks = [above, below, equals].filter(Number.isFinite).map((limit) => rule("y", limit));
      figure.layout.shapes = [rule("x", row[at], FAINT), ...marks];
      return plots[index].show(figure, {
        title: `${name} against ${parameter.name}`,
        note,
        about,
        outside: !outside.includes(false),
      });
    });
    await Promise.all(shown);
  }

  const redraw = coalesced(errors.guard(draw));
  const choice = select(
    parameters.map(({ label }) => label),
    redraw,
  );
  [choice.selectedIndex] = byRelevance(model);
  return { control: labelled("Sweep", kept("sweep", choice)), element: stack(errors.element, place), redraw };
}
