// Chooses how a field is drawn, and which of its components and steps.

import { el, fill, labelled, select } from "../common/dom.js";
import { componentNames } from "./drawings.js";
import { COMPLEX_PARTS, complexPart, sliced } from "./values.js";

function stepSlider(axis, size, choice, changed) {
  const shown = el("output", { ariaHidden: true }, choice.at[axis]);
  const ariaLabel = `Step on axis ${axis}`;
  const slider = el("input", { type: "range", min: 0, max: size - 1, value: choice.at[axis], ariaLabel });
  slider.oninput = () => {
    shown.value = choice.at[axis] = slider.valueAsNumber;
    changed();
  };
  return labelled(["Step ", shown, ` of 0 to ${size - 1} (axis ${axis})`], slider);
}

function chooser(label, names, index, take) {
  const control = select(names, () => take(control.selectedIndex));
  control.selectedIndex = index;
  return labelled(label, control);
}

/** The choice that the views of one model share. A time series starts at its end, where there is most to see. */
export function firstChoice(card) {
  const at = card.field_shape.map((size, axis) => (axis === card.component_axis ? 0 : size - 1));
  return { drawing: 0, part: 0, at };
}

export function picker({ card, drawings, choice }, changed) {
  const element = el("div", { className: "contents" });
  const [shape, parts, steps] = [card.field_shape, Object.keys(COMPLEX_PARTS), el("div", { className: "contents" })];

  const chosen = (owner, key) => (index) => {
    owner[key] = index;
    if (key === "drawing") showSteps();
    changed();
  };
  const control = (size, axis) =>
    axis === card.component_axis
      ? chooser("Component", componentNames(card), choice.at[axis], chosen(choice.at, axis))
      : stepSlider(axis, size, choice, changed);
  const isFixed = (size, axis) => size > 1 && !drawings[choice.drawing].axes.includes(axis);
  const showSteps = () =>
    fill(
      steps,
      shape.map((size, axis) => isFixed(size, axis) && control(size, axis)),
    );

  showSteps();
  fill(
    element,
    drawings.length > 1 &&
      chooser(
        "Draw as",
        drawings.map(({ name }) => name),
        choice.drawing,
        chosen(choice, "drawing"),
      ),
    card.dtype === "complex128" && chooser("Part", parts, choice.part, chosen(choice, "part")),
    steps,
  );

  /** The choice as it is now, which later changes leave alone. */
  function view() {
    const [drawing, part] = [drawings[choice.drawing], parts[choice.part]];
    const where = shape.map((_, axis) => (drawing.axes.includes(axis) ? null : choice.at[axis]));
    const real = ({ values, complex }) => (complex ? complexPart(values, part) : values);
    /** Of an array of whole fields, the shown part of the one at `leading` indices. */
    const cut = (array, ...leading) => sliced(real(array), array.shape, [...leading, ...where]);
    const slice = where.some((index) => index !== null) ? where.map((index) => index ?? ":").join(", ") : undefined;
    return { drawing, slice, real, cut };
  }
  return { element, view };
}
