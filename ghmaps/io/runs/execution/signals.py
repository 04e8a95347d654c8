"""A run's signals: taken from its own file or from one beside it, and brought to the times of its field."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ghmaps.io._core import Variable
from ghmaps.io.contents import TIME, Contents, Table, with_unit
from ghmaps.io.errors import InvalidFileError, MisfitError
from ghmaps.io.names import NameIndex, axis_kind, find, last_part, listed, plain, select
from ghmaps.io.readers import read
from ghmaps.io.runs.description.stated_lists import stated, with_stated_units
from ghmaps.io.runs.fields import check_units
from ghmaps.io.runs.planning.clocks import clock_column, has_places, on_a_clock, with_dates_as_hours
from ghmaps.io.runs.planning.times import PRINTED, time_column
from ghmaps.io.signal_arrays import SIGNALS, keys_called_signals
from ghmaps.io.workspace import Upload, Workspace

_UNSEEN = 0.1  # of a signal's spread: if it varies by more within the runs' steps, the runs hide too much
_OTHER_SPAN = 50  # A table of signals that lasts this many times longer or shorter may be in another unit.


@dataclass(frozen=True)
class Signals:
    variables: Sequence[Variable]  # A name is empty where the file has none.
    values: NDArray[Any]  # (T, S)
    source: str
    times: NDArray[Any] | None = None  # unless they have a row for each time of the run
    clock: Variable = TIME


def signal_positions(names: Sequence[str], place: str, workspace: Workspace) -> list[int]:
    """Those that the option names, or else those that the earlier runs have."""
    if workspace.choices.signals:
        return select("signals", workspace.choices.signals, names, place)
    found = [find(one.name, names) for one in workspace.expected_signals]
    return [] if None in found else [at for at in found if at is not None]


def signal_keys(contents: Contents, workspace: Workspace) -> list[str]:
    keys = list(contents.arrays)
    called = [] if workspace.choices.signals else keys_called_signals(contents)
    return called or [keys[at] for at in signal_positions(keys, contents.name, workspace)]


def without_signals(contents: Contents, workspace: Workspace) -> tuple[Signals, Contents]:
    """The signals among a run's columns or arrays, and the rest of it."""
    if contents.steps:
        raise MisfitError(
            f"{contents.name} holds only fields at each step; write the signals into a table beside each "
            "run, and pick those with the option signal_files.",
            "signals",
        )
    if (table := contents.table) is None:
        keys = signal_keys(contents, workspace)
        return _in_arrays(contents, keys, workspace), contents.without(keys)
    columns = signal_positions(table.names, contents.name, workspace)
    signals = _in_columns(contents, table, columns, workspace)
    rest = table.with_columns([at for at in range(len(table.names)) if at not in columns])
    if has_places(rest):
        signals = _once_a_time(signals, rest)
    return signals, replace(contents, table=rest)


def signals_in_file(file: Upload, workspace: Workspace) -> Signals:
    contents = read(file, workspace)
    if contents.table:
        return _in_table(with_dates_as_hours(contents, workspace), workspace)
    if any(axis_kind(contents.variable(key)) == "time" for key in contents.arrays):
        contents = on_a_clock(contents, workspace)
    signals = _in_arrays(contents, signal_keys(contents, workspace) or list(contents.arrays), workspace)
    return replace(signals, times=contents.times, clock=contents.clock)


def _in_table(contents: Contents, workspace: Workspace) -> Signals:
    """Each column of numbers but the times, which come first if the table has no header."""
    table = contents.table
    assert table is not None
    clock = clock_column(table, workspace)
    if clock is None and table.header is None and len(table.names) > 1:
        clock = 0
    others = [at for at in table.data_columns() if at != clock and not _counts_steps(table, at)]
    columns = signal_positions(table.names, contents.name, workspace) or others
    signals = _in_columns(contents, table, columns, workspace)
    if clock is None:
        return signals
    return replace(signals, times=table.numbers([clock])[:, 0].real, clock=table.variable(clock))


