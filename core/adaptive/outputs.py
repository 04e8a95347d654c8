"""The outputs whose pooled error is a goal: the field's components, or some quantities."""

from collections.abc import Sequence
from functools import cached_property
from math import prod
from typing import Protocol

import numpy as np
from scipy import sparse

from ..card import components_of
from ..field_model import FieldModel
from ..fields.sizes import cell_sizes
from ..model.parts import Parts
from ..quantities import resolved
from ..studies.evaluation.runs import TestRuns
from ..studies.evaluation.study import predicted_and_true
from ..support.arrays import TINY, Array, some_of
from .strategy import parts_behind, solved_quantities

CELLS = 2**13  # stand for a field, where two predictions are compared


class Outputs(Protocol):
    """There are K of them."""

    @property
    def parts(self) -> Sequence[Parts]: ...
    @property
    def is_noise(self) -> Array: ...
    def values(self, rows: Array) -> Array:
        """(M, any number), with 0 where there is none."""

    def means(self, squares: Array) -> Array:
        """(M, K), from numbers that are arranged as the `values` are."""

    def misses(self, runs: TestRuns, number: int) -> Array:
        """(K,): a run's mean squared errors."""

    def expected_squares(self, rows: Array, scales: Array) -> Array:
        """(M,): of the error, up to a factor. `scales` (K,) make the outputs' squares comparable."""

    def is_like(self, other: "Outputs") -> bool:
        """Whether the `values` of both mean the same."""


class Components:
    def __init__(self, model: FieldModel) -> None:
        self._model, self.parts, self._shape = model, [model.parts], model.sampler.shape
        self._cells, self._axis = some_of(prod(self._shape), CELLS), components_of(model.card).axis
        flags = [one.is_noise for one in model.card.validation.components]
        self.is_noise = np.array(flags if self._axis is not None else [False])

    def values(self, rows: Array) -> Array:
        return np.nan_to_num(self._model.values(rows, self._cells, masked=False))

    def means(self, squares: Array) -> Array:
        return np.asarray(squares @ self._weights)

    def misses(self, runs: TestRuns, number: int) -> Array:
        run = runs[number]
        squares = np.abs(np.subtract(*predicted_and_true(self._model, runs.rows[number], run))) ** 2
        sizes = cell_sizes(run.geometry.sampler.description, squares.shape) if run.places else self._sizes
        return component_means(squares, sizes, run.geometry.components.axis)

    def expected_squares(self, rows: Array, scales: Array) -> Array:
        bars = self._model.parts.error_bars
        sizes = bars.size(bars.metric(self._model.domain.box.to_unit(rows)))
        return np.asarray((sizes / np.exp(bars.size.levels.mean())) ** 2)

    def is_like(self, other: Outputs) -> bool:
        """Runs with their own points may give each model other ones."""
        has_own_points = self._model.card.validation.resampling_error is not None
        return isinstance(other, Components) and other._shape == self._shape and not has_own_points

    @cached_property
    def _sizes(self) -> Array | None:
        return cell_sizes(self._model.description, self._shape)

    @cached_property
    def _weights(self) -> sparse.csr_array:
        cells = self._cells
        members = 0 * cells if self._axis is None else np.unravel_index(cells, self._shape)[self._axis]
        sizes = np.isfinite(self._model.values(self._model.runs[:1], cells, masked=False)[0]).astype(float)
        sizes *= 1 if self._sizes is None else self._sizes[cells]
        sizes /= np.maximum(np.bincount(members, sizes), TINY)[members]
        return sparse.csr_array((sizes, (np.arange(len(cells)), members)), (len(cells), len(self.is_noise)))


class NamedQuantities:
    def __init__(self, model: FieldModel, names: Sequence[str]) -> None:
        self._quantities = model.quantities(resolved(model.card, None, names, "goal.quantities"))
        self.parts, self.is_noise = parts_behind(model, self._quantities), np.zeros(len(set(names)), bool)

    def values(self, rows: Array) -> Array:
        return np.nan_to_num(self._quantities.values(rows))

    def means(self, squares: Array) -> Array:
        return squares

    def misses(self, runs: TestRuns, number: int) -> Array:
        predicted = self._quantities.values(runs.rows[[number]])[0]
        return np.asarray(np.nan_to_num(predicted - solved_quantities(self._quantities, runs, number)) ** 2)

    def expected_squares(self, rows: Array, scales: Array) -> Array:
        return np.asarray(np.nan_to_num(self._quantities.std(rows)) ** 2 @ scales)

    def is_like(self, other: Outputs) -> bool:
        return True


def component_means(values: Array, sizes: Array | None, component_axis: int | None) -> Array:
    """Over the cells of a field that have a value, each by its size."""
    weights = np.isfinite(values) * (1.0 if sizes is None else sizes.reshape(values.shape))
    others = tuple(at for at in range(values.ndim) if at != component_axis)
    return np.ravel(
        np.sum(weights * np.nan_to_num(values), others) / np.maximum(np.sum(weights, others), TINY)
    )
