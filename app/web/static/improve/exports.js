// The report, and the model as a file for other programs.

import { download } from "../common/api.js";
import { actionButton, el, errorArea, hint, panel } from "../common/dom.js";
import * as format from "../common/format.js";
import { asked, quantitiesOf } from "../model/quantities.js";

export function exportsPanel(model) {
  const [errors, quantities] = [errorArea(), quantitiesOf(model)];
  const outputs = format.firstFew(quantities.map(({ name }) => name)) || "quantities";
  const isTaken = ({ name }) => quantities.some(({ definition }) => definition?.component === name);
  const derived = model.card.derived.filter(isTaken).map(({ name }) => name);
  const exported = (as, body) => [`export?as=${as}`, body && { quantities: asked(quantities), ...body }];
  const isDriven = Boolean(model.card.dynamics);
  const inAnFmu = isDriven
    ? "step by step in Simulink or a Modelica tool, with an input for each signal"
    : "for given parameters in a tool that imports FMI. It has no state";
  const files = [
    ["Report", "html", ["report"], "One page with the verdict and its evidence, to send or to print."],
    ["Model", "ghmaps", exported("ghmaps"), "For another server, or for Python with no server."],
    !isDriven && [
      "ONNX",
      "onnx",
      ["export?as=onnx", derived.length > 0 ? { components: derived } : undefined],
      "The whole field, for any program that has onnxruntime.",
    ],
    ["C file", "c", exported("c", {}), `Gives ${outputs} inside your C or Fortran code.`],
    ["FMU 2", "fmu", exported("fmu", { fmi: 2 }), `Gives ${outputs} ${inAnFmu}.`],
    ["FMU 3", "fmu", exported("fmu", { fmi: 3 }), "The same, for tools that import FMI 3."],
  ];
  const item = ([text, ending, [route, body], purpose]) =>
    el(
      "li",
      {},
      actionButton(text, errors, () => download(`${model.stem}.${ending}`, `${model.path}/${route}`, body)),
      hint(purpose),
    );
  return panel("4. Take it away", el("ul", { className: "choices" }, files.filter(Boolean).map(item)), errors.element);
}
