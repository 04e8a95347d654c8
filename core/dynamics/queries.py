"""Checks on the times, signals and states that a caller gives to a driven model."""

from typing import Any

import numpy as np

from ..errors import InputError, listed
from ..parameters.space import ParameterSpace
from ..parameters.tables import is_labelled
from ..support.arrays import Array, with_nan_where_masked
from .records import LARGEST


def numbers(given: Any, key: str) -> Array:
    """None is NaN."""
    try:
        array = with_nan_where_masked(given)
        if array.dtype.kind in "biufO":
            return array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"`{key}` must be real numbers, in lists of equal lengths.")


def checked_times(given: Any) -> Array:
    times = np.atleast_1d(numbers(given, "times").squeeze())
    if times.ndim > 1 or not times.size or not (np.abs(times) < LARGEST).all():
        raise InputError("`times` must be one list of finite numbers.")
    if (is_back := np.diff(times) <= 0).any():
        at = int(is_back.argmax()) + 1
        raise InputError(
            f"`times[{at}]` is {times[at]:g}, after {times[at - 1]:g}; give them in ascending order."
        )
    return times


def checked_signals(given: Any, space: ParameterSpace, count: int, *, may_lack: bool = False) -> Array:
    """(T, S), from an array or by name. Where they `may_lack`, NaN is a value that is not known."""
    if may_lack and (given is None or isinstance(given, dict)):
        by_column = space.by_column(given or {}, "signals")
        given = {label: by_column.get(column) for column, label in enumerate(space.labels)}
    try:
        table = space.labelled_rows(given, "warn") if is_labelled(given) else None
    except InputError as error:
        raise InputError(str(error).replace("The table of parameters", "`signals`")) from None
    signals = numbers(given if table is None else table, "signals")
    if table is not None and len(signals) == 1:
        signals = np.repeat(signals, count, axis=0)
    if signals.ndim < 2 and 1 in (count, len(space)) and signals.size == count * len(space):
        signals = signals.reshape(count, -1)
    if signals.shape != (count, len(space)):
        raise InputError(
            f"`signals` has shape {list(signals.shape)}; give {[count, len(space)]}, a row for each time "
            f"with {listed(space.labels)}."
        )
    if (is_odd := ~(np.abs(signals) < LARGEST) & ~(may_lack & np.isnan(signals))).any():
        at, column = np.argwhere(is_odd)[0]
        raise InputError(
            f"`signals[{at}]` has {signals[at, column]:g} for {space.labels[column]}; give a finite number."
        )
    return signals


def checked_row(given: Any, space: ParameterSpace, runs: Array) -> Array:
    """(1, Q). Parameters that were the same in all runs may be left out together."""
    if given is None or not (len(given) if is_labelled(given) else np.asarray(given, object).size):
        if (runs != runs[0]).any():
            raise InputError(f"The model needs `parameters`; give one row with {listed(space.labels, 64)}.")
        return runs[:1]
    if not len(space):
        raise InputError("The model has no parameters; leave out `parameters`.")
    if len(rows := space.rows(given)) > 1:
        raise InputError(f"`parameters` has {len(rows)} rows; give one, and make a call for each.")
    return rows


def checked_field(given: Any, shape: tuple[int, ...], masked: Array) -> Array:
    """(1, cells), from a field or one number."""
    field, size = numbers(given, "initial"), int(np.prod(shape))
    if field.size != 1 and field.squeeze().shape not in (tuple(one for one in shape if one > 1), (size,)):
        raise InputError(
            f"`initial` has shape {list(field.shape)}; give one number, or a field of shape {list(shape)}."
        )
    row = np.resize(field, (1, size))
    row[:, masked] = 0
    if not (np.abs(row) < LARGEST).all():
        raise InputError("`initial` holds NaN or infinity; give the whole field at the first time.")
    return row


def checked_state(given: Any, size: int, initial: Any, route: str) -> Array:
    """(1, size)."""
    if initial is not None:
        raise InputError(
            "Both `initial` and `state` are given; send `initial` in the first call, and `state` later."
        )
    state = numbers(given, "state").reshape(1, -1)
    if state.size != size or not (np.abs(state) < LARGEST).all():
        raise InputError(
            f"`state` must be the {size} finite numbers that `{route}` returned for this version of the "
            f"model; it has {state.size}."
        )
    return state
