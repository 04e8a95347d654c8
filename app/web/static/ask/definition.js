// The form that defines a quantity.

import { rebuild } from "../common/address.js";
import { json } from "../common/api.js";
import {
  el,
  errorArea,
  fill,
  form,
  labelled,
  numberBox,
  numberIn,
  optionalBox,
  row,
  select,
  stack,
  submit,
  whileDisabled,
} from "../common/dom.js";
import * as format from "../common/format.js";
import { defineOwn, ENDLESS, ownDefinitions, REDUCTIONS } from "../model/quantities.js";
import { indices } from "../plots/values.js";

/** By its name in the form: the boxes of each way to say where, and `read(output)` for its keys of the definition. */
function wheres(field) {
  const { variables } = field.places;
  const boxes = (word, box) => variables.map((one) => labelled(`${format.label(one)} ${word}`.trim(), box()));
  const values = (labels, otherwise) => labels.map(({ control }) => numberIn(control) ?? otherwise);
  const [point, low, high] = [
    boxes("", numberBox),
    ...["from", "to"].map((word) => boxes(word, () => optionalBox("the edge"))),
  ];
  const everywhere = { "Over the whole field": { boxes: [], read: () => ({}) } };
  if (variables.length) {
    return {
      ...everywhere,
      "At a point": { boxes: point, read: () => ({ point: values(point) }) },
      "In a box": {
        boxes: low.map((one, at) => [one, high[at]]),
        read: () => ({ region: { low: values(low, -ENDLESS), high: values(high, ENDLESS) } }),
      },
    };
  }
  const index = indices(field.shape.length).map(
    (axis) =>
      axis !== field.componentAxis &&
      labelled(field.along(axis).name, numberBox({ value: 0, min: 0, max: field.shape[axis] - 1, step: 1 })),
  );
  function probe({ members }) {
    if (members.length > 1) throw new Error("An index names one value; choose a component in place of the magnitude.");
    return index.map((one) => (one ? one.control.valueAsNumber : members[0]));
  }
  return {
    ...everywhere,
    "At an index": { boxes: index, read: (output) => ({ reduce: "at", component: undefined, probe: probe(output) }) },
  };
}

export function quantityForm(model) {
  const { field } = model;
  const [{ clock }, errors, add] = [field.places, errorArea(), submit("Add")];
  const [ways, place] = [wheres(field), el("div", { className: "options" })];
  const name = el("input", { required: true, placeholder: "tip" });
  const [reduce, output] = [select(Object.values(REDUCTIONS)), select(field.outputs.map((one) => one.name))];
  const where = select(Object.keys(ways), () => fill(place, ways[where.value].boxes));
  const time = optionalBox("all");
  output.value = field.usualOutput.name;

  async function define() {
    const chosen = field.outputs[output.selectedIndex];
    const definition = {
      reduce: Object.keys(REDUCTIONS)[reduce.selectedIndex],
      component: chosen.component,
      time: numberIn(time),
    };
    const own = { [name.value.trim()]: { ...definition, ...ways[where.value].read(chosen) } };
    // The server says what is wrong with it, before it can spoil every other request.
    await json(`${model.path}/predict`, model.request([model.query], { quantities: own }));
    defineOwn({ ...ownDefinitions(model), ...own });
    rebuild();
  }

  return form(
    errors.guard(() => whileDisabled([add], define)),
    labelled("Name", name),
    row(labelled("Take the", reduce), field.outputs.length > 1 && labelled("Of", output)),
    row(labelled("Where", where), clock && labelled(format.label(clock), time)),
    place,
    stack(row(add), errors.element),
  );
}
