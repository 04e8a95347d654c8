"""The runs' rows of parameters, and how the rows of several files are put together."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ghmaps.io._core import Header, InputError, ParameterSpace, Variable, code_of, spelled_alike
from ghmaps.io.contents import with_unit
from ghmaps.io.errors import InvalidFileError
from ghmaps.io.names import listed
from ghmaps.io.runs.fields import check_units

MOST_PARAMETERS = 1000  # as in core
MOST_GUESSED = 64  # a wider array is not taken for parameters by its shape alone
_JUDGED_ROWS = 1000
_SMOOTH = 0.7  # Neighbouring columns of a field correlate by more, and those of a design by far less.
_CHANCE = 1.5  # Many must stay within these deviations of chance, as a mesh's nodes in any order do not.


def is_like_design(values: NDArray[Any]) -> bool:
    """Whether most columns are unrelated to their neighbours."""
    if values.shape[1] < 2:
        return True
    rows = np.asarray(values[:: len(values) // _JUDGED_ROWS + 1].real, float)
    with np.errstate(all="ignore"):
        centred = rows - rows.mean(axis=0)
        centred /= np.linalg.norm(centred, axis=0)
    neighbours = np.abs((centred[:, 1:] * centred[:, :-1]).sum(axis=0))
    most = _SMOOTH if values.shape[1] <= MOST_GUESSED else min(_SMOOTH, _CHANCE / np.sqrt(max(len(rows), 1)))
    return bool(np.median(np.nan_to_num(neighbours, nan=1)) < most)


@dataclass(frozen=True)
class Parameters:
    values: NDArray[Any]  # one row a run
    source: str  # where they stand, for the reply
    names: list[str] | None = None
    lines: Sequence[int] = ()  # each row's line in a table
    labels: Mapping[str, Sequence[str] | Sequence[float]] = field(
        default_factory=dict
    )  # text, and run numbers
    doubt: str = ""  # a warning that is due if this reading is used
    units: Sequence[str] = ()  # that are stated apart from the names
    words: Sequence[tuple[str, ...]] = ()  # of each column that holds their positions
    order: Sequence[str] = ()  # of the names and the labels in their file
    scalars: Mapping[Variable, NDArray[Any]] = field(default_factory=dict)  # results that stand beside them
    keys: Sequence[str] = ()  # the columns or the arrays that the option parameters would list
    numbers: Sequence[int] = ()  # of the rows among those that were sent, once some are left out
    failed: NDArray[Any] | None = None  # rows like `values`, of runs that left no usable result

    @classmethod
    def none(cls, count: int) -> Self:
        """Of runs that differ in their input fields or their shapes alone."""
        return cls(np.empty((count, 0)), "")

    @property
    def failed_rows(self) -> NDArray[Any]:
        return self.values[:0] if self.failed is None or not len(self.failed) else self.failed

    @property
    def variables(self) -> list[Variable]:
        names = self.names or default_names(self.values.shape[1])
        units = self.units if len(self.units) == len(names) else [""] * len(names)
        words = self.words if len(self.words) == len(names) else [()] * len(names)
        return [
            replace(with_unit(name, unit), words=own)
            for name, unit, own in zip(names, units, words, strict=True)
        ]

    def row_text(self, row: int) -> str:
        """Like `row 3 (line 5, run 17)`."""
        known = [f"line {self.lines[row]}"] if row < len(self.lines) else []
        for name, cells in self.labels.items():
            if len(cells) == len(self.values) and mostly_differ(cells):
                known.append(f"{name} {cells[row]}".removesuffix(".0"))
        return f"row {row} ({listed(known[:3])})" if known else f"row {row}"

    def with_rows(self, rows: Sequence[int]) -> Self:
        labels: dict[str, Any] = {name: [cells[row] for row in rows] for name, cells in self.labels.items()}
        return replace(
            self,
            values=self.values[list(rows)],
            lines=[self.lines[row] for row in rows] if self.lines else (),
            labels=labels,
            numbers=[self.numbers[row] for row in rows] if self.numbers else list(rows),
            scalars={variable: values[list(rows)] for variable, values in self.scalars.items()},
        )

    def with_sound_rows(self, sound: Sequence[int], unselected: Sequence[int] = ()) -> Self:
        """The other rows become failed ones, unless the user only left them `unselected`."""
        failed = np.delete(self.values, [*sound, *unselected], axis=0)
        return replace(self.with_rows(sound), failed=np.concatenate([self.failed_rows, failed]))

    def with_columns(self, columns: Sequence[int]) -> Self:
        variables = [self.variables[column] for column in columns]
        return replace(
            self,
            values=self.values[:, list(columns)],
            failed=self.failed_rows[:, list(columns)],
            names=self.names and [self.names[column] for column in columns],
            keys=[self.keys[at] for at in columns] if len(self.keys) == self.values.shape[1] else self.keys,
            units=[variable.unit for variable in variables],
            words=[variable.words for variable in variables],
        )

    def with_label(self, name: str) -> Self:
        """That parameter, if there is one, only numbers the runs."""
        if name not in (names := self.names or []) or len(names) == 1:
            return self
        rest = self.with_columns([at for at, other in enumerate(names) if other != name])
        labels = {**self.labels, name: self.values[:, names.index(name)].tolist()}
        return replace(
            rest, labels=labels, source=self.source.replace(listed(names), listed(rest.names or ()))
        )

    def with_text(self, names: Sequence[str]) -> Self:
        """With these labels as parameters too."""
        if not names:
            return self
        known = self.variables
        found = [np.unique(spelled_alike(map(str, self.labels[name])), return_inverse=True) for name in names]
        wider = replace(
            self,
            values=np.column_stack([self.values, *(codes for _, codes in found)]),
            failed=None,  # Only the runs have labels, so the words of failed rows are unknown.
            names=(every := [*(self.names or default_names(len(known))), *names]),
            keys=[*self.keys, *names],
            units=[*(one.unit for one in known), *[""] * len(names)],
            words=[*(one.words for one in known), *(tuple(words.tolist()) for words, _ in found)],
            labels={name: cells for name, cells in self.labels.items() if name not in names},
        )
        is_ordered = set(every) <= set(self.order)
        return (
            wider.with_columns(np.argsort([self.order.index(name) for name in every]).tolist())
            if is_ordered
            else wider
        )

    def in_words(self, words: Sequence[Sequence[str]]) -> Self:
        """With text as its positions among these words of each parameter.

        Another word is refused in a run, and becomes NaN in a failed row.
        """
        values, failed = self.values.copy(), self.failed_rows.copy()
        for column, (variable, wanted) in enumerate(zip(self.variables, words, strict=True)):
            if variable.words and not wanted:
                raise InvalidFileError(
                    f"{variable.name} holds text in only some of the runs; give all alike."
                )
            if not wanted:
                continue
            for value in np.unique(self.values[:, column]).tolist():
                values[self.values[:, column] == value, column] = _recoded(value, variable, wanted)
            failed[:, column] = np.nan
            for value in np.unique(self.failed_rows[:, column]).tolist():
                with suppress(InputError):
                    failed[self.failed_rows[:, column] == value, column] = _recoded(value, variable, wanted)
        return replace(
            self, values=values, words=list(map(tuple, words)), failed=failed if len(failed) else None
        )


def _recoded(value: float, variable: Variable, wanted: Sequence[str]) -> int:
    own = f"{value:.0f}" if f"{value}".removesuffix(".0") in wanted else value  # as the alloy 6061
    own = variable.words[code_of(value, variable.name, variable.words)] if variable.words else own
    return code_of(own, variable.name, wanted)


def mostly_differ(cells: Sequence[object]) -> bool:
    """As the names of runs do, of which a few may be repeated. The words of a parameter recur."""
    return 3 * len(set(cells)) > 2 * len(cells)


def default_names(count: int) -> list[str]:
    return [f"p{position}" for position in range(count)]


def arranged(
    parameters: Parameters, names: Sequence[str], place: str, units: Sequence[str] = ()
) -> Parameters:
    """The columns in the order of `names`, which have those `units`. Without names, by position."""
    space = ParameterSpace.of(list(map(with_unit, names, units or [""] * len(names))), names)
    variables, count = parameters.variables, parameters.values.shape[1]
    if parameters.names and len(parameters.names) == count and not _are_default(parameters.names):
        try:
            order = space.order(Header(list(parameters.names), variables, may_hold_more=False), place)
        except InputError as error:
            raise InvalidFileError(str(error)) from None
    elif count == len(names):
        order = list(range(count))
        check_units(variables, space.variables, place)
    else:
        raise InvalidFileError(
            f"The rows of {place} have {count} values, and there are {len(names)} parameters; "
            f"give one column each for {listed(names, 64)}."
        )
    is_described = len(variables) == len(order)
    ordered = parameters.with_columns(order) if is_described else replace(parameters, units=(), words=())
    return replace(ordered, names=list(names), doubt="")


def stacked_rows(tables: Sequence[Parameters], places: Sequence[str]) -> Parameters:
    """With the columns and units of the first."""
    first, units = tables[0], [variable.unit for variable in tables[0].variables]
    names = first.names or default_names(first.values.shape[1])
    parts = [arranged(table, names, place, units) for table, place in zip(tables, places, strict=True)]
    source = f"{first.source}, and so on in {len(tables)} files"
    return replace(one_table(parts), source=source, names=first.names)


def one_table(parts: Sequence[Parameters]) -> Parameters:
    """Of parts with the same columns. The words of the first keep their places; a scalar may have gaps."""
    columns = zip(*(part.variables for part in parts), strict=True)
    words = [
        tuple(dict.fromkeys(spelled_alike(word for one in same for word in one.words))) for same in columns
    ]
    shared = [name for name in parts[0].labels if all(name in part.labels for part in parts)]
    labels: dict[str, Any] = {name: [cell for part in parts for cell in part.labels[name]] for name in shared}
    scalars = {
        one: np.concatenate([part.scalars.get(one, np.full(len(part.values), np.nan)) for part in parts])
        for one in dict.fromkeys(one for part in parts for one in part.scalars)
    }
    coded = [part.in_words(words) for part in parts]
    return replace(
        parts[0],
        values=np.concatenate([part.values for part in coded]),
        failed=np.concatenate([part.failed_rows for part in coded]),
        lines=(),
        numbers=(),
        labels=labels,
        words=words,
        scalars=scalars,
    )


def _are_default(names: Sequence[str]) -> bool:
    return list(names) == default_names(len(names))
