"""Checks on what a caller asks of a model. A solver may ask in its loop, so they are quick on sound input."""

from collections.abc import Mapping, Sequence
from math import isfinite
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, listed
from ..fields.variables import Variable
from ..fields.words import check_codes, coded_rows
from ..support.arrays import Array


def checked_rows(parameters: ArrayLike, variables: Sequence[Variable], has_text: bool) -> Array:
    """(M, Q) finite numbers, with each word as its position."""
    count = len(variables)
    try:
        rows = np.asarray(_by_labels(parameters, variables) if hasattr(parameters, "keys") else parameters)
        if rows.dtype.kind in ("OU" if has_text else "O") and count in (1, *rows.shape[-1:]):
            rows = coded_rows(rows, variables)
        rows = rows.astype(float, casting="same_kind", copy=False)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"The parameters must be rows of {count} real numbers.") from None
    if rows.ndim < 2:
        rows = rows.reshape((-1, 1) if count == 1 else (1, -1))
    if rows.ndim > 2 or rows.shape[1] != count or not len(rows):
        raise InputError(f"The parameters have shape {rows.shape}; give one or more rows of {count} numbers.")
    if not isfinite(np.vdot(rows, rows)) and not np.isfinite(rows).all():  # The first is quicker.
        row, column = np.argwhere(~np.isfinite(rows))[0]
        raise InputError(f"Row {row}, column {column} is {rows[row, column]}; give a finite number.")
    if has_text:
        check_codes(rows, variables)
    return rows


def _by_labels(table: Any, variables: Sequence[Variable]) -> ArrayLike:
    """A table, or one of its rows, goes by position unless its labels put a parameter elsewhere."""
    keys = list(table.keys())
    given = [Variable.parse(str(key)) for key in keys]
    places = [
        next(
            (at for at, own in enumerate(given) if own.name == one.name and own.unit in ("", one.unit)), None
        )
        for one in variables
    ]
    if not isinstance(table, Mapping) and all(place in (None, at) for at, place in enumerate(places)):
        return np.asarray(table)
    named = [keys[place] for place in places if place is not None]
    if not len(named) == len(keys) == len(variables):
        wanted = listed(one.name for one in variables)
        raise InputError(f"The parameters are labelled {listed(map(str, keys))}; give {wanted}.")
    return np.array([table[key] for key in named], object).T


def checked_cells(cells: ArrayLike | None, count: int) -> Array | None:
    """Flat indices into a field of `count` cells."""
    if cells is None:
        return None
    chosen = np.asarray(cells).ravel()
    if chosen.dtype.kind in "iu" and chosen.size:
        chosen = chosen.astype(np.intp, copy=False)
        if chosen[chosen.argmin()] >= 0 and chosen[chosen.argmax()] < count:
            return chosen
    raise InputError(f"The cells must be one or more whole numbers from 0 to {count - 1}.")


def checked_weights(weights: ArrayLike, shape: tuple[int, ...], dtype: str) -> Array:
    """In the `shape` of the results, (M, ...)."""
    try:
        own = np.asarray(weights).astype(dtype, casting="same_kind", copy=False)
        return own[None] if (1, *own.shape) == shape else np.broadcast_to(own, shape)  # which is slower
    except (TypeError, ValueError):
        raise InputError(f"`weights` must be {dtype} numbers of shape {shape[1:]}.") from None