def _counts_steps(table: Table, column: int) -> bool:
    return axis_kind(table.variable(column)) == "count" and table.counts_rows(column)


def _in_columns(contents: Contents, table: Table, columns: Sequence[int], workspace: Workspace) -> Signals:
    names = [table.names[column] for column in columns]
    _check_found(names, contents, workspace)
    values = _real(table.numbers(columns), contents.name)
    variables = _named(list(map(table.variable, columns)), contents, workspace)
    return Signals(
        variables, values, f"the column{'s' * (len(names) > 1)} {listed(names)} in {contents.name}"
    )


def _in_arrays(contents: Contents, keys: Sequence[str], workspace: Workspace) -> Signals:
    _check_found(keys, contents, workspace)
    arrays, variables = [np.atleast_1d(contents.arrays[key].load()) for key in keys], []
    source = f"{listed(keys)} in {contents.name}"
    if any(array.ndim > 2 or len(array) != len(arrays[0]) for array in arrays):
        raise InvalidFileError(
            f"The signals ({source}) have shape {listed(array.shape for array in arrays)}; give each run a "
            "row for each time, and a column for each signal."
        )
    for key, array in zip(keys, arrays, strict=True):
        own, count = contents.variable(key), array[:1].size
        name = "" if plain(last_part(key)) == SIGNALS or contents.format == "npy" else own.name
        variables += [
            Variable(f"{name}_{at}" if name and count > 1 else name, own.unit) for at in range(count)
        ]
    return Signals(_named(variables, contents, workspace), _real(np.column_stack(arrays), source), source)


def _check_found(names: Sequence[str], contents: Contents, workspace: Workspace) -> None:
    if not names:
        wanted = listed(one.name for one in workspace.expected_signals)
        raise InvalidFileError(
            f"{contents.name} lacks the signals{f' {wanted}' * bool(wanted)} (it holds "
            f"{contents.inventory()}); name them with the option signals, or their files with signal_files."
        )
    workspace.ledger.taken.update(names)
    if not workspace.choices.signal_files:
        workspace.ledger.take("signals", names)


def _real(values: NDArray[Any], source: str) -> NDArray[Any]:
    if values.dtype.kind == "c":
        raise InvalidFileError(f"The signals ({source}) are complex; give real and imaginary parts apart.")
    return np.array(values, np.float64)


def _named(variables: Sequence[Variable], contents: Contents, workspace: Workspace) -> list[Variable]:
    if names := stated("signal_names", contents, workspace):
        if len(names.words) == len(variables):
            given = map(Variable.parse, names.words)
            variables = [
                with_unit(one.name, one.unit or own.unit) for one, own in zip(given, variables, strict=True)
            ]
        else:
            names.misfit(f"do not fit the {len(variables)} signals", "give one for each")
    return with_stated_units("signal", variables, contents, workspace)


def _once_a_time(signals: Signals, table: Table) -> Signals:
    """Of a table with a row for each time and place."""
    moments = table.values[:, time_column(table)].real
    times, first, each = np.unique(moments, return_index=True, return_inverse=True)
    if not np.array_equal(signals.values[first][each], signals.values, equal_nan=True):
        raise InvalidFileError(
            f"The signals ({signals.source}) differ between the rows of one time; a signal has one value for "
            "all places."
        )
    return replace(signals, values=signals.values[first], times=times)


def in_order_of(wanted: Sequence[Variable], signals: Signals) -> NDArray[Any]:
    """The columns by name, or by position if they have none."""
    names = [one.name for one in signals.variables]
    order: list[int | None] = list(range(len(names)))
    if all(names) and all(one.name for one in wanted):
        order = list(map(NameIndex(names).find, (one.name for one in wanted)))
    if len(names) != len(wanted) or None in order:
        own = listed(names) if all(names) else len(names)
        theirs = listed(one.name for one in wanted) if all(one.name for one in wanted) else len(wanted)
        raise InvalidFileError(
            f"The signals ({signals.source}) are {own}, and those of the other runs {theirs}; give all runs "
            "the same, or name them with the option signal_names."
        )
    columns = [at for at in order if at is not None]
    check_units([signals.variables[at] for at in columns], wanted, signals.source)
    return signals.values[:, columns]


