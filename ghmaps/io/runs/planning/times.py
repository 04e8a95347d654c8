"""Which of a run's times are taken: its whole history, its last time, or the one that an option names."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ghmaps.io.contents import Contents, Stored, Table, TimeStep
from ghmaps.io.errors import InvalidFileError
from ghmaps.io.names import axis_kind, plain
from ghmaps.io.workspace import Workspace
from ghmaps.solver_files import chosen_times

PRINTED = 1e-5  # of a time; smaller differences come of printing


def time_choice(samples: Sequence[Contents], workspace: Workspace) -> str:
    if workspace.is_driven:
        if workspace.choices.time not in (None, "all"):
            raise InvalidFileError(
                "Runs that are driven by signals need all their times; leave out the option time."
            )
        return "all"
    clocks = [times for contents in samples if len(times := _times(contents))]
    choice = workspace.choices.time or _usual_choice(samples, clocks, workspace)
    if any(map(np.any, clocks)):
        is_final = all(
            len(contents.steps) == 1 for contents in samples
        )  # A steady case offers only its last.
        workspace.ledger.inferred["time"] = "last" if is_final else choice
    return choice


def _usual_choice(samples: Sequence[Contents], clocks: Sequence[NDArray[Any]], workspace: Workspace) -> str:
    """Runs that iterate until they converge each end at another count, and only that end is their result."""
    is_steady = all(contents.steady or _counts_iterations(contents.table) for contents in samples)
    if not is_steady or len(clocks) < 2 or max(map(len, clocks)) == 1:
        return "all"
    longest = max(clocks, key=len)
    is_shared = 2 * sum(np.array_equal(times, longest) for times in clocks) > len(clocks)
    if is_shared and all(np.array_equal(times, longest[: len(times)]) for times in clocks):
        return "all"  # and any shorter run was cut off
    workspace.warn(
        "The runs took different numbers of steps, as steady ones do, so only the last of each was taken; "
        "check that none was cut off. The option time overrides this."
    )
    return "last"


def steps_of(contents: Contents, choice: str) -> list[TimeStep]:
    """What to read of a run. A history that lies within its arrays or its table counts as one step."""
    times = _times(contents)
    if choice == "all" or not len(times):
        return list(contents.steps) or [TimeStep(np.nan, lambda: contents)]
    time = float(times[at := chosen_times(times.tolist(), choice)[0]])
    if choice != "last" and abs(time - float(choice)) > PRINTED * abs(time):
        raise InvalidFileError(
            f"{contents.name} has no time {choice}, and the nearest is {time:g}; set the option time to one "
            "that every run has."
        )
    if contents.steps:
        return [contents.steps[at]]
    if table := contents.table:
        part = replace(contents, table=table.with_rows(np.flatnonzero(times == time)))
    else:
        arrays = {key: Stored.of(stored.load()[at]) for key, stored in contents.arrays.items()}
        part = replace(contents, arrays=arrays, times=None)
    return [TimeStep(time, lambda: part)]


def time_column(table: Table) -> int | None:
    kinds = [axis_kind(table.variable(column)) for column in range(len(table.names))]
    return next((kinds.index(kind) for kind in ("time", "count") if kind in kinds), None)


def _times(contents: Contents) -> NDArray[Any]:
    if contents.table and (column := time_column(contents.table)) is not None:
        return np.array(contents.table.values[:, column].real)
    return np.array([step.time for step in contents.steps]) if contents.times is None else contents.times


def _counts_iterations(table: Table | None) -> bool:
    return bool(
        table and (at := time_column(table)) is not None and plain(table.names[at]).startswith("iter")
    )
