"""Where a driven run has its times: in a column, in an array, or in the steps of its file."""

from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np

from ghmaps.io._core import Variable
from ghmaps.io.contents import Contents, Table, TimeStep
from ghmaps.io.errors import InvalidFileError
from ghmaps.io.names import axis_kind, find, is_row_id, plain
from ghmaps.io.runs.planning.time_stamps import stamped_column, with_hours
from ghmaps.io.runs.planning.times import PRINTED, time_column
from ghmaps.io.workspace import Workspace

_PLACE_WORDS = ("node", "elem", "cell", "point", "sensor", "probe")


def with_dates_as_hours(contents: Contents, workspace: Workspace) -> Contents:
    table = contents.table
    if table is None or (column := stamped_column(table, (), workspace)) is None:
        return contents
    workspace.ledger.taken.add(table.names[column])
    return with_hours(contents, table.names[column])


def clock_column(table: Table, workspace: Workspace) -> int | None:
    """The one that is called like time, or else the one that the option axes or the format names."""
    named = [at for name in workspace.choices.axes or () if (at := find(name, table.names)) is not None]
    called = time_column(table)
    if called is not None and (axis_kind(table.variable(called)) == "time" or not named):
        return called
    stated = [at for at, role in (table.roles or {}).items() if role == "axis"]
    return next(iter([*named, *stated]), None)


def has_places(table: Table) -> bool:
    """Whether it has several rows for each time, which coordinates or the numbers of nodes tell apart."""
    if (clock := time_column(table)) is None:
        return False
    count = len(table.values)
    return 2 * len(np.unique(table.values[:, clock].real)) <= count and any(
        2 * len(set(table.words.get(at) or table.values[:, at].real.tolist())) <= count
        for at in range(len(table.names))
        if axis_kind(table.variable(at)) == "space" or names_places(table, at)
    )


def names_places(table: Table, column: int) -> bool:
    name = table.names[column]
    return (column in table.words or is_row_id(name)) and any(word in plain(name) for word in _PLACE_WORDS)


def time_key(contents: Contents, workspace: Workspace) -> str:
    keys = list(contents.arrays)
    called = [key for key in keys if axis_kind(contents.variable(key)) == "time"]
    named = [keys[at] for name in workspace.choices.axes or () if (at := find(name, keys)) is not None]
    if not (found := called or named):
        raise InvalidFileError(
            f"{contents.name} does not say at which times its values lie (it holds {contents.inventory()}); "
            "add an array called time. If the runs are not driven by signals, set the option signals=none."
        )
    return found[0]


def on_a_clock(contents: Contents, workspace: Workspace) -> Contents:
    """With `times` along the first axis of its table or its arrays, or else with `steps`."""
    if contents.steps or contents.times is not None:
        return contents
    contents = with_dates_as_hours(contents, workspace)
    if table := contents.table:
        if has_places(table):
            return _in_steps(contents, table, workspace)
        return _along_rows(contents, table, workspace)
    key = time_key(contents, workspace)
    workspace.ledger.taken.add(key)
    times = np.array(contents.arrays[key].load().real, np.float64).ravel()
    return replace(contents.without([key]), times=times, clock=contents.variable(key))


def _along_rows(contents: Contents, table: Table, workspace: Workspace) -> Contents:
    if (column := clock_column(table, workspace)) is None and workspace.choices.axes != ():
        column = _unnamed_clock(table, workspace)
    workspace.ledger.take("axes", [] if column is None else [table.names[column]])
    if column is None:
        return replace(contents, times=np.arange(float(len(table.values))), clock=Variable("step"))
    return replace(
        contents,
        table=table.with_columns([at for at in range(len(table.names)) if at != column]),
        times=np.array(table.numbers([column])[:, 0].real, np.float64),
        clock=table.variable(column),
    )


def _unnamed_clock(table: Table, workspace: Workspace) -> int | None:
    """The first column, if it rises in equal steps."""
    for first in table.data_columns()[:1]:
        steps = np.diff(values := table.values[:, first].real)
        if len(steps) > 1 and steps.min() > 0 and np.ptp(steps) <= 10 * PRINTED * np.abs(values).max():
            workspace.warn(
                f"The column {table.names[first]} rises in equal steps, and was taken for the time; the "
                "option axes names another, or none."
            )
            return first
    workspace.warn(
        "No column is called like time, so the rows were taken for steps of 1; the option axes names the "
        "column of the times."
    )
    return None


def _in_steps(contents: Contents, table: Table, workspace: Workspace) -> Contents:
    column = time_column(table) or 0
    rows = defaultdict(list)
    for row, time in enumerate(table.numbers([column])[:, 0].real.tolist()):
        if not np.isfinite(time):
            raise InvalidFileError(f"Line {table.lines[row]} of {contents.name} has no time; fill it in.")
        rows[time].append(row)

    def step(time: float) -> Contents:
        return Contents(
            f"{contents.name} at time {time:g}", contents.format, table=table.with_rows(np.array(rows[time]))
        )

    workspace.ledger.taken.add(table.names[column])
    steps = [TimeStep(time, partial(step, time)) for time in sorted(rows)]
    return replace(contents, table=None, steps=steps, clock=table.variable(column))
