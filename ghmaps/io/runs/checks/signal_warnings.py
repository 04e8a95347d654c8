"""What looks like signals, in runs that were not read as driven. Nothing here changes a reading."""

import contextlib
import glob
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ghmaps.io._core import Run, Variable, open_fields
from ghmaps.io.contents import Contents
from ghmaps.io.errors import ReadError
from ghmaps.io.names import axis_kind, is_index, last_part, listed, stem
from ghmaps.io.readers import read
from ghmaps.io.runs.checks.dataset import CheckedRuns
from ghmaps.io.runs.planning.file_names import patterns_for, series_of_files
from ghmaps.io.runs.planning.file_roles import FileRoles
from ghmaps.io.runs.planning.times import time_column
from ghmaps.io.workspace import BLOCK_BYTES, Upload, Workspace
from ghmaps.option_lists import joined_list

_SAMPLED_RUNS, _SAMPLED_SERIES = 16, 8
_FEWEST_TIMES = 5
_JUMP = 0.1  # of a history's range; a slow result that is printed with few digits moves by less
_SAYS_SIGNAL = re.compile(r"(?i)(?<![a-z])(inputs?|signals?|excitation|stimulus|setpoint)(?![a-z])")
_MAY_BE_SIGNAL = re.compile(r"(?i)(?<![a-z])(loads?|power|force|amplitudes?|profile|in|u)(?![a-z])")
_DRIVE = "if the runs are driven by it, set the option"


def signal_warnings(runs: CheckedRuns, roles: FileRoles, workspace: Workspace) -> list[str]:
    if workspace.choices.signals is not None or workspace.precedent:
        return []
    if names := _beside_a_clock(runs.parameters, runs.description.parameters):
        return [
            f"The {len(runs.parameters)} rows look like moments of histories in which {listed(names)} "
            f"varies, but each was taken for a run; {_DRIVE} signals={joined_list(names)}."
        ]
    clocks = [axis for axis in runs.description.axes if axis_kind(Variable(axis.name)) == "time"]
    if not clocks or clocks[0].values is None:
        return []
    warnings = []
    sources = list(workspace.ledger.inferred.get("parameters") or ())
    if (
        len(sources) == 1
        and runs.parameters.shape[1] == len(clocks[0].values) >= _FEWEST_TIMES
        and sources[0] != "parameters"
    ):
        warnings.append(
            f"{sources[0]} has a value for each time, and each was taken for a parameter; {_DRIVE} "
            f"signals={joined_list(sources)}."
        )
    used = [workspace.files[name] for name in runs.run_files if name in workspace.files]
    if clocks[0].along == 0 and (names := _among_results(runs, used, workspace)):
        warnings.append(
            f"{listed(names)} looks like a signal, and differs from run to run, but was taken for a result; "
            f"{_DRIVE} signals={joined_list(names)}."
        )
    others = [*roles.results, *(workspace.files[name] for name in roles.unpicked if name in workspace.files)]
    unused = [own for own in series_of_files(others) if used and not set(own) & set(used)]
    return warnings + _of_signal_files(unused, len(np.unique(clocks[0].values)), workspace)


def signal_advice(roles: FileRoles, workspace: Workspace) -> list[str]:
    """For files that were refused."""
    if workspace.choices.signals is not None or workspace.precedent:
        return []
    series = series_of_files([*roles.results, *roles.parameters])
    if sum(len(one) > 1 for one in series) > 1 and (advice := _of_signal_files(series, math.inf, workspace)):
        return advice
    for file in roles.results[:1]:
        histories = _histories_in(file, workspace)
        if names := [name for name, values in histories.items() if _is_signal(name, [values])]:
            return [f"{listed(names)} looks like a signal; {_DRIVE} signals={joined_list(names)}."]
        if len(histories) > 1 and not roles.parameters:
            return ["If the runs are driven by loads that vary in time, name those in the option signals."]
    return []


def _beside_a_clock(rows: NDArray[Any], variables: Sequence[Variable]) -> list[str]:
    """The parameters that vary while one that is called like time runs on from row to row.

    In a design that has the time as a parameter, it is in no order, or the others stay while it runs.
    """
    clock = next((at for at, one in enumerate(variables) if axis_kind(one) == "time"), None)
    if clock is None:
        return []
    stretches = np.split(rows, np.flatnonzero(np.diff(rows[:, clock]) <= 0) + 1)
    starts = {stretch[0, clock] for stretch in stretches}
    if min(map(len, stretches)) < _FEWEST_TIMES or len(starts) > 1:
        return []
    varying = [
        at
        for at, one in enumerate(variables)
        if at != clock and not is_index(one.name) and any(np.ptp(own[:, at]) for own in stretches)
    ]
    if (
        len(stretches) == 1
    ):  # It may be a design that was sorted by its time, whose other columns are erratic.
        varying = [
            at
            for at in varying
            if np.corrcoef(rows[1:, at], rows[:-1, at])[0, 1] > 0.7 or _is_stairs(rows[:, at])
        ]
    return [variables[at].name for at in varying]


