// How an upload was read, and the form that corrects it: the roles of its columns, or its whole manifest.

import {
  button,
  el,
  errorArea,
  fold,
  form,
  hint,
  labelled,
  list,
  row,
  save,
  select,
  submit,
  table,
  warnings,
  whileDisabled,
} from "../common/dom.js";
import * as format from "../common/format.js";

// Each role in the plan: its words, the option that lists its columns, and that option's value for none.
const ROLES = {
  parameter: { text: "parameter", option: "parameters", none: "none" },
  signal: { text: "signal", option: "signals", none: "none" },
  input_field: { text: "input field", option: "input_fields", none: "none" },
  component: { text: "field", option: "fields", none: "" },
  scalar: { text: "single result", option: "scalars", none: "none" },
  axis: { text: "place or time", option: "axes", none: "none" },
  id: { text: "label", option: "ids", none: "none" },
  ignored: { text: "not used", option: "ignore", none: "none" },
};
const MOST_LISTED = 64; // columns of one role in a plan

export function planSummary({ understood, run_files: files, run_labels: labels, warnings: doubts }) {
  const pairs = files.map((file, at) => [labels.at(at - files.length), file]);
  return [
    list(understood),
    files.length > 0 && fold("Which file is which run", table(["Run", "File"], pairs)),
    warnings(doubts),
  ];
}

const quoted = (name) => `"${name.replaceAll('"', '""')}"`;

/** The options that give the columns these roles. A role that the plan lists only in part is left to the server. */
function optionsFor(columns, roles) {
  // A column that is ignored, or becomes a signal or an input field, leaves its old list by itself.
  const lists = (role, wanted) => (["ignored", "signal", "input_field"].includes(wanted) ? [wanted] : [role, wanted]);
  const touched = new Set(columns.flatMap(({ role }, at) => (role === roles[at] ? [] : lists(role, roles[at]))));
  const isWhole = (role) => columns.filter((column) => column.role === role).length < MOST_LISTED;
  const isAsked = ({ role, reason }) => role !== "ignored" || reason.includes("option ignore");
  const listed = (role) =>
    columns
      .filter((column, at) => roles[at] === role && (role !== "ignored" || isAsked(column)))
      .map(({ name }) => quoted(name))
      .join(",");
  const named = Array.from(touched).filter(isWhole);
  return Object.fromEntries(named.map((role) => [ROLES[role].option, listed(role) || ROLES[role].none]));
}

export const manifestSaver = (text) =>
  button("Download study.toml", () => save(new Blob([text()], { type: "application/toml" }), "study.toml"));

/**
 * `again(options, manifest, check)` uploads the same files anew, and keeps the result only if `check` does not throw.
 * `settled()` does so if anything was changed, and resolves to the dataset that the form then describes.
 */
export function readingForm(dataset, again) {
  const { columns } = dataset.plan;
  const [keys, errors, start] = [Object.keys(ROLES), errorArea(), submit("Read again")];
  const choices = columns.map(({ role }) =>
    Object.assign(select(keys.map((key) => ROLES[key].text)), { value: ROLES[role].text }),
  );
  const roles = () => choices.map(({ selectedIndex }) => keys[selectedIndex]);
  const text = el("textarea", { value: dataset.manifest, rows: 18, spellcheck: false, ariaLabel: "study.toml" });
  const isEdited = () => text.value !== dataset.manifest;
  const isChanged = () => isEdited() || columns.some(({ role }, at) => role !== roles()[at]);

  function check({ plan }) {
    const isCalled = (column, name) => [name, name.split("/").at(-1)].includes(column.name);
    const has = (name, role) => plan.columns.some((column) => isCalled(column, name) && column.role === role);
    const took = ({ name, role }, wanted) =>
      wanted === role || (wanted === "ignored" ? !has(name, role) : has(name, wanted));
    const missed = columns.filter((column, at) => !took(column, roles()[at])).map(({ name }) => name);
    if (missed.length)
      throw new Error(`The files cannot be read with that role for ${format.firstFew(missed)}; nothing was changed.`);
  }
  const settled = async () =>
    isChanged() ? again(optionsFor(columns, roles()), isEdited() && text.value, check) : dataset;
  const saver = manifestSaver(() => text.value);
  const element = form(
    errors.guard(() => whileDisabled([start], settled)),
    columns.length > 0 && el("h3", {}, "What each column is"),
    el(
      "div",
      { className: "options roles" },
      choices.map((choice, at) => labelled(columns[at].name, choice)),
    ),
    fold("The manifest", hint("Put it into the study's folder, and that folder is always read like this."), text),
    row(start, saver),
    errors.element,
  );
  element.oninput = element.onchange = () => {
    start.hidden = !isChanged();
    saver.hidden = columns.some(({ role }, at) => role !== roles()[at]); // The text lacks those until they are read.
  };
  element.onchange();
  return { element, settled };
}
