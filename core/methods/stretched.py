"""`linear` on a grid that is stretched as a whole, so that a spot that moves or swells stays in its place."""

from dataclasses import dataclass
from math import prod

import numpy as np

from core import parallel
from core.arrays import TINY, Array, blocks, norms, some_of
from core.harmonics.maps import Map
from core.harmonics.regression import regress
from core.methods.linear import fit_linear
from core.methods.lines import NODE_RULES, least_gaps, node_count, resampling_matrices, spread_out
from core.methods.model import FieldModel, Fitted, Variant, score
from core.problem import Problem, reference_sizes
from core.state import stored

LONGEST_AXIS = 1024  # each prediction builds a dense matrix for each axis


@stored("stretch")
@dataclass(frozen=True)
class Stretch:
    """The nodes along one axis."""

    axis: int
    nodes: Map  # times `leverage`
    leverage: Array
    least_gaps: Array

    def undo(self, fields: Array, weighted_nodes: Array, length: int) -> Array:
        nodes = spread_out(weighted_nodes / self.leverage, self.least_gaps)
        places = np.clip(np.arange(length), nodes[:, :1], nodes[:, -1:])
        return _along(resampling_matrices(nodes, places), fields, self.axis)


@stored("stretched")
@dataclass(frozen=True)
class StretchedModel:
    shape: tuple[int, ...]
    stretches: tuple[Stretch, ...]
    values: FieldModel

    def predict(self, points: Array, columns: Array | None = None) -> Array:
        rows = self.join([stretch.nodes(points) for stretch in self.stretches], self.values.predict(points))
        return rows if columns is None else np.ascontiguousarray(rows[:, columns])

    def join(self, nodes: list[Array], values: Array) -> Array:
        fields = values.reshape(-1, *_refined(self.shape, [stretch.axis for stretch in self.stretches]))
        for stretch, along in zip(self.stretches, nodes, strict=True):
            fields = stretch.undo(fields, along, self.shape[stretch.axis])
        return fields.reshape(len(values), -1)

    def rank(self, shape: tuple[int, int]) -> int:
        return min(shape)


def resampling_error(problem: Problem, axes: list[int], rule: str) -> float:
    """What the way to the nodes and back alone costs."""
    runs = some_of(len(problem), 4)
    truth = problem.rows[runs].reshape(-1, *problem.shape)
    nodes = [_nodes(truth, axis, rule) for axis in axes]
    back = _stretched(truth, axes, nodes)
    for axis, along in zip(axes, nodes, strict=True):
        places = np.tile(np.arange(problem.shape[axis], dtype=float), (len(runs), 1))
        back = _along(resampling_matrices(along, places), back, axis)
    return float(np.mean(norms(back - truth) / reference_sizes(problem.sizes)[runs]))


def fit_stretched(problem: Problem, axes: list[int], rule: str, plain: bool = False) -> Fitted:
    """`rule` names the way to place nodes, and `plain` is as for `fit_linear`."""
    fields, shape = problem.rows.reshape(-1, *problem.shape), _refined(problem.shape, axes)
    parts = list(blocks(len(problem), prod(shape), 2**19))
    nodes = [np.vstack([_nodes(fields[part], axis, rule) for part in parts]) for axis in axes]
    rows = parallel.streamed(
        lambda part: _stretched(fields[part], axes, [each[part] for each in nodes]), parts
    )
    inner = problem.with_rows(rows, shape)
    value_fit, sample = fit_linear(inner, plain), some_of(len(problem), 8)
    stretches, unseen = [], []
    for axis, along in zip(axes, nodes, strict=True):
        slopes = np.array([_mean_slopes(row.reshape(shape), axis) for row in inner.rows[sample]])
        leverage = np.sqrt((slopes / np.diff(along[sample])).mean(axis=0))
        leverage = np.r_[leverage, leverage[-1]] / max(leverage.max(), TINY) + 0.01
        fit = regress(problem.design, along * leverage, problem.visible).fit
        stretches.append(Stretch(axis, fit.map, leverage, least_gaps(np.diff(along).min(axis=0))))
        unseen.append(fit.held_out)
    model = StretchedModel(problem.shape, tuple(stretches), value_fit.model)

    def held_out(runs: Array) -> Array:
        return model.join([along[runs] for along in unseen], value_fit.held_out(runs))

    error, settings = score(problem, held_out), {**value_fit.settings, "stretched_to": rule}
    return Fitted(model, held_out, error, [Variant(stretched_name(rule), error, 1.0)], settings)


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
