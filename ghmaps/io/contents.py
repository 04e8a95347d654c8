"""What a reader finds in one file, before anything is taken for parameters or fields."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from ghmaps.io._core import MeshArrays, Variable, with_words
from ghmaps.io.errors import InvalidFileError
from ghmaps.io.names import (
    FAILED,
    SAY_INPUTS,
    NameIndex,
    is_index,
    last_part,
    listed,
    plain,
    printable,
    squeezed,
)
from ghmaps.io.plan import Role

NUMERIC_KINDS = "biufc"
TIME, SECONDS = Variable("time"), Variable("time", "s")
CELL_GROUP = "cells/"  # of the arrays that lie on the cells of a mesh
SLASH = "\u2215"  # stands for a slash within a name, where that would part groups
_INTERVAL = re.compile(
    r"\]\s*\((?:TimeStep|Each Call|Hourly|Daily|Monthly|RunPeriod|Annual)\)\s*$"
)  # of EnergyPlus


def as_text(text: str | bytes) -> str:
    return printable(text.decode(errors="replace") if isinstance(text, bytes) else text)


def with_unit(label: str, unit: str) -> Variable:
    """A label like `T (K)`, whose unit gives way to one that is stated apart."""
    variable = Variable.parse(_INTERVAL.sub("]", label.replace(SLASH, "/")))
    return replace(variable, unit=unit) if unit and not (unit == "-" and variable.unit) else variable


@dataclass(frozen=True)
class Stored:
    """An array of numbers that is read only if it is needed. A large one loads as a memory map."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    load: Callable[[], NDArray[Any]]
    axis_names: Sequence[str] = ()

    @classmethod
    def of(cls, array: NDArray[Any]) -> Self:
        return cls(array.shape, array.dtype, lambda: array)


@dataclass
class Table:
    """Rows and columns. Columns without a header are named by their position, from 0."""

    names: list[str]
    header: Literal["row", "comment"] | None
    values: NDArray[Any]  # NaN wherever a cell is not a number
    lines: Sequence[int]  # each row's line in the file
    words: dict[int, list[str]] = field(default_factory=dict)  # the columns that hold text
    faults: dict[int, str] = field(default_factory=dict)  # why a column cannot be used as numbers
    units: dict[int, str] = field(default_factory=dict)  # from a row of units
    roles: dict[int, Role] | None = None  # where the format states them; the other columns are results

    @classmethod
    def of(
        cls, variables: Sequence[Variable], values: NDArray[Any], roles: dict[int, Role] | None = None
    ) -> Self:
        """From a format that has no lines of its own to count."""
        names, units = [printable(one.name) for one in variables], [printable(one.unit) for one in variables]
        if not len(values):
            raise ValueError("it has no rows")
        return cls(names, "row", values, range(1, len(values) + 1), units=dict(enumerate(units)), roles=roles)

    def variable(self, column: int) -> Variable:
        """A column without a header has no name."""
        name = self.names[column]
        if self.roles is not None and self.units.get(column):
            return Variable(name, self.units[column])
        return with_unit(name if self.header and not name.isdigit() else "", self.units.get(column, ""))

    def numbers(self, columns: Sequence[int]) -> NDArray[Any]:
        for column in columns:
            if column in self.faults:
                raise InvalidFileError(self.faults[column])
        # Neighbouring columns are taken as a view, since a large table lies on disk.
        adjacent = bool(columns) and list(columns) == list(range(columns[0], columns[-1] + 1))
        values = self.values[:, slice(columns[0], columns[-1] + 1) if adjacent else list(columns)]
        return values.real if values.dtype.kind == "c" and not np.nan_to_num(values.imag).any() else values

    def with_rows(self, rows: NDArray[Any]) -> Self:
        words = {column: [cells[row] for row in rows] for column, cells in self.words.items()}
        return replace(self, values=self.values[rows], lines=[self.lines[row] for row in rows], words=words)

    def with_columns(self, columns: Sequence[int]) -> Self:
        def kept(by_column: Mapping[int, Any]) -> dict[int, Any]:
            return {at: by_column[column] for at, column in enumerate(columns) if column in by_column}

        return replace(
            self,
            names=[self.names[column] for column in columns],
            values=self.values[:, list(columns)],
            words=kept(self.words),
            faults=kept(self.faults),
            units=kept(self.units),
            roles=self.roles and kept(self.roles),
        )

    def columns_in(self, other: "Table") -> Sequence[int | None]:
        """Where another table has each of these columns."""
        if other.names == self.names:
            return range(len(self.names))
        return list(map(NameIndex(other.names).find, self.names))

    def is_empty(self, column: int) -> bool:
        return column not in self.faults and bool(np.isnan(self.values[:, column]).all())

    def counts_rows(self, column: int) -> bool:
        values = self.values[:, column]
        return len(values) > 2 and values[0] in (0, 1) and all(np.diff(values) == 1)

    def index_columns(self) -> list[int]:
        """The columns that only number the rows."""
        return [column for column in range(len(self.names)) if self.is_index(column)]

    def data_columns(self) -> list[int]:
        others = {*self.index_columns(), *self.words}
        return [column for column in range(len(self.names)) if column not in others]

    def is_index(self, column: int) -> bool:
        name, values = self.names[column], self.values[:, column]
        if len(self.names) == 1:
            return False
        if self.header is None:
            return column == 0 and self.counts_rows(column)
        if (squeezed(name) and not is_index(name)) or (column > 0 and squeezed(name) in ("", "i", "no")):
            return False
        return bool((values == np.round(values)).all()) and len(np.unique(values)) == len(values)


