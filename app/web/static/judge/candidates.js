// The ways of modelling that training compared, in plain words.

import { el, foldedPanel, hint, shareBar, table } from "../common/dom.js";
import * as format from "../common/format.js";

// By how a candidate's name starts. The first that fits counts.
const MEANINGS = [
  ["times:", "A way to line up the runs' time steps"],
  ["linear, aligned", "Shifts a moving feature to one place, then blends the runs"],
  ["linear, on a grid stretched", "Stretches the grid to follow a feature, then blends the runs"],
  ["linear, amplitude", "Blends the runs' patterns and their sizes separately"],
  ["linear, cut", "Blends the runs separately on each side of a sudden change"],
  ["linear, ", "Blends the runs on a scale that suits their range"],
  ["linear", "Blends the runs' common patterns"],
  ["frames", "Lets each run's own patterns turn smoothly with the parameters"],
  ["ghmaps", "Finds runs of like structure on a diffusion map, and blends those"],
  ["paper", "Diffusion maps with geometric harmonics, as published"],
];

export function candidatesFold({ candidates, dynamics }) {
  const meaning = (name) => (dynamics ? name : MEANINGS.find(([start]) => name.startsWith(start))?.[1]);
  const bestFirst = candidates.toSorted(
    (a, b) => b.share - a.share || (a.error ?? Infinity) - (b.error ?? Infinity) || 0,
  );
  const cells = ({ name, error, share, note }) => [
    [
      el(share > 0 ? "strong" : "span", {}, meaning(name)),
      hint(!dynamics && `${name}. `, note),
    ],
    el("span", { className: "number" }, format.relativeError(error)),
    share > 0 && shareBar(share),
  ];
  return foldedPanel(
    "What training tried",
    hint(
      "Training tried these ways to predict, and kept the best. Their errors made that choice, so they can flatter.",
    ),
    table(["Way", "Error", "Share"], bestFirst.map(cells)),
  );
}
