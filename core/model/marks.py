"""The mark `outside`: where the design gives no support, and where an answer itself gives cause for doubt."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from ..compiled import library
from ..compiled.footprint import Footprint
from ..compiled.program import Compiled
from ..errors import listed
from ..pipeline.pipeline import Columns, Inputs, Pipeline, Step
from ..support.arrays import Array
from ..trust.domain import ROUNDING
from ..trust.exclusions import FAILED
from .parts import Parts, unbounded, unscaled_values
from .selections import Selections

# The distance to each run is found sooner than a tree finds the nearest: for so many runs, or in all.
FEW_RUNS, FEW_DISTANCES = 2048, 2**18
FEW_RUNS_BESIDE_A_FIELD = 8192  # where the way by the tree would also repeat the regression


@dataclass(frozen=True)
class _Witness(Step):
    """It passes rows on, and notes some of their columns."""

    columns: Array
    noted: list[Array]

    def needs(self, columns: Array) -> Columns:
        return np.append(columns, self.columns)

    def values(self, inputs: Inputs, columns: Columns = None) -> Array:
        [rows] = inputs
        self.noted.append((rows[:, self.columns] if columns is None else rows[:, len(columns) :]).copy())
        return rows if columns is None else rows[:, : len(columns)]

    def within(self, pipeline: Pipeline) -> Pipeline:
        if unbounded(pipeline) is pipeline:
            return Pipeline(self, (pipeline,))
        return replace(pipeline, sources=(self.within(pipeline.sources[0]),))


@dataclass(frozen=True)
class Marks:
    """Of a field and some of its scalars, for rows of parameters that have been checked."""

    field: Parts
    scalars: Mapping[str, Parts]  # by name
    footprint: Footprint  # which counts its programs

    def outside(self, rows: Array) -> Array:
        return (self.flag if self._is_quick(rows, FEW_RUNS) else self.flag.function)(rows)[:, 0] > 0

    def _is_quick(self, rows: Array, most_runs: int) -> bool:
        runs = len(self.field.domain.points)
        return (runs <= most_runs or runs * len(rows) <= FEW_DISTANCES) and library.loaded() is not None

    def fields_and_outside(self, rows: Array, cells: Array | None) -> tuple[Array, Array]:
        """Masked fields, and marks that are 0 inside. They cost little: the witnesses are in the fields."""
        parts = self.field
        if parts.keeps_its_digits or not self._is_quick(rows, FEW_RUNS_BESIDE_A_FIELD):
            return parts.masked_fields(rows, cells), self.outside(rows)
        values, flags = self._marked.of(cells).with_aside(rows)
        return parts.masked(parts.layout.as_fields(values, cells), rows, cells), flags

    @cached_property
    def flag(self) -> Compiled:
        """From rows to (M, 1): 1 for a row that is outside, and else 0."""
        return Compiled(replace(self)._flag, self.footprint)  # of a copy, so that nothing refers to itself

    @cached_property
    def _marked(self) -> Selections:
        twin = replace(self, field=replace(self.field))  # which does not hold the cache that will hold it
        count = self.field.row_width
        return Selections("marked", twin._values_and_flag, count, self.field.selections, self.footprint)

    def _values_and_flag(self, cells: Array | None, rows: Array) -> tuple[Array, Array]:
        parts, found = self.field, list[Array]()
        pipeline = (
            _Witness(parts.likeness.columns, found).within(parts.pipeline)
            if parts.likeness
            else parts.pipeline
        )
        values = unscaled_values(parts.domain.box, pipeline, parts.layout, parts.most_columns, cells, rows)
        found += [scalar.witnesses(rows) for scalar in self.scalars.values() if scalar.likeness]
        return values, self.flag_given(rows, np.hstack(found) if found else np.zeros((1, 0)))

    def _flag(self, rows: Array) -> Array:
        return self.flag_given(rows, self.witnesses(rows))

    def witnesses(self, rows: Array) -> Array:
        """The few values of each answer by which it is compared with the runs, side by side."""
        found = [parts.witnesses(rows) for parts in self._witnessed.values()]
        return np.hstack(found) if found else np.zeros((len(rows), 0))

    @property
    def witness_radii(self) -> Array:
        own = [parts.likeness for parts in self._witnessed.values() if parts.likeness]
        return np.repeat([one.radius for one in own], [len(one.columns) for one in own])

    def flag_given(self, rows: Array, witnesses: Array) -> Array:
        """An export that answers by a fit of its own also has witnesses of its own."""
        distances = [one[:, None] for one in self.field.domain.distances(rows)]
        doubts = [*self._exclusions(rows).values(), *self._unlikeness(witnesses).values()]
        return cast(Array, (np.hstack(distances + doubts).max(axis=1) > ROUNDING)[:, None] * 1.0)

    def strays(self, rows: Array) -> Array:
        """For a search within the limits: columns that are all below 0 for a row that is inside."""
        doubts = [*self._exclusions(rows).values(), *self._unlikeness(self.witnesses(rows)).values()]
        return np.column_stack([self.field.domain.strays(rows), *(one.max(axis=1) for one in doubts)])

    def reasons(self, rows: Array, names: Sequence[str]) -> list[str]:
        """Why each row is outside; empty for one that is not. `names` are those of the parameters."""
        reasons = self.field.domain.reasons(rows, names)
        for name, depths in self._exclusions(rows).items():
            exclusions = self._all[name].domain.exclusions
            assert exclusions is not None
            for row in np.flatnonzero(depths.max(axis=1) > ROUNDING).tolist():
                reasons[row] = reasons[row] or _excluded(name, exclusions.run_at(int(depths[row].argmax())))
        unlike = self._unlikeness(self.witnesses(rows))
        for row, reason in enumerate(reasons):
            if not reason and (odd := [name for name, excess in unlike.items() if excess[row, 0] > ROUNDING]):
                reasons[row] = (
                    f"The answer for {listed(name or 'the field' for name in odd)} is unlike every run."
                )
        return reasons

    @property
    def _all(self) -> dict[str, Parts]:
        return {"": self.field, **self.scalars}

    @property
    def _witnessed(self) -> dict[str, Parts]:
        return {name: parts for name, parts in self._all.items() if parts.likeness}

    def _exclusions(self, rows: Array) -> dict[str, Array]:
        return {name: one.domain.excluded(rows) for name, one in self._all.items() if one.domain.exclusions}

    def _unlikeness(self, witnesses: Array) -> dict[str, Array]:
        found, start = {}, 0
        for name, parts in self._witnessed.items():
            assert parts.likeness is not None
            stop = start + len(parts.likeness.columns)
            found[name], start = parts.likeness.excess(witnesses[:, start:stop]), stop
        return found


def _excluded(scalar: str, run: int) -> str:
    if run == FAILED:
        return f"The runs near here have no value of {scalar}." if scalar else "The solver failed near here."
    return f"The nearest run is {run}, whose {scalar or 'field'} the model does not reproduce."
