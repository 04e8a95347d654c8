"""Quantities of fields that follow each other in time: first at each time, and then over all of them.

So no history of whole fields is ever held.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..card import Card, components_of, space_of
from ..errors import InputError
from ..fields.components import Components
from ..fields.description import Axis, Description
from ..fields.functional import Functional
from ..fields.geometry import FieldGeometry, functional_of
from ..fields.places import Sampler
from ..fields.quantity import Quantity
from ..names.units import product_of_units
from ..names.variables import Variable
from ..protocols import BoundQuantities, Trust
from ..quantities import Formulas, Wanted, closure_of, known_quantities, quantity_warnings, resolved
from ..stopping import checkpoint
from ..support.arrays import Array, blocks
from ..support.differences import jacobian_by_differences
from .snapshots import Snapshots


class Reductions:
    """Some quantities that are no expressions. Results are (2, ..., K): the values, and their error bars.

    A bar takes all cells to err together. A history has a further column for each quantity with a `where`.
    """

    def __init__(self, card: Card, sampler: Sampler, named: Mapping[str, Quantity], masked: Array) -> None:
        self.named, self._time_unit = dict(named), card.description.time_unit
        self._is_driven = card.dynamics is not None
        blank = np.zeros((1, int(np.prod(sampler.shape))))
        blank[:, masked] = np.nan
        geometry, found = FieldGeometry(sampler, components_of(card)), list[Functional]()
        self._extremes: dict[int, int] = {}  # the column of the extreme whose place a quantity is
        wanted = [(name, self._at_one_time(one)) for name, one in named.items()]
        for column, (name, one) in enumerate(list(wanted)):
            if one.where and self._is_driven:
                self._extremes[column] = len(wanted)
                wanted.append((name, one.model_copy(update={"where": None})))
        for name, one in wanted:
            try:
                if one.scalar:
                    raise InputError("It is a scalar, and only quantities of the field can be had here.")
                own = functional_of(one, geometry)
                found.append(
                    own.within(blank if own.cells is None else blank[:, own.cells]) if masked.size else own
                )
            except InputError as error:
                raise InputError(f"`quantities.{name}`: {error}") from None
        self.functionals = found

    def at_each_time(self, snapshots: Snapshots, *, with_bars: bool) -> Array:
        found = np.zeros((2, snapshots.count, len(self.functionals)))
        for column, functional in enumerate(self.functionals):
            for part in blocks(snapshots.count, functional.size):
                checkpoint()
                some = snapshots.part(part)
                found[0, part, column] = functional(values := some.values(functional.cells))
                if with_bars:
                    found[1, part, column] = functional.bound(values, some.bars(functional.cells))
        return found

    def over_time(self, times: Array, histories: Array) -> Array:
        """From (2, M, T, columns). `at` without a time is the last one."""
        description = Description(axes=[Axis("time", self._time_unit, times, 0)])
        geometry = FieldGeometry(Sampler(description, times.shape), Components())
        found = np.zeros((2, histories.shape[1], len(self.named)))
        for column, (name, one) in enumerate(self.named.items()):
            time = times[-1] if one.time is None and one.reduce == "at" else one.time
            where, own = "time" if one.where else None, histories[..., self._extremes.get(column, column)]
            if len(times) == 1 and one.reduce == "integral":
                continue
            try:
                reduce = "max" if one.reduce == "absmax" else one.reduce
                functional = functional_of(Quantity(reduce=reduce, time=time, where=where), geometry)
            except InputError as error:
                raise InputError(f"`quantities.{name}`: {error}") from None
            values, bars = own if functional.cells is None else own[..., functional.cells]
            found[..., column] = functional(values), functional.bound(values, bars)
            if column in self._extremes:
                nearest = np.abs(times - found[0, :, column, None]).argmin(axis=1)
                found[..., column] = histories[:, np.arange(len(nearest)), nearest, column]
        return found

    def units(self, *, over_time: bool) -> list[str]:
        units = [one.unit for one in self.functionals[: len(self.named)]]
        for column, one in enumerate(self.named.values() if over_time else ()):
            if one.where == "time":
                units[column] = self._time_unit
            elif one.reduce == "integral" and not isinstance(one.time, float):
                units[column] = product_of_units([units[column], self._time_unit])
        return units

    def _at_one_time(self, one: Quantity) -> Quantity:
        if not self._is_driven:
            return one
        reduce = "at" if one.point and one.reduce in ("mean", "integral") else one.reduce
        return one.model_copy(
            update={"time": None, "reduce": reduce, "where": None if one.where == "time" else one.where}
        )


@dataclass
class Tabled:
    """`BoundQuantities` of a function that gives (2, M, K) for rows, with or without bars."""

    names: list[str]
    definitions: list[Quantity]
    variables: list[Variable]
    limits: Array
    warnings: list[str]
    marks: Trust
    compute: Callable[[Array, bool], Array]
    steps: Array
    terms: list[Quantity] = field(default_factory=list)

    def values(self, rows: Array) -> Array:
        values: Array = self.compute(rows, False)[0]
        return values

    def std(self, rows: Array) -> Array:
        return np.asarray(self.compute(rows, True)[1])

    def jacobian(self, rows: Array, *, in_codes: bool = False) -> Array:
        return jacobian_by_differences(self.values, rows, self.steps)

    def recorded(self, rows: Array) -> Array:
        return self.values(rows)

    def of_run(self, row: Array, field: Array, geometry: FieldGeometry | None, scalars: Array) -> Array:
        raise InputError("A driven model is tested on free runs, which need their signals.")


class Unmarked:
    def outside(self, rows: Array) -> Array:
        return np.zeros(len(rows), bool)

    def strays(self, rows: Array) -> Array:
        return -np.ones((len(rows), 1))


class Asked:
    """Some quantities, with the `reductions` that they and their expressions rest on."""

    def __init__(
        self,
        card: Card,
        sampler: Sampler,
        masked: Array,
        named: Mapping[str, Quantity],
        only: Sequence[str] | None = None,
    ) -> None:
        self._card, self.names = card, list(named if only is None else only)
        self._closure = closure_of(card, named, self.names)
        terms = {name: one for name, one in self._closure.definitions.items() if one.expression is None}
        self.reductions = Reductions(card, sampler, terms, masked)
        self.warnings = quantity_warnings(card, terms)

    @classmethod
    def of(cls, card: Card, sampler: Sampler, masked: Array, wanted: Wanted | None) -> "Asked":
        if not (named := known_quantities(card) if wanted is None else resolved(card, wanted)):
            raise InputError("The model has no saved quantities; define some in `quantities`.")
        return cls(card, sampler, masked, named)

    def bound(
        self,
        compute: Callable[[Array, bool], Array],
        *,
        over_time: bool = False,
        marks: Trust | None = None,
        steps: Array | None = None,
    ) -> BoundQuantities:
        named = self.reductions.named
        terms = Tabled(
            list(named),
            list(named.values()),
            list(map(Variable, named, self.reductions.units(over_time=over_time))),
            np.outer([-np.inf, np.inf], np.ones(len(named))),
            self.warnings,
            marks or Unmarked(),
            compute,
            np.zeros(0) if steps is None else steps,
        )
        return Formulas(self.names, self._closure, terms, space_of(self._card).variables)

    def arrays(
        self, snapshots: Snapshots, row: Array, times: Array | None, outputs: Sequence[str]
    ) -> dict[str, Array]:
        """For a reply. Without `times` there is one field."""
        with_bars, count = "quantity_std" in outputs, len(self.reductions.named)
        histories = self.reductions.at_each_time(snapshots, with_bars=with_bars)
        table = histories if times is None else self.reductions.over_time(times, histories[:, None])
        whole = self.bound(lambda *_: table, over_time=times is not None)
        found = {
            "quantity_names": np.array(self.names),
            "quantity_units": np.array([one.unit for one in whole.variables]),
        }
        found |= {"quantities": whole.values(row)[0]} | (
            {"quantity_std": whole.std(row)[0]} if with_bars else {}
        )
        if times is not None:
            histories[0][:, :count][:, [one.where == "time" for one in self.reductions.named.values()]] = (
                np.nan
            )
            each, rows = self.bound(lambda *_: histories[..., :count]), np.repeat(row, len(times), axis=0)
            found |= {"quantity_history": each.values(rows)} | (
                {"quantity_history_std": each.std(rows)} if with_bars else {}
            )
        return found
