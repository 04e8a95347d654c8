// Takes what is shown elsewhere: as files, or as the same call in another language.

import { request, withQuery } from "../common/api.js";
import { button, el, errorArea, labelled, panel, row, save, select, stack } from "../common/dom.js";
import { LANGUAGES } from "./snippets.js";

const ENDINGS = { npz: "npz", mat: "mat", hdf5: "h5", csv: "csv", json: "json", vtu: "vtu" };

/** `source(format)` gives the path and the body of the request for the data. `plots` are saved by their keys. */
export function downloads(model, { source, plots, hasMesh = model.hasMesh }) {
  const errors = errorArea();
  const format = select(Object.keys(ENDINGS).filter((name) => name !== "vtu" || hasMesh));
  const stem = `${model.card.name}-v${model.card.version}`;

  async function saveData() {
    const [path, body] = source(format.value);
    const reply = await request(withQuery(path, { format: format.value }), body);
    const url = URL.createObjectURL(await reply.blob());
    save(url, `${stem}.${ENDINGS[format.value]}`);
    URL.revokeObjectURL(url);
  }

  async function savePictures() {
    for (const [name, plot] of Object.entries(plots)) await plot.saveImage(`${stem}-${name}`);
  }
  const pictures = Object.keys(plots).length > 1 ? "Save pictures" : "Save picture";
  const buttons = row(button("Save data", errors.guard(saveData)), button(pictures, errors.guard(savePictures)));
  return stack(row(labelled("Data format", format), buttons), errors.element);
}

/** `show(call)` takes what `LANGUAGES` do. */
export function callPanel() {
  const [code, copied] = [el("pre"), el("span", { className: "hint", role: "status" })];
  let latest = null;

  const show = (call) => {
    latest = call;
    code.textContent = call ? LANGUAGES[language.value](call) : "";
    copied.textContent = "";
  };
  // The Clipboard API is missing from pages that come by plain HTTP, as on most clusters.
  const copy = () => {
    getSelection().selectAllChildren(code);
    copied.textContent = document.execCommand("copy") ? "Copied." : "Selected; copy it with the keyboard.";
  };
  const language = select(Object.keys(LANGUAGES), () => show(latest));
  const controls = row(labelled("Language", language), button("Copy", copy), copied);
  return { element: panel("The same call from your code", controls, code), show };
}
