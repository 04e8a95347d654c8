// The server's messages name the keys of a request. On the page they name its controls.

const CONTROLS = {
  allow_outside: "Search beyond the runs",
  model_margin: "Margin, in the model's error bars",
  deviations: "Deviations added to the goal",
  integer: "Whole numbers",
  correlation: "Parameters that go together",
  bias: "The simulation's own error",
  noise: "Their noise",
  part: "What was measured of it",
};
const control = (key) => `“${CONTROLS[key]}”`;
const sizes = (list) => list.split(", ").filter(Boolean).join(" × ") || "one";

// In the order in which they are applied.
const REWORDINGS = [
  [/set allow_outside/g, `tick ${control("allow_outside")}`],
  [/(set keep_suspect_runs|train with \w+=\w+)/g, "press “Train without this assumption” beside it under Judge"],
  [/\b(allow_outside|model_margin)\b/g, (_, key) => control(key)],
  [
    /`measured` has shape \[(.*?)\]; give (.*?) of shape \[(.*?)\]/,
    (_, has, kind, wanted) =>
      `The measurements are ${sizes(has)} values. Give a table with a heading, or ${sizes(wanted)} ${kind}`,
  ],
  [/^`measured`/, "The table of measurements"],
  [/`measured(\[.*?\])?`/g, (_, index) => (index ? `Measurement ${index}` : "the measurements")],
  [/ Give `(input|random)_fields`[^.]*\./, ""],
  [/raise max_evaluations, or /, ""],
  [/, or name in `part` what was measured of them/, `, or choose in ${control("part")}`],
  [/fix them in `distributions`/, "fill them in under “Parameters that you know”"],
  [/see `modes`/, "see the table"],
  [/needs some `scatter` or `distributions`/, "needs a tolerance or a load under “Scatter”"],
  [
    /Both `distributions` and `(fixed|scatter)` have (.*?);.*/,
    (_, key, name) => `${name} is a load, so it cannot ${key === "fixed" ? "be fixed" : "have a tolerance"} too.`,
  ],
  [/`(?:quantities|constraints|distributions|fixed|scatter)\.([^`]+)`/g, (_, path) => path.replaceAll(".", ", ")],
  [/`(\w+)`/g, (whole, key) => (Object.hasOwn(CONTROLS, key) ? control(key) : whole)],
];

export const inPageWords = (message) => REWORDINGS.reduce((text, [from, to]) => text.replace(from, to), message);
