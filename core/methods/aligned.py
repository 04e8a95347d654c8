"""`linear` after alignment: along one axis, fit where the nodes go and the values on them apart.

A front that moves is then two smooth things, where a fixed grid would need a mode for each of its places.
"""

from dataclasses import dataclass, replace
from math import prod

import numpy as np

from core import parallel
from core.arrays import TINY, Array, blocks, norms, some_of
from core.methods.linear import fit_linear
from core.methods.lines import NODE_RULES, least_gaps, node_count, resample, spread_out
from core.methods.model import FieldModel, Fitted, Variant, score
from core.problem import Problem, reference_sizes
from core.state import stored

SHORTEST_LINE = 24
ROUGHEST = 0.5  # neighbours that differ by more, against the line's spread, are not neighbours in space
SAMPLED_RUNS = 32


@stored("aligned")
@dataclass(frozen=True)
class AlignedModel:
    shape: tuple[int, ...]
    axis: int
    nodes: FieldModel  # their displacements from `usual_nodes`, times `leverage`
    values: FieldModel
    usual_nodes: Array  # (lines, nodes)
    leverage: Array
    least_gaps: Array

    def predict(self, points: Array, columns: Array | None = None) -> Array:
        if columns is None:
            return self.join(self.nodes.predict(points), self.values.predict(points))
        length, count = self.shape[self.axis], self.usual_nodes.shape[1]
        inner = prod(self.shape[self.axis + 1 :])
        lines, line_of = np.unique(columns // (length * inner) * inner + columns % inner, return_inverse=True)
        needed = (lines[:, None] * count + np.arange(count)).ravel()
        found = self._lines(self.nodes.predict(points, needed), self.values.predict(points, needed), lines)
        return np.ascontiguousarray(found[:, line_of, columns // inner % length])

    def join(self, displacements: Array, values: Array) -> Array:
        across = self.shape[: self.axis] + self.shape[self.axis + 1 :]
        lines = self._lines(displacements, values, slice(None)).reshape(len(values), *across, -1)
        return np.ascontiguousarray(np.moveaxis(lines, -1, self.axis + 1)).reshape(len(values), -1)

    def rank(self, shape: tuple[int, int]) -> int:
        return min(shape)

    def _lines(self, displacements: Array, values: Array, chosen: Array | slice) -> Array:
        usual, places = self.usual_nodes[chosen], np.arange(self.shape[self.axis], dtype=float)
        nodes = usual + displacements.reshape(-1, *usual.shape) / self.leverage[chosen]
        nodes = spread_out(nodes, self.least_gaps[chosen]).reshape(-1, usual.shape[1])
        values = values.reshape(nodes.shape)
        lines = np.empty((len(nodes), len(places)))
        for part in blocks(*nodes.shape, 2**14):  # small enough to stay in the processor's cache
            lines[part] = resample(
                nodes[part], values[part], np.clip(places, nodes[part, :1], nodes[part, -1:])
            )
        return lines.reshape(len(displacements), len(usual), -1)


def smooth_axes(problem: Problem) -> list[int]:
    """The axes along which values are neighbours in space or time."""
    fields = problem.rows[some_of(len(problem), 4)].reshape(-1, *problem.shape)
    return [
        axis
        for axis, length in enumerate(problem.shape)
        if length >= SHORTEST_LINE
        and np.diff(fields, axis=axis + 1).std() < ROUGHEST * np.sqrt(fields.var(axis=axis + 1).mean())
    ]


def resampling_error(problem: Problem, rule: str) -> float:
    """What the way to the nodes and back alone costs, for rows that are lines on their last axis."""
    runs, places = some_of(len(problem), 8), np.arange(problem.shape[-1], dtype=float)
    back = np.array(
        [resample(*_aligned(row, problem.shape, -1, rule), places).ravel() for row in problem.rows[runs]]
    )
    return float(np.mean(norms(back - problem.rows[runs]) / reference_sizes(problem.sizes)[runs]))


def fit_aligned(problem: Problem, axis: int, rule: str, plain: bool = False) -> Fitted:
    """`rule` names the way to place nodes, and `plain` is as for `fit_linear`."""
    shape = (problem.rows.shape[1] // problem.shape[axis], node_count(problem.shape[axis]))

    def in_blocks(runs: Array) -> Array:
        return np.array([_aligned(problem.rows[run], problem.shape, axis, rule) for run in runs])

    runs = np.arange(len(problem))
    parts = [runs[part] for part in blocks(len(runs), prod(shape), 2**19)]
    table = problem.workspace.table((len(runs), 2 * prod(shape)), parallel.streamed(in_blocks, parts))
    nodes, values = table.array.reshape(-1, 2, *shape).swapaxes(0, 1)
    sample = some_of(len(runs), SAMPLED_RUNS)
    usual, leverage = nodes[sample].mean(axis=0), _leverage(nodes[sample], values[sample])
    gaps = np.min([np.diff(nodes[part]).min(axis=0) for part in parts], axis=0)
    # A displacement counts by the error that it causes, so against the size of the values and not its own.
    moved = problem.with_rows(((nodes[part] - usual) * leverage for part in parts), shape)
    moved = replace(moved, sizes=problem.sizes, options=problem.options.model_copy(update={"rank": None}))
    node_fit = fit_linear(moved, plain=True)
    value_fit = fit_linear(problem.with_rows((values[part] for part in parts), shape), plain)
    model = AlignedModel(
        problem.shape, axis, node_fit.model, value_fit.model, usual, leverage, least_gaps(gaps)
    )

    def held_out(runs: Array) -> Array:
        return model.join(node_fit.held_out(runs), value_fit.held_out(runs))

    error, name = score(problem, held_out), aligned_name(problem.shape, axis, rule)
    return Fitted(
        model, held_out, error, [Variant(name, error, 1.0)], {**value_fit.settings, "aligned_to": rule}
    )


def aligned_name(shape: tuple[int, ...], axis: int, rule: str) -> str:
    return f"linear, aligned to {rule} along axis {axis} of {' × '.join(map(str, shape))}"


def _aligned(row: Array, shape: tuple[int, ...], axis: int, rule: str) -> tuple[Array, Array]:
    lines = np.moveaxis(row.reshape(shape), axis, -1).reshape(-1, shape[axis])
    nodes = NODE_RULES[rule](np.diff(lines) ** 2)
    return nodes, resample(np.tile(np.arange(shape[axis], dtype=float), (len(lines), 1)), lines, nodes)


def _leverage(nodes: Array, values: Array) -> Array:
    """The error in the field that moving each node by one cell causes."""
    leverage = np.sqrt((np.gradient(values, axis=-1) ** 2 / np.gradient(nodes, axis=-1)).mean(axis=0))
    floored: Array = leverage + max(0.01 * leverage.max(), TINY)
    return floored
