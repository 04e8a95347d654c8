// A few runs of a dataset, drawn as they were read.

import { array, json } from "../common/api.js";
import { coalesced, errorArea, figures, fill, row, stack } from "../common/dom.js";
import * as format from "../common/format.js";
import { fieldOf, fieldOverTime } from "../fields/field.js";
import { geometryOf } from "../fields/geometry.js";
import { picker } from "../fields/picker.js";
import { fieldPlot } from "../fields/plot.js";
import { parametersOf, rowText } from "../model/model.js";
import { variableAxis } from "../plots/charts.js";
import { axis, escaped, stillPlot } from "../plots/plot.js";
import { column, extent, product } from "../plots/values.js";

const MOST_VALUES = 6e6; // that are fetched unasked

function signalsFigure({ signals, time_unit: unit }, time, rows) {
  const held = (signal, at) => ({
    x: time,
    y: column(rows, at),
    name: escaped(format.label(signal)),
    mode: "lines",
    line: { shape: "hv" },
  });
  return { data: signals.map(held), layout: { xaxis: variableAxis({ name: "time", unit }), yaxis: axis(""), showlegend: true } };
}

export function runPictures(dataset, left) {
  const [path, last, errors, place] = [`v1/datasets/${dataset.id}`, dataset.n_samples - 1, errorArea(), stack()];
  const size = product(dataset.field_shape) * (dataset.n_times ? dataset.n_times / dataset.n_samples : 1);
  const chosen = [...new Set([0, last >> 1, last])].slice(0, Math.floor(MOST_VALUES / size));

  async function fetchRun(run, labels) {
    const title = `Run ${format.runName(labels, run)}`;
    const own = `${path}/arrays?start=${run}&stop=${run + 1}`;
    const asked = [array(`${own}&array=fields`), json(`${own}&array=parameters`), geometryOf(dataset, path, { run })];
    const [values, { parameters }, geometry] = await Promise.all(asked);
    const caption = {
      title,
      note: rowText(parametersOf(dataset), parameters[0]) || undefined,
      about: format.datasetName(dataset),
    };
    const shown = { values, caption, plot: fieldPlot(title, left, { tallest: 300 }) };
    if (!dataset.n_times) return { ...shown, field: fieldOf(dataset, geometry, values.shape.slice(1)) };
    const { time, signals } = await json(`${own}&array=time,signals`);
    const about = { ...caption, title: `Signals of run ${format.runName(labels, run)}` };
    const signalPlot = stillPlot(signalsFigure(dataset.description, time, signals[0]), about, left, 220);
    return { ...shown, field: fieldOverTime(dataset, geometry, time), signalPlot };
  }

  async function start() {
    const labels = dataset.run_labels ?? (await json(`${path}/reading`)).labels;
    const runs = await Promise.all(chosen.map((run) => fetchRun(run, labels)));
    function draw() {
      const views = runs.map(({ field }) => part.view(field));
      const shown = runs.map(({ values }, at) => views[at].cut(values, [0]));
      return Promise.all(
        runs.map(({ plot, caption }, at) => plot.show(views[at], shown[at], caption, { range: extent(...shown) })),
      );
    }
    const redraw = coalesced(errors.guard(draw));
    const part = picker(runs[0].field, redraw, left);
    const signalPlots = dataset.n_times && figures(runs.map(({ signalPlot }) => signalPlot));
    fill(place, signalPlots, row(part.element), figures(runs.map(({ plot }) => plot.element)));
    await redraw();
  }
  if (chosen.length) errors.guard(start)();
  return [place, errors.element];
}