@dataclass(frozen=True)
class TimeStep:
    """One time of a run, which is read only if it is needed."""

    time: float
    load: Callable[[], "Contents"]


@dataclass
class Contents:
    """Arrays are keyed by their path in the file, with `/` between groups."""

    name: str
    format: str = ""
    arrays: dict[str, Stored] = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # of the arrays whose attributes state one
    titles: dict[str, str] = field(default_factory=dict)  # of the arrays whose key is not their name
    table: Table | None = None
    mesh: MeshArrays = field(default_factory=dict)
    sheets: list["Contents"] = field(default_factory=list)
    point_ids: NDArray[Any] | None = None  # the solver's numbers for the points of the mesh
    ghost_cells: NDArray[Any] | None = None  # true for copies of the cells of another piece
    steps: Sequence[TimeStep] = ()  # a history, whose every time has contents of its own,
    times: NDArray[Any] | None = None  # or one that lies along the first axis of every array
    clock: Variable = TIME  # what those times are
    steady: bool = False  # whether they may only be the way to a final state
    ends_in_a_line: bool = False  # as a table that was cut off does
    axes: Sequence[str] = ()  # the arrays that the option of that name picks
    order: list[str] = field(default_factory=list)  # of the keys of arrays and texts
    scalars: dict[Variable, float] = field(default_factory=dict)  # one run's results beside its field
    as_one_run: "Contents | None" = None  # of a sweep that may also be the history of a single run
    failed_with_words: NDArray[Any] | None = None  # the table `failed`, if it holds text

    def add(self, key: str, array: NDArray[Any]) -> None:
        """Keep numbers and text. The members of a record become a group."""
        if array.dtype.names:
            for member in array.dtype.names:
                self.add(f"{key}/{member}", array[member])
        elif array.dtype.kind in NUMERIC_KINDS:
            self.arrays[key] = Stored.of(array)
            self.order.append(key)
        elif array.dtype.kind == "U" and array.ndim == 2 and plain(last_part(key)) in SAY_INPUTS:
            values, columns = with_words(array, [Variable(f"in column {at}") for at in range(array.shape[1])])
            self.add(key, values)
            for at, column in enumerate(columns):
                self.add_texts(f"parameter_words_{at}", column.words)
        elif array.dtype.kind == "U" and array.ndim == 2 and plain(last_part(key)) == FAILED:
            self.failed_with_words = array
        elif array.dtype.kind in "SU" and array.itemsize:
            self.add_texts(key, array.ravel().tolist())

    def add_texts(self, key: str, texts: Sequence[str | bytes]) -> None:
        self.texts[key] = list(map(as_text, texts))
        self.order.append(key)

    def variable(self, key: str) -> Variable:
        return with_unit(self.titles.get(key) or last_part(key), self.units.get(key, ""))

    def called(self, *words: str) -> list[str]:
        """The arrays that have one of these plain names, in any group."""
        return [key for key in self.arrays if plain(last_part(key)) in words]

    def without(self, keys: Sequence[str]) -> Self:
        unwanted = set(keys)
        return replace(
            self, arrays={key: stored for key, stored in self.arrays.items() if key not in unwanted}
        )

    def joined_with(self, other: "Contents") -> Self:
        arrays, texts, units = other.arrays | self.arrays, other.texts | self.texts, other.units | self.units
        return replace(self, arrays=arrays, texts=texts, units=units)

    def is_prose(self) -> bool:
        """Whether it is a log or a report, in which a few numbers happen to stand like a table."""
        table = self.table
        return table is not None and (
            2 * len(table.faults) > len(table.names) or bool(table.faults.keys() - table.words.keys())
        )

    def inventory(self) -> str:
        """What was found, for a message."""
        if self.steps:
            return self.steps[-1].load().inventory()
        if self.table:
            return f"the columns {listed(self.table.names, 30)}"
        return listed((f"{key} {stored.shape}" for key, stored in self.arrays.items()), 30) or "no numbers"
