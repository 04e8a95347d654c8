// The quantities at hand: the model's scalars, its saved ones, and those that the address defines.
// Each has a `name`, a `unit`, a `text` that explains it, and the `definition` that a request takes.

import { recalled, remember } from "../common/address.js";
import { json } from "../common/api.js";

export const REDUCTIONS = {
  max: "maximum",
  min: "minimum",
  absmax: "largest absolute value",
  mean: "mean",
  rms: "root mean square",
  integral: "integral",
  at: "value",
};

/** What to change in the address so that it holds no study's result. */
export const NO_JOBS = Object.fromEntries(
  ["statistics", "calibrate", "optimize", "evaluate"].map((kind) => [`job.${kind}`, ""]),
);

// The open side of a box. JSON has no infinity, and the edge of a shape may move.
export const ENDLESS = 1e30;

function boxText(variables, { low, high }) {
  const side = (name, sign, value) => (Math.abs(value) < ENDLESS ? `${name} ${sign} ${value}` : []);
  const sides = variables.flatMap(({ name }, at) => [side(name, "≥", low[at]), side(name, "≤", high[at])]).flat();
  return sides.length > 0 && `where ${sides.join(", ")}`;
}

function explained({ field }, definition) {
  const { reduce, component, point, probe, region, time, where, scalar, expression, unit = "" } = definition;
  if (expression) return { text: `= ${expression}`, unit };
  if (scalar) return { text: scalar, unit: "" };
  const output =
    field.outputs[probe?.length === field.shape.length && probe[field.componentAxis]] ??
    field.outputs.find((one) => String(one.component) === String(component ?? undefined));
  const name = output?.name ?? component ?? "the field";
  const place = (numbers) => `(${[numbers].flat().join(", ")})`;
  const words = [
    where && `${where} at the`,
    `${REDUCTIONS[reduce]} of ${field.isComplex && !/^(db|phase)\b/.test(name) ? `|${name}|` : name}`,
    point != null && `at ${place(point)}`,
    probe != null && `at index ${place(probe)}`,
    region && boxText(field.places.variables, region),
    time != null && `at ${field.places.clock?.name ?? "time"} ${[time].flat().join(" to ")}`,
  ];
  return { text: words.filter(Boolean).join(" "), unit: reduce === "integral" || where ? "" : (output?.unit ?? "") };
}

export const quantityOf = (model, name, definition) => ({ name, definition, ...explained(model, definition) });

/** The components of a table of results, whose field has one number for each. */
function results({ description: { components }, field_shape: shape }) {
  return components.length > 1 && shape.length === 1 && components.every(({ name }) => name) ? components : [];
}

/** By name. A model with no other quantity starts with one, so that each study has something to ask for. */
export function ownDefinitions({ card, field }) {
  try {
    const stored = JSON.parse(recalled("quantities"));
    if (Object.values(stored).every(({ reduce, expression }) => expression || reduce in REDUCTIONS)) return stored;
  } catch {
    // The address has none, or was cut short.
  }
  const hasOthers = [card.description.scalars, Object.keys(card.quantities), results(card)].some((one) => one.length);
  const name = card.dynamics && !field.shape.length ? field.usualOutput.name : "peak"; // One value is its own maximum.
  return hasOthers ? {} : { [name]: { reduce: "max", component: field.usualOutput.component } };
}

export function forgetJobs() {
  for (const key of Object.keys(NO_JOBS)) remember(key, null);
}

/** The studies so far were of other quantities, so they are forgotten. */
export function defineOwn(definitions) {
  remember("quantities", JSON.stringify(definitions));
  forgetJobs();
}

export function quantitiesOf(model) {
  const { description, quantities: saved } = model.card;
  const scalars = description.scalars.map((one) => ({ ...one, definition: null, text: "a result beside the field" }));
  const defined = (definitions, more) =>
    Object.entries(definitions).map(([name, definition]) => ({ ...quantityOf(model, name, definition), ...more }));
  const single = results(model.card).map((one) => ({ ...one, definition: null, text: "a result" }));
  const own = defined(ownDefinitions(model), { isOwn: true });
  const all = [...single, ...scalars, ...defined(saved, { isSaved: true }), ...own];
  const withUnit = (one) => [one.name, { ...one, unit: model.units?.get(one.name) || one.unit }];
  return Array.from(new Map(all.map(withUnit)).values());
}

/** By name, where only the server can tell them, as for an integral. A view reports a quantity that is refused. */
export async function unitsOf(model) {
  const quantities = quantitiesOf(model);
  if (model.card.dynamics || quantities.every(({ definition, unit }) => unit || !definition)) return new Map();
  const body = model.request([model.query], { quantities: asked(quantities) });
  const reply = await json(`${model.path}/predict`, body).catch(() => ({ quantity_names: [] }));
  return new Map(reply.quantity_names.map((name, at) => [name, reply.quantity_units[at]]));
}

/** A short text that changes with any of their definitions. */
export function fingerprint(model) {
  const text = JSON.stringify(
    quantitiesOf(model)
      .map(({ name, text }) => [name, text])
      .sort(),
  );
  return Array.from(text)
    .reduce((sum, letter) => (31 * sum + letter.codePointAt(0)) >>> 0, 0)
    .toString(36);
}

/** As a request takes them. */
export const asked = (quantities) => Object.fromEntries(quantities.map(({ name, definition }) => [name, definition]));

/** The one with this name in a job's result. */
export const named = (quantities, name) => quantities.find((one) => one.name === name) ?? { name };
