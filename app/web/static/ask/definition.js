// The form that defines a quantity.

import { rebuild } from "../common/address.js";
import { json } from "../common/api.js";
import {
  el,
  errorArea,
  fill,
  form,
  hint,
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
import { inWords } from "../model/model.js";
import { defineOwn, ENDLESS, ownDefinitions, quantitiesOf, REDUCTIONS } from "../model/quantities.js";
import { indices } from "../plots/values.js";

const EXTREMES = ["max", "min", "absmax"];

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
  function probe({ members, isDerived, name }) {
    if (members.length > 1 || isDerived) throw new Error(`An index names one value; choose a component, not ${name}.`);
    return index.map((one) => (one ? one.control.valueAsNumber : members[0]));
  }
  return {
    ...everywhere,
    "At an index": {
      boxes: index,
      read: (output) => ({ reduce: "at", component: undefined, where: undefined, probe: probe(output) }),
    },
  };
}

/** The server says what is wrong with a definition, before it can spoil every other request. */
async function define(model, name, definition) {
  const taken = quantitiesOf(model).find((one) => one.name === name);
  if (taken && !confirm(`${name} is “${taken.text}” already. Use the new definition in its place?`)) return;
  const own = { ...ownDefinitions(model), [name]: definition };
  const { dynamics } = model.card;
  if (dynamics) {
    const signals = dynamics.signal_bounds.map(([low]) => low);
    const run = { times: [0, dynamics.step], signals: [signals, signals], output: ["quantities"], quantities: own };
    await json(`${model.path}/simulate`, { ...run, parameters: inWords(model.parameters, model.query) });
  } else await json(`${model.path}/predict`, model.request([model.query], { quantities: own }));
  defineOwn(own);
  rebuild();
}

export function formulaForm(model) {
  const [errors, add] = [errorArea(), submit("Add the formula")];
  const name = el("input", { required: true, placeholder: "safety" });
  const [text, unit] = [el("input", { required: true, placeholder: "250 / peak", spellcheck: false }), el("input")];
  const names = [...quantitiesOf(model), ...model.parameters.filter(({ words }) => !words.length)].map(({ name }) =>
    /^[\p{L}_][\p{L}\d_.]*$/u.test(name) ? name : `\`${name}\``,
  );
  const definition = () => ({ expression: text.value, unit: unit.value.trim() || undefined });
  return form(
    errors.guard(() => whileDisabled([add], () => define(model, name.value.trim(), definition()))),
    row(labelled("Call it", name), labelled("Its unit", unit)),
    labelled("Formula", text),
    hint(`Of ${format.firstFew(names, 12)}, with + - * / ^ and functions like sqrt, abs, min and max.`),
    stack(row(add), errors.element),
  );
}

export function quantityForm(model) {
  const { field } = model;
  const [{ clock }, errors, add] = [field.places, errorArea(), submit("Add")];
  const [ways, place] = [wheres(field), el("div", { className: "options" })];
  const [name, outputs] = [
    el("input", { required: true, placeholder: "tip" }),
    [...field.outputs, ...field.polarOutputs],
  ];
  const [reduce, output] = [select(Object.values(REDUCTIONS)), select(outputs.map((one) => one.name))];
  const where = select(Object.keys(ways), () => fill(place, ways[where.value].boxes));
  const time = optionalBox("all");
  const coordinates = [...field.places.variables, clock].filter(Boolean).map(({ name }) => name);
  const give = select(["its value", ...coordinates.map((one) => `the ${one} where it is`)]);
  const giving = labelled("Give", give);
  const isExtreme = () => EXTREMES.includes(Object.keys(REDUCTIONS)[reduce.selectedIndex]);
  reduce.onchange = () => (giving.hidden = !isExtreme() || !coordinates.length);
  reduce.onchange();
  output.value = field.usualOutput.name;

  function definition() {
    const chosen = outputs[output.selectedIndex];
    return {
      reduce: Object.keys(REDUCTIONS)[reduce.selectedIndex],
      component: chosen.component,
      time: numberIn(time),
      where: isExtreme() ? coordinates[give.selectedIndex - 1] : undefined,
      ...ways[where.value].read(chosen),
    };
  }

  return form(
    errors.guard(() => whileDisabled([add], () => define(model, name.value.trim(), definition()))),
    labelled("Name", name),
    row(labelled("Take the", reduce), outputs.length > 1 && labelled("Of", output), giving),
    row(labelled("Where", where), clock && labelled(format.label(clock), time)),
    place,
    stack(row(add), errors.element),
  );
}
