// One model version: its heading, and the view that the address names.

import { modelAddress } from "../common/addresses.js";
import { json } from "../common/api.js";
import { button, el, errorArea, hint, labelled, row, select, stack, warnings } from "../common/dom.js";
import * as format from "../common/format.js";
import { drawingsOf } from "../plots/drawings.js";
import { firstChoice } from "../plots/picker.js";
import { exploreView } from "./explore.js";
import { judgeView } from "./judge.js";
import { firstQuery } from "./parameters.js";
import { statisticsView } from "./statistics.js";

const VIEWS = new Map([
  ["explore", exploreView],
  ["judge", judgeView],
  ["statistics", statisticsView],
]);

// The model last opened. Its views share the query, the choice of drawing and the latest study.
let opened = null;

async function open(card) {
  const reference = `${card.name}@${card.version}`;
  if (opened?.reference !== reference) {
    const path = `v1/models/${reference}`;
    const geometry = await json(`${path}/geometry`);
    const drawings = drawingsOf(card, geometry);
    const hasMesh = "coordinates" in geometry;
    opened = { card, reference, path, drawings, hasMesh, query: firstQuery(card), choice: firstChoice(card) };
  }
  return opened;
}

function versionControls(card, view, { current, versions }, errors) {
  const label = (version) => (version === current ? `${version} (current)` : String(version));
  const numbers = versions.map(({ version }) => version);
  const chosen = select(numbers.map(label), () => {
    location.hash = modelAddress(`${card.name}@${numbers[chosen.selectedIndex]}`, view);
  });
  chosen.value = label(card.version);
  const makeCurrent = async () => {
    await json(`v1/models/${card.name}/current`, { version: card.version }, "PUT");
    dispatchEvent(new HashChangeEvent("hashchange"));
  };
  return row(
    card.version !== current && button("Make current", errors.guard(makeCurrent)),
    labelled("Version", chosen),
  );
}

function meanPlaceNotes({ varying }) {
  const notes = {
    coordinates: "The shape changes with the parameters, but pictures show the mean shape.",
    times: "The times change with the parameters, but pictures show the mean times.",
  };
  return varying.flatMap((name) => notes[name] ?? []);
}

function tabs(reference, shown) {
  const tab = (view) =>
    el("a", { href: modelAddress(reference, view), ariaCurrent: view === shown ? "page" : null }, view);
  return el("nav", { className: "tabs", ariaLabel: "Views" }, Array.from(VIEWS.keys(), tab));
}

export async function modelScreen(reference, wanted, left) {
  const view = VIEWS.has(wanted) ? wanted : "explore";
  const card = await json(`v1/models/${encodeURIComponent(reference)}`);
  const [model, versions] = await Promise.all([open(card), json(`v1/models/${card.name}/versions`)]);
  const errors = errorArea();
  const summary = [
    `${card.n_samples} runs`,
    `field ${format.shape(card.field_shape)}`,
    `method ${card.method}`,
    `mean error ${format.relativeError(card.validation.mean_error)}`,
  ];
  document.title = `${model.reference} · ghmaps`;
  const title = el("div", {}, el("h1", {}, card.name), hint(summary.join(" · ")));
  return stack(
    el("header", { className: "heading" }, title, versionControls(card, view, versions, errors)),
    errors.element,
    warnings([...card.warnings, ...meanPlaceNotes(card)]),
    tabs(model.reference, view),
    await VIEWS.get(view)(model, left),
  );
}
