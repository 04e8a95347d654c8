"""Parameter rows as callers write them in JSON, checked and turned into an array."""

import reprlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.formats.large_json import Large, pieces_of
from core import InputError
from core.parameters.categories import check_codes, code_of
from core.parameters.space import ParameterSpace
from core.stopping import checkpoint


def read_rows(parameters: Any, space: ParameterSpace) -> Iterator[NDArray[np.float64]]:
    """A list of rows, or one bare row, as arrays (M, Q). A row is a list or an object keyed by name."""
    if isinstance(parameters, np.ndarray):  # as an archive gives them
        yield space.rows(parameters)
        return
    names, count = space.labels, 0
    for piece in pieces_of(parameters):
        checkpoint()
        if piece == []:
            raise InputError("`parameters` is empty; send at least one row.")
        is_bare = not isinstance(piece, list) or (
            len(names) > 1 and not isinstance(piece[0], list | dict | Large)
        )
        rows = [parameters] if is_bare and not count else piece
        if (array := _plain_table(rows, space)) is None:
            array = np.array(
                [_read_row(row, number, space) for number, row in enumerate(rows, count)], np.float64
            )
        else:
            check_codes(array, space.variables)
        count += len(array)
        yield array


def _plain_table(rows: list[Any], space: ParameterSpace) -> NDArray[np.float64] | None:
    """Rows that are all alike, without a step of Python for each value. None if they need a closer look."""
    names, kinds, values = space.labels, set(map(type, rows)), rows
    with suppress(OverflowError, KeyError, InputError):
        if kinds in ({list}, {dict}):
            if set(map(len, rows)) != {len(names)}:
                return None
            if kinds == {dict}:
                keys = space.keys_in_order(rows[0], "Row 0")
                rows = list(zip(*(map(itemgetter(key), rows) for key in keys), strict=True))
            values = list(chain.from_iterable(rows))
        if set(map(type, values)) <= {float, int} and len(values) == len(rows) * len(names):
            table = np.array(values, np.float64).reshape(len(rows), -1)
            return table if np.isfinite(table).all() else None
    return None


def _is_finite_number(value: Any) -> bool:
    # Unlike math.isfinite, the comparison also takes integers too large for a float. Booleans are no numbers.
    return type(value) in (float, int) and abs(value) <= sys.float_info.max


def _read_row(row: Any, number: int, space: ParameterSpace) -> list[float]:
    names = space.labels
    if isinstance(row, Large):
        raise InputError(f"Row {number} is {row!r}; give each row one number for each of {', '.join(names)}.")
    if isinstance(row, dict):
        row = [row[key] for key in space.keys_in_order(row, f"Row {number}")]
    values = list(row) if isinstance(row, list) else [row]
    if len(values) != len(names):
        raise InputError(
            f"Row {number} has {len(values)} value{'s' * (len(values) != 1)} but the model takes "
            f"{len(names)} ({', '.join(names)}); give each row one number for each parameter."
        )
    for column, value in enumerate(values):
        if words := space.variables[column].words:
            try:
                values[column] = code_of(value, names[column], words)
            except InputError as error:
                raise InputError(f"Row {number}: {error}") from None
        elif not _is_finite_number(value):
            shown = "null" if value is None else reprlib.repr(value)
            raise InputError(
                f"Row {number}, column {column} ({names[column]}) is {shown}; give a finite number."
            )
    return values
