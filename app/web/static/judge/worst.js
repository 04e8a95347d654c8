// The worst held-out runs as truth, prediction and difference.

import { kept } from "../common/address.js";
import { array } from "../common/api.js";
import { coalesced, errorArea, figures, hint, labelled, panel, row, select } from "../common/dom.js";
import * as format from "../common/format.js";
import { picker } from "../fields/picker.js";
import { fieldPlot } from "../fields/plot.js";
import { rowText } from "../model/model.js";
import { dataSaver } from "../model/share.js";
import { extent } from "../plots/values.js";

export async function worstPanel(model, runs, left) {
  const path = (...arrays) => `${model.path}/diagnostics?array=${arrays}`;
  const fields = await Promise.all([array(path("worst_fields")), array(path("worst_predictions"))]);
  // A model of few runs or of a large field keeps fewer than its card lists.
  const worst = model.card.validation.worst_runs.slice(0, fields[0].shape[0]);
  const nameOf = (run) => format.runName(model.card.run_labels, run);
  const plots = ["truth", "prediction", "difference"].map((name) => fieldPlot(name, left));
  const [place, pictures] = [hint(), figures(plots.map(({ element }) => element))];
  const errors = errorArea(place, pictures);

  async function draw() {
    const rank = run.selectedIndex;
    const parameters = runs.parameters[runs.runs.indexOf(worst[rank].run)];
    const own = model.moving.length > 0 && (await model.inputs?.keysOfRun(worst[rank].run));
    const [view, at] = [part.view(await model.placedAt(parameters, own)), rowText(model.parameters, parameters)];
    const [truth, prediction] = fields.map((both) => view.cut(both, [rank]));
    const [range, about] = [extent(truth, prediction), `Run ${nameOf(worst[rank].run)} of ${model.where(at)}`];
    place.textContent = `${at && `At ${at}. `}The prediction is by a model without this run.`;
    await plots[0].show(view, truth, { title: "Truth", about }, { range });
    await plots[1].show(view, prediction, { title: "Prediction", about }, { range });
    const difference = prediction.map((value, at) => value - truth[at]);
    await plots[2].show(view, difference, { title: "Prediction − truth", about }, { signed: true });
  }

  const redraw = coalesced(errors.guard(draw));
  const labels = worst.map(({ run, error }) => `${nameOf(run)} (error ${format.relativeError(error)})`);
  const [run, part] = [kept("worst", select(labels, redraw)), picker(model.field, redraw, left)];
  // A CSV file holds one array.
  const source = (format) => [path(...(format === "csv" ? [] : ["worst_runs", "worst_fields"]), "worst_predictions")];
  redraw();
  return panel(
    "The worst runs",
    row(labelled("Run", run), part.element),
    place,
    model.moving.length > 0 &&
      hint(
        "Both are drawn on the shape and at the times that the finished model predicts, so errors of those do not show.",
      ),
    errors.element,
    pictures,
    dataSaver(`${model.stem}-worst`, source, { without: ["vtu"] }),
  );
}
