"""`linear` after alignment: along one axis, fit where the nodes go and the values on them apart.

A front that moves is then two smooth things, where a fixed grid would need a mode for each of its places.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from math import prod

import numpy as np

from ...pipeline.pipeline import Columns, Inputs, Step
from ...pipeline.steps import Decode
from ...runs.grids import lines_along
from ...support import parallel
from ...support.arrays import SMALL_BLOCK_VALUES, TINY, Array, blocks, contiguous, norms, some_of
from ...support.state import stored
from ..fitted import Fitted
from ..problem import FitProblem, reference_sizes
from .nodes import LEAST_SENSITIVITY, NODE_RULES, least_gaps, node_count
from .plain import fit_linear, fit_nodes
from .resampling import CACHED_VALUES, resample, to_grid

SHORTEST_LINE = 24  # a shorter axis needs few modes wherever its features lie
ROUGHEST = 0.5  # neighbours that differ by more, against the line's spread, are not neighbours in space
# The runs on which each of these is judged. More would cost time, and seldom change the answer.
ROUGHNESS_RUNS = 4
RESAMPLING_RUNS = 8
SENSITIVITY_RUNS = 32
STRIDES = (2, 4, 8)  # a prediction's time goes with the nodes, so in the end only every so many are kept,
FEWEST_NODES = 25  # down to this many on a line,
THINNING = (1.01, 1.05)  # while the error grows by no more than this: for a field that is quick anyway,
SLOW_FIELD = 4096  # and for one of more values than this
THINNED_LINES = 32  # of a wide field, on which that is judged
OVERSHOOT = 0.25  # leaves room for a peak between two nodes


@stored("move nodes")
@dataclass(frozen=True)
class MoveNodes(Step):
    """From values on moved nodes back to the grid, along one axis.

    The sources are the values, and the nodes' displacements from `usual_nodes` times `sensitivity`.
    """

    shape: tuple[int, ...]
    axis: int
    usual_nodes: Array  # (lines, nodes), like the next two
    sensitivity: Array
    least_gaps: Array
    overshoot: float | None = None  # of a line's range, by which it may pass the values at its nodes

    def needs(self, columns: Array) -> Columns:
        count = self.usual_nodes.shape[1]
        needed: Array = (self._locate(columns)[0][:, None] * count + np.arange(count)).ravel()
        return needed

    def values(self, inputs: Inputs, columns: Columns = None) -> Array:
        if columns is not None:
            lines, line_of, places = self._locate(columns)
            return contiguous(self._resampled(inputs, lines)[:, line_of, places])
        across = self.shape[: self.axis] + self.shape[self.axis + 1 :]
        fields = self._resampled(inputs, slice(None)).reshape(len(inputs[0]), *across, -1)
        return contiguous(np.moveaxis(fields, -1, self.axis + 1)).reshape(len(fields), -1)

    def _locate(self, columns: Array) -> tuple[Array, Array, Array]:
        """The lines that hold these columns, each column's line among them, and its place on that line."""
        length, inner = self.shape[self.axis], prod(self.shape[self.axis + 1 :])
        lines, line_of = np.unique(columns // (length * inner) * inner + columns % inner, return_inverse=True)
        return lines, line_of, columns // inner % length

    def _resampled(self, inputs: Inputs, chosen: Array | slice) -> Array:
        values, displacements = inputs
        usual = self.usual_nodes[chosen]
        nodes = usual + displacements.reshape(-1, *usual.shape) / self.sensitivity[chosen]
        lines = to_grid(nodes, values, self.least_gaps[chosen], self.shape[self.axis], self.overshoot)
        return lines.reshape(len(displacements), len(usual), -1)


def smooth_axes(problem: FitProblem) -> list[int]:
    """The axes along which values are neighbours in space or time."""
    fields = problem.rows[some_of(len(problem), ROUGHNESS_RUNS)].reshape(-1, *problem.shape)
    return [
        axis
        for axis, length in enumerate(problem.shape)
        if length >= SHORTEST_LINE
        and np.diff(fields, axis=axis + 1).std() < ROUGHEST * np.sqrt(fields.var(axis=axis + 1).mean())
    ]


def resampling_error(problem: FitProblem, rule: str) -> float:
    """What the way to the nodes and back alone costs, for rows that are lines on their last axis."""
    runs, places = some_of(len(problem), RESAMPLING_RUNS), np.arange(problem.shape[-1], dtype=float)
    back = np.array(
        [resample(*_aligned(row, problem.shape, -1, rule), places).ravel() for row in problem.rows[runs]]
    )
    return float(np.mean(norms(back - problem.rows[runs]) / reference_sizes(problem.sizes)[runs]))


def fit_aligned(problem: FitProblem, axis: int, rule: str, is_trial: bool = False) -> Fitted:
    """`rule` names the way to place nodes. A trial takes no amplitude apart, and keeps every node."""
    if problem.is_wide and problem.rows.shape[1] > THINNED_LINES * problem.shape[axis]:
        # Some lines show how few nodes will do, so that the others are never written.
        some = problem.in_columns(lines_along(problem.shape, axis, THINNED_LINES))
        stride = _thinnest(some, 1, rule, is_trial)[1]
        return _fitter(problem, axis, rule, is_trial, stride)(1)
    return _thinnest(problem, axis, rule, is_trial)[0]


def _thinnest(problem: FitProblem, axis: int, rule: str, is_trial: bool) -> tuple[Fitted, int]:
    """The fit on as few nodes as are harmless, and their stride."""
    on_nodes = _fitter(problem, axis, rule, is_trial)
    best = on_nodes(1), 1
    allowed = THINNING[problem.rows.shape[1] > SLOW_FIELD] * best[0].error
    for stride in () if is_trial else STRIDES:
        if (
            node_count(problem.shape[axis]) < stride * FEWEST_NODES
            or (thinner := on_nodes(stride)).error > allowed
        ):
            break
        best = thinner, stride
    return best


def _fitter(
    problem: FitProblem, axis: int, rule: str, is_trial: bool, spacing: int = 1
) -> Callable[[int], Fitted]:
    """It is fitted on every `spacing`-th node. The result takes a further stride among those."""
    fitted_nodes = _every(spacing, node_count(problem.shape[axis]))
    shape = (problem.rows.shape[1] // problem.shape[axis], len(fitted_nodes))

    def in_blocks(runs: Array) -> Array:
        return np.array(
            [_aligned(problem.rows[run], problem.shape, axis, rule, fitted_nodes) for run in runs]
        )

    runs = np.arange(len(problem))
    parts = [runs[part] for part in blocks(len(runs), prod(shape), SMALL_BLOCK_VALUES // 2)]
    table = problem.scratch.table((len(runs), 2 * prod(shape)), parallel.streamed(in_blocks, parts))
    nodes, values = table.array.reshape(-1, 2, *shape).swapaxes(0, 1)
    sample = some_of(len(runs), SENSITIVITY_RUNS)
    usual = sum((nodes[run] for run in sample), np.zeros(shape)) / len(sample)
    sensitivity = _sensitivity([(nodes[run], values[run]) for run in sample])
    # A displacement counts by the error that it causes, so against the size of the values and not its own.
    moved = problem.with_rows(((nodes[part] - usual) * sensitivity for part in parts), shape)
    node_fit = fit_nodes(replace(moved, sizes=problem.sizes))
    value_fit = fit_linear(problem.with_rows((values[part] for part in parts), shape), not is_trial)

    def on_nodes(stride: int) -> Fitted:
        kept = _every(stride, shape[1])
        gaps = reduce(np.minimum, (np.diff(nodes[part][..., kept]).min(axis=0) for part in parts))
        step = MoveNodes(
            problem.shape, axis, usual.take(kept, 1), sensitivity.take(kept, 1), least_gaps(gaps), OVERSHOOT
        )
        columns = (shape[1] * np.arange(shape[0])[:, None] + kept).ravel()
        own, moves = (_restricted(fit, columns) if stride > 1 else fit for fit in (value_fit, node_fit))
        return own.then(step, moves).scored(problem, aligned_name(problem.shape, axis, rule), aligned_to=rule)

    return on_nodes


def _every(stride: int, count: int) -> Array:
    """With the first and the last."""
    return np.linspace(0, count - 1, (count - 1) // stride + 1).round().astype(int)


def _restricted(fitted: Fitted, columns: Array) -> Fitted:
    """A fit of `linear`, for only these columns."""
    decode = fitted.pipeline.step
    assert isinstance(decode, Decode)
    pipeline = replace(fitted.pipeline, step=Decode(decode.basis.restricted(columns)))
    return replace(fitted, pipeline=pipeline, held_out=lambda runs: fitted.held_out(runs)[:, columns])


def aligned_name(shape: tuple[int, ...], axis: int, rule: str) -> str:
    return f"linear, aligned to {rule} along axis {axis} of {' × '.join(map(str, shape))}"


def _aligned(
    row: Array, shape: tuple[int, ...], axis: int, rule: str, kept: Array | slice = slice(None)
) -> tuple[Array, Array]:
    lines = np.moveaxis(row.reshape(shape), axis, -1).reshape(-1, shape[axis])
    nodes = np.ascontiguousarray(NODE_RULES[rule](np.diff(lines) ** 2)[:, kept])
    places, parts = np.arange(shape[axis], dtype=float), blocks(*lines.shape, CACHED_VALUES)
    values = [resample(np.tile(places, (len(lines[part]), 1)), lines[part], nodes[part]) for part in parts]
    return nodes, np.vstack(values)


def _sensitivity(runs: list[tuple[Array, Array]]) -> Array:
    """The error in the field that moving each node by one cell causes, from some runs' nodes and values."""
    squares = (np.gradient(values, axis=-1) ** 2 / np.gradient(nodes, axis=-1) for nodes, values in runs)
    sensitivity = np.sqrt(reduce(np.add, squares) / len(runs))
    floored: Array = sensitivity + max(LEAST_SENSITIVITY * sensitivity.max(), TINY)
    return floored
