"""The parameters of a study: their names and units, and the values that each may take."""

import re
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from math import isfinite
from typing import Any, Literal, TypeVar

import numpy as np

from ..errors import InputError, listed, warn_caller
from ..names.matching import Spelling, matches, spelling_of
from ..names.variables import Variable
from ..support.arrays import Array, with_nan_where_masked
from .categories import check_codes, coded_rows
from .tables import Header, is_data_array, is_labelled, labelled_columns

# What becomes of labels that name no parameter, where the columns could go by their position.
Unknown = Literal["refuse", "warn", "ignore"]

KNOWN_ORDERS, KNOWN_LENGTH = 16, 256  # of keys that a space remembers

_A_TABLE = "The table of parameters"
_NUMBERED = re.compile(r"p\d+")
_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Parameter:
    label: str  # as the card lists it
    variable: Variable
    bounds: tuple[float, float] | None = None
    is_log: bool = False
    is_integer: bool = False
    period: float = 0.0

    def spread(self, uniform: Array) -> Array:
        """From numbers in [0, 1) to values that fill its bounds evenly on its scale, or its words."""
        low, high = (0, len(self.variable.words) - 1) if self.variable.words else self.bounds or (0, 1)
        if not (self.is_integer or self.variable.words):
            return np.clip(_between(low, high, uniform, self.is_log), low, high)
        low, high = np.ceil(low), np.floor(min(high, low + self.period - 1) if self.period else high)
        return np.asarray(np.clip(np.floor(_between(low, high + 1, uniform, self.is_log)), low, high))


