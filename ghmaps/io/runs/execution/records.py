"""Reads driven runs one after another, each at its own times, into one long array of snapshots."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ghmaps.io._core import Variable
from ghmaps.io.contents import Contents
from ghmaps.io.errors import InvalidFileError, ReadError
from ghmaps.io.names import listed
from ghmaps.io.process_limits import allow_time_for
from ghmaps.io.record import Records
from ghmaps.io.runs.description import described
from ghmaps.io.runs.description.stated_lists import stated
from ghmaps.io.runs.execution.signals import Signals, at_times, in_order_of, signals_in_file, without_signals
from ghmaps.io.runs.execution.stacking import (
    BROKEN,
    Reference,
    finished_steps,
    like_the_reference,
    reference_run,
    refuse_or_drop,
)
from ghmaps.io.runs.fields import Fields, check_units
from ghmaps.io.runs.planning.clocks import on_a_clock
from ghmaps.io.runs.planning.run_files import RunSource
from ghmaps.io.runs.planning.signal_files import files_of_signals
from ghmaps.io.workspace import BLOCK_BYTES, Upload, Workspace


def stacked_records(
    runs: Sequence[RunSource],
    signal_files: Sequence[Upload],
    named_files: Sequence[Upload],
    extras: Contents,
    workspace: Workspace,
) -> tuple[Fields, list[int]]:
    """The sound runs, and the positions of those among all. The fields are described at one time.

    `named_files` are those of the `signal_files` that the table names for each run, if it does.
    """
    workspace.check_runs(len(runs))
    paired = files_of_signals([run.name for run in runs if run.load], signal_files) if signal_files else {}
    beside: Sequence[Upload | None] = named_files or [paired.get(run.name) for run in runs]
    unpaired = set(signal_files).difference(beside)
    workspace.plan.leave_out("as signals of no run", [file.name for file in signal_files if file in unpaired])
    taken: dict[int, Signals] = {}

    def noting_signals(number: int, load: Callable[[], Contents]) -> Contents:
        workspace.ledger.find(contents := load())
        if not signal_files:
            taken[number], contents = without_signals(contents, workspace)
        elif file := beside[number]:
            taken[number] = signals_in_file(file, workspace)
        else:
            raise InvalidFileError(
                f"None of {listed((file.name for file in signal_files), 3)} belongs to {runs[number].name}; "
                "put each run's signals in its folder, give both the same number, or name it in the table."
            )
        return on_a_clock(contents, workspace)

    sources = [
        replace(run, load=run.load and partial(noting_signals, at, run.load)) for at, run in enumerate(runs)
    ]
    reference, whole = reference_run(sources, workspace)
    first = taken[min(taken)]
    wanted = workspace.expected_signals or first.variables
    times: dict[int, NDArray[Any]] = {}
    signals: list[NDArray[Any]] = []
    faults: dict[int, ReadError] = {}
    with (path := workspace.new_path()).open("wb") as file:
        for number, run in enumerate(sources):
            start = file.tell()
            try:
                if run.load:
                    contents = run.load()
                    check_units([contents.clock], [whole.clock], contents.name)
                    rows, own_times, own = _timed_signals(contents, taken.pop(number), wanted, workspace)
                    for block in _snapshots(contents, rows, reference, workspace):
                        workspace.check_size(file.tell() + block.nbytes, contents.name)
                        file.write(block.data)
                    times[number] = own_times
                    signals.append(own)
            except BROKEN as fault:
                faults[number] = fault
                file.truncate(file.seek(start))
    if 2 * len(faults) > len(faults) + len(times):  # Then the study is not of the kind that was planned.
        raise next(iter(faults.values()))
    refuse_or_drop(runs, faults, workspace)
    unit = stated("time_unit", whole, workspace)
    time_unit = whole.clock.unit or first.clock.unit or "".join(unit.words[:1] if unit else ())
    offsets = np.cumsum([0, *map(len, times.values())])
    records = Records(
        offsets,
        np.concatenate(list(times.values())),
        np.concatenate(signals),
        wanted,
        time_unit,
        first.source,
    )
    workspace.plan.times = ""
    fields = _at_one_time(reference)
    values = np.memmap(path, np.float64, "r", shape=(offsets[-1], *fields.values.shape[1:]))
    names = reference.extraction.names
    array = reference.contents.arrays.get(names[0])
    dimensions = list(array.axis_names)[reference.contents.times is not None :] if array else []
    rest = reference.contents.without(names).joined_with(extras)
    fields = described(replace(fields, values=values), rest, dimensions, workspace)
    what = "the columns " * bool(reference.contents.table) + listed(names, 6)
    source = f"{what} in {whole.name}" + f", and so on for {len(times)} runs" * (len(times) > 1)
    return replace(fields, source=source, files=[runs[at].name for at in times], records=records), list(times)


def _timed_signals(
    contents: Contents, signals: Signals, wanted: Sequence[Variable], workspace: Workspace
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Which of a run's rows or steps count, their times, and the signals there.

    NaN may pad the end of a short run. Of a time that is given twice, as at an event, the later row counts.
    """
    times = np.array([step.time for step in contents.steps]) if contents.times is None else contents.times
    values, is_given = in_order_of(wanted, signals), np.isfinite(times)
    if signals.times is None:
        if len(values) != len(times):
            raise InvalidFileError(
                f"There are {len(values)} rows of signals ({signals.source}) for {len(times)} times; give a "
                "row for each, or the signals' own times in a column called time."
            )
        is_given &= ~np.isnan(values).all(axis=1)
    times = times[: len(np.trim_zeros(is_given, "b"))]
    if len(faulty := np.flatnonzero(~(np.diff(times) >= 0))):
        place = f"line {contents.table.lines[faulty[0] + 1]}" if contents.table else f"step {faulty[0] + 1}"
        raise InvalidFileError(
            f"The time in {contents.name} is missing or goes back at {place}; give each run rising times."
        )
    rows = np.flatnonzero(np.diff(times, append=np.inf))
    if len(rows) < 2:
        raise InvalidFileError(f"{contents.name} has only one time; a driven run needs its whole history.")
    if signals.times is None:
        values = values[rows]
    if not np.isfinite(values).all():
        time = (times[rows] if signals.times is None else signals.times)[
            np.isfinite(values).all(axis=1).argmin()
        ]
        raise InvalidFileError(f"The signals ({signals.source}) have no value at time {time:g}; fill it in.")
    return (
        rows,
        times[rows],
        at_times(replace(signals, values=values), times[rows], contents.clock, workspace),
    )


