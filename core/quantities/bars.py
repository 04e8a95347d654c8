"""The error bars of quantities of the field, whose cells err together."""

from functools import cached_property

import numpy as np

from ..support.arrays import Array
from .from_fields import FromFields, Functionals, shared_out


class Bars:
    def __init__(self, source: FromFields) -> None:
        self._source, self._parts, self._columns = source, source.parts, list(source.usual)

    def __call__(self, rows: Array) -> Array:
        """Within the runs, cells err together as held-out runs showed. Beyond, they may all err alike."""
        bars: Array = self._factors * self._bounds(rows, beyond=False)
        is_beyond = (
            self._parts.domain.outside(rows)
            | (self._parts.drift(rows) > 0)
            | bool(self._parts.error_bars.jump)
        )
        if is_beyond.any():
            bars[is_beyond] = np.hypot(bars[is_beyond], self._bounds(rows[is_beyond], within=False))
        return bars

    def _bounds(self, rows: Array, within: bool = True, beyond: bool = True) -> Array:
        def of_block(part: slice, functionals: Functionals, cells: Array | None) -> list[Array]:
            fields, bars = self._with_bars(rows[part], cells, within, beyond)
            pairs = zip(*(shared_out(each, functionals, cells) for each in (fields, bars)), strict=True)
            return [one.bound(own, bar) if one else own for (one, own), (_, bar) in pairs]

        return self._source.by_block(rows, self._columns, of_block)

    @cached_property
    def _factors(self) -> Array:
        """Each bound is scaled to the errors that this very quantity has in the held-out runs."""
        misses, columns = self._parts.misses, self._columns
        if misses is None:
            return np.ones(len(columns))

        rows = self._parts.widened(misses.parameters)

        def of_block(part: slice, functionals: Functionals, cells: Array | None) -> list[Array]:
            truth, bars = self._with_bars(rows[part], cells, beyond=False)
            missed = self._parts.residuals(part, cells).reshape(truth.shape)
            shared = (
                shared_out(each, functionals, cells)
                for each in (truth, truth + missed, misses.bars_without(part, bars, missed))
            )
            return [
                np.column_stack([one(own) - one(true), one.bound(own, bar)] if one else [own, own])
                for (one, true), (_, own), (_, bar) in zip(*shared, strict=True)
            ]

        pairs = self._source.by_block(rows, columns, of_block).T.reshape(len(columns), 2, -1)
        return np.array(
            [
                1.0 if self._keeps_its_bound(column) else misses.factor(*own)
                for column, own in zip(columns, pairs, strict=True)
            ]
        )

    def _keeps_its_bound(self, column: int) -> bool:
        """One value has the field's error bar there. An extreme may jump, even if it never yet did."""
        quantity, functional = self._source.definitions[column], self._source.usual[column]
        is_invariant = bool(functional and functional.derived and functional.derived.tensor)
        return (quantity.reduce == "at" and not is_invariant) or bool(quantity.where)

    def _with_bars(
        self, rows: Array, cells: Array | None, within: bool = True, beyond: bool = True
    ) -> tuple[Array, Array]:
        fields = self._source.fields(rows, cells)
        bars = self._parts.bars(rows, cells, within, beyond).reshape(fields.shape)
        return fields, np.where(np.isnan(fields), np.nan, bars) if self._source.placement.level else bars
