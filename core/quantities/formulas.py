"""Quantities among which some are expressions, on top of those that the model gives itself."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..fields.geometry import FieldGeometry
from ..names.variables import Variable
from ..protocols import BoundQuantities
from ..support.arrays import Array
from ..trust.error_bars import Z
from .expression import CONSTANTS, parsed
from .names import Closure


class Formulas:
    """A value that is not finite, such as the root of a negative number, is NaN."""

    def __init__(
        self, names: Sequence[str], closure: Closure, terms: BoundQuantities, parameters: Sequence[Variable]
    ) -> None:
        self._terms, self._columns = terms, closure.parameters
        self._expressions = {
            name: parsed(one.expression) for name, one in closure.definitions.items() if one.expression
        }
        self.names, self.definitions = list(names), [closure.definitions[name] for name in names]
        self.marks, self.warnings, self.terms = terms.marks, terms.warnings, terms.definitions
        units = {one.name: one.unit for one in terms.variables}
        units |= {name: parameters[column].unit for name, column in self._columns.items()}
        for name, expression in self._expressions.items():
            only = expression.steps[0] if len(expression.steps) == 1 else ""
            units[name] = closure.definitions[name].unit or units.get(str(only), "")
        self.variables = [Variable(name, units[name]) for name in names]
        limits = dict(zip(terms.names, terms.limits.T, strict=True))
        self.limits = np.array([limits.get(name, (-np.inf, np.inf)) for name in names]).T

    def values(self, rows: Array) -> Array:
        return self._table(rows, self._terms.values(rows))

    def of_run(self, row: Array, field: Array, geometry: FieldGeometry | None, scalars: Array) -> Array:
        return np.asarray(self._table(row[None], self._terms.of_run(row, field, geometry, scalars)[None])[0])

    def recorded(self, rows: Array) -> Array:
        known = self._known(rows, self._terms.recorded(rows) if self._terms.names else rows)
        return np.hstack([(known[name] + 0 * rows[:, 0])[:, None] for name in self.names])

    def std(self, rows: Array) -> Array:
        """Terms come from the same runs, and may err together, so their effects add up."""
        terms, bars = self._terms.values(rows), Z * self._terms.std(rows)
        values = self._table(rows, terms)
        found = 0 * values
        for is_moved in np.eye(terms.shape[1], dtype=bool):
            moved = (self._table(rows, np.where(is_moved, terms + way * bars, terms)) for way in (1, -1))
            found += np.fmax(*(np.abs(own - values) for own in moved)) / Z
        return found

    def jacobian(self, rows: Array, *, in_codes: bool = False) -> Array:
        known, inner = (
            self._known(rows, self._terms.values(rows)),
            self._terms.jacobian(rows, in_codes=in_codes),
        )
        own = np.arange(inner.shape[1])[:, None]
        derivatives: dict[str, Any] = dict.fromkeys(CONSTANTS, 0)
        derivatives |= {name: (own == column) * float(not in_codes) for name, column in self._columns.items()}
        derivatives |= zip(self._terms.names, inner.T, strict=True)  # each (Q, M)
        with np.errstate(all="ignore"):
            for name, expression in self._expressions.items():
                derivatives[name] = expression.derivative(known, derivatives)
            found = [
                derivatives[name] + np.zeros((len(own), len(rows))) + 0 * known[name] for name in self.names
            ]
        return _finite(np.transpose(found))

    def _table(self, rows: Array, terms: Array) -> Array:
        known, table = self._known(rows, terms), np.empty((len(rows), len(self.names)))
        for column, name in enumerate(self.names):
            table[:, column] = known[name]
        return _finite(table)

    def _known(self, rows: Array, terms: Array) -> Mapping[str, Any]:
        known: dict[str, Any] = CONSTANTS | {name: rows[:, column] for name, column in self._columns.items()}
        known |= {name: terms[:, column] for column, name in enumerate(self._terms.names)}
        with np.errstate(all="ignore"):
            for name, expression in self._expressions.items():
                known[name] = expression.value(known)
        return known


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, np.nan)
