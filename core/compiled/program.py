"""A function of rows, run by the machine where that can be done, and by NumPy where not."""

import ctypes
from collections.abc import Callable
from functools import partial
from threading import get_ident
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..stopping import checkpoint
from ..support import parallel
from ..support.arrays import Array, blocks, in_blocks
from ..support.differences import jacobian_by_differences
from . import library
from .footprint import Footprint
from .graph import ELEMENTWISE, KINDS, Graph, Node
from .reverse import reversed_graph
from .tape import tape_of
from .tracing import is_traced, recorded, traced

PIECE_COST = 2**27  # multiplications between two looks at whether to stop; each piece may go to a thread
CACHED_VALUES = 2**15  # queries go through the machine together while they need no more than this,
MOST_TOGETHER = (48, 120)  # or, up to so many, while that spares more reading of large tables than it adds;
MOST_SCRATCH = 2**21  # the second limit holds only while they need no more values than this
TILE_ROWS = 12  # are whole tiles of a product on every processor
COPIED_VALUES = 2**10  # for no more, a copy is quicker to make than an address is to find

_DOUBLE, _byref, _within = np.dtype(float), ctypes.byref, ctypes.c_char.from_buffer
_Callback = ctypes.CFUNCTYPE(None, *[ctypes.c_ssize_t] * 2, *[ctypes.POINTER(ctypes.c_double)] * 2)
_failures: dict[int, BaseException] = {}  # by thread; an error cannot pass through the machine


