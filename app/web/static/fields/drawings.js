// The ways in which a field can be drawn, the best first.
// A drawing has a `name`, the field's `axes` that it spans, and `figure(values, style)`. One of two or three dimensions
// also has a `space` for line cuts: its `variables`, their `extents`, and which of them are `shown` across and up.

import { curve } from "../plots/charts.js";
import { ascending, column, extent, indices, lazy, rowsOf } from "../plots/values.js";
import { pointsOfCells, triangles } from "./cells.js";
import { aspectOf, cloud, dots, heatMap, namedValues, surface } from "./figures.js";
import { ofWholeMesh } from "./geometry.js";
import { cellPainter, dotPainter } from "./raster.js";

const MOST_MARKERS = 3000;
const SQUAREST_PIXELS = 4;
const FEWEST_ROWS = 4;
const FLAT = 1e-9; // of a mesh's size; it has no depth in a direction in which it extends less

// Each view of a solid: the directions across, up and towards the viewer, and on which side the viewer is.
const VIEWS = [
  [0, 1, 2, 1],
  [0, 2, 1, -1],
  [1, 2, 0, 1],
];

const hasWebGl = lazy(() => Boolean(document.createElement("canvas").getContext("webgl")));

const shortName = ({ short, name }) => short ?? name;

/** A shape that moves gets new drawings all the time, so only the one that is shown may cost anything. */
function whenShown(make) {
  const figure = lazy(make);
  return (values, style) => figure()(values, style);
}

export function drawingsOf(field) {
  const { shape, mesh } = field;
  const free = indices(shape.length).filter((axis) => axis !== field.componentAxis && shape[axis] > 1);
  // A line that is also an axis can be drawn against any other.
  const isAxis = mesh?.coordinates.length === 1 && field.along(mesh.along[0]).along === mesh.along[0];
  const meshed = mesh && !isAxis ? onMesh(field).map((drawing) => ofWholeMesh(drawing, field.geometry)) : [];
  const placed = [...meshed, ...free.flatMap((axis) => onSharedAxis(field, axis))];
  // The order of a mesh's points means nothing, unless its array has several axes.
  const ordered = free.filter((axis) => !placed.some(({ axes }) => String(axes) === String(axis)));
  const wide = ordered.filter((axis) => shape[axis] >= FEWEST_ROWS).reverse();
  const pairs = wide.flatMap((columns, at) => wide.slice(at + 1).map((rows) => [rows, columns]));
  const drawings = [
    ...placed,
    ...pairs.map((axes) => grid(field, axes)),
    ...ordered.sort((a, b) => shape[b] - shape[a]).map((axis) => line([axis], field.along(axis))),
  ];
  return drawings.length ? drawings : [singleValues(field)];
}

function line(axes, variable) {
  const figure = (values, style) => curve(variable.values, variable, values, style);
  return { name: `Curve along ${shortName(variable)}`, axes, isCurve: true, figure };
}

function singleValues({ components, shape }) {
  return { name: "Values", axes: indices(shape.length), isCurve: true, figure: namedValues(components) };
}

/** The later axis runs across, unless the names say otherwise. */
function grid(field, axes) {
  const [rows, columns] = axes.map(field.along);
  const isTurned = /^[xyz]{2}$/i.test(rows.name + columns.name) && rows.name < columns.name;
  const variables = isTurned ? [rows, columns] : [columns, rows];
  const [across, up] = variables.map(({ values }) => values);
  const offset = (x, y) => (isTurned ? x * up.length + y : y * across.length + x);
  const figure = whenShown(() => {
    const [xs, ys] = [across, up].map(ascending);
    const [x, y] = [xs.map((at) => across[at]), ys.map((at) => up[at])];
    const pixels = (values) => ({ x, y, z: ys.map((row) => Float64Array.from(xs, (at) => values[offset(at, row)])) });
    return heatMap(pixels, variables, gridAspect(variables));
  });
  const extents = [across, up].map((places) => extent(places));
  function sample(values, point) {
    const [xs, ys] = [neighbours(across, point[0]), neighbours(up, point[1])];
    const terms = xs.flatMap(([x, first]) => ys.map(([y, second]) => first * second * values[offset(x, y)]));
    return terms.length ? terms.reduce((sum, term) => sum + term) : NaN;
  }
  const name = `Heat map of ${shortName(rows)} and ${shortName(columns)}`;
  return { name, axes, figure, space: { variables, extents, shown: [0, 1], sample } };
}

/** The positions and the weights of the places on either side of `place`; none if it lies beyond them. */
function neighbours(places, place) {
  let [below, above] = [-1, -1];
  places.forEach((one, at) => {
    if (one <= place && !(one <= places[below])) below = at;
    if (one >= place && !(one >= places[above])) above = at;
  });
  if (below < 0 || above < 0) return [];
  const share = (place - places[below]) / (places[above] - places[below]);
  return below === above
    ? [[below, 1]]
    : [
        [below, 1 - share],
        [above, share],
      ];
}

