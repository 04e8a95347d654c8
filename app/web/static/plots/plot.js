// A Plotly plot in the page's style, which follows the width of its place.

import { el, save } from "../common/dom.js";

export const INK = "#1d2733";
export const ACCENT = "#31688e";
export const ALERT = "#c2410c";

const CONFIG = { displayModeBar: false, showTips: false };
const LINES = { gridcolor: "#e9edf1", linecolor: "#c5ced8", tickcolor: "#c5ced8", zeroline: false, ticks: "outside" };
const PLAIN_MARGIN = { l: 60, r: 8, t: 12, b: 48 };
const COLOUR_BAR_WIDTH = 72;

/** Plotly reads tags and entities in its texts, so a user's text has to be escaped. */
export const escaped = (text) => text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);

export function axis(text, more = {}) {
  return { ...LINES, exponentformat: "e", automargin: true, title: { text, standoff: 6 }, ...more };
}

export const COLOUR_BAR = { thickness: 14, outlinewidth: 0, exponentformat: "e", ypad: 0, xpad: 4 };

/** With an `aspect`, the plotting area keeps that ratio of width to height. */
function sized({ aspect, coloured }, width, tallest) {
  const margin = { ...PLAIN_MARGIN, r: PLAIN_MARGIN.r + (coloured ? COLOUR_BAR_WIDTH : 0) };
  const [across, down] = [margin.l + margin.r, margin.t + margin.b];
  if (!aspect) return { margin, width, height: Math.min(tallest, Math.max(280, 0.7 * width)) };
  const height = Math.min(tallest - down, (width - across) / aspect);
  return { margin, width: across + height * aspect, height: down + Math.max(height, 60) };
}

/** `draw` takes `{data, layout, aspect, coloured}`. `zoomed` gets the visible ranges, or null for the whole. */
export function plot(label, left, { tallest = 360, zoomed } = {}) {
  const drawn = el("div");
  const element = el("div", { className: "plot", role: "img", ariaLabel: label }, drawn);
  let latest = null;
  let width = 0;

  async function draw(figure) {
    latest = figure;
    width = element.clientWidth;
    if (!width || left.aborted) return;
    const font = { family: getComputedStyle(element).fontFamily, size: 12, color: INK };
    const hoverlabel = { bgcolor: "white", bordercolor: INK, font };
    const layout = { font, hoverlabel, showlegend: false, uirevision: label, ...figure.layout };
    const isNew = !drawn.on;
    await Plotly.react(drawn, figure.data, { ...sized(figure, width, tallest), ...layout }, CONFIG);
    if (isNew && zoomed) drawn.on?.("plotly_relayout", () => zoomed(visible()));
  }

  function visible() {
    const { xaxis, yaxis } = drawn.layout;
    return xaxis && !(xaxis.autorange && yaxis.autorange) ? [xaxis.range, yaxis.range] : null;
  }

  // Drawing changes the height, which an observer may not do inside its own callback.
  const resized = () => latest && element.clientWidth !== width && draw(latest);
  const observer = new ResizeObserver(() => requestAnimationFrame(resized));
  observer.observe(element);
  left.addEventListener("abort", () => {
    observer.disconnect();
    Plotly.purge(drawn);
  });

  async function saveImage(name) {
    const size = { width: drawn.layout.width, height: drawn.layout.height };
    save(await Plotly.toImage(drawn, { format: "png", scale: 2, ...size }), `${name}.png`);
  }
  return { element, draw, saveImage };
}
