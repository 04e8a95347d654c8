// What a field is, from a model's card or a dataset's record: its components, its axes, and where its values lie.

import * as format from "../common/format.js";
import { indices } from "../plots/values.js";
import { drawingsOf } from "./drawings.js";
import { ownCoordinates } from "./geometry.js";

// The server's rule for which components make up one vector or tensor.
const DIRECTION = /^[xyz]{1,2}[-_ ](?=\w\w)| ?\[[ijkxyz\d]{1,2}\]$| [uvw]$|[-_:. ]?([xyz]{1,2}|\d{1,2})$/i;

/** Those that training only guessed are known by their numbers. */
function componentsOf({ description, component_axis: axis }, shape) {
  const named = description.components;
  if (axis === null) return [{ name: "value", unit: "", ...named[0] }];
  return named.length === shape[axis] ? named : indices(shape[axis]).map((at) => ({ name: String(at), unit: "" }));
}

function magnitudesOf(components) {
  const isNumbered = components.every(({ name }, at) => name === String(at));
  const stemOf = ({ name }) => (isNumbered ? "" : /^[uvw]$/i.test(name) ? "u, v" : name.replace(DIRECTION, "") || name);
  const groups = Map.groupBy(indices(components.length), (at) => `${stemOf(components[at])} ${components[at].unit}`);
  return Array.from(groups.values())
    .filter((members) => members.length > 1)
    .map((members) => {
      const [first, names] = [components[members[0]], members.map((at) => components[at].name)];
      const stem = stemOf(first) === "u, v" ? names.join(", ") : stemOf(first);
      return { name: stem ? `magnitude of ${stem}` : "magnitude", unit: first.unit, members, component: names };
    });
}

/** The server computes it, and sends it as the only component. */
const derivedOutput = ({ name, unit }) => ({ name, unit, members: [0], component: name, isDerived: true });

/** Decibels and phases, for a quantity. A picture of a complex field works them out itself. */
function polarOutputsOf(components) {
  const of = ({ name }) => (components.length > 1 ? `(${name})` : "");
  return components
    .flatMap((one) => [
      { name: `db${of(one)}`, unit: "dB" },
      { name: `phase${of(one)}`, unit: "deg" },
    ])
    .map(derivedOutput);
}

/** All that can be shown. Each has a `name`, a `unit`, its `members`, and the `component` that a quantity takes. */
function outputsOf(components, hasAxis, invariants = []) {
  const single = ({ name, unit }, at) => ({
    name: /^\d+$/.test(name) ? `component ${name}` : name || "value",
    unit,
    members: [at],
    component: hasAxis ? name : undefined,
  });
  const ofTensors = new Set(invariants.flatMap((one) => one.components));
  const magnitudes = magnitudesOf(components).filter(({ component }) => !component.some((one) => ofTensors.has(one)));
  return [...components.map(single), ...magnitudes, ...invariants.map(derivedOutput)];
}

/** A grid's units may have come with its axes alone. */
function meshOf({ mesh, axes }) {
  const withUnit = (one) => ({ ...one, unit: one.unit || axes.find(({ name }) => name === one.name)?.unit });
  return mesh && { ...mesh, coordinates: mesh.coordinates.map(withUnit) };
}

/** The `variables` of a point in the field, and its `clock` if time is not among them. */
function placesOf(mesh, axes) {
  const valued = axes.filter(({ values }) => values);
  const clocks = valued.filter(({ along }) => mesh && !mesh.along.includes(along));
  return { variables: mesh?.coordinates ?? valued, clock: clocks.length === 1 && clocks[0] };
}

/** `geometry` is from `geometryOf`. `shape` is a run's own, where runs differ. */
export function fieldOf(record, geometry, shape = record.field_shape) {
  const { description, component_axis: componentAxis } = record;
  const components = componentsOf(record, shape);
  const axes = description.axes.map((axis, at) => ({ ...axis, values: geometry[`axis_${at}`] }));
  const mesh = meshOf(description);
  const field = {
    shape,
    geometry,
    axes,
    componentAxis,
    components,
    outputs: outputsOf(components, componentAxis !== null, record.derived),
    polarOutputs: record.dtype.startsWith("complex") ? polarOutputsOf(components) : [],
    mesh,
    places: placesOf(mesh, axes),
    isComplex: record.dtype.startsWith("complex"),
    /** The one variable that lies along an axis of the array, with its `values`; or else that axis's indices. */
    along(at) {
      const [own, ...others] = axes.filter((axis) => axis.along === at);
      if (own?.values && !others.length) return own;
      const name = (!others.length && own?.name) || (shape.length > 1 ? `axis ${at}` : "");
      return { name: name ? `index along ${name}` : "index", short: name || "index", values: indices(shape[at]) };
    },
  };
  const isVector = ({ members }) => field.mesh && !field.isComplex && [2, 3].includes(members.length);
  return { ...field, drawings: drawingsOf(field), usualOutput: field.outputs.find(isVector) ?? field.outputs[0] };
}

/** The same field, with its mesh's points or its times elsewhere. */
export function movedField(record, field, { coordinates, times }) {
  if (!coordinates && !times) return field;
  const geometry = { ...field.geometry };
  field.axes.forEach((axis, at) => times && axis.along === 0 && (geometry[`axis_${at}`] = times));
  if (coordinates) geometry.coordinates = ownCoordinates(geometry, coordinates);
  else if (String(field.mesh?.along) === "0") geometry.coordinates = times.map((time) => [time]);
  return fieldOf(record, geometry);
}

/** A driven run's field at all these times, which are its first axis. It is drawn at one time if that shows much. */
export function fieldOverTime(record, geometry, times) {
  const { axes, mesh, time_unit: unit } = record.description;
  const description = {
    ...record.description,
    axes: [...axes.map((axis) => ({ ...axis, along: axis.along + 1 })), { name: "time", unit, along: 0 }],
    mesh: mesh && { ...mesh, along: mesh.along.map((at) => at + 1) },
  };
  const componentAxis = record.component_axis === null ? null : record.component_axis + 1;
  const field = fieldOf(
    { ...record, description, component_axis: componentAxis },
    { ...geometry, [`axis_${axes.length}`]: times },
    [times.length, ...record.field_shape],
  );
  const spansTime = ({ axes: spanned }) => spanned.includes(0);
  return { ...field, drawings: field.drawings.toSorted((one, other) => spansTime(one) - spansTime(other)) };
}

/** Like `T (K) over time (s), x (m)`. */
export function fieldText({ description, field_shape: shape }) {
  const [{ components, axes }, mesh] = [description, meshOf(description)];
  const [what, where] = [components, [...axes, ...(mesh?.coordinates ?? [])]].map((named) =>
    format.firstFew([...new Set(named.map(format.label))].filter(Boolean), 9),
  );
  return [what || `${format.shape(shape)}${shape.length ? " values" : ""}`, where].filter(Boolean).join(" over ");
}
