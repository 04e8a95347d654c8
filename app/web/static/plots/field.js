// One field with its caption.

import { el, fill } from "../common/dom.js";
import * as format from "../common/format.js";
import { plot } from "./plot.js";
import { extent } from "./values.js";

const WIDE = 3;

/** A colour bar needs two different ends. */
function widened([low, high]) {
  if (!(low <= high)) return [0, 1];
  const room = low === high ? 0.05 * Math.abs(low) || 1 : 0;
  return [low - room, high + room];
}

/** `show(title, drawing, values, style)` draws; the style's `range` is by default that of the values. */
export function fieldPlot(label, left, tallest) {
  const caption = el("figcaption");
  const element = el("figure", {}, caption);
  let latest = null;
  let visible = null;

  const draw = () => {
    const { drawing, values, style } = latest;
    const figure = drawing.figure(values, { ...style, visible });
    element.classList.toggle("wide", figure.aspect > WIDE);
    return drawn.draw({ ...figure, layout: { ...figure.layout, uirevision: drawing.name } });
  };
  const zoomed = (ranges) => {
    if (String(ranges) === String(visible)) return;
    visible = ranges;
    draw();
  };
  const drawn = plot(label, left, { tallest, zoomed });
  element.append(drawn.element);

  function show(title, drawing, values, style = {}) {
    const [low, high] = extent(values);
    const largest = Math.max(-low, high);
    const range = widened(style.range ?? (style.signed ? [-largest, largest] : [low, high]));
    if (drawing !== latest?.drawing) visible = null;
    latest = { drawing, values, style: { ...style, range } };
    const span = low <= high ? format.range(low, high) : "no values here";
    fill(caption, el("strong", {}, title), " ", el("span", { className: "hint" }, span));
    return draw();
  }
  return { element, show, saveImage: drawn.saveImage };
}
