// Plotly figures of a field. Each function takes where the values lie, and gives `(values, style) => figure`.
// A style has `range`, `signed`, `stepped`, `visible` (the zoomed ranges) and, for a curve, `band` (its error bars).

import { ACCENT, axis, COLOUR_BAR } from "./plot.js";
import { extent, indices } from "./values.js";

const BLUE_TO_RED = ["#2166ac", "#92c5de", "#f7f7f7", "#f4a582", "#b2182b"].map((colour, at) => [at / 4, colour]);
const VIRIDIS = `440154 48186a 472d7b 424086 3b528b 33638d 2c728e 26828e 21918c
  1fa088 28ae80 3fbc73 5ec962 84d44b addc30 d8e219 fde725`.split(/\s+/);
const STEPS = VIRIDIS.flatMap((colour, at) => [at, at + 1].map((edge) => [edge / VIRIDIS.length, `#${colour}`]));
const MOST_STRETCHED = 12;
const MOST_MARKED_POINTS = 40;
const FEWEST_TICKS = 8;
const WIDTH_95 = 1.96; // standard deviations

function scaleOf({ signed, stepped }) {
  const unsigned = stepped ? STEPS : "Viridis";
  return { colorscale: signed ? BLUE_TO_RED : unsigned, colorbar: { ...COLOUR_BAR } };
}

const colours = (style) => ({ ...scaleOf(style), cmin: style.range[0], cmax: style.range[1], showscale: true });

function readOut(names, value) {
  const place = names.map((name, at) => `${name} = %{${"xyz"[at]}:.5~g}`).join(", ");
  return `%{${value}:.7~g}<br>${place}<extra></extra>`;
}

/** Width over height. A very long or very tall domain is stretched, or nothing would show. */
export function aspectOf(columns) {
  const [width, height] = columns.map((column) => extent(column)).map(([low, high]) => high - low);
  const ratio = width / height;
  return ratio <= MOST_STRETCHED && ratio >= 1 / MOST_STRETCHED ? ratio : undefined;
}

function plane(trace, names, aspect) {
  const [xaxis, yaxis] = names.map((name) => axis(name, { showgrid: false }));
  return { data: [trace], layout: { xaxis, yaxis }, aspect, coloured: true };
}

function graph(data, xaxis, [low, high]) {
  const room = 0.05 * (high - low);
  const yaxis = axis("", { autorangeoptions: { include: [low - room, high + room] } });
  return { data, layout: { xaxis, yaxis, hovermode: "closest", hoverdistance: -1 } };
}

export function curve(places, name) {
  const order = indices(places.length).sort((a, b) => places[a] - places[b]);
  const x = order.map((at) => places[at]);
  const mode = x.length <= MOST_MARKED_POINTS ? "lines+markers" : "lines";
  const line = { x, mode, line: { color: ACCENT }, hovertemplate: readOut([name], "y") };
  const edge = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip", fillcolor: `${ACCENT}40` };
  return (values, { range, band }) => {
    const shifted = (times) => order.map((at) => values[at] + times * band[at]);
    const edges = band
      ? [
          { ...edge, y: shifted(-WIDTH_95) },
          { ...edge, y: shifted(WIDTH_95), fill: "tonexty" },
        ]
      : [];
    const xaxis = axis(name, x.length < FEWEST_TICKS && { tickvals: x });
    return graph([...edges, { ...line, y: order.map((at) => values[at]) }], xaxis, range);
  };
}

/** For a field that has only one value for each name. */
export const namedValues =
  (names) =>
  (values, { range, band }) => {
    const bars = band && { array: band.map((std) => WIDTH_95 * std), color: ACCENT };
    const labels = { texttemplate: "  %{y:.7~g}", textposition: "middle right", hoverinfo: "skip" };
    const x = indices(names.length);
    const marks = { x, y: values, mode: "markers+text", marker: { size: 10, color: ACCENT }, error_y: bars };
    return graph(
      [{ ...marks, ...labels }],
      axis("", { tickvals: x, ticktext: names, range: [-0.5, names.length - 0.3] }),
      range,
    );
  };

/** `pixels(values, visible)` gives the heat map's `z` and its places. */
export const heatMap = (pixels, names, aspect) => (values, style) => {
  const [zmin, zmax] = style.range;
  const trace = { type: "heatmap", zmin, zmax, hoverongaps: false, hovertemplate: readOut(names, "z") };
  return plane({ ...trace, ...scaleOf(style), ...pixels(values, style.visible) }, names, aspect);
};

export const dots =
  ([x, y], names) =>
  (values, style) => {
    const marker = { color: values, size: 7, ...colours(style) };
    const trace = { x, y, mode: "markers", marker, hovertemplate: readOut(names, "marker.color") };
    return plane(trace, names, aspectOf([x, y]));
  };

function inSpace(trace) {
  const scene = { aspectmode: "data", camera: { eye: { x: 1.6, y: -1.6, z: 1.2 } } };
  return { data: [trace], layout: { scene, margin: { l: 0, r: 84, t: 12, b: 12 } } };
}

export const cloud =
  ([x, y, z], names) =>
  (values, style) => {
    const marker = { color: Array.from(values), size: 3, ...colours(style) };
    return inSpace({
      type: "scatter3d",
      x,
      y,
      z,
      mode: "markers",
      marker,
      hovertemplate: readOut(names, "marker.color"),
    });
  };

export function surface([x, y, z], names, triangles, onCells) {
  const [i, j, k, cells] = indices(4).map((corner) => triangles.map((triangle) => triangle[corner]));
  // Shading would change the colours that the bar explains.
  const lighting = { ambient: 1, diffuse: 0, specular: 0, fresnel: 0 };
  const mesh = { type: "mesh3d", x, y, z, i, j, k, lighting, hovertemplate: readOut(names, "intensity") };
  return (values, style) => {
    const intensity = onCells ? cells.map((cell) => values[cell]) : values;
    return inSpace({ ...mesh, intensity, intensitymode: onCells ? "cell" : "vertex", ...colours(style) });
  };
}
