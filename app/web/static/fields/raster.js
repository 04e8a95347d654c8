// Paints a mesh into pixels, so that it can be drawn as a heat map: Plotly draws cells only by WebGL,
// which a remote desktop often lacks. Each pixel keeps three sources and their weights, so new values cost little.

import { indices, rowsOf } from "../plots/values.js";

const PIXELS = 200_000;
const LONGEST_SIDE = 1000;
const DOT_RADIUS = 1.5;
const ON_THE_EDGE = -1e-9;

function emptyRaster([[left, right], [bottom, top]], aspect) {
  const width = Math.round(Math.min(LONGEST_SIDE, Math.sqrt(PIXELS * aspect)));
  const height = Math.round(Math.min(LONGEST_SIDE, width / aspect));
  const [dx, dy] = [(right - left) / width, (top - bottom) / height];
  const [x0, y0] = [left + dx / 2, bottom + dy / 2];
  const [sources, weights] = [new Int32Array(3 * width * height), new Float64Array(3 * width * height).fill(NaN)];

  /** Calls `visit(column, row, at)` for the pixels in the box around these places. */
  function eachPixel(columns, rows, visit) {
    const [first, last] = [Math.max(0, Math.ceil(Math.min(...columns))), Math.min(width - 1, Math.max(...columns))];
    const highest = Math.min(height - 1, Math.max(...rows));
    for (let row = Math.max(0, Math.ceil(Math.min(...rows))); row <= highest; row++) {
      for (let column = first; column <= last; column++) visit(column, row, 3 * (row * width + column));
    }
  }

  function paint(values) {
    const pixels = new Float64Array(width * height);
    for (let at = 0; at < sources.length; at++) pixels[Math.floor(at / 3)] += weights[at] * values[sources[at]];
    return { z: rowsOf(pixels, width), x0, dx, y0, dy };
  }
  return { column: (x) => (x - x0) / dx, row: (y) => (y - y0) / dy, sources, weights, eachPixel, paint };
}

/** Values at points are interpolated over each triangle, and those of cells are flat. The highest triangle shows. */
export function cellPainter([xs, ys, heights], triangles, onCells, ranges, aspect) {
  const raster = emptyRaster(ranges, aspect);
  const highest = new Float64Array(raster.sources.length).fill(-Infinity);
  for (const [a, b, c, cell] of triangles) {
    const [columns, rows] = [[xs[a], xs[b], xs[c]].map(raster.column), [ys[a], ys[b], ys[c]].map(raster.row)];
    const [[xa, xb, xc], [ya, yb, yc]] = [columns, rows];
    const area = (yb - yc) * (xa - xc) + (xc - xb) * (ya - yc);
    const sources = onCells ? [cell, cell, cell] : [a, b, c];
    raster.eachPixel(columns, rows, (x, y, at) => {
      const first = ((yb - yc) * (x - xc) + (xc - xb) * (y - yc)) / area;
      const second = ((yc - ya) * (x - xc) + (xa - xc) * (y - yc)) / area;
      const third = 1 - first - second;
      const height = heights ? first * heights[a] + second * heights[b] + third * heights[c] : 0;
      if (Math.min(first, second, third) >= ON_THE_EDGE && height > highest[at]) {
        highest[at] = height;
        raster.sources.set(sources, at);
        raster.weights.set([first, second, third], at);
      }
    });
  }
  return raster.paint;
}

export function dotPainter([xs, ys], ranges, aspect) {
  const raster = emptyRaster(ranges, aspect);
  const around = (centre) => [centre - DOT_RADIUS, centre + DOT_RADIUS];
  for (const point of indices(xs.length)) {
    raster.eachPixel(around(raster.column(xs[point])), around(raster.row(ys[point])), (x, y, at) => {
      raster.sources.fill(point, at, at + 3);
      raster.weights.set([1, 0, 0], at);
    });
  }
  return raster.paint;
}
