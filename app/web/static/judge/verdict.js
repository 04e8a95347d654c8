// The verdict, its figures, and what it assumes. A model of an earlier release has no pooled errors or assumptions.

import { keptLink } from "../common/address.js";
import { el, facts, fold, hint, notice, panel, table, warnings } from "../common/dom.js";
import * as format from "../common/format.js";
import { nextVersion } from "../data/training.js";

const NOTICES = { accurate: "good", approximate: "warning", rough: "error" };
const ERRORS = {
  "Pooled error": "pooled_error",
  "Mean error": "mean_error",
  Median: "median_error",
  "95th percentile": "p95_error",
  Worst: "max_error",
};

function figures({ validation, n_failed: failed }) {
  const errors = Object.entries(ERRORS).map(
    ([name, key]) => validation[key] != null && [name, format.relativeError(validation[key])],
  );
  const coverage = ["Values within the 95% band", format.percent(validation.coverage)];
  return facts([...errors, coverage, failed > 0 && ["Failed runs", failed]], "facts large");
}

/** Without the columns that no output has. */
function outputsTable({ components, scalars }) {
  const cells = (output, kind, error) => [
    output.name,
    output.is_noise ? "only noise" : output.pooled_error != null && format.relativeError(output.pooled_error),
    error != null && el("span", { className: "number" }, `${kind} ${format.number(error, 3)} ${output.unit}`.trim()),
    !output.is_noise && format.relativeError(output.mean_error),
  ];
  const rows = [
    ...components.map((one) => cells(one, "rms", one.rms_error)),
    ...scalars.map((one) => cells(one, "mean", one.absolute_error)),
  ];
  const shown = (row) => row.filter((_, at) => rows.some((other) => other[at] !== false));
  const headings = shown(["Output", "Pooled error", "In its unit", "Mean error"]);
  return rows.length > 0 && table(headings, rows.map(shown));
}

/** An override that is an option has a button, if the server holds the runs. */
function assumptionsList({ assumptions = [], dataset }, next) {
  function retraining(override) {
    const [, option, value] = /^(\w+)=(true|false)$/.exec(override) ?? [];
    return (
      option && dataset && next.button("Train without this assumption", dataset, { [option]: value === "true" }, "link")
    );
  }
  const item = ({ outputs, statement, evidence, override }) =>
    el(
      "li",
      {},
      el("p", {}, outputs.length > 0 && el("strong", {}, `${outputs.join(", ")}: `), statement),
      hint("Evidence: ", evidence),
      hint("Override: ", el("code", {}, override), " ", retraining(override)),
    );
  return (
    assumptions.length > 0 && [
      el("h3", {}, "What it assumes"),
      el("ul", { className: "assumptions stack" }, assumptions.map(item)),
      next.element,
    ]
  );
}

function measurement(validation) {
  return fold(
    "How this was measured",
    hint(
      `Each of ${validation.n_runs} runs was held out: it was predicted by a model that had not seen it. Its error is `,
      `the size of the difference over the size of its field. Against how much the runs differ from one another, `,
      `the error is ${format.relativeError(validation.variation_error)}. The scheme: ${validation.scheme}.`,
    ),
    validation.pooled_error != null &&
      hint(
        "The pooled error takes all held-out runs together, against how much the runs differ, with cells weighted by ",
        "their size. Of several components it is the worst that is not mere noise.",
      ),
  );
}

export async function verdictPanel({ card, reference }, left) {
  const [use, improve] = card.dynamics ? ["Simulate it", "Add runs"] : ["Explore it", "Suggest runs"];
  const next = card.grade === "accurate" ? [use, card.dynamics ? "simulate" : "explore"] : [improve, "improve"];
  return panel(
    "Verdict",
    notice(NOTICES[card.grade], el("strong", {}, card.verdict)),
    el("p", {}, card.advice, " ", keptLink(next[0], reference, next[1])),
    warnings(card.warnings),
    figures(card),
    outputsTable(card.validation),
    assumptionsList(card, card.assumptions?.length > 0 && (await nextVersion(card, left))),
    measurement(card.validation),
  );
}
