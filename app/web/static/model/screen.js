// One model version: its heading, and the view that the address names.

import { calibrateView } from "../ask/calibration.js";
import { optimiseView } from "../ask/optimisation.js";
import { quantitiesView } from "../ask/quantities.js";
import { statisticsView } from "../ask/statistics.js";
import { keptAddress, keptLink, rebuild } from "../common/address.js";
import { json } from "../common/api.js";
import { actionButton, el, errorArea, hint, labelled, notice, row, select, stack } from "../common/dom.js";
import * as format from "../common/format.js";
import { exploreView } from "../explore/view.js";
import { fieldText } from "../fields/field.js";
import { improveView } from "../improve/view.js";
import { drivenJudgeView, judgeView } from "../judge/view.js";
import { simulateView } from "../simulate/view.js";
import { openModel } from "./model.js";

const VIEWS = new Map([
  ["explore", exploreView],
  ["judge", judgeView],
  ["quantities", quantitiesView],
  ["statistics", statisticsView],
  ["calibrate", calibrateView],
  ["optimise", optimiseView],
  ["improve", improveView],
]);

const DRIVEN_VIEWS = new Map([
  ["simulate", simulateView],
  ["judge", drivenJudgeView],
  ["improve", improveView],
]);

function versionControls({ card, current, versions }, view, errors) {
  const label = (version) => (version === current ? `${version} (current)` : String(version));
  const numbers = versions.map(({ version }) => version);
  const chosen = select(numbers.map(label), () => {
    location.hash = keptAddress(`${card.name}@${numbers[chosen.selectedIndex]}`, view);
  });
  chosen.value = label(card.version);
  const makeCurrent = () => json(`v1/models/${card.name}/current`, { version: card.version }, "PUT").then(rebuild);
  return row(
    card.version !== current && actionButton("Make current", errors, makeCurrent),
    labelled("Version", chosen),
  );
}

function title({ card, reference }) {
  const some = (count, noun) => count > 0 && format.count(count, noun);
  const standing = [card.grade, some(card.assumptions?.length, "assumption"), some(card.warnings.length, "warning")];
  const { pooled_error: pooled, mean_error: mean } = card.validation;
  const grade = keptLink(standing.filter(Boolean).join(", "), reference, "judge");
  grade.classList.add("grade", card.grade);
  const summary = [
    fieldText(card),
    format.count(card.n_samples, "run"),
    some(card.n_failed, "failed run"),
    pooled != null && `pooled error ${format.relativeError(pooled)}`,
    `mean error ${format.relativeError(mean)}`,
  ].filter(Boolean);
  return el("div", {}, el("div", { className: "title" }, el("h1", {}, card.name), grade), hint(summary.join(" · ")));
}

function tabs(views, reference, shown) {
  const tab = (view) => Object.assign(keptLink(view, reference, view), { ariaCurrent: view === shown ? "page" : null });
  return el("nav", { className: "tabs", ariaLabel: "Views" }, Array.from(views.keys(), tab));
}

export async function modelScreen(reference, wanted, left) {
  const [model, errors] = [await openModel(reference), errorArea()];
  const views = model.card.dynamics ? DRIVEN_VIEWS : VIEWS;
  const view = views.has(wanted) ? wanted : views.keys().next().value;
  document.title = `${model.reference} · ghmaps`;
  return stack(
    el("header", { className: "heading" }, title(model), versionControls(model, view, errors)),
    errors.element,
    tabs(views, model.reference, view),
    model.card.grade === "rough" && view !== "judge" && notice("error", model.card.verdict),
    await views.get(view)(model, left),
  );
}
