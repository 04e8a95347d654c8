// Chooses how a field is drawn, and which of its components and steps.

import { kept, remember } from "../common/address.js";
import { button, contents, el, fill, labelled, select } from "../common/dom.js";
import * as format from "../common/format.js";
import { pause } from "../common/jobs.js";
import { COMPLEX_PARTS, complexPart, indices, sliced } from "../plots/values.js";

const FRAME_MILLISECONDS = 80;
const MOST_FRAMES = 100; // of one pass; a longer history is played in strides

/** A history starts at its end, where there is most to see. */
function stepControl(field, axis, changed, left, prefix) {
  const [size, key, { short, name }] = [field.shape[axis], `${prefix}step.${axis}`, field.along(axis)];
  const slider = kept(key, el("input", { type: "range", min: 0, max: size - 1, value: size - 1 }));
  const own = { slider, isPlaying: false };
  const setPlaying = (isPlaying) => {
    own.isPlaying = isPlaying;
    toggle.textContent = isPlaying ? "Pause" : "Play";
  };
  // Each press starts a loop of its own, which ends as soon as there is a later press.
  let presses = 0;
  async function play() {
    const press = ++presses;
    setPlaying(!own.isPlaying);
    while (own.isPlaying && press === presses && slider.isConnected && !left.aborted) {
      const [at, stride] = [slider.valueAsNumber, Math.ceil(size / MOST_FRAMES)];
      remember(key, (slider.value = at === size - 1 ? 0 : Math.min(size - 1, at + stride)));
      await Promise.all([changed(), pause(FRAME_MILLISECONDS)]);
    }
    if (press === presses) setPlaying(false);
    changed();
  }
  const toggle = button("Play", play);
  slider.oninput = changed;
  return Object.assign(own, { element: contents(labelled(`Step of ${short ?? name}`, slider), toggle) });
}

function partLabel({ name, unit }, part) {
  if (part === "phase") return `phase of ${name} (rad)`;
  if (part === "decibels") return `|${name}| (dB)`;
  return format.label({ name: part === "magnitude" ? `|${name}|` : `${part} part of ${name}`, unit });
}

/**
 * `magnitudes` is false where one would mean nothing, as for a quantile. `derived` needs a prediction. A `prefix`
 * keeps its choices apart from those for another field in the address.
 */
export function picker(field, changed, left, { magnitudes = true, derived = false, prefix = "" } = {}) {
  const outputs = field.outputs.filter(({ members, isDerived }) =>
    isDerived ? derived : magnitudes || members.length === 1,
  );
  const names = (items) => items.map(({ name }) => name);
  const [drawingBox, outputBox, partBox] = [names(field.drawings), names(outputs), Object.keys(COMPLEX_PARTS)].map(
    (choices) => select(choices, changed),
  );
  outputBox.selectedIndex = Math.max(0, outputs.indexOf(field.usualOutput));
  for (const [key, box] of Object.entries({ draw: drawingBox, component: outputBox, part: partBox }))
    kept(prefix + key, box);
  const sliders = field.shape.map(
    (size, axis) => size > 1 && axis !== field.componentAxis && stepControl(field, axis, changed, left, prefix),
  );

  const place = contents();
  function showControls() {
    const { axes } = field.drawings[drawingBox.selectedIndex];
    fill(
      place,
      outputs.length > 1 && !axes.includes(field.componentAxis) && labelled("Component", outputBox),
      field.isComplex && labelled("Part", partBox),
      sliders.map((slider, axis) => slider && !axes.includes(axis) && slider.element),
    );
  }
  drawingBox.addEventListener("change", showControls);
  showControls();

  /** The choice as it is now, for this field or for one like it with a mesh or times of its own. */
  function view(own = field) {
    const drawing = own.drawings.find(({ name }) => name === drawingBox.value) ?? own.drawings[0];
    const [every, spansAll] = [indices(own.shape.length), drawing.axes.includes(own.componentAxis)];
    const output = outputs[spansAll ? 0 : outputBox.selectedIndex];
    const { members } = output;
    const part = members.length > 1 ? "magnitude" : partBox.value;
    const stepped = every.filter((axis) => sliders[axis] && !drawing.axes.includes(axis));
    const at = own.shape.map((size, axis) =>
      stepped.includes(axis) ? Math.round((sliders[axis].slider.value * (size - 1)) / (field.shape[axis] - 1)) : 0,
    );
    const indexOn = (axis, member) =>
      axis === null || drawing.axes.includes(axis) ? null : axis === own.componentAxis ? member : at[axis];

    /** The shown part of an array, whose axes are the `leading` ones and then these of the field. Null is kept whole. */
    function cut({ values, shape, complex }, leading = [], axes = every) {
      const real = complex ? complexPart(values, part) : values;
      const [first, ...others] = members.map((member) =>
        sliced(real, shape, [...leading, ...axes.map((axis) => indexOn(axis, member))]),
      );
      return others.reduce((sum, more) => sum.map((value, place) => Math.hypot(value, more[place])), first);
    }

    const asked = every.map((axis) =>
      output.isDerived || (axis === own.componentAxis && members.length > 1) ? null : indexOn(axis, members[0]),
    );
    // The spread of a complex value is one real number, whichever part is chosen.
    const spreadLabel = spansAll ? "" : format.label(output);
    return {
      drawing,
      output,
      cut,
      at,
      laterAxes: every.slice(1),
      label: own.isComplex ? partLabel(spansAll ? { name: "value" } : output, part) : spreadLabel,
      spreadLabel,
      hasBand: !own.isComplex || !["phase", "decibels"].includes(part),
      steps: stepped.map((axis) => format.equation(own.along(axis), own.along(axis).values[at[axis]])),
      isPlaying: sliders.some((slider) => slider.isPlaying),
      // What to ask the server for, and the axes that its reply then has.
      slice: asked.some((index) => index !== null) ? asked.map((index) => index ?? ":").join(", ") : undefined,
      components: output.isDerived ? [output.component] : undefined,
      slicedAxes: every.filter((axis) => asked[axis] === null),
    };
  }
  return { element: contents(field.drawings.length > 1 && labelled("Draw as", drawingBox), place), view };
}
