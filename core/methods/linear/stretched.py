"""`linear` on a grid that is stretched as a whole, so that a spot that moves or swells stays in its place."""

from dataclasses import dataclass
from math import prod

import numpy as np

from ...harmonics.regression import regress
from ...pipeline.pipeline import Columns, Inputs, Step
from ...support import parallel
from ...support.arrays import SMALL_BLOCK_VALUES, TINY, Array, blocks, norms, some_of
from ...support.state import stored
from ..fitted import Fitted
from ..problem import Problem, reference_sizes
from .nodes import LEAST_SENSITIVITY, NODE_RULES, least_gaps, node_count, spread_out
from .plain import fit_linear
from .resampling import resampling_matrices

LONGEST_AXIS = 1024  # each prediction builds a dense matrix for each axis
# The runs on which each of these is judged. More would cost time, and seldom change the answer.
RESAMPLING_RUNS = 4
SENSITIVITY_RUNS = 8


@stored("stretch")
@dataclass(frozen=True)
class Stretch:
    """The nodes along one axis."""

    axis: int
    sensitivity: Array
    least_gaps: Array

    def undo(self, fields: Array, weighted_nodes: Array, length: int) -> Array:
        nodes = spread_out(weighted_nodes / self.sensitivity, self.least_gaps)
        places = np.clip(np.arange(length), nodes[:, :1], nodes[:, -1:])
        return _along(resampling_matrices(nodes, places), fields, self.axis)


@stored("unstretch")
@dataclass(frozen=True)
class Unstretch(Step):
    """From a stretched grid back to the plain one.

    The sources are the values, and for each stretch its nodes times their `sensitivity`.
    """

    shape: tuple[int, ...]
    stretches: tuple[Stretch, ...]

    def values(self, inputs: Inputs, columns: Columns = None) -> Array:
        values, *nodes = inputs
        fields = values.reshape(-1, *_refined(self.shape, [stretch.axis for stretch in self.stretches]))
        for stretch, along in zip(self.stretches, nodes, strict=True):
            fields = stretch.undo(fields, along, self.shape[stretch.axis])
        rows = fields.reshape(len(values), -1)
        return rows if columns is None else np.ascontiguousarray(rows[:, columns])


def resampling_error(problem: Problem, axes: list[int], rule: str) -> float:
    """What the way to the nodes and back alone costs."""
    runs = some_of(len(problem), RESAMPLING_RUNS)
    truth = problem.rows[runs].reshape(-1, *problem.shape)
    nodes = [_nodes(truth, axis, rule) for axis in axes]
    back = _stretched(truth, axes, nodes)
    for axis, along in zip(axes, nodes, strict=True):
        places = np.tile(np.arange(problem.shape[axis], dtype=float), (len(runs), 1))
        back = _along(resampling_matrices(along, places), back, axis)
    return float(np.mean(norms(back - truth) / reference_sizes(problem.sizes)[runs]))


def fit_stretched(problem: Problem, axes: list[int], rule: str, amplitude_apart: bool = True) -> Fitted:
    """`rule` names the way to place nodes, and `amplitude_apart` is as for `fit_linear`."""
    fields, shape = problem.rows.reshape(-1, *problem.shape), _refined(problem.shape, axes)
    parts = list(blocks(len(problem), prod(shape), SMALL_BLOCK_VALUES // 2))
    nodes = [np.vstack([_nodes(fields[part], axis, rule) for part in parts]) for axis in axes]
    rows = parallel.streamed(
        lambda part: _stretched(fields[part], axes, [each[part] for each in nodes]), parts
    )
    inner = problem.with_rows(rows, shape)
    value_fit, sample = fit_linear(inner, amplitude_apart), some_of(len(problem), SENSITIVITY_RUNS)
    stretches, node_fits = [], []
    for axis, along in zip(axes, nodes, strict=True):
        slopes = np.array([_mean_slopes(row.reshape(shape), axis) for row in inner.rows[sample]])
        sensitivity = np.sqrt((slopes / np.diff(along[sample])).mean(axis=0))
        sensitivity = np.r_[sensitivity, sensitivity[-1]] / max(sensitivity.max(), TINY) + LEAST_SENSITIVITY
        node_fits.append(Fitted.of(regress(problem.design, along * sensitivity, problem.visible).fit))
        stretches.append(Stretch(axis, sensitivity, least_gaps(np.diff(along).min(axis=0))))
    fitted = value_fit.then(Unstretch(problem.shape, tuple(stretches)), *node_fits)
    return fitted.scored(problem, stretched_name(rule), stretched_to=rule)


def stretched_name(rule: str) -> str:
    return f"linear, on a grid stretched to {rule}"


def _refined(shape: tuple[int, ...], axes: list[int]) -> tuple[int, ...]:
    return tuple(node_count(length) if axis in axes else length for axis, length in enumerate(shape))


def _mean_slopes(field: Array, axis: int) -> Array:
    steps = np.moveaxis(np.diff(field, axis=axis), axis, 0)
    return norms(steps) ** 2


def _nodes(fields: Array, axis: int, rule: str) -> Array:
    return np.vstack([NODE_RULES[rule](_mean_slopes(field, axis)[None]) for field in fields])


def _stretched(fields: Array, axes: list[int], nodes: list[Array]) -> Array:
    for axis, along in zip(axes, nodes, strict=True):
        cells = np.tile(np.arange(fields.shape[axis + 1], dtype=float), (len(fields), 1))
        fields = _along(resampling_matrices(cells, along), fields, axis)
    return fields


def _along(matrices: Array, fields: Array, axis: int) -> Array:
    """Apply each field's own matrix to one of its axes."""
    before, length, after = fields.shape[: axis + 1], fields.shape[axis + 1], fields.shape[axis + 2 :]
    if not after:
        product = fields.reshape(len(fields), -1, length) @ matrices.mT
    else:
        product = matrices[:, None] @ fields.reshape(len(fields), -1, length, prod(after))
    changed: Array = product.reshape(*before, -1, *after)
    return changed
