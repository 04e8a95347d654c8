"""Parameter rows as callers write them in JSON, checked and turned into an array."""

import reprlib
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core import Card, InputError
from core.fields import by_full_names, short_names


def read_rows(parameters: Any, card: Card) -> NDArray[np.float64]:
    """The (M, Q) array of a list of rows, or of one bare row. A row is a list or an object keyed by name."""
    names = card.parameter_names
    if not isinstance(parameters, list):
        parameters = [parameters]
    elif not parameters:
        raise InputError("`parameters` is empty; send at least one row.")
    elif len(names) > 1 and not isinstance(parameters[0], list | dict):
        parameters = [parameters]
    short = short_names(names, card.description)
    rows = (by_full_names(row, short) if short and isinstance(row, dict) else row for row in parameters)
    return np.array([_read_row(row, number, names) for number, row in enumerate(rows)], np.float64)


def _is_finite_number(value: Any) -> bool:
    # Unlike math.isfinite, the comparison also takes integers too large for a float. Booleans are no numbers.
    return type(value) in (float, int) and abs(value) <= sys.float_info.max


def _read_row(row: Any, number: int, names: Sequence[str]) -> list[float]:
    if isinstance(row, dict):
        row = _in_order(row, number, names)
    values = row if isinstance(row, list) else [row]
    if len(values) != len(names):
        raise InputError(
            f"Row {number} has {len(values)} value{'s' * (len(values) != 1)} but the model takes "
            f"{len(names)} ({', '.join(names)}); give each row one number for each parameter."
        )
    for column, value in enumerate(values):
        if not _is_finite_number(value):
            shown = "null" if value is None else reprlib.repr(value)
            raise InputError(
                f"Row {number}, column {column} ({names[column]}) is {shown}; give a finite number."
            )
    return values


def _in_order(row: dict[str, Any], number: int, names: Sequence[str]) -> list[Any]:
    faults = []
    if missing := [name for name in names if name not in row]:
        faults.append(f"lacks {', '.join(map(repr, missing))}")
    if len(row) + len(missing) > len(names):
        faults.append(f"has the unknown name {reprlib.repr(next(name for name in row if name not in names))}")
    if faults:
        raise InputError(f"Row {number} {' and '.join(faults)}; give exactly {', '.join(names)}.")
    return [row[name] for name in names]
