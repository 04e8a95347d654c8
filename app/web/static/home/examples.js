// The built-in simulations: one click runs one, trains on it and opens the model.

import { json } from "../common/api.js";
import { button, el, errorArea, fill, hint, panel, stack, whileDisabled } from "../common/dom.js";
import { progressBar } from "../common/jobs.js";
import { trainAndOpen } from "../data/training.js";

export function examplesPanel(examples, started, left) {
  const [place, errors] = [stack(), errorArea()];

  async function run({ name, n_runs }) {
    const progress = progressBar();
    progress.show(`Solving ${n_runs} runs of ${name}`);
    fill(place, progress.element);
    const dataset = await json(`v1/examples/${name}/dataset`, {}).finally(() => fill(place));
    // A name of its own, so that a click never publishes over a user's model of the same thing.
    await trainAndOpen(`example-${name}`, { dataset: dataset.id }, place, started, left);
  }

  const start = errors.guard((example) => whileDisabled(buttons, () => run(example)));
  const buttons = examples.map((example) => button(`Try ${example.name}`, () => start(example)));
  const items = examples.map((example, index) => el("li", {}, buttons[index], hint(example.description)));
  return panel("Or try an example", el("ul", { className: "choices" }, items), place, errors.element);
}
