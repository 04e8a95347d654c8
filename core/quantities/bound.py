"""Some quantities of one model: their values, their derivatives and their error bars."""

from collections.abc import Callable, Mapping
from copy import copy
from functools import cached_property, partial
from typing import cast

import numpy as np

from ..card import Card, bounds_of, components_of
from ..compiled.footprint import Footprint
from ..compiled.program import Compiled
from ..compiled.tracing import UntraceableError
from ..errors import InputError
from ..fields.geometry import FieldGeometry
from ..fields.places import Sampler
from ..fields.quantity import Quantity
from ..model.marks import Marks
from ..model.parts import Parts, Scalar
from ..names.variables import Variable
from ..support.arrays import Array
from ..support.differences import jacobian_by_differences
from .bars import Bars
from .from_fields import MOST_BYTES, MOST_FIELDS, VALUE_BYTES, FromFields
from .names import quantity_warnings, scalar_index
from .projection import projected

ROUNDING = 1e-8  # of its value is the least error bar, since kernel weights are large and cancel
OBJECT_BYTES = 2**13  # what Python spends on each quantity beside its arrays and programs
GRADIENT_COST = 2.5  # in derivatives along one parameter


class Quantities:
    """Results are (M, K), for rows of parameters that have been checked."""

    def __init__(
        self,
        parts: Parts,
        card: Card,
        sampler: Sampler,
        named: Mapping[str, Quantity],
        on_growth: Callable[[], None],
    ) -> None:
        """`on_growth` is called when `nbytes` has grown."""
        shared = [parts.footprint, *(scalar.parts.footprint for scalar in parts.scalars)]
        self._footprint = Footprint(shared=shared, on_growth=on_growth)
        self.names, self.definitions = list(named), list(named.values())
        turns = [parts.turn_of(at) for at in range(len(parts.layout.scales))] if parts.wrap else []
        self._parts, self._field = (
            parts,
            FromFields(parts, FieldGeometry(sampler, components_of(card), turns=turns)),
        )
        self._scalars: dict[int, Scalar] = {}  # by column
        self._positions: dict[int, int] = {}  # of those among the model's scalars
        for column, (name, quantity) in enumerate(named.items()):
            try:
                if quantity.scalar is None:
                    self._field.add(column, quantity)
                else:
                    self._positions[column] = scalar_index(card, quantity.scalar)
                    self._scalars[column] = parts.scalars[self._positions[column]]
            except InputError as error:
                raise InputError(f"`quantities.{name}`: {error}") from None
            if self._weight_bytes > max(MOST_BYTES, MOST_FIELDS * VALUE_BYTES * parts.layout.n_cells):
                raise InputError(
                    f"These `quantities` are too many for so large a field; ask for {column} at a time."
                )
        heeded = {self.names[column]: scalar.parts for column, scalar in self._scalars.items()}
        self.marks = Marks(parts, heeded, self._footprint)  # A scalar that is not asked for may lack a value.
        self.limits = np.array([_limits(card, quantity) for quantity in self.definitions]).T
        self._is_limited = bool(np.isfinite(self.limits).any())
        self._field_bars = Bars(self._field)
        units = self._field.units | {
            at: card.description.scalars[own].unit for at, own in self._positions.items()
        }
        self.variables = [Variable(name, units[column]) for column, name in enumerate(named)]
        self.terms, self.warnings = list[Quantity](), quantity_warnings(card, named)

    @property
    def nbytes(self) -> int:
        return self._weight_bytes + OBJECT_BYTES * len(self.names) + self._footprint.nbytes

    @property
    def _weight_bytes(self) -> int:
        """Roughly, once it has been used."""
        return sum(VALUE_BYTES * (one.size if one else 0) for one in self._field.usual.values())

    def values(self, rows: Array) -> Array:
        columns, projection = self._projection
        if projection and len(columns) == len(self.names):
            return projection(rows)
        values = np.empty((len(rows), len(self.names)))
        if projection:
            values[:, columns] = projection(rows)
        for column, scalar in self._scalars.items():
            values[:, column] = scalar.parts.fields(rows, None).ravel() - scalar.shift
        if others := [column for column in self._field.usual if column not in columns]:
            values[:, others] = self._field.values(rows, others)
        return np.minimum(np.maximum(values, self.limits[0]), self.limits[1]) if self._is_limited else values

    def recorded(self, rows: Array) -> Array:
        """`values` for a stand-in."""
        if self._moving:
            raise UntraceableError(self.names[self._moving[0]])
        return self._recorded(rows)

    def jacobian(self, rows: Array, *, in_codes: bool = False) -> Array:
        """(M, Q, K); 0 for text, or a constant. One that follows a shape or mask takes differences."""
        count = len(steps := self._parts.domain.box.steps)
        steps = np.r_[0 * steps, np.ones(rows.shape[1] - count)] if in_codes else steps
        jacobian = np.empty((len(rows), len(steps), len(self.names)))
        if moving := self._moving:
            jacobian[..., moving] = jacobian_by_differences(
                partial(self._field.values, columns=moving), rows, steps
            )
        still = [column for column in range(len(self.names)) if column not in moving]
        if GRADIENT_COST * len(still) >= len(steps) + 1:
            jacobian[..., still] = self._compiled.jacobian(rows, steps)
        else:
            for column, weights in zip(still, np.eye(len(still)), strict=True):
                jacobian[..., column] = self._compiled.gradient(rows, np.tile(weights, (len(rows), 1)), steps)
        return jacobian[:, count:] if in_codes else jacobian

    def std(self, rows: Array) -> Array:
        return np.asarray(np.hypot(self._bars(rows), self._relative_errors * self.values(rows)))

    def of_run(self, row: Array, field: Array, geometry: FieldGeometry | None, scalars: Array) -> Array:
        """(K,), of a simulated field: on a geometry of its own, or else on the model's."""
        values = np.empty(len(self.names))
        values[list(self._positions)] = scalars[list(self._positions.values())]
        values[list(self._field.usual)] = self._field.of_run(row, field, geometry)
        return values

    def _recorded(self, rows: Array) -> Array:
        """Without those that move."""
        columns, projection = self._projection
        linear = projection(rows) if projection else np.zeros(0)
        found = {column: linear[:, at] for at, column in enumerate(columns)}
        for column, scalar in self._scalars.items():
            found[column] = scalar.parts.compiled(None)(rows)[:, 0] - scalar.shift
        if others := [column for column in self._field.usual if column not in (*columns, *self._moving)]:
            found |= zip(others, self._field.recorded(rows, others), strict=True)
        values = np.hstack([found[column][:, None] for column in sorted(found)])
        return cast(Array, np.clip(values, *np.nan_to_num(self.limits[:, sorted(found)])))

    @cached_property
    def _compiled(self) -> Compiled:
        """It holds a copy with the same projection, so that nothing refers to itself."""
        twin = copy(self)
        twin._projection = self._projection
        return Compiled(twin._recorded, self._footprint)

    @cached_property
    def _moving(self) -> list[int]:
        """Those that follow a shape, a mask or an extreme, and so cannot be recorded."""
        field = self._field
        return [
            at
            for at in field.usual
            if field.placement.level or field.follows_the_shape(at) or self.definitions[at].where
        ]

    @cached_property
    def _projection(self) -> tuple[list[int], Compiled | None]:
        return projected(self._field, self._bars, self.limits, self._footprint)

    def _bars(self, rows: Array) -> Array:
        bars = np.empty((len(rows), len(self.names)))
        for column, scalar in self._scalars.items():
            bars[:, column] = scalar.parts.bars(rows, None).ravel()
        if self._field.usual:
            bars[:, list(self._field.usual)] = self._field_bars(rows)
        return bars

    @cached_property
    def _relative_errors(self) -> Array:
        """An integral is also as wrong as the size of the shape and the span of time are."""
        size, span = self._field.placement.size_error, self._field.placement.span_error
        return np.array(
            [
                ROUNDING
                + (one.reduce == "integral") * np.hypot(size * (not one.point), span * (one.time is None))
                for one in self.definitions
            ]
        )


def _limits(card: Card, quantity: Quantity) -> tuple[float, float]:
    """What holds for every value also holds between them, and for their mean."""
    if quantity.reduce not in ("at", "mean") or quantity.probe:
        return -np.inf, np.inf
    members, derived = components_of(card).chosen(quantity.component)
    return (-np.inf, np.inf) if derived or len(members) > 1 else bounds_of(card, members[0])