class Program:
    """It keeps alive all that the machine points to."""

    def __init__(self, graph: Graph, machine: ctypes.CDLL) -> None:
        tape, self._width, self._machine = tape_of(graph), graph.result.width, machine
        self._kept: list[object] = [graph.result, graph.aside]
        self._first_width, self._second_width = [*(one.width for one in graph.inputs), 0][:2]
        self._cost = graph.cost
        words = [self._words(node, offsets) for node, offsets in tape.instructions]
        early, late = tape.early, tape.late
        footprint = early.own + early.work + self._width
        most = int(np.clip(MOST_SCRATCH // (1 + early.own + early.work), *MOST_TOGETHER))
        together = min(most, max(1, max(CACHED_VALUES, 2 * graph.reading) // footprint))
        self._together = together if together < TILE_ROWS else together - together % TILE_ROWS
        sizes = [self._first_width, self._second_width, self._width, tape.own, tape.scratch, self._together]
        self.address = self._held([len(words), self._held(words), *sizes])  # as `struct program`
        few, aside = (
            CACHED_VALUES // (late.own + late.work + self._width),
            graph.aside.width if graph.aside else 0,
        )
        self._stages = self._held([self.address, *early, late.work, few, 0, 0, tape.aside, aside])

    def __call__(
        self, first: Array, second: Array | None = None, *, lanes: int = 1, aside: Array | None = None
    ) -> Array:
        """Rows (M, lanes × width). Lanes after the first are derivatives of the first, in and out.

        It fills `aside` with the graph's own.
        """
        count, cost = len(first), lanes * self._cost
        if (first.size, 0 if second is None else second.size) != (
            count * lanes * self._first_width,
            count * lanes * self._second_width,
        ):
            shapes = [one.shape for one in (first, second) if one is not None]
            raise ValueError(f"rows of shapes {shapes} do not fit the program")
        arrays = np.empty((count, lanes * self._width)), first, second, aside
        if count == 1 or count * cost <= PIECE_COST:
            self._run(lanes, *arrays)
            return arrays[0]
        most = count if parallel.is_held() else -(-count // 2)  # so that two threads have work
        step = PIECE_COST // cost // self._together * self._together or min(self._together, most)
        pieces = blocks(count, 1, step)
        for _ in parallel.like_blas(
            lambda part: self._run(lanes, *(one if one is None else one[part] for one in arrays)), pieces
        ):
            checkpoint()  # Another thread does not see whether to stop.
        return arrays[0]

    def _run(self, lanes: int, result: Any, first: Any, second: Array | None, aside: Array | None) -> None:
        checkpoint()
        if count := len(result):
            others, found = None if second is None else _pointer(second), _byref(_within(result.data))
            beside = None if aside is None else _byref(_within(aside.data))
            if self._machine.ghmaps_run(self._stages, count, lanes, _pointer(first), others, found, beside):
                raise MemoryError
            if _failures and (failure := _failures.pop(get_ident(), None)):
                raise failure

    def _words(self, node: Node, offsets: tuple[int, ...]) -> list[int]:
        """As `struct instruction`."""
        words = [KINDS.index(node.kind)]
        for one, offset in zip((node, *node.sources), offsets, strict=True):
            table = one.table if one.kind == "constant" else None
            words += [0, 0] if table is None else [table.ctypes.data, table.dtype == np.float32]
            words += [offset, one.width]
        words += [0] * 4 * (2 - len(node.sources)) + [*node.sizes, 0, 0, 0, 0][:4]
        if node.foreign:
            self._kept.append(callback := _Callback(partial(_call_back, node)))
            return [*words, self._held([ctypes.cast(callback, ctypes.c_void_p).value or 0])]
        if not node.branches:
            return [*words, 0 if node.table is None else node.table.ctypes.data]
        self._kept += (programs := [program_of(branch, self._machine) for branch in node.branches])
        return [*words, self._held([program.address for program in programs])]

    def _held(self, words: list[int] | list[list[int]]) -> int:
        self._kept.append(array := np.array(words, np.intp))
        return array.ctypes.data


_PROGRAMS: WeakKeyDictionary[Graph, Program] = WeakKeyDictionary()


def program_of(graph: Graph, machine: ctypes.CDLL) -> Program:
    if (program := _PROGRAMS.get(graph)) is None:
        program = _PROGRAMS[graph] = Program(graph, machine)
    return program


class Compiled:
    """A function from rows (M, K) to rows, in which each row is a query of its own.

    It is recorded when it is first called. Called while another is recorded, it is one instruction of that.
    """

    def __init__(self, function: Callable[[Array], Any], footprint: Footprint | None = None) -> None:
        self.function, self._footprint = function, footprint
        self._graph: Graph | None = None
        self._program: Program | None = None
        self._reversed: Program | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Compiled, (self.function,)

    def __call__(self, rows: Array) -> Array:
        if not isinstance(rows, np.ndarray):
            graph = self.graph(rows.shape[1])
            return recorded("branch", (1, graph.result.width), rows, branches=(graph,))
        if program := (library.loaded() and self._program) or self._compiled(rows.shape[1]):
            return program(rows)
        return in_blocks(self.function, rows, self.graph(rows.shape[1]).widest)

    def with_aside(self, rows: Array) -> tuple[Array, Array]:
        """For a function that gives a second result of one column. It needs the machine."""
        program, aside = self._program or self._compiled(rows.shape[1]), np.empty(len(rows))
        assert program is not None
        return program(rows, aside=aside), aside

    def graph(self, width: int) -> Graph:
        if self._graph is None:
            self._graph = self._counted(traced(self.function, (1, width)))
        if self._graph.inputs[0].width != width:
            raise ValueError(f"rows of {width} values do not fit the graph")
        return self._graph

    def jacobian(self, rows: Array, steps: Array) -> Array:
        """(M, Q, width): the derivative in the first Q columns, one for each step; 0 where the step is.

        It is exact. Only without the machine is it found by differences, over a small share of the steps.
        """
        if (program := self._compiled(width := rows.shape[1])) is None:
            return jacobian_by_differences(self, rows, steps)
        lanes = np.empty((len(rows), 1 + (count := len(steps)), width))
        lanes[:, 0], lanes[:, 1:] = rows, (steps != 0)[:, None] * np.eye(count, width)
        return program(lanes, lanes=1 + count).reshape(len(rows), 1 + count, -1)[:, 1:]

    def gradient(self, rows: Array, weights: Array, steps: Array) -> Array:
        """(M, Q): `jacobian` times each row's weights (M, width), at a cost that does not grow with Q."""
        if (machine := library.loaded()) is None:
            return np.asarray(self.jacobian(rows, steps) @ weights[..., None])[..., 0]
        if self._reversed is None:
            self._reversed = Program(self._counted(reversed_graph(self.graph(rows.shape[1]))), machine)
        return np.where(steps != 0, self._reversed(rows, weights)[:, : len(steps)], 0)

    def _counted(self, graph: Graph) -> Graph:
        if self._footprint:
            self._footprint.add(graph)
        return graph

    def _compiled(self, width: int) -> Program | None:
        if (machine := library.loaded()) is None:
            return None
        self._program = self._program or program_of(self.graph(width), machine)
        return self._program


def fused(kind: str, function: Callable[..., Array], width: int, *inputs: Array, **details: Any) -> Array:
    """`function` of rows. It is recorded as one instruction, for which the machine has a quicker way."""
    if not is_traced(*inputs):
        return function(*inputs)
    if kind in ELEMENTWISE and any(one.shape != (1, width) for one in inputs):
        raise ValueError(f"rows of shapes {[one.shape for one in inputs]} do not fit each other")
    expansion = partial(traced, function, *((1, one.shape[1]) for one in inputs))
    return recorded(kind, (1, width), *inputs, expansion=expansion, **details)


def always_fused(
    kind: str, function: Callable[..., Array], width: int, *inputs: Array, **details: Any
) -> Array:
    """The same, also on plain arrays, for a function so slow that a program at each call pays."""
    if is_traced(*inputs) or (machine := library.loaded()) is None:
        return fused(kind, function, width, *inputs, **details)
    graph = traced(partial(fused, kind, function, width, **details), *((1, one.shape[1]) for one in inputs))
    return Program(graph, machine)(*inputs)


def _call_back(node: Node, count: int, lanes: int, given: Any, found: Any) -> None:
    result = np.ctypeslib.as_array(found, (count, lanes, node.width))
    result[:] = 0
    try:
        if node.foreign and get_ident() not in _failures:
            result[:] = node.foreign(
                np.ctypeslib.as_array(given, (count, lanes, node.sources[0].width)).copy()
            )
    except BaseException as error:
        _failures[get_ident()] = error


def _pointer(rows: Array) -> Any:
    """It keeps the numbers alive."""
    if rows.size <= COPIED_VALUES and rows.dtype is _DOUBLE:
        return rows.tobytes()
    return np.require(rows, _DOUBLE, ["C", "A"]).ctypes
