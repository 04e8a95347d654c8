"""The runs of a driven system, checked: each with its own times, signals and fields."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, listed
from ..names.runs import checked_labels, run_name
from ..runs.checks import parameter_table
from ..support.arrays import Array, blocks, with_nan_where_masked

MOST_SIGNALS = 64
FEWEST_TIMES = 12  # of all runs together
LARGEST = 1e100  # no square of a smaller value overflows


class Record(NamedTuple):
    times: Array  # (T,), ascending
    signals: Array  # (T, S); each holds until the next time
    fields: Array  # (T, ...), perhaps memory-mapped
    is_known: Array  # (T,): whether the field has its values at that time

    def rows(self, which: slice | Array) -> Array:
        """Some of the fields, flat and in memory."""
        return np.array(self.fields[which], float).reshape(-1, prod(self.fields.shape[1:]))


@dataclass(frozen=True)
class Records:
    parameters: Array  # (N, Q), where Q may be 0
    each: list[Record]
    mask: Array  # (cells,): those that never have a value
    labels: tuple[str, ...]
    warnings: list[str]

    @property
    def field_shape(self) -> tuple[int, ...]:
        return self.each[0].fields.shape[1:]


def check_records(
    parameters: Any, fields: Any, signals: Any, time: Any, labels: Sequence[str] | None = None
) -> list[str]:
    """Raise what `train` would of these runs, or return its warnings."""
    return checked_records(parameters, fields, signals, time, labels).warnings


def checked_records(
    parameters: Any, fields: Any, signals: Any, time: Any, labels: Sequence[str] | None = None
) -> Records:
    if lacking := [
        f"`{key}`" for key, one in [("fields", fields), ("signals", signals), ("time", time)] if one is None
    ]:
        raise InputError(f"A driven system needs `fields`, `signals` and `time`; give {listed(lacking)}.")
    runs = _split(_arrays(time, "time"), _arrays(signals, "signals"), _arrays(fields, "fields"))
    names = checked_labels(labels, len(runs))
    each = [_checked(*run, f"run {run_name(at, names)}") for at, run in enumerate(runs)]
    for at, one in enumerate(each):
        for key, own, first in [
            ("fields", one.fields, each[0].fields),
            ("signals", one.signals, each[0].signals),
        ]:
            if own.shape[1:] != first.shape[1:]:
                raise InputError(
                    f"At each time, run {run_name(at, names)} has {key} of shape {own.shape[1:]} and the "
                    f"first run {first.shape[1:]}; give all runs the same."
                )
    each, mask, warnings = _with_gaps(each, names)
    if (count := sum(int(one.is_known.sum()) for one in each)) < FEWEST_TIMES:
        raise InputError(f"The runs have a field at {count} times in all; give at least {FEWEST_TIMES}.")
    return Records(_parameter_rows(parameters, len(each)), each, mask, names, warnings)


def _arrays(given: Any, key: str) -> Array | list[Array]:
    """A list of arrays is kept as one, so that they may differ in length and are not copied."""
    try:
        is_list = isinstance(given, list | tuple) and len(given) > 0 and np.ndim(given[0]) > 0
        found = [with_nan_where_masked(one) for one in (given if is_list else [given])]
    except ValueError:
        raise InputError(f"The rows of `{key}` differ in length within a run; give arrays.") from None
    if odd := [one.dtype for one in found if one.dtype.kind not in "biuf"]:
        raise InputError(f"`{key}` is of type {odd[0]}; give real numbers.")
    if any(not one.ndim for one in found):
        raise InputError(f"`{key}` holds a single number; give one for each time.")
    return found if is_list else found[0]


def _split(time: Any, signals: Any, fields: Any) -> list[tuple[Array, Array, Array]]:
    if not isinstance(time, list) and time.ndim == 1:
        is_stacked = (
            len(signals) > 0 and len(fields) > 0 and signals[0].shape[:1] == fields[0].shape[:1] == time.shape
        )
        if len(signals) == len(time) and not is_stacked:
            return [(time, _stacked(signals, "signals"), _stacked(fields, "fields"))]
        time = [time] * len(signals)
    if not len(time) == len(signals) == len(fields) > 0:
        raise InputError(
            f"There are {len(signals)} runs in `signals`, {len(fields)} in `fields` and {len(time)} in "
            "`time`; give `signals` as (runs, times, signals) and `fields` as (runs, times, ...)."
        )
    return list(zip(time, signals, fields, strict=True))


def _stacked(rows: Any, key: str) -> Array:
    if isinstance(rows, list) and len({one.shape for one in rows}) > 1:
        raise InputError(f"The rows of `{key}` differ in length; give each run its own `time`.")
    return np.asarray(rows)


def _checked(times: Array, signals: Array, fields: Array, name: str) -> Record:
    if (
        times.ndim != 1
        or signals.ndim not in (1, 2)
        or not times.shape == signals.shape[:1] == fields.shape[:1]
    ):
        raise InputError(
            f"In {name}, `time` has shape {times.shape}, `signals` {signals.shape} and `fields` "
            f"{fields.shape}; give (times,), (times, signals) and (times, ...)."
        )
    if not signals.size or not fields.size or signals[0].size > MOST_SIGNALS:
        raise InputError(f"In {name}, give at least one value of the field, and 1 to {MOST_SIGNALS} signals.")
    length = len(np.trim_zeros(~np.isnan(times), "b"))
    times, signals = times[:length].astype(float), signals.reshape(len(times), -1)[:length].astype(float)
    if not (np.abs(times) < LARGEST).all() or (np.diff(times) < 0).any():
        at = np.flatnonzero(~(np.abs(times) < LARGEST) | (np.diff(times, prepend=-np.inf) < 0))[0]
        raise InputError(
            f"In {name}, time number {at} is {times[at]:g}; give finite times in ascending order."
        )
    if not length or times[0] == times[-1]:
        raise InputError(f"In {name}, no time passes; give at least two different times.")
    if not (np.abs(signals) < LARGEST).all():
        at, column = np.argwhere(~(np.abs(signals) < LARGEST))[0]
        raise InputError(
            f"In {name}, signal {column} is {signals[at, column]:g} at time {times[at]:g}; give a number."
        )
    # A solver may write a time twice, before and after a jump. The later row holds from then on.
    kept = slice(length) if np.diff(times).all() else np.flatnonzero(np.diff(times, append=np.inf))
    return Record(times[kept], signals[kept], fields[kept], np.ones(len(times[kept]), bool))


def _with_gaps(each: list[Record], labels: Sequence[str]) -> tuple[list[Record], Array, list[str]]:
    """A cell that never has a value is masked. A time at which any other lacks one is a gap."""
    cells = each[0].fields[0].size
    mask, lacking = np.ones(cells, bool), []
    for at, one in enumerate(each):
        counts = []
        for part in blocks(len(one.times), cells):
            if (np.abs(rows := one.rows(part)) > LARGEST).any():
                raise InputError(
                    f"The field of run {run_name(at, labels)} passes {LARGEST:g}; leave that run out."
                )
            mask &= np.isnan(rows).all(axis=0)
            counts.append(np.isnan(rows).sum(axis=1))
        lacking.append(np.concatenate(counts))
    each = [one._replace(is_known=own == mask.sum()) for one, own in zip(each, lacking, strict=True)]
    if blank := [at for at, one in enumerate(each) if mask.all() or one.is_known.sum() < 2]:
        raise InputError(
            f"The field of run {run_name(blank[0], labels)} is whole at fewer than two times; leave out that "
            "run, or the cells that hold NaN."
        )
    gaps = sum(int((~one.is_known).sum()) for one in each)
    return (
        each,
        mask,
        [f"At {gaps} of the times the field holds NaN, and only the signals are used."] * bool(gaps),
    )


def _parameter_rows(parameters: Any, count: int) -> Array:
    if parameters is None or not np.asarray(parameters, object).size:
        return np.zeros((count, 0))
    table = parameter_table(parameters)
    table = table.T if count == 1 and table.shape[1] == 1 else table
    if len(table) != count:
        raise InputError(
            f"There are {count} runs and {len(table)} rows of parameters; give one for each run."
        )
    if not (np.abs(table) < LARGEST).all():
        run, column = np.argwhere(~(np.abs(table) < LARGEST))[0]
        raise InputError(f"Parameter {column} of run {run} is {table[run, column]:g}; give a finite number.")
    return table
