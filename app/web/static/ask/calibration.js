// Asks which parameters explain some measurements.

import { kept, keptLink } from "../common/address.js";
import {
  beside,
  el,
  figures,
  fill,
  group,
  hint,
  labelled,
  numberIn,
  optionalBox,
  panel,
  select,
  stack,
  table,
  warnings,
} from "../common/dom.js";
import * as format from "../common/format.js";
import { arrayOfInput, inputPlot, studiedInput } from "../model/inputs.js";
import { inWords, rowText } from "../model/model.js";
import { fixedControls } from "../model/parameters.js";
import { asked, quantitiesOf } from "../model/quantities.js";
import { byRank, foremostFirst } from "../model/ranks.js";
import { runTable, valueCell } from "../model/runs.js";
import { dataSaver } from "../model/share.js";
import { study } from "../model/study.js";
import { agreement, binned, histogram, rule } from "../plots/charts.js";
import { stillPlot } from "../plots/plot.js";
import { column, extent } from "../plots/values.js";

const BINS = 24;
const PARTS = { "complex values": undefined, magnitudes: "magnitude", decibels: "db", "phases, in degrees": "phase" };

/** By their names in the form: a pasted table, and a file. `request(more)` gives the body with these further keys. */
function fieldMeasurements({ field }) {
  const places = [...field.places.variables, field.places.clock].filter(Boolean);
  const headings = [...places, ...field.components].map(({ name }) => name).join(", ");
  const text = kept(
    "measured",
    el("textarea", { rows: 6, placeholder: places.length ? headings : "", spellcheck: false }),
  );
  const file = el("input", { type: "file", required: true });
  const help = places.length
    ? `A heading like ${headings}, and a row for each sensor. Leave out what was not measured. ` +
      `For several experiments, add a column for each parameter that differs between them.`
    : `The whole field, ${format.shape(field.shape)}, with gaps where nothing was measured.`;
  function way(control, content) {
    function request(more) {
      const body = new FormData();
      body.append("file", content());
      body.append("request", JSON.stringify(more));
      return body;
    }
    return { element: stack(control, hint(help)), request };
  }
  return {
    "values of the field": way(labelled("Paste a table", text), () => new File([text.value], "measured.csv")),
    "values in a file": way(labelled("Take a file", file), () => file.files[0]),
  };
}

function quantityMeasurements(quantities) {
  const boxes = quantities.map(({ name }) => kept(`measured.${name}`, optionalBox("not measured")));
  const boxOf = (name) => boxes[quantities.findIndex((one) => one.name === name)];
  function request(more) {
    const given = asked(quantities.filter(({ name }) => boxOf(name).value));
    // An object puts names like "2" first, so the values take their order from it.
    return { quantities: given, measured: Object.keys(given).map(boxOf).map(numberIn), ...more };
  }
  return {
    element: el(
      "div",
      { className: "options" },
      boxes.map((box, at) => labelled(format.label(quantities[at]), box)),
    ),
    request,
  };
}

function estimates({ parameters }, { best, interval, undetermined, samples }) {
  const cells = ({ label, words }, at) => {
    const values = column(samples, at);
    const share = values.filter((value) => value === best[at]).length / values.length;
    const plausible = words.length
      ? `in ${format.percent(share)} of the samples`
      : format.range(...column(interval, at));
    return [
      label,
      el("strong", {}, valueCell(inWords(parameters, best)[at], column(interval, at))),
      [plausible, undetermined[at] && hint("The measurements say little about it.")],
    ];
  };
  return foremostFirst(parameters, parameters.map(cells), (rows) =>
    table(["Parameter", "Best fit", "Plausible, at 90%"], rows),
  );
}

function posteriorPlots({ parameters }, { samples, best }, caption, left) {
  return byRank(parameters, [...parameters.entries()])[0].map(([at, parameter]) => {
    const [values, { length }] = [column(samples, at), parameter.words];
    const [low, high] = extent(values);
    if (low === high) return null;
    const bins = length ? binned(values, length, [-0.5, length - 0.5]) : binned(values, BINS);
    const own = { ...caption, title: parameter.label, note: "plausible values, and the best fit" };
    return stillPlot(histogram(bins, parameter, [rule("x", best[at])]), own, left);
  });
}

function implications({ predicted_names: names, predicted_units: units, predicted_interval: interval }) {
  const cells = (name, at) => [format.label({ name, unit: units[at] }), format.range(...column(interval, at))];
  return table(["What that implies for", "Plausible, at 90%"], names.map(cells));
}