def _among_results(runs: CheckedRuns, files: Sequence[Upload], workspace: Workspace) -> list[str]:
    """Of a field that is a few histories side by side, or else of the columns of a few runs' tables."""
    description, stored = runs.description, open_fields(runs.fields_file)
    fields = [run.values if isinstance(run, Run) else run for run in stored[:_SAMPLED_RUNS]]
    if description.component_axis == 1 and fields[0].ndim == 2:
        tables = [
            dict(zip((one.name for one in description.components), own.real.T, strict=True)) for own in fields
        ]
    else:
        tables = [_histories_in(file, workspace) for file in files[:3] if runs.plan.format == "table"]
    shared = [name for first in tables[:1] for name in first if all(name in table for table in tables)]
    names = [
        name
        for name in shared
        if _is_signal(name, own := [table[name] for table in tables]) and _differ_in_shape(own)
    ]
    return names if len(names) < len(shared) else []


def _of_signal_files(series: Sequence[Sequence[Upload]], n_times: float, workspace: Workspace) -> list[str]:
    """A table with far fewer times than the results may list only those at which a load changes."""
    for files in [own for own in series if len(own) > 1][:_SAMPLED_SERIES]:
        first, last = (_histories_in(file, workspace) for file in (files[0], files[-1]))
        shared, title = first.keys() & last.keys(), stem(files[0].name)
        is_sparse = _MAY_BE_SIGNAL.search(title) and all(2 * len(first[name]) < n_times for name in shared)
        if (
            shared
            and (
                is_sparse or all(_is_signal(f"{title} {name}", [first[name], last[name]]) for name in shared)
            )
            and not all(np.array_equal(first[name], last[name]) for name in shared)
        ):
            names = {last_part(file.name) for file in files}
            pattern = (patterns_for(files, workspace.files.values()) or [files[0].name])[0]
            pattern = glob.escape(names.pop()) if len(names) == 1 else pattern
            return [f"{pattern} looks like a signal for each run; {_DRIVE} signal_files={pattern}."]
    return []


def _histories_in(file: Upload, workspace: Workspace) -> dict[str, NDArray[Any]]:
    """The columns of a small table that has a time."""
    contents = Contents("")
    with contextlib.suppress(ReadError), workspace.trying():
        if not file.members and file.path.stat().st_size <= BLOCK_BYTES:
            contents = read(file, workspace)
    table = contents.table
    if not table or (clock := time_column(table)) is None or axis_kind(table.variable(clock)) != "time":
        return {}
    return {
        table.variable(at).name: table.values[:, at].real
        for at in table.data_columns()
        if not axis_kind(table.variable(at)) and not is_index(table.names[at])
    }


def _is_signal(name: str, histories: Sequence[NDArray[Any]]) -> bool:
    """By its name, or by its stairs. One with just two levels may be a switch that the system works."""
    if _SAYS_SIGNAL.search(name):
        return True
    are_stairs = 2 * sum(map(_is_stairs, histories)) > len(histories)
    has_levels = any(len(np.unique(values)) > 2 for values in histories)
    return are_stairs and (has_levels or bool(_MAY_BE_SIGNAL.search(name)))


def _is_stairs(values: NDArray[Any]) -> bool:
    """Whether it holds its level and then jumps to another, more than once."""
    steps = np.diff(values)
    jumps = np.flatnonzero(steps)
    return bool(
        2 <= len(jumps) <= 0.6 * len(steps)
        and np.mean(np.diff(jumps) > 1) >= 0.5
        and np.median(np.abs(steps[jumps])) > _JUMP * np.ptp(values)
    )


def _differ_in_shape(histories: Sequence[NDArray[Any]]) -> bool:
    """Multiples of one history are described by a parameter, such as its amplitude."""
    if len(set(map(len, histories))) > 1:
        histories = [np.unique(values)[[0, len(np.unique(values)) // 2, -1]] for values in histories]
    table = np.nan_to_num(np.array(histories, float))
    sizes = np.linalg.svd(table - table.mean(axis=1, keepdims=True), compute_uv=False)
    return len(sizes) > 1 and bool(sizes[1] > 0.01 * sizes[0])
