// Takes what is shown elsewhere: as a file, or as the same call in another language.

import { download, withQuery } from "../common/api.js";
import { actionButton, button, el, errorArea, labelled, panel, row, save, select, stack } from "../common/dom.js";
import { BODY_FILE, jsonText, LANGUAGES } from "./snippets.js";

const ENDINGS = { npz: "npz", mat: "mat", hdf5: "h5", netcdf: "nc", csv: "csv", json: "json", vtu: "vtu" };

/** `source(format)` gives the path and the body of the request for the data. */
export function dataSaver(stem, source, { without = [] } = {}) {
  const errors = errorArea();
  const format = select(Object.keys(ENDINGS).filter((name) => !without.includes(name)));
  function saveData() {
    const [path, body] = source(format.value);
    return download(`${stem}.${ENDINGS[format.value]}`, withQuery(path, { format: format.value }), body);
  }
  return stack(row(labelled("Data format", format), actionButton("Save data", errors, saveData)), errors.element);
}

/** A spreadsheet would run a text that starts like a formula. */
function csvCell(value) {
  if (typeof value !== "string") return value;
  const text = /^[=+\-@\t\r]/.test(value) ? `'${value}` : value;
  return /[",;\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Saves rows of parameters, with words for text, as a table that an upload takes back. */
export function runsButton(text, filename, parameters, rows) {
  // Square brackets mark a unit whatever it is.
  const heading = ({ key, label, name, unit }) => (key === label ? key : `${name} [${unit}]`);
  const lines = [parameters.map(heading), ...rows].map((cells) => `${cells.map(csvCell)}\n`);
  return button(text, () => save(new Blob(lines, { type: "text/csv" }), filename));
}

/** `show(call)` takes what `LANGUAGES` do. */
export function callPanel() {
  const [code, copied] = [el("pre"), el("span", { className: "hint", role: "status" })];
  let latest = null;

  const show = (call) => {
    latest = call;
    saveBody.hidden = !call?.body.input_fields;
    code.textContent = call ? LANGUAGES[language.value]({ ...call, isInFile: !saveBody.hidden }) : "";
    copied.textContent = "";
  };
  // The Clipboard API is missing from pages that come by plain HTTP, as on most clusters.
  const copy = () => {
    getSelection().selectAllChildren(code);
    copied.textContent = document.execCommand("copy") ? "Copied." : "Selected; copy it with the keyboard.";
  };
  const language = select(Object.keys(LANGUAGES), () => show(latest));
  const saveBody = button(`Save ${BODY_FILE}`, () => save(new Blob([jsonText(latest.body)]), BODY_FILE));
  saveBody.hidden = true;
  const controls = row(labelled("Language", language), button("Copy", copy), saveBody, copied);
  return { element: panel("The same call from your code", controls, code), show };
}
