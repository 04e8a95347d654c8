"""A static model as estimation sees it: real values at some places, for many rows of parameters at once."""

from dataclasses import replace
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ..card import bounds_of, components_of
from ..fields.sizes import cell_sizes
from ..protocols import Model
from ..support.arrays import TINY, Array, some_of
from ..support.cache import Cache
from .modes import members_of
from .sensors import Prior
from .snapshots import Part

FILLING_ROWS = 1024
HELD_VALUES = 2**22  # of the runs' fields, and of their errors
RUNS, ERRORS = (16, 200), (4, 48)  # the fewest and the most of each that are used
WITNESSES = 256  # cells on which two estimates are compared
PRIOR_MODES = 64


class Tables(NamedTuple):
    """Each has a column for each real value of a part of the field."""

    runs: Array
    errors: (
        Array  # truth less prediction in held-out runs, scaled so that their products add up to a covariance
    )
    periods: Array  # of angles, and else 0

    def short_way(self, gaps: Array) -> Array:
        if not self.periods.any():
            return gaps
        return np.asarray(gaps - self.periods * np.round(gaps / np.where(self.periods, self.periods, 1)))


class Ensemble:
    """A complex value is two columns, and a mask is 0. The `cache` keeps what later queries need again."""

    def __init__(self, model: Model, cache: Cache) -> None:
        self.model, self._cache, self.is_complex = model, cache, model.card.dtype == "complex128"
        self._size = prod(model.sampler.shape)
        self.runs = model.runs[some_of(len(model.runs), int(np.clip(HELD_VALUES // self._size, *RUNS)))]

    def values(self, rows: Array, part: Part) -> Array:
        return np.nan_to_num(self.real(self.model.values(rows, *_held(part), masked=False)), copy=False)

    def bars(self, rows: Array, part: Part) -> Array:
        bars = np.nan_to_num(self.model.bars(rows, *_held(part), masked=False)).reshape(len(rows), -1)
        return np.repeat(bars, 2, axis=1) / np.sqrt(2) if self.is_complex else bars

    def real(self, values: Array) -> Array:
        rows: Array = values.reshape(len(values), -1)
        return np.ascontiguousarray(rows, complex).view(float) if self.is_complex else rows

    def tables(self, part: Part) -> Tables:
        return Tables(*self._cache.get(("tables", *_key(part)), partial(self._tables, part)))

    def filling(self, part: Part) -> tuple[Array, Array]:
        """Rows that fill the domain, and their values."""
        rows = self._rows
        return rows, self._cache.get(("filling", *_key(part)), lambda: (self.values(rows, part),))[0]

    @property
    def witnesses(self) -> tuple[Part, Array]:
        """Some cells, and the weight of each one's squared error."""

        def build() -> tuple[Array, Array]:
            cells = some_of(self._size, WITNESSES)
            members = np.repeat(self._by_cell[0, cells].astype(int), 1 + self.is_complex)
            variances = np.bincount(members, self.values(self.runs, Part(cells)).var(axis=0))
            return cells, 1 / np.maximum(variances, 1e-12 * variances.max() + TINY)[members]

        cells, weights = self._cache.get("witnesses", build)
        return Part(cells), weights

    @property
    def smoothing(self) -> float:
        """The share of its squared error that the model has even at its own runs."""

        def build() -> tuple[Array]:
            row, actual, predicted = self.model.held_out.worst()
            own, held_out = (
                np.nansum(np.abs(one - actual) ** 2) for one in (self.model.values(row)[0], predicted)
            )
            return (np.array(min(1, own / max(held_out, TINY))),)

        return float(self._cache.get("smoothing", build)[0])

    def fields(self, values: Array, cells: Array | None) -> Array:
        """From real values, with the bounds and the turns that every prediction keeps."""
        if self.is_complex:
            return values.view(complex)
        _, starts, periods, low, high = self._by_cell[:, slice(None) if cells is None else cells]
        if periods.any():
            values = np.where(periods, starts + (values - starts) % np.where(periods, periods, 1), values)
        return np.asarray(np.clip(values, low, high))

    def prior(self) -> Prior:
        """Of a complex field, the real and the imaginary part count as two samples."""
        model, rows = self.model, np.vstack([self.runs, self._rows[: max(RUNS[0], len(self.runs))]])
        fields = model.values(rows).reshape(len(rows), -1)
        is_blank, fields = np.isnan(fields).any(axis=0), np.nan_to_num(fields)
        fields = (fields - fields.mean(axis=0)) / np.sqrt(len(rows))
        fields = np.vstack([fields.real, fields.imag]) if self.is_complex else fields
        sizes, members = cell_sizes(model.description, model.sampler.shape), self._by_cell[0].astype(int)
        sizes = np.where(is_blank, 0, 1.0 if sizes is None else sizes)
        squares = np.bincount(members, sizes * np.square(fields).sum(axis=0))
        variation = np.sqrt(squares / np.maximum(np.bincount(members, sizes), TINY))
        weighted = fields * (np.sqrt(sizes) / np.maximum(variation, 1e-6 * variation.max() + TINY)[members])
        squares, mixes = np.linalg.eigh(weighted @ weighted.T)
        kept = slice(-int(np.clip((squares > 1e-12 * squares[-1]).sum(), 1, PRIOR_MODES)), None)
        shapes, importance = mixes[:, kept].T @ fields, np.diag(squares[kept])
        rest = np.sqrt(np.maximum(np.square(fields).sum(axis=0) - np.square(shapes).sum(axis=0), 0))
        return Prior(shapes, importance, rest, np.where(is_blank, np.nan, variation[members]))

    @property
    def _rows(self) -> Array:
        def build() -> tuple[Array]:
            model = self.model
            spread = model.space.spread(np.random.default_rng(0).random((2 * FILLING_ROWS, len(model.space))))
            rows = np.vstack([spread[~model.marks.outside(spread)][:FILLING_ROWS], self.runs])
            return (np.clip(rows, *model.domain.bounds),)

        return self._cache.get("rows", build)[0]

    @property
    def _by_cell(self) -> Array:
        """(5, cells): its component, the start and the period of an angle, and its least and most."""

        def build() -> tuple[Array]:
            model = self.model
            members = members_of(model.sampler.shape, model.card.component_axis)
            own = [
                (at, *(model.turn_of(at) or (0, 0)), *bounds_of(model.card, at))
                for at in range(members.max() + 1)
            ]
            return (np.array(own, float)[members].T,)

        return self._cache.get("by cell", build)[0]

    def _tables(self, part: Part) -> Tables:
        """Held-out errors are not kept for derived components."""
        model, runs = self.model, self.values(self.runs, part)
        is_derived, periods = components_of(model.card).has_derived(part.components), np.zeros(runs.shape[1])
        most, own = (
            int(np.clip(HELD_VALUES // self._size, *ERRORS)),
            Part(np.zeros(1, int)) if is_derived else _held(part),
        )
        found = [np.nan_to_num(self.real(-errors)) for _, errors in model.held_out.residuals(most, *own)]
        errors = np.vstack(found) if found else np.zeros((0, runs.shape[1]))
        errors = (
            np.zeros((len(errors), runs.shape[1])) if is_derived else errors / np.sqrt(max(1, len(errors)))
        )
        if not is_derived and (turns := self._by_cell[2:3]).any():
            periods = own.read(
                model.card, model.sampler, lambda cells: turns if cells is None else turns[:, cells]
            )
        tables = Tables(runs, errors, periods.ravel())
        return tables._replace(runs=runs[0] + tables.short_way(runs - runs[0]))


def _held(part: Part) -> Part:
    """A shape that moves may slip from under a sensor."""
    return part._replace(places=part.places and replace(part.places, beyond="nearest"))


def _key(part: Part) -> tuple[Any, ...]:
    arrays = (part.cells, part.places.points if part.places else None)
    return *(None if one is None else (one.shape, one.tobytes()) for one in arrays), *(part.components or ())
