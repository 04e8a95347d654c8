// Takes dropped or picked files, and makes a dataset of them.

import { postFiles, request, withQuery } from "../common/api.js";
import {
  button,
  checkbox,
  el,
  errorArea,
  fill,
  fold,
  form,
  hint,
  labelled,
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
  signals: "power,fan",
  signal_files: "*/load.csv",
  interpolation: ["hold", "linear"],
  input_fields: "conductivity",
  input_files: "*/inlet.csv",
  input_points: "s",
  axes: "x,y",
  ids: "node",
  ignore: "cpu_time",
  analysis: "static",
  time: "last",
  impedance: "50",
  parameter_names: "speed,angle",
  parameter_units: "m/s,deg",
  signal_names: "power,fan",
  input_names: "inlet",
  input_units: "m/s",
  component_names: "u,v,p",
  component_units: "m/s,m/s,Pa",
  axis_names: "time,x",
  axis_units: "s,m",
  coordinate_units: "mm",
  own_points: ["true", "false"],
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
  return fold(
    "Options, for names, units, and when a refusal asks for one",
    el("div", { className: "options" }, controls),
    checkbox("drop_broken: leave out runs that are missing, cut off or hold NaN", dropBroken),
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

/** A key that may not delete leaves the dataset in the list. */
const discard = ({ id }) => request(`v1/datasets/${id}`, undefined, "DELETE").catch(() => {});

function folderOf(files) {
  const tops = new Set(files.map(({ path }) => path.includes("/") && path.split("/")[0]));
  return (tops.size === 1 && [...tops][0]) || undefined;
}

/** An added file takes the place of the one that has its name. */
function withAdded(files, added) {
  const [all, folder] = [new Map(files.map((one) => [one.path, one])), folderOf(files)];
  for (const { file, path } of added) {
    const [same, ...others] = files.filter((one) => `/${one.path}`.endsWith(`/${path}`));
    if (others.length) throw new Error(`Several runs have a file called ${path}; add its folder instead.`);
    const own = same?.path ?? (folder && !path.startsWith(`${folder}/`) ? `${folder}/${path}` : path);
    all.set(own, { file, path: own });
  }
  return Array.from(all.values());
}

/**
 * `uploaded(dataset, again)` gets the new dataset, and `again(dataset, options, manifest, check)` to replace it by
 * another reading. `begun()` is called as files are sent, so that no earlier result stands beside their refusal.
 */
export function uploadForm(route, uploaded, begun) {
  const [place, errors] = [stack(), errorArea()];
  // Refused files are kept, so that an option or a missing file can be added without picking them again.
  let refused = [];

  async function post(files, options, manifest) {
    const body = new FormData();
    for (const { file, path } of files) body.append("file", file, path);
    if (manifest) body.append("manifest", new Blob([manifest]), "study.toml");
    const progress = progressBar();
    const sent = (share) => (share < 1 ? progress.show("Sending", share) : progress.show("Reading the files"));
    sent(0);
    fill(place, progress.element);
    const query = Object.entries(options).filter(([, value]) => value);
    const dataset = await postFiles(withQuery(route, query), body, sent).finally(() => fill(place));
    return { ...dataset, folder: folderOf(files) };
  }

  /**
   * Whatever was corrected so far is in the dataset's manifest, so each further reading starts from that. But once
   * there are signals, the runs themselves are others.
   */
  async function readAgain(files, dataset, options, manifest, check) {
    const becomesDriven = options.signals && !dataset.n_times;
    const other = await post(files, options, manifest || (!becomesDriven && dataset.manifest));
    try {
      check(other);
    } catch (error) {
      await discard(other);
      throw error;
    }
    await discard(dataset);
    return other;
  }

  async function send(files) {
    begun();
    const dataset = await post(files, Object.fromEntries(new FormData(element))).catch((error) => {
      keep(files);
      throw error;
    });
    keep([]);
    element.reset();
    uploaded(dataset, (...changes) => readAgain(files, ...changes));
  }

  function keep(files) {
    refused = files;
    const add = errors.guard((more) => send(withAdded(refused, more)));
    const again = row(el("button", {}, "Send again"), pickers("Add", add));
    fill(place, files.length > 0 && [hint(`Nothing was stored of ${firstFew(files.map(({ path }) => path))}.`), again]);
  }

  const take = errors.guard(async (found) => {
    const files = await found;
    if (!files.length) throw new Error("There are no files in that; drop files or a folder that holds some.");
    await send(files);
  });
  const element = form(() => take(refused), dropZone(take), errors.element, place, optionControls());
  return element;
}
