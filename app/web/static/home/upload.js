// Takes dropped or picked files, and makes a dataset of them.

import { postFiles, withQuery } from "../common/api.js";
import {
  button,
  checkbox,
  el,
  errorArea,
  fill,
  form,
  hint,
  labelled,
  panel,
  row,
  select,
  stack,
} from "../common/dom.js";
import { firstFew } from "../common/format.js";
import { progressBar } from "../common/jobs.js";
import { droppedFiles, pickedFiles } from "./dropped.js";

// Each goes by its name in the API, because that is the name that a refusal gives. Texts are examples.
const OPTIONS = {
  parameters: "a,c",
  fields: "u,v,p",
  files: "*/U.csv",
  table: "doe.csv",
  pair_by: "case",
  scalars: "lift,drag",
  axes: "x,y",
  ids: "node",
  time: "last",
  parameter_names: "speed,angle",
  runs_axis: ["first", "last"],
  decimal: ["point", "comma"],
  encoding: "cp1252",
  sheet: "Sheet1",
};

function optionControls() {
  const controls = Object.entries(OPTIONS).map(([name, example]) => {
    const control = Array.isArray(example) ? select(["", ...example]) : el("input", { placeholder: example });
    return labelled(name, Object.assign(control, { name }));
  });
  const dropBroken = el("input", { type: "checkbox", name: "drop_broken", value: "true" });
  return el(
    "details",
    {},
    el("summary", {}, "Options, for when a refusal names one"),
    stack(
      el("div", { className: "options" }, controls),
      checkbox("drop_broken: leave out runs that are missing, cut off or hold NaN", dropBroken),
    ),
  );
}

function picker(text, properties, take) {
  const input = el("input", { type: "file", multiple: true, hidden: true, ...properties });
  input.onchange = () => {
    take(pickedFiles(input));
    input.value = "";
  };
  return [button(text, () => input.click()), input];
}

function pickers(verb, take) {
  return [picker(`${verb} files`, {}, take), picker(`${verb} a folder`, { webkitdirectory: true }, take)];
}

function dropZone(take) {
  const zone = el(
    "div",
    { className: "drop" },
    el("strong", {}, "Drop files or folders here"),
    hint("One file that holds everything, or a table of parameters with one result file for each run."),
    row(pickers("Choose", take)),
    hint("OpenFOAM, CalculiX, SPICE, VTK, Exodus, CGNS, Tecplot, MATLAB, NumPy, HDF5, CSV, Excel, zip and more"),
  );
  zone.ondragover = () => zone.classList.add("over");
  zone.ondragleave = () => zone.classList.remove("over");
  zone.ondrop = (event) => {
    zone.classList.remove("over");
    take(droppedFiles(event.dataTransfer));
  };
  return zone;
}

export function uploadPanel(uploaded) {
  const [place, errors] = [stack(), errorArea()];
  // Refused files are kept, so that an option or a missing file can be added without picking them again.
  let refused = [];

  async function send(files) {
    const body = new FormData();
    for (const { file, path } of files) body.append("file", file, path);
    const options = Array.from(new FormData(element)).filter(([, value]) => value);
    const progress = progressBar();
    const sent = (share) => (share < 1 ? progress.show("Sending", share) : progress.show("Reading the files"));
    sent(0);
    fill(place, progress.element);
    try {
      uploaded(await postFiles(withQuery("v1/datasets", options), body, sent));
      keep([]);
      element.reset();
    } catch (error) {
      keep(files);
      throw error;
    }
  }

  function keep(files) {
    refused = files;
    const add = errors.guard((more) => send([...refused, ...more]));
    const again = row(el("button", {}, "Send again"), pickers("Add", add));
    fill(place, files.length > 0 && [hint(`Nothing was stored of ${firstFew(files.map(({ path }) => path))}.`), again]);
  }

  const take = errors.guard(async (found) => {
    const files = await found;
    if (!files.length) throw new Error("There are no files in that; drop files or a folder that holds some.");
    await send(files);
  });
  const element = form(() => take(refused), dropZone(take), errors.element, place, optionControls());
  return panel("Bring your runs", element);
}
