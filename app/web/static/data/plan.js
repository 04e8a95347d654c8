// How an upload was read, and the form that corrects the roles of its columns.

import {
  el,
  errorArea,
  fold,
  form,
  labelled,
  list,
  row,
  select,
  submit,
  table,
  warnings,
  whileDisabled,
} from "../common/dom.js";
import * as format from "../common/format.js";

// Each role in the plan: its words, the option that lists its columns, and that option's value for none.
const ROLES = {
  parameter: { text: "parameter", option: "parameters" },
  component: { text: "field", option: "fields" },
  scalar: { text: "single result", option: "scalars" },
  axis: { text: "place or time", option: "axes", none: "none" },
  id: { text: "label", option: "ids" },
  ignored: { text: "not used" },
};
const MOST_LISTED = 64; // columns of one role in a plan

export function planSummary({ understood, run_files: files, warnings: doubts }) {
  const pairs = files.map((file, run) => [run, file]);
  return [
    list(understood),
    files.length > 0 && fold("Which file is which run", table(["Run", "File"], pairs)),
    warnings(doubts),
  ];
}

/** The options that give the columns these roles. A role that the plan lists only in part is left to the server. */
function optionsFor(columns, roles) {
  const touched = new Set(columns.flatMap(({ role }, at) => (role === roles[at] ? [] : [role, roles[at]])));
  const isWhole = (role) => columns.filter((column) => column.role === role).length < MOST_LISTED;
  const listed = (role) =>
    columns
      .filter((_, at) => roles[at] === role)
      .map(({ name }) => name)
      .join(",");
  const named = Array.from(touched).filter((role) => ROLES[role].option && isWhole(role));
  return Object.fromEntries(named.map((role) => [ROLES[role].option, listed(role) || (ROLES[role].none ?? "")]));
}

/** `again(options, check)` uploads the same files anew, and keeps the result only if `check` does not throw. */
export function rolesForm({ columns }, again) {
  const [keys, errors, start] = [Object.keys(ROLES), errorArea(), submit("Read again")];
  const choices = columns.map(({ role }) =>
    Object.assign(select(keys.map((key) => ROLES[key].text)), { value: ROLES[role].text }),
  );
  const roles = () => choices.map(({ selectedIndex }) => keys[selectedIndex]);

  function check({ plan }) {
    const has = (name, role) => plan.columns.some((column) => column.name === name && column.role === role);
    const took = ({ name, role }, wanted) =>
      wanted === role || (wanted === "ignored" ? !has(name, role) : has(name, wanted));
    const missed = columns.filter((column, at) => !took(column, roles()[at])).map(({ name }) => name);
    if (missed.length)
      throw new Error(`The files cannot be read with that role for ${format.firstFew(missed)}; nothing was changed.`);
  }
  const element = form(
    errors.guard(() => whileDisabled([start], () => again(optionsFor(columns, roles()), check))),
    el("h3", {}, "What each column is"),
    el(
      "div",
      { className: "options roles" },
      choices.map((choice, at) => labelled(columns[at].name, choice)),
    ),
    row(start),
    errors.element,
  );
  element.onchange = () => (start.hidden = columns.every(({ role }, at) => role === roles()[at]));
  element.onchange();
  return element;
}
