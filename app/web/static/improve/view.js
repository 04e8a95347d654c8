// Makes a model better, by further runs, and takes it elsewhere.

import { halves, stack } from "../common/dom.js";
import { additionPanel } from "./addition.js";
import { exportsPanel } from "./exports.js";
import { suggestionsPanel } from "./suggestions.js";
import { versionsPanel } from "./versions.js";

export async function improveView(model, left) {
  const later = stack(await additionPanel(model, left), versionsPanel(model, left), exportsPanel(model));
  return halves(suggestionsPanel(model, left), later);
}
