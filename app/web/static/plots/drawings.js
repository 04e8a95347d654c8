// The ways in which a model's field can be drawn, the best first.
// A drawing has a `name`, the field's `axes` that it spans, and `figure(values, style)`.

import { pointsOfCells, triangles } from "./cells.js";
import { aspectOf, cloud, curve, dots, heatMap, namedValues, surface } from "./figures.js";
import { escaped } from "./plot.js";
import { cellPainter, dotPainter } from "./raster.js";
import { extent, indices, product, rowsOf } from "./values.js";

const MOST_MARKERS = 3000;
const SQUAREST_PIXELS = 4;
const FEWEST_ROWS = 4;

export const componentNames = (card) => card.validation.components.map(({ name }) => name);

export function drawingsOf(card, geometry) {
  const shape = card.field_shape;
  const free = indices(shape.length).filter((axis) => axis !== card.component_axis && shape[axis] > 1);
  const wide = free.filter((axis) => shape[axis] >= FEWEST_ROWS).reverse();
  const pairs = wide.flatMap((columns, at) => wide.slice(at + 1).map((rows) => [rows, columns]));
  const longestFirst = [...free].sort((a, b) => shape[b] - shape[a]);
  const drawings = [
    ...(geometry.coordinates ? onMesh(shape, geometry) : []),
    ...pairs.map((axes) => grid(shape, axes)),
    ...longestFirst.map((axis) => along(shape, axis)),
  ];
  return drawings.length ? drawings : [singleValues(card)];
}

function along(shape, axis) {
  const figure = curve(indices(shape[axis]), shape.length > 1 ? `axis ${axis}` : "index");
  return { name: `Curve along axis ${axis}`, axes: [axis], isCurve: true, figure };
}

function singleValues(card) {
  const figure = namedValues(card.component_axis === null ? ["value"] : componentNames(card).map(escaped));
  return { name: "Values", axes: indices(card.field_shape.length), isCurve: true, figure };
}

function grid(shape, [rows, columns]) {
  const ratio = shape[columns] / shape[rows];
  const aspect = Math.max(ratio, 1 / ratio) <= SQUAREST_PIXELS ? ratio : undefined;
  const pixels = (values) => ({ z: rowsOf(values, shape[columns]) });
  const figure = heatMap(pixels, [`axis ${columns}`, `axis ${rows}`], aspect);
  return { name: `Heat map of axes ${rows} and ${columns}`, axes: [rows, columns], figure };
}

/** The neighbouring axes that run over `count` places, as few and as late as can be: the server's rule. */
function axesOf(count, shape) {
  for (let length = 1; length <= shape.length; length++) {
    for (let start = shape.length - length; start >= 0; start--) {
      if (product(shape.slice(start, start + length)) === count) return indices(length).map((at) => start + at);
    }
  }
  return null;
}

function onMesh(shape, geometry) {
  const { coordinates, cell_types: types = [] } = geometry;
  const onCells = !axesOf(coordinates.length, shape);
  const axes = axesOf(onCells ? types.length : coordinates.length, shape);
  const varying = indices(coordinates[0].length).filter((at) => coordinates.some((p) => p[at] !== coordinates[0][at]));
  if (!axes || !varying.length) return [];
  const names = varying.map((at) => "xyz"[at]);
  const points = varying.map((at) => coordinates.map((point) => point[at]));
  const places = onCells ? centres(points, geometry) : points;
  if (names.length === 1) {
    return [{ name: `Curve along ${names[0]}`, axes, isCurve: true, figure: curve(places[0], names[0]) }];
  }
  const faces = types.length ? triangles(geometry) : [];
  const cells = faces.length > 0 && (names.length === 3 ? surface : planeCells)(points, names, faces, onCells);
  const lattice = !cells && names.length === 2 && planeLattice(places, names);
  const scattered = (names.length === 3 ? cloud : planeDots)(places, names);
  const figures = Object.entries({ Cells: cells, Grid: lattice, Points: scattered });
  return figures.filter(([, figure]) => figure).map(([name, figure]) => ({ name, axes, figure }));
}

function centres(columns, geometry) {
  const cells = pointsOfCells(geometry);
  return columns.map((column) => cells.map((cell) => cell.reduce((sum, at) => sum + column[at], 0) / cell.length));
}

/** Zooming paints the visible part anew, so that the smallest cells can be seen. */
function painted(points, names, painterOf) {
  const [whole, aspect] = [points.map((column) => extent(column)), aspectOf(points)];
  let latest = {};
  const pixels = (values, visible) => {
    const ranges = visible ?? whole;
    if (latest.key !== String(ranges)) latest = { key: String(ranges), paint: painterOf(ranges, aspect ?? 1.5) };
    return latest.paint(values);
  };
  return heatMap(pixels, names, aspect);
}

const planeCells = (points, names, faces, onCells) =>
  painted(points, names, (...view) => cellPainter(points, faces, onCells, ...view));

function planeDots(places, names) {
  if (places[0].length <= MOST_MARKERS) return dots(places, names);
  return painted(places, names, (...view) => dotPainter(places, ...view));
}

/** A heat map, if the places are all the crossings of some lines. */
function planeLattice(places, names) {
  const [x, y] = places.map((column) => Array.from(new Set(column)).sort((a, b) => a - b));
  if (x.length * y.length !== places[0].length) return null;
  const [columnAt, rowAt] = [x, y].map((lines) => new Map(lines.map((line, at) => [line, at])));
  const targets = places[0].map((_, at) => rowAt.get(places[1][at]) * x.length + columnAt.get(places[0][at]));
  const pixels = (values) => {
    const z = new Float64Array(values.length).fill(NaN);
    targets.forEach((target, at) => (z[target] = values[at]));
    return { x, y, z: rowsOf(z, x.length) };
  };
  return heatMap(pixels, names, aspectOf(places));
}
