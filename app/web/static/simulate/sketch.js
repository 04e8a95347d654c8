// A signal that the user draws with a pointer, or starts from a shape. Each of its values holds for one step.

import { recalled, remember } from "../common/address.js";
import { el, select } from "../common/dom.js";
import * as format from "../common/format.js";
import { indices } from "../plots/values.js";

const LEVELS = 100; // between the lowest and the highest value of the runs
const ROOM = 25; // levels that can be drawn beyond each of those
const HEIGHT = LEVELS + 2 * ROOM;
// Each gives a share of the runs' range, at a share of the time.
const SHAPES = {
  step: (time) => (time < 0.1 ? 0.25 : 0.75),
  pulses: (time) => ((4 * time) % 1 < 0.4 ? 0.75 : 0.25),
  ramp: (time) => 0.1 + 0.8 * time,
  wave: (time) => 0.5 + 0.3 * Math.sin(6 * Math.PI * time),
  low: () => 0,
  high: () => 1,
};
const DRAWN = "drawn";

function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

/** `signal` is `{name, unit, bounds}`, and `values()` gives its `count` values. */
export function sketch(signal, count, changed) {
  const [key, label, [low, high]] = [`signal.${signal.name}`, format.label(signal), signal.bounds];
  const shaped = (name) => indices(count).map((at) => Math.round(LEVELS * SHAPES[name](at / (count - 1))));
  const stored = recalled(key) ?? "";
  const drawnBefore = stored.split("_").map(Number);
  const wasDrawn = drawnBefore.length === count && drawnBefore.every((level) => Math.abs(level) <= HEIGHT);
  const shape = select([...Object.keys(SHAPES), DRAWN], () => take(shaped(shape.value)));
  shape.value = wasDrawn ? DRAWN : Object.hasOwn(SHAPES, stored) ? stored : "step";
  shape.ariaLabel = `Shape of ${label}`;
  shape.lastChild.disabled = true;
  let levels = wasDrawn ? drawnBefore : shaped(shape.value);
  let last = null; // the step and the level at which the pointer was

  const line = svg("path", {});
  const area = svg(
    "svg",
    { viewBox: `0 0 ${count} ${HEIGHT}`, preserveAspectRatio: "none", role: "img", "aria-label": `Draw ${label}` },
    svg("rect", { y: ROOM, width: count, height: LEVELS }),
    line,
  );
  function show() {
    const down = levels.map((level) => LEVELS + ROOM - level);
    line.setAttribute("d", `M0,${down[0]}${down.map((y, at) => `V${y}H${at + 1}`).join("")}`);
  }
  function take(chosen) {
    levels = chosen;
    remember(key, shape.value === DRAWN ? levels.join("_") : shape.value);
    show();
    changed();
  }

  /** A quick stroke passes over several steps, which all get their share of it. */
  function stroke({ clientX, clientY }) {
    const box = area.getBoundingClientRect();
    const within = (share) => Math.min(1, Math.max(0, share));
    const at = Math.min(count - 1, Math.floor(count * within((clientX - box.left) / box.width)));
    const level = HEIGHT * within((box.bottom - clientY) / box.height) - ROOM;
    const [from, before] = last ?? [at, level];
    const along = (step) => Math.round(at === from ? level : before + ((level - before) * (step - from)) / (at - from));
    last = [at, level];
    shape.value = DRAWN;
    take(levels.map((own, step) => ((step - from) * (step - at) <= 0 ? along(step) : own)));
  }
  area.onpointerdown = (event) => {
    area.setPointerCapture(event.pointerId);
    last = null;
    stroke(event);
  };
  area.onpointermove = (event) => area.hasPointerCapture(event.pointerId) && stroke(event);
  show();

  const range = el("span", { className: "hint" }, low === high ? "the same in all runs" : format.range(low, high));
  const heading = el("div", {}, el("span", {}, el("strong", {}, label), " ", range), shape);
  const valueOf = (level) => Math.min(level <= LEVELS ? high : Infinity, low + (level * (high - low)) / LEVELS);
  return { element: el("div", { className: "sketch" }, heading, area), values: () => levels.map(valueOf) };
}
