// Makes a model better, by further runs, and takes it elsewhere.

import { halves, hint, panel, stack, table } from "../common/dom.js";
import * as format from "../common/format.js";
import { additionPanel } from "./addition.js";
import { exportsPanel } from "./exports.js";
import { suggestionsPanel } from "./suggestions.js";
import { versionsPanel } from "./versions.js";

function signalsPanel({ description, dynamics }) {
  const rows = description.signals.map((one, at) => [format.label(one), format.range(...dynamics.signal_bounds[at])]);
  return panel(
    "1. Make further runs",
    hint("Drive the solver with signals like those that you will ask about, and over their whole range."),
    table(["Signal", "In the runs so far"], rows),
  );
}

const inputsPanel = () =>
  panel(
    "1. Make further runs",
    hint(
      "No runs can be suggested for a model with input fields. Run the solver on further inputs like those that you ",
      "will ask about, above all on any that the model marks as outside.",
    ),
  );

export async function improveView(model, left) {
  const later = stack(await additionPanel(model, left), versionsPanel(model, left), exportsPanel(model));
  if (model.card.dynamics) return halves(signalsPanel(model.card), later);
  return halves(model.inputs ? inputsPanel() : suggestionsPanel(model, left), later);
}
