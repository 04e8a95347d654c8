// The plot of one field, which is painted anew when it is zoomed.

import { recalledObject, remember } from "../common/address.js";
import * as format from "../common/format.js";
import { plot } from "../plots/plot.js";
import { extent } from "../plots/values.js";

/** A colour bar needs two different ends. */
function widened([low, high]) {
  if (!(low <= high)) return [0, 1];
  const room = low === high ? 0.05 * Math.abs(low) || 1 : 0;
  return [low - room, high + room];
}

const lineShape = ([[x0, y0], [x1, y1]]) => ({ type: "line", x0, y0, x1, y1, line: { color: "#ff4d4d", width: 2.5 } });

/**
 * `show(view, values, caption, style)` draws a picker's view. The style's `range` is by default that of the values,
 * and its `line` is two points, whose new places `dragged` hears of. With a `key`, the address keeps the zoom.
 */
export function fieldPlot(label, left, { tallest, dragged, key } = {}) {
  let latest = null;
  let zoom = key ? recalledObject(key) : {}; // the `drawing`, and its `visible` ranges or its `camera`

  function zoomTo(changes) {
    zoom = { drawing: latest.drawing.name, ...changes };
    if (key) remember(key, zoom.visible || zoom.camera ? JSON.stringify(zoom) : null);
  }

  function draw() {
    const { drawing, values, caption, style } = latest;
    const { visible = null, camera } = zoom.drawing === drawing.name ? zoom : {};
    const figure = drawing.figure(values, { ...style, visible });
    const ranged = (name, at) => ({ [name]: { ...figure.layout[name], autorange: false, range: [...visible[at]] } });
    const layout = {
      ...(visible && { ...ranged("xaxis", 0), ...ranged("yaxis", 1) }),
      ...(camera && { scene: { ...figure.layout.scene, camera } }),
      uirevision: drawing.name,
      editrevision: String(style.line),
      shapes: style.line ? [lineShape(style.line)] : [],
    };
    return drawn.show({ ...figure, layout: { ...figure.layout, ...layout } }, caption);
  }

  function changed({ xaxis, yaxis, shapes }, changes) {
    if (Object.keys(changes).some((key) => key.startsWith("shapes"))) {
      const [{ x0, y0, x1, y1 }] = shapes;
      return dragged([
        [x0, y0],
        [x1, y1],
      ]);
    }
    if (changes["scene.camera"]) return zoomTo({ camera: changes["scene.camera"] });
    const ranges = xaxis && !(xaxis.autorange && yaxis.autorange) ? [xaxis.range, yaxis.range] : null;
    if (String(ranges) === String(zoom.visible ?? null)) return;
    zoomTo({ visible: ranges?.map((range) => [...range]) });
    draw();
  }

  function show({ drawing, label, steps }, values, caption, style = {}) {
    const [low, high] = extent(values);
    const largest = Math.max(-low, high);
    const range = widened(style.range ?? (style.signed ? [-largest, largest] : [low, high]));
    if (latest && drawing.name !== latest.drawing.name) zoomTo({});
    const span = low <= high ? format.range(low, high) : "no values here";
    const named = caption.title.includes(style.label ?? label) ? span : `${style.label ?? label}: ${span}`;
    const note = [caption.note ?? [], steps, named, drawing.note ?? []].flat().join(" · ");
    latest = { drawing, values, caption: { ...caption, note }, style: { label, ...style, range } };
    return draw();
  }

  const drawn = plot(label, left, { tallest, changed, editable: Boolean(dragged) });
  return { element: drawn.element, show };
}
