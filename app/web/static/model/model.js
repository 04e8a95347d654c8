// One model version as its views share it: the card, the field, and the parameters that are chosen.

import { recalled } from "../common/address.js";
import { array, json } from "../common/api.js";
import * as format from "../common/format.js";
import { fieldOf, movedField } from "../fields/field.js";
import { geometryOf } from "../fields/geometry.js";
import { openInputs } from "./inputs.js";
import { firstValue } from "./parameters.js";
import { byRank, MANY_PARAMETERS } from "./ranks.js";
import { unitsOf } from "./quantities.js";

// A large mesh is not fetched again for each view.
let latest = {};

/**
 * Each has the `key` that a request takes, a `label` with its `name` and `unit`, its `bounds`, and the `words` of a
 * text parameter, whose positions are its values. Where there are many, each has its `rank` by relevance.
 */
export function parametersOf(record) {
  const relevance = (key) => record.relevance?.[key] ?? 0;
  const ranked = record.parameter_names.toSorted((a, b) => relevance(b) - relevance(a));
  return record.parameter_names.map((key, at) => {
    const { name = key, unit = "", words = [] } = record.description.parameters[at] ?? {};
    return {
      key,
      label: key === name ? format.label({ name, unit }) : key,
      name,
      unit,
      words,
      bounds: record.bounds?.[at],
      rank: ranked.length < MANY_PARAMETERS ? undefined : ranked.indexOf(key),
    };
  });
}

export const inWords = (parameters, row) => parameters.map(({ words }, at) => words[row[at]] ?? row[at]);

/** Like `load = 1.5 N, metal = steel`. */
export function rowText(parameters, row) {
  const [shown, others] = byRank(parameters, inWords(parameters, row).map((value, at) => [parameters[at], value]));
  const texts = shown.map((pair) => format.equation(...pair)).join(", ");
  return others.length ? `${texts} and ${others.length} more` : texts;
}

function recalledValue(parameter) {
  const text = recalled(`at.${parameter.name}`);
  if (parameter.words.length) return Math.max(0, parameter.words.indexOf(text));
  return text && Number.isFinite(Number(text)) ? Number(text) : firstValue(parameter.bounds);
}

export async function openModel(wanted) {
  const card = await json(`v1/models/${encodeURIComponent(wanted)}`);
  const reference = `${card.name}@${card.version}`;
  const [path, key] = [`v1/models/${reference}`, `${reference} ${card.created}`];
  if (latest.key !== key) latest = { key, field: fieldOf(card, await geometryOf(card, path)) };
  const [{ field }, parameters] = [latest, parametersOf(card)];
  const inputs = await openInputs(card, path, key);
  const request = (rows, more) => ({
    parameters: parameters.length ? rows.map((row) => inWords(parameters, row)) : undefined,
    ...inputs?.keys(),
    ...more,
  });
  const where = (...texts) => [reference, texts.filter(Boolean).join(", ")].filter(Boolean).join(" at ");

  /** The field with the shape and the times that `fetched(name)` gives, if they vary. */
  async function placedBy(fetched) {
    const places = ["coordinates", "times"].map((name) => card.varying.includes(name) && fetched(name));
    const [coordinates, times] = await Promise.all(places);
    return movedField(card, field, { coordinates, times: times && Array.from(times.values) });
  }

  const predicted = (row, output, more) => array(`${path}/predict`, request([row], { output: [output], ...more }));
  const model = {
    card,
    reference,
    path,
    field,
    parameters,
    inputs,
    /** All that the field depends on: the parameters, then the input fields. */
    causes: [...parameters, ...(inputs?.fields ?? []).map((one) => ({ key: one.name, label: format.label(one) }))],
    where,
    request,
    predicted,
    placedBy,
    ...(await json(`v1/models/${card.name}/versions`)),
    stem: `${card.name}-v${card.version}`,
    moving: card.varying.filter((name) => name === "coordinates" || name === "times"),
    query: parameters.map(recalledValue),
    placedAt: (row, more) => placedBy((name) => predicted(row, name, more)),
    about: (row) => (row ? where(rowText(parameters, row), inputs?.text()) : reference),
    /** Why the row is outside. With parameters alone, their controls show that. */
    async reasonAt(row) {
      if (inputs) return (await json(`${path}/predict`, request([row], { probes: [0], explain: true }))).reasons[0];
    },
    /** What to change in the address so that this row is the query. */
    stateAt: (row) =>
      Object.fromEntries(inWords(parameters, row).map((value, at) => [`at.${parameters[at].name}`, value])),
  };
  return Object.assign(model, { units: await unitsOf(model) });
}