/** Two directions in space keep their proportions, and so do two indices, if they are not too unlike. */
function gridAspect([across, up]) {
  if (across.short && up.short) {
    const ratio = across.values.length / up.values.length;
    return Math.max(ratio, 1 / ratio) <= SQUAREST_PIXELS ? ratio : undefined;
  }
  const isSpace = across.unit === up.unit && (across.unit || /^[xyzr]{2}$/i.test(across.name + up.name));
  return isSpace ? aspectOf([across.values, up.values]) : undefined;
}

/** Several variables along one axis, as x and time are in a table with a row for each pair of them. */
function onSharedAxis({ axes }, axis) {
  const variables = axes.filter(({ along, values }) => along === axis && values).slice(0, 3);
  if (variables.length < 2) return [];
  const places = variables.map(({ values }) => values);
  return scattered(places, variables, null).map(([name, figure]) => ({ name, axes: [axis], figure }));
}

function onMesh({ mesh, geometry }) {
  const [axes, onCells] = [mesh.along, mesh.on === "cells" && "cell_points" in geometry];
  const all = mesh.coordinates.map((_, at) => column(geometry.coordinates, at));
  const bounds = all.map((values) => extent(values));
  const size = Math.max(...bounds.map(([low, high]) => high - low));
  const wide = indices(all.length).filter((at) => bounds[at][1] - bounds[at][0] > FLAT * size);
  const [points, variables, extents] = [all, mesh.coordinates, bounds].map((each) => wide.map((at) => each[at]));
  const places = onCells ? centres(points, geometry) : points;
  if (wide.length < 2) return wide.length ? [line(axes, { ...variables[0], values: places[0] })] : [];

  const whole = (point) => bounds.map(([low], at) => (wide.includes(at) ? point[wide.indexOf(at)] : low));
  const drawing = ([name, figure, shown]) => ({ name, axes, figure, space: { variables, extents, shown, whole } });
  const faces = triangles(geometry);
  const loose = scattered(places, variables, wide.length === 2 ? [0, 1] : null, faces.length > 0);
  if (!faces.length) return loose.map(drawing);
  const seen = (own, shown) =>
    painted(
      own,
      shown.map((at) => variables[at]),
      cellPainter.bind(null, own, faces, onCells),
    );
  if (wide.length === 2) return [["Cells", whenShown(() => seen(points, [0, 1])), [0, 1]], ...loose].map(drawing);
  const views = VIEWS.map(([across, up, depth, side]) => [
    `Seen along ${variables[depth].name}`,
    whenShown(() => seen([points[across], points[up], points[depth].map((value) => side * value)], [across, up])),
    [across, up],
  ]);
  const solid = ["Surface", whenShown(() => surface(points, variables, faces, onCells))];
  return (hasWebGl() && !isOneCellThick(points) ? [solid, ...views, ...loose] : [...views, solid, ...loose]).map(
    drawing,
  );
}

function isOneCellThick(points) {
  const [x, y, z] = points.map((values) => new Set(values).size);
  return z === 2 && Math.min(x, y) > 2;
}

function centres(columns, geometry) {
  const cells = pointsOfCells(geometry);
  return columns.map((values) => cells.map((cell) => cell.reduce((sum, at) => sum + values[at], 0) / cell.length));
}

/** The name, the figure and `shown` of each drawing that needs no cells. */
function scattered(places, variables, shown, hasCells = false) {
  if (places.length === 3) return [["Points", cloud(places, variables), shown]];
  const lattice = !hasCells && planeLattice(places, variables);
  const isFew = places[0].length <= MOST_MARKERS;
  const points = isFew ? dots(places, variables) : painted(places, variables, dotPainter.bind(null, places));
  return [...(lattice ? [["Grid", lattice, shown]] : []), ["Points", points, shown]];
}

/** Zooming paints the visible part anew, so that the smallest cells can be seen. */
function painted([x, y], variables, painterOf) {
  const [whole, aspect] = [[extent(x), extent(y)], aspectOf([x, y])];
  let latest = {};
  const pixels = (values, visible) => {
    const ranges = visible ?? whole;
    if (latest.key !== String(ranges)) latest = { key: String(ranges), paint: painterOf(ranges, aspect ?? 1.5) };
    return latest.paint(values);
  };
  return heatMap(pixels, variables, aspect);
}

/** A heat map, if the places are all the crossings of some lines. */
function planeLattice(places, variables) {
  const [x, y] = places.map((values) => Array.from(new Set(values)).sort((a, b) => a - b));
  if (x.length * y.length !== places[0].length) return null;
  const [columnAt, rowAt] = [x, y].map((lines) => new Map(lines.map((one, at) => [one, at])));
  const targets = places[0].map((_, at) => rowAt.get(places[1][at]) * x.length + columnAt.get(places[0][at]));
  const pixels = (values) => {
    const z = new Float64Array(values.length).fill(NaN);
    targets.forEach((target, at) => (z[target] = values[at]));
    return { x, y, z: rowsOf(z, x.length) };
  };
  return heatMap(pixels, variables, variables[0].unit === variables[1].unit ? aspectOf(places) : undefined);
}