def at_times(signals: Signals, times: NDArray[Any], clock: Variable, workspace: Workspace) -> NDArray[Any]:
    """Signals on other times give their mean over each of the run's steps, which keeps their integral."""
    own, is_linear = (
        times if signals.times is None else signals.times,
        workspace.choices.interpolation == "linear",
    )
    check_units([signals.clock], [clock], signals.source)
    if not np.isfinite(own).all() or (np.diff(own) < 0).any():
        raise InvalidFileError(
            f"The times of the signals ({signals.source}) have a gap or do not rise; mend them."
        )
    own = _snapped(own, times)
    if own[0] > times[0]:
        raise InvalidFileError(
            f"The signals ({signals.source}) start at {own[0]:g}, and the run at {times[0]:g}; add their "
            "values at the start."
        )
    if not np.array_equal(own, times):
        _tell_of_own_times(own, times, workspace)

    def value_at(moments: NDArray[Any]) -> NDArray[Any]:
        if is_linear:
            return np.column_stack([np.interp(moments, own, column) for column in signals.values.T])
        return signals.values[np.searchsorted(own, moments, "right") - 1]

    edges = np.union1d(times, own[(times[0] < own) & (own < times[-1])])
    pieces, starts = value_at((edges[:-1] + edges[1:]) / 2), np.searchsorted(edges, times[:-1])
    counts, widths = np.diff(starts, append=len(pieces)), np.diff(edges)[:, None]
    # As a change from each step's first piece, a value that holds through the step stays exact.
    changes = pieces - np.repeat(pieces[starts], counts, axis=0)
    means = pieces[starts] + np.add.reduceat(changes * widths, starts) / np.diff(times)[:, None]
    unseen = np.average((pieces - np.repeat(means, counts, axis=0)) ** 2, 0, widths[:, 0])
    spread = np.average((pieces - np.average(pieces, 0, widths[:, 0])) ** 2, 0, widths[:, 0])
    if ((unseen > _UNSEEN**2 * spread) & (np.ptp(pieces, axis=0) > 0)).any():
        workspace.warn(
            "The signals change between the times at which the results were saved, and only their mean over "
            "each step is known to a model; save the results more often, or whenever a signal jumps."
        )
    return np.vstack([means, value_at(times[-1:])])


def _snapped(own: NDArray[Any], times: NDArray[Any]) -> NDArray[Any]:
    """Those that differ from one of the run's times only by printing become that time."""
    after = np.clip(np.searchsorted(times, own), 1, len(times) - 1)
    nearest = np.where(own - times[after - 1] < times[after] - own, times[after - 1], times[after])
    room = np.minimum(PRINTED * np.abs(nearest), (times[after] - times[after - 1]) / 100)
    return np.where(np.abs(own - nearest) <= room, nearest, own)


def _tell_of_own_times(own: NDArray[Any], times: NDArray[Any], workspace: Workspace) -> None:
    workspace.note("The signals have times of their own; each step of a run gets their mean over that step.")
    if (
        workspace.choices.interpolation is None
        and len(own) > 1
        and np.median(np.diff(own)) > 1.5 * np.median(np.diff(times))
    ):
        workspace.ledger.inferred["interpolation"] = "hold"
        workspace.warn(
            "The signals have fewer times than the results, and each value was taken to hold until the next; "
            "if the solver ramped between them, set the option interpolation=linear."
        )
    if len(own) > 2 and not 1 / _OTHER_SPAN < np.ptp(own) / np.ptp(times) < _OTHER_SPAN:
        workspace.warn(
            "Some signals last far longer or shorter than their runs; check that both give the time in the "
            "same unit."
        )