@dataclass(frozen=True)
class ParameterSpace:
    """Rows are (M, Q) finite numbers, in which a word stands as its position among its parameter's."""

    parameters: tuple[Parameter, ...]

    @classmethod
    def of(cls, variables: Sequence[Variable], labels: Sequence[str] | None = None) -> "ParameterSpace":
        labels = [one.name for one in variables] if labels is None else labels
        return cls(tuple(Parameter(*pair) for pair in zip(labels, variables, strict=True)))

    @classmethod
    def of_card(cls, card: Mapping[str, Any]) -> "ParameterSpace":
        """From the JSON of a card or a dataset, of any release. Without declared bounds, the runs' hold."""
        labels = card["parameter_names"]
        variables = [
            Variable(one["name"], one["unit"], tuple(one.get("words", ())))
            for one in card.get("description", {}).get("parameters", ())
        ]
        bounds = dict(zip(labels, card.get("bounds", ()), strict=False)) | card.get("declared_bounds", {})
        return cls(
            tuple(
                Parameter(
                    label,
                    variable,
                    bounds.get(label),
                    card.get("scale", {}).get(label) == "log",
                    label in card.get("integer", ()),
                    card.get("periodic", {}).get(label, 0.0),
                )
                for label, variable in zip(labels, variables or map(Variable.parse, labels), strict=True)
            )
        )

    def __len__(self) -> int:
        return len(self.parameters)

    @cached_property
    def labels(self) -> list[str]:
        return [one.label for one in self.parameters]

    @cached_property
    def variables(self) -> list[Variable]:
        return [one.variable for one in self.parameters]

    @property
    def bounds(self) -> Array:
        """(2, Q), of a space that has them all."""
        return np.array([one.bounds for one in self.parameters], float).T

    def changed(self, column: int, **changes: Any) -> "ParameterSpace":
        parameters = list(self.parameters)
        parameters[column] = replace(parameters[column], **changes)
        return ParameterSpace(tuple(parameters))

    def spread(self, uniform: Array) -> Array:
        """From points of the unit cube to rows that fill the space."""
        return np.column_stack([one.spread(own) for one, own in zip(self.parameters, uniform.T, strict=True)])

    def by_column(self, named: Mapping[str, _Value], key: str) -> dict[int, _Value]:
        """The values of a request's `key`, which names some of the parameters."""
        labels = list(islice(named, len(self) + 1))  # One more is enough to find a fault.
        found = self._matched(labels, list(map(Variable.parse, labels)), f"`{key}`")
        if unknown := [label[:80] for at, label in enumerate(labels) if at not in found.values()]:
            remedy = f"choose from {listed(self.labels, 64)}" + ", and name each once" * bool(found)
            raise InputError(f"`{key}`: The model has no parameter {listed(unknown)}; {remedy}.")
        return {column: named[labels[at]] for column, at in sorted(found.items())}

    def order(self, table: Header, subject: str, unknown: Unknown = "refuse") -> list[int]:
        """Where each parameter stands among a table's columns. `subject` is what a message calls it."""
        count, labels = len(self), table.labels
        found = self._matched(labels, table.variables, subject)
        if len(found) == count and (table.may_hold_more or len(labels) == count):
            return [found[column] for column in range(count)]
        lacking = [repr(label) for column, label in enumerate(self.labels) if column not in found]
        if twice := [label for label in self.labels if labels.count(label) > 1]:
            raise InputError(f"{subject} has {twice[0]!r} twice; give exactly {', '.join(self.labels)}.")
        others = [reprlib.repr(label) for at, label in enumerate(labels) if at not in found.values()]
        if table.is_ordered and len(labels) == count:
            if self._is_numbered:
                return list(range(count))
            if unknown != "refuse" and all(column == at for column, at in found.items()):
                if unknown == "warn":
                    warn_caller(
                        f"{subject} has {listed(others)} where the model has {listed(lacking)}, and is taken "
                        "by position; if that is meant, rename those, or pass a plain array."
                    )
                return list(range(count))
        faults = [f"lacks {listed(lacking)}"] * bool(lacking)
        faults += [f"has the unknown name {listed(others, 3)}"] * bool(others)
        raise InputError(f"{subject} {' and '.join(faults)}; give exactly {', '.join(self.labels)}.")

    def keys_in_order(self, row: Mapping[str, Any], subject: str) -> list[str]:
        """Of a row that is keyed by name. Callers send the same keys again and again, so those are kept."""
        keys = tuple(islice(row, 2 * len(self) + 1))  # which is enough to find a fault
        if (ordered := self._known_keys.get(keys)) is None:
            ordered = [keys[at] for at in self.order(Header.of_mapping(keys), subject)]
            if len(self._known_keys) < KNOWN_ORDERS and all(len(str(key)) <= KNOWN_LENGTH for key in keys):
                self._known_keys[keys] = ordered
        return ordered

    def rows(self, parameters: Any, unknown: Unknown = "warn") -> Array:
        """From an array, one bare row, a table, a mapping, or a list of mappings.

        A solver may ask in its loop, so this is quick for an array.
        """
        count = len(self.parameters)
        try:
            rows = parameters if type(parameters) is np.ndarray else self._by_labels(parameters, unknown)
            if rows.dtype.names:
                rows = self._by_labels(rows, unknown)
            if rows.dtype.kind in ("OU" if self._has_text else "O") and count in (1, *rows.shape[-1:]):
                rows = coded_rows(rows, self.variables)
            rows = rows.astype(float, casting="same_kind", copy=False)
        except InputError:
            raise
        except (TypeError, ValueError):
            raise InputError(f"The parameters must be rows of {count} real numbers.") from None
        if rows.ndim < 2:
            rows = rows.reshape((-1, 1) if count == 1 else (1, -1))
        if rows.ndim > 2 or rows.shape[1] != count or not len(rows):
            raise InputError(
                f"The parameters have shape {rows.shape}; give one or more rows of {count} numbers."
            )
        if not isfinite(np.vdot(rows, rows)) and not np.isfinite(rows).all():  # The first is quicker.
            row, column = np.argwhere(~np.isfinite(rows))[0]
            raise InputError(f"Row {row}, column {column} is {rows[row, column]}; give a finite number.")
        if self._has_text:
            check_codes(rows, self.variables)
        return rows

    def labelled_rows(self, table: Any, unknown: Unknown) -> Array | None:
        """Its values in the order of the parameters, unchecked. None if it has no labels."""
        columns = labelled_columns(
            table.T if self.lies_along_the_first_axis(table) else table, len(self) == 1
        )
        return None if columns is None else columns.take(self.order(columns.header, _A_TABLE, unknown))

    def lies_along_the_first_axis(self, table: Any) -> bool:
        """Whether it is a DataArray that names parameters where the runs usually are."""
        turned = labelled_columns(table.T) if is_data_array(table) and table.ndim == 2 else None
        return turned is not None and bool(self._matched(*turned.header[:2], _A_TABLE))

    def _by_labels(self, parameters: Any, unknown: Unknown) -> Array:
        rows = self.labelled_rows(parameters, unknown) if is_labelled(parameters) else None
        if rows is not None:
            return rows
        return (
            with_nan_where_masked(parameters)
            if isinstance(parameters, np.ndarray)
            else np.asarray(parameters)
        )

    def _matched(self, labels: Sequence[str], variables: Sequence[Variable], subject: str) -> dict[int, int]:
        """From columns of the space to positions among the labels. It refuses a parameter in another unit."""
        given = list(map(spelling_of, labels, variables))
        found = matches(self._spellings, given)
        columns = [column for column in range(len(self)) if column not in found]
        others = sorted(set(range(len(given))).difference(found.values()))
        for own, other in matches(
            [self._spellings[column] for column in columns], [given[at] for at in others], heed_units=False
        ).items():
            raise InputError(
                f"{subject} has {variables[others[other]].label[:200]}, which should be "
                f"{self.variables[columns[own]].label}; units are never converted, so give it in that unit."
            )
        # Release 1.1.0 numbered the columns of a table, so programs may call them p0, p1 and so on.
        numbers = {f"p{column}": column for column in columns}
        if all(labels[at] in numbers for at in others) and not any(map(_NUMBERED.fullmatch, self.labels)):
            found |= {numbers[labels[at]]: at for at in others}
        return found

    @cached_property
    def _known_keys(self) -> dict[tuple[str, ...], list[str]]:
        return {}

    @cached_property
    def _spellings(self) -> list[Spelling]:
        return list(map(spelling_of, self.labels, self.variables))

    @cached_property
    def _has_text(self) -> bool:
        return any(one.words for one in self.variables)

    @property
    def _is_numbered(self) -> bool:
        return self.labels == [f"p{column}" for column in range(len(self))]


def _between(low: float, high: float, shares: Array, is_log: bool) -> Array:
    return np.asarray(low * (high / low) ** shares if is_log else low + (high - low) * shares)