/** Of each input field that was not known: its mean, which as a curve has a 95% band, and its spread. */
function recoveredInputs(model, result, caption, left) {
  return (model.inputs?.fields ?? []).map((field, at) => {
    const [mean, std] = ["input_mean", "input_std"].map((name) => result[arrayOfInput(model, name, at)]);
    function drawn(title, values, band) {
      const plot = inputPlot(model, at, title, left);
      plot.show(values, { ...caption, title, label: format.label(field) }, band);
      return plot.element;
    }
    return mean && [drawn(`The plausible ${field.name}`, mean, std), drawn(`Standard deviation of ${field.name}`, std)];
  });
}

async function calibrationResult(model, { path, arrays, whole }, left) {
  const result = await whole(...Object.keys(arrays).filter((name) => !name.startsWith("input_samples")));
  const { best, modes, mode_shares: shares } = result;
  const isRecovered = Object.keys(result).some((name) => name.startsWith("input_mean"));
  const about = isRecovered ? model.where(rowText(model.parameters, best)) : model.about(best);
  const caption = { about, outside: result.outside_share > 0.5 };
  const [measured, fitted, noise] = ["measured", "fitted", "noise"].map((key) => [result[key]].flat(Infinity));
  const figure = agreement(measured, fitted, {
    word: "measured",
    // The two parts of a complex value share its noise.
    stds: measured.map((_, at) => noise[Math.floor((at * noise.length) / measured.length)]),
  });
  const inCsv = model.parameters.length ? "samples" : arrayOfInput(model, "input_mean", 0);
  const fit = stillPlot(figure, { ...caption, title: "The best fit", note: "with 95% of the noise" }, left);
  return panel(
    isRecovered ? "What fits" : "The parameters that fit",
    warnings(result.warnings),
    model.parameters.length > 0 && estimates(model, result),
    !isRecovered && el("p", {}, keptLink("Explore the best fit", model.reference, "explore", model.stateAt(best))),
    modes.length > 1 &&
      runTable(model.parameters, modes, { before: [["Solution's share", (at) => format.percent(shares[at])]] }),
    result.predicted_names && implications(result),
    figures(recoveredInputs(model, result, caption, left), posteriorPlots(model, result, caption, left), fit),
    dataSaver(`${model.stem}-calibration`, (format) => [format === "csv" ? `${path}?array=${inCsv}` : path], {
      without: ["vtu"],
    }),
  );
}

export function calibrateView(model, left) {
  const [quantities, place] = [quantitiesOf(model), stack()];
  const ways = {
    ...fieldMeasurements(model),
    ...(quantities.length > 0 && { quantities: quantityMeasurements(quantities) }),
  };
  const showWay = () => fill(place, ways[way.value].element);
  const way = kept("measuring", select(Object.keys(ways), showWay));
  const [noise, known] = [kept("noise", optionalBox("unknown")), fixedControls(model.parameters, "known")];
  const bias = kept("bias", Object.assign(optionalBox("none"), { min: 0 }));
  const part = kept("polar", select(Object.keys(PARTS)));
  const input = studiedInput(model, "known.input", { "is the one chosen here": null, "is to be found": {} });
  const more = () => ({
    ...input.read(),
    noise: numberIn(noise),
    bias: numberIn(bias),
    part: way.value === "quantities" ? undefined : PARTS[part.value],
    distributions: Object.fromEntries(known.read().map(([key, value]) => [key, { type: "fixed", value }])),
    predict: quantities.length ? asked(quantities) : undefined,
  });
  const [title, sought] = model.parameters.length
    ? ["Which parameters fit?", "parameters that explain"]
    : ["Which input fits?", "input that explains"];
  showWay();
  const { inputs, results, call } = study(model, "calibrate", left, {
    controls: [
      labelled("You measured", way),
      place,
      model.field.isComplex && labelled("What was measured of it", part),
      labelled("Their noise, as a standard deviation", noise),
      labelled("The simulation's own error, likewise", bias),
      model.parameters.length > 0 && group("Parameters that you know", known.element),
      input.element,
    ],
    verb: "Calibrate",
    request: () => ways[way.value].request(more()),
    shown: (result, left) => calibrationResult(model, result, left),
    prompt: `Give your measurements, and get the ${sought} them.`,
  });
  return stack(beside(panel(title, inputs), results), call);
}
