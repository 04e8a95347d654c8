// Boxes for the limits of a quantity, as a study of failure and an optimisation take them.

import { kept } from "../common/address.js";
import { labelled, numberIn, optionalBox } from "../common/dom.js";

/** `labels` are those of `above` and `below`, the one that takes the lower value first. `read()` gives undefined if both boxes are empty. */
export function limitBoxes(key, labels) {
  const boxes = Object.keys(labels).map((side) => [side, kept(`${key}.${side}`, optionalBox("none"))]);
  const [[, lower], [, higher]] = boxes;
  // The API would take two ends in the wrong order for the opposite question.
  lower.oninput = higher.oninput = () =>
    higher.setCustomValidity(numberIn(higher) < numberIn(lower) ? "This is below the other end." : "");
  lower.oninput();
  const given = () => boxes.filter(([, box]) => box.value).map(([side, box]) => [side, numberIn(box)]);
  return {
    elements: boxes.map(([side, box]) => labelled(labels[side], box)),
    read: () => (given().length ? Object.fromEntries(given()) : undefined),
  };
}

/** By the quantity's name, for those that have any. */
export const limitsIn = (quantities, boxes) =>
  Object.fromEntries(quantities.map(({ name }, at) => [name, boxes[at].read()]).filter(([, limit]) => limit));
