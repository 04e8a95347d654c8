"""Some outputs of a model as one C99 file: the machine, and their graph as its tables."""

import json
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..card import Card
from ..compiled import library
from ..compiled.graph import Graph, Node
from ..compiled.tape import tape_of
from ..dynamics.stepping import SNAP
from ..fields.summary import parameters_of
from ..support.arrays import Array
from ..support.optional import optional_module
from .driven import ExportedSteps
from .outputs import ExportedOutputs
from .searches import Search

STACK_VALUES = 2**14  # of scratch space; more could overflow a thread's stack, so they are static
_TYPES = {"float64": "double", "float32": "float", "int32": "int32_t"}


def c_source(card: Card, outputs: ExportedOutputs, title: str) -> str:
    own = list(zip(outputs.variables, accuracies(outputs), strict=True))
    graphs, is_fitted = {"predict": outputs.graph}, outputs.differences is not None
    return _rendered("model.c.jinja", card, graphs, title=title, outputs=own, is_fitted=is_fitted)


def driven_c_source(card: Card, steps: ExportedSteps, title: str) -> str:
    assert card.dynamics is not None
    more: dict[str, Any] = {"step": card.dynamics.step, "snap": SNAP, "time_unit": card.description.time_unit}
    return _rendered("driven.c.jinja", card, title=title, **steps._asdict(), **more)


def is_static(graphs: Mapping[str, Graph]) -> bool:
    return max(tape_of(one).scratch for one in graphs.values()) > STACK_VALUES


def _rendered(template: str, card: Card, graphs: Mapping[str, Graph], **more: Any) -> str:
    jinja2 = optional_module("jinja2", "An export as C")
    environment = jinja2.Environment(
        undefined=jinja2.StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    environment.filters["quoted"] = _quoted
    tables = _Tables()
    programs = {"measure": ""} | {name: tables.program(graph) for name, graph in graphs.items()}
    source: str = environment.from_string(Path(__file__).with_name(template).read_text("utf-8")).render(
        parameters=list(zip(parameters_of(card.description), card.limits, strict=True)),
        machine=library.source(),
        tables="\n".join(tables.lines),
        programs=programs,
        scratch=max(tape_of(one).scratch for one in graphs.values()),
        is_static=is_static(graphs),
        **more,
    )
    return source


def accuracies(outputs: ExportedOutputs) -> Iterator[str]:
    for at, bar in enumerate(outputs.bars):
        own = f"The full model's error bar is about {bar:.2g}."
        if outputs.differences is None:
            yield own
        else:
            usual, most = outputs.differences[:, at]
            yield f"It differs from the full model by {usual:.2g} (RMS), {most:.2g} at the worst test. {own}"


def _quoted(text: str) -> str:
    """As JSON, in ASCII, with nothing that could end a comment or make a trigraph."""
    return json.dumps(text).replace("*", r"\u002a").replace("?", r"\u003f")


class _Tables:
    """Definitions in C. Each method writes what it needs, once, and returns the name."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self._names: dict[object, str] = {}

    def program(self, graph: Graph) -> str:
        if graph not in self._names:
            tape = tape_of(graph)
            steps = self._define(
                "struct instruction", [self._instruction(*one) for one in tape.instructions], "\n    "
            )
            given, width = graph.inputs[0].width, graph.result.width
            fields = (
                f"{len(tape.instructions)}, {steps}, {given}, {given}, {width}, {tape.own}, {tape.scratch}, 1"
            )
            self._names[graph] = self._define("struct program", [f"{{{fields}}}"])
        return self._names[graph]

    def _instruction(self, node: Node, offsets: tuple[int, ...]) -> str:
        operands = [*map(self._operand, (node, *node.sources), offsets), "{0, 0, 0, 0}"][:3]
        table = "0" if node.table is None else self._array(node.table)
        if node.branches:
            table = self._define("struct program *const", list(map(self.program, node.branches)))
        if isinstance(node, Search):
            table = self._search(node, table)
        sizes = ", ".join(str(int(size)) for size in (*node.sizes, 0, 0, 0, 0)[:4])
        return f"{{{node.kind.upper()}, {', '.join(operands)}, {{{sizes}}}, {table}}}"

    def _search(self, node: Search, table: str) -> str:
        if node.name not in self._names:
            self._names[node.name] = node.name
            self.lines.append(Path(__file__).with_name(f"{node.name}.c").read_text("ascii"))
        name, sizes = f"search_{len(self.lines)}", [str(int(size)) for size in node.sizes]
        arguments = ", ".join(sizes if node.table is None else [table, *sizes])
        self.lines.append(
            f"static void {name}(ptrdiff_t queries, ptrdiff_t lanes, const double *first, double *result)\n"
            f"{{\n    (void)queries, (void)lanes;\n    {node.name}(first, result, {arguments});\n}}"
        )
        self.lines.append(f"static foreign *const {name}_table[] = {{{name}}};")
        return f"{name}_table"

    def _operand(self, node: Node, offset: int) -> str:
        if node.kind != "constant" or node.table is None:
            return f"{{0, 0, {offset}, {node.width}}}"
        return f"{{{self._array(node.table)}, {int(node.table.dtype == np.float32)}, 0, {node.width}}}"

    def _array(self, table: Array) -> str:
        if (key := (table.dtype.name, table.tobytes())) not in self._names:
            numbers = np.nan_to_num(table.ravel(), nan=np.nan)
            texts = (
                [f"{one!s}f" for one in numbers] if table.dtype == np.float32 else map(repr, numbers.tolist())
            )
            texts = ["NAN" if text.startswith("nan") else text for text in texts]
            lines = textwrap.wrap(", ".join(texts), 110, break_on_hyphens=False)
            self._names[key] = self._define(_TYPES[table.dtype.name], ["\n    ".join(lines)])
        return self._names[key]

    def _define(self, kind: str, items: list[str], gap: str = " ") -> str:
        name = f"table_{len(self.lines)}"
        self.lines.append(f"static const {kind} {name}[] = {{\n    {f',{gap}'.join(items)}\n}};")
        return name
