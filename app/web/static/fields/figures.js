// Plotly figures of a field. Each function takes where the values lie, and gives `(values, style) => figure`.
// A style has `label`, `range`, `signed`, `stepped`, `visible` (the zoomed ranges) and, for a curve, `band`.

import * as format from "../common/format.js";
import { dotted, errorBars, readOut, scaleOf, variableAxis } from "../plots/charts.js";
import { axis, colourBar, escaped, wordAxis } from "../plots/plot.js";
import { column, extent, indices } from "../plots/values.js";

const BLUE_TO_RED = ["#2166ac", "#92c5de", "#f7f7f7", "#f4a582", "#b2182b"].map((colour, at) => [at / 4, colour]);
const VIRIDIS = `440154 48186a 472d7b 424086 3b528b 33638d 2c728e 26828e 21918c
  1fa088 28ae80 3fbc73 5ec962 84d44b addc30 d8e219 fde725`.split(/\s+/);
const STEPS = VIRIDIS.flatMap((colour, at) => [at, at + 1].map((edge) => [edge / VIRIDIS.length, `#${colour}`]));
const MOST_STRETCHED = 12;
const FLATTEST_TITLED = 1.5;

function colourScale({ signed, stepped, label }) {
  const unsigned = stepped ? STEPS : "Viridis";
  return { colorscale: signed ? BLUE_TO_RED : unsigned, colorbar: colourBar(label) };
}

const colours = (style) => ({ ...colourScale(style), cmin: style.range[0], cmax: style.range[1], showscale: true });

const sizeOf = (values) => extent(values).reduce((low, high) => high - low);

/** Width over height. A very long or very tall domain is stretched, or nothing would show. */
export function aspectOf([x, y]) {
  const ratio = sizeOf(x) / sizeOf(y);
  return ratio <= MOST_STRETCHED && ratio >= 1 / MOST_STRETCHED ? ratio : undefined;
}

function plane(trace, variables, aspect, scales = []) {
  const [xaxis, yaxis] = variables.map((variable, at) => variableAxis(variable, { showgrid: false, ...scales[at] }));
  // The bar of a flat picture is too short for a title. The caption has it too.
  if (aspect > FLATTEST_TITLED) delete (trace.marker ?? trace).colorbar.title;
  return { data: [trace], layout: { xaxis, yaxis }, aspect, coloured: true };
}

/** For a field that has only one value for each component. */
export const namedValues =
  (components) =>
  (values, { band }) => {
    const labels = { mode: "markers+text", texttemplate: "  %{y:.7~g}", textposition: "middle right" };
    const marks = { ...dotted(indices(values.length), values, { size: 10 }), error_y: errorBars(band) };
    const layout = { xaxis: wordAxis("", components.map(format.label)), yaxis: axis("") };
    return { data: [{ ...marks, ...labels, hoverinfo: "skip", cliponaxis: false }], layout };
  };

/** `pixels(values, visible)` gives the heat map's `z` and its places. */
export const heatMap = (pixels, variables, aspect) => (values, style) => {
  const [[zmin, zmax], drawn] = [style.range, pixels(values, style.visible)];
  const trace = { type: "heatmap", zmin, zmax, hoverongaps: false, hovertemplate: readOut(variables, "z") };
  const scales = drawn.x && !aspect ? [drawn.x, drawn.y].map(scaleOf) : [];
  return plane({ ...trace, ...colourScale(style), ...drawn }, variables, aspect, scales);
};

/** The values and then their places, without those of a mask: Plotly would give a NaN a colour too. */
function unmasked(values, places) {
  const kept = indices(values.length).filter((at) => !Number.isNaN(values[at]));
  return [values, ...places].map((all) => kept.map((at) => all[at]));
}

export const dots = (places, variables) => (values, style) => {
  const [color, x, y] = unmasked(values, places);
  const trace = dotted(x, y, { color, ...colours(style) });
  return plane({ ...trace, hovertemplate: readOut(variables, "marker.color") }, variables, aspectOf(places));
};

/** The longest side of the box is the same for any shape, so that the camera sees all of it. */
function inSpace(trace, variables) {
  const sizes = [trace.x, trace.y, trace.z].map(sizeOf);
  const [x, y, z] = sizes.map((size) => (2 * size) / Math.hypot(...sizes));
  const [xaxis, yaxis, zaxis] = variables.map((variable, at) => ({
    title: { text: escaped(format.label(variable)) },
    nticks: Math.max(2, Math.round((6 * sizes[at]) / Math.max(...sizes))),
    showspikes: false,
  }));
  const camera = { eye: { x: 1.1, y: -1.8, z: 1.3 }, center: { x: 0, y: 0, z: -0.15 } };
  const scene = { xaxis, yaxis, zaxis, aspectmode: "manual", aspectratio: { x, y, z }, camera };
  return { data: [trace], layout: { scene, margin: { l: 0, r: 92, t: 12, b: 12 } } };
}

export const cloud = (places, variables) => (values, style) => {
  const [color, x, y, z] = unmasked(values, places);
  const trace = dotted(x, y, { color, size: 3, ...colours(style) });
  return inSpace({ ...trace, type: "scatter3d", z, hovertemplate: readOut(variables, "marker.color") }, variables);
};

export function surface([x, y, z], variables, triangles, onCells) {
  // A little shade shows the edges; more would change the colours that the bar explains.
  const lighting = { ambient: 0.85, diffuse: 0.2, specular: 0, fresnel: 0, facenormalsepsilon: 0 };
  const mesh = { type: "mesh3d", x, y, z, lighting, flatshading: true };
  return (values, style) => {
    const sumOn = ([a, b, c, cell]) => (onCells ? values[cell] : values[a] + values[b] + values[c]);
    const [, faces] = unmasked(triangles.map(sumOn), [triangles]);
    const [i, j, k, cells] = indices(4).map((corner) => column(faces, corner));
    const intensity = onCells ? cells.map((cell) => values[cell]) : values;
    const own = {
      intensity,
      intensitymode: onCells ? "cell" : "vertex",
      hovertemplate: readOut(variables, "intensity"),
    };
    return inSpace({ ...mesh, i, j, k, ...own, ...colours(style) }, variables);
  };
}
