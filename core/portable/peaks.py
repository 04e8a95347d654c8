"""A graph whose peaks are searched for, so that it need not compute the whole field.

The peak of a monotonic function of the cells is that function of their peak. So a peak is moved back through
the graph until it meets cells that can be bounded in blocks. A peak that meets none stays as it is.
"""

from contextlib import suppress
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..compiled.graph import Graph, Node
from ..compiled.tracing import node_of
from ..support.arrays import Array
from .linear_forms import NoFormError, constant, linear, squares
from .searches import FAN, among_cells, in_a_product
from .sharing import rebuilt, shared

FEW_CELLS = 8 * FAN  # are as quick to compute as to search
MOST_GROUPS = 16  # of cells with constants of their own, as the components of a field have bounds
_RISING = ("add", "maximum", "minimum", "exp", "log", "log1p", "tanh", "sqrt")  # in each source


class _Peak(NamedTuple):
    value: Node
    cell: object  # Peaks with the same one lie in the same cell, whatever the query. A number has None.


def with_searches(graph: Graph, rows: Array, most_values: int) -> Graph:
    """The same function, to rounding. `rows` are usual queries, which only help to make it quick."""
    graph = shared(graph)
    finder, found = _Finder(graph.inputs, rows), dict[Node, Node]()
    for node in graph.nodes:
        if node.kind == "largest" and node.width == 1 and (field := node.sources[0]).width > FEW_CELLS:
            with suppress(NoFormError):
                found[node] = finder.peak(field, np.arange(field.width), 1).value
    quick = shared(Graph(graph.inputs, rebuilt(graph, found)))
    # Another output may need the whole field all the same.
    is_quicker = _products(quick) < _products(graph)
    return quick if is_quicker and sum(one.size for one in quick.tables.values()) <= most_values else graph


def _products(graph: Graph) -> int:
    return sum(node.width * node.sizes[2] for node in graph.nodes if node.kind == "product")


class _Finder:
    def __init__(self, inputs: tuple[Node, ...], rows: Array) -> None:
        self._inputs, self._rows = inputs, rows
        self._known: dict[tuple[Node, bytes, int], _Peak] = {}

    def peak(self, node: Node, cells: Array, sign: int) -> _Peak:
        """The highest of these cells for the sign 1, and the lowest for -1."""
        if node.width == 1:
            return _Peak(node, None)
        if (key := (node, cells.astype(int).tobytes(), sign)) not in self._known:
            self._known[key] = self._searched(node, cells, sign) or self._through(node, cells, sign)
        return self._known[key]

    def _searched(self, node: Node, cells: Array, sign: int) -> _Peak | None:
        if node.kind not in ("take", "join") and not _is_moved(node):
            with suppress(NoFormError):
                return _Peak(
                    among_cells([linear(node, cells)], False, sign, self._inputs, self._rows), object()
                )
            with suppress(NoFormError):
                return _Peak(
                    among_cells(squares(node, cells), True, sign, self._inputs, self._rows), object()
                )
        if node.kind == "product" and node.sizes[0] == 1 and len(np.unique(cells)) == node.width:
            return _Peak(in_a_product(node, sign), object())
        return None

    def _through(self, node: Node, cells: Array, sign: int) -> _Peak:
        first, second = (*node.sources, node, node)[:2]
        if node.kind == "constant":
            values = constant(node, cells)
            return _Peak(node_of(sign * (sign * values).max()), object() if np.ptp(values) else None)
        if node.kind == "take" and node.table is not None:
            return self.peak(first, node.table[cells], sign)
        if node.kind == "join":
            parts = [(first, cells[cells < first.width]), (second, cells[cells >= first.width] - first.width)]
            return _best([self.peak(one, own, sign) for one, own in parts if len(own)], sign)
        if node.kind == _chooser(sign) and min(first.width, second.width) > 1:
            return _best([self.peak(one, cells, sign) for one in node.sources], sign)
        if node.kind not in (*_RISING, "subtract", "multiply", "divide"):
            raise NoFormError
        for source in node.sources:
            if source.kind == "constant" and len(kinds := np.unique(values := constant(source, cells))) > 1:
                if len(kinds) > MOST_GROUPS or not np.isfinite(kinds).all():
                    raise NoFormError
                return _best([self.peak(node, cells[values == one], sign) for one in kinds], sign)
        pairs = zip(node.sources, _directions(node, cells), strict=True)
        peaks = [self.peak(source, cells, sign * direction) for source, direction in pairs]
        if len(own_cells := {one.cell for one in peaks} - {None}) > 1:
            raise NoFormError
        return _Peak(Node(node.kind, 1, tuple(one.value for one in peaks)), next(iter(own_cells), None))


def _is_moved(node: Node) -> bool:
    """A constant, or one that only shifts or scales all cells alike; without that, single precision stays."""
    numbers = [one for one in node.sources if one.kind == "constant" and one.width == 1]
    return node.kind == "constant" or (node.kind in ("add", "subtract", "multiply") and bool(numbers))


def _directions(node: Node, cells: Array) -> list[int]:
    """For each source, 1 if the node rises with it, and -1 if it falls. Its constants are alike here."""
    if node.kind in _RISING:
        return [1] * len(node.sources)
    if node.kind == "subtract":
        return [1, -1]
    first, second = node.sources
    factor = constant(first if first.kind == "constant" else second, cells)[0]
    if node.kind == "divide" and first.kind == "constant":
        if not _is_positive(second):
            raise NoFormError
        factor = -factor
    return [-1 if factor < 0 else 1] * 2


def _is_positive(node: Node) -> bool:
    if node.kind == "constant":
        return bool((constant(node, np.arange(node.width)) > 0).all())
    return node.kind == "exp" or (node.kind == "add" and all(map(_is_positive, node.sources)))


def _chooser(sign: int) -> str:
    return "maximum" if sign > 0 else "minimum"


def _best(peaks: list[_Peak], sign: int) -> _Peak:
    value = reduce(lambda one, other: Node(_chooser(sign), 1, (one, other)), [one.value for one in peaks])
    return _Peak(value, object()) if peaks[1:] else peaks[0]