def _snapshots(
    contents: Contents, rows: NDArray[Any], reference: Reference, workspace: Workspace
) -> Iterator[NDArray[Any]]:
    """A run's fields at these rows or steps, in blocks. A measured record may have gaps."""
    steps = finished_steps(contents, reference, workspace)
    blocks: Iterable[NDArray[Any]]
    if contents.times is None:
        blocks = (like_the_reference(reference, steps[row].load(), workspace)[np.newaxis] for row in rows)
    else:
        history = like_the_reference(reference, contents, workspace)
        if history.shape[:1] != contents.times.shape:
            raise InvalidFileError(
                f"The field in {contents.name} has shape {history.shape}, and there are "
                f"{len(contents.times)} times; give the runs first, then the times, and then the other axes."
            )
        count = math.ceil(len(rows) * history[0].size * 8 / BLOCK_BYTES)
        blocks = (history[some] for some in np.array_split(rows, np.clip(count, 1, len(rows))))
    lacking = []
    for block in blocks:
        allow_time_for(block.nbytes)
        if block.dtype.kind == "c" or not block.size:
            raise InvalidFileError(f"The field in {contents.name} is complex or empty; give real numbers.")
        if np.isinf(block).any():
            raise InvalidFileError(f"{contents.name} holds infinite values; repair it.")
        lacking += np.isnan(block).reshape(len(block), -1).mean(axis=1).tolist()
        yield np.ascontiguousarray(block, np.float64)
    is_whole = np.equal(lacking, min(lacking))
    if min(lacking) == 1 or (not is_whole[-2:].any() and is_whole[: is_whole.sum()].all()):
        raise InvalidFileError(f"{contents.name} ends in NaN or missing values, as a run that diverged does.")


def _at_one_time(reference: Reference) -> Fields:
    fields = reference.fields
    if reference.contents.times is None:
        return fields
    return replace(
        fields,
        values=fields.values[0],
        axes=[],
        component_axis=None if fields.component_axis is None else fields.component_axis - 1,
        mesh_along=[axis - 1 for axis in fields.mesh_along],
    )
