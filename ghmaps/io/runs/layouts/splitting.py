"""The driven runs within one file: blocks of a table's rows, groups of arrays, or slices of them."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ghmaps.io.contents import Contents, Stored, Table
from ghmaps.io.errors import InvalidFileError
from ghmaps.io.names import axis_kind, find, is_description, is_index, listed
from ghmaps.io.runs.execution.signals import signal_keys
from ghmaps.io.runs.layouts.long_table import blocks_of, comparable_cells
from ghmaps.io.runs.planning.clocks import clock_column, has_places, names_places, time_key
from ghmaps.io.runs.planning.field_arrays import named_fields
from ghmaps.io.workspace import Workspace

Split = dict[str, Contents]  # by each run's label within the file, which is empty for its only run


def runs_within(contents: Contents, workspace: Workspace) -> Split:
    if contents.steps or contents.times is not None or contents.sheets:
        return {"": contents}
    if contents.table:
        return _in_table(contents, contents.table, workspace)
    clocks = [key for key in contents.arrays if axis_kind(contents.variable(key)) == "time"]
    if len(groups := list(dict.fromkeys(key.rpartition("/")[0] for key in clocks))) > 1 and all(groups):
        return {group.rpartition("/")[2]: _group(contents, group, groups) for group in groups}
    return _in_arrays(contents, workspace)


def _in_table(contents: Contents, table: Table, workspace: Workspace) -> Split:
    """A run ends where a column like `run` changes, or where the time goes back."""
    keys = [at for at in range(len(table.names)) if _tells_runs(table, at, workspace)]
    blocks = blocks_of(comparable_cells(table, keys)) if keys else [np.arange(len(table.values))]
    if has_places(table):
        named = [find(name, table.names) for name in workspace.choices.parameters or ()]
        if columns := [*keys, *(at for at in named if at is not None)]:
            blocks = blocks_of(comparable_cells(table, columns))
    elif (clock := clock_column(table, workspace)) is not None and not keys:
        blocks = np.split(blocks[0], np.flatnonzero(np.diff(table.values[:, clock].real) < 0) + 1)
    workspace.check_runs(len(blocks))
    workspace.ledger.taken.update(table.names[at] for at in keys)
    rest = table.with_columns([at for at in range(len(table.names)) if at not in keys])
    if len(blocks) == 1:
        return {"": replace(contents, table=rest)}
    firsts = [int(rows[0]) for rows in blocks]
    candidates = (
        [
            table.words[at][row] if at in table.words else f"{table.values[row, at].real:.15g}"
            for row in firsts
        ]
        for at in (*keys, *table.words)
    )
    lines = [f"line {table.lines[row]}" for row in firsts]
    labels = next((own for own in candidates if len(set(own)) == len(blocks) and all(own)), lines)
    return {
        label: replace(contents, name=f"{contents.name} from {line}", table=rest.with_rows(rows))
        for label, line, rows in zip(labels, lines, blocks, strict=True)
    }


def _tells_runs(table: Table, column: int, workspace: Workspace) -> bool:
    name = table.names[column]
    is_called_so = is_index(name) or name in (workspace.choices.ids or ()) or (table.roles and name == "step")
    if not is_called_so or names_places(table, column) or name in (workspace.choices.signals or ()):
        return False
    cells = comparable_cells(table, [column])
    return not (cells % 1).any() and 2 * len(np.unique(cells)) <= len(cells)


def _group(contents: Contents, group: str, groups: list[str]) -> Contents:
    """Its own arrays, and those that lie in no run's group."""
    prefixes = tuple(f"{other}/" for other in groups)

    def own(by_key: dict[str, Any]) -> dict[str, Any]:
        shared = {key: value for key, value in by_key.items() if not key.startswith(prefixes)}
        start = f"{group}/"
        return shared | {key.removeprefix(start): one for key, one in by_key.items() if key.startswith(start)}

    return replace(
        contents,
        name=f"{group} in {contents.name}",
        arrays=own(contents.arrays),
        texts=own(contents.texts),
        units=own(contents.units),
    )


def _in_arrays(contents: Contents, workspace: Workspace) -> Split:
    """Arrays (N, T, ...), or long ones with `offsets`. Any others hold for every run."""
    shapes = {key: stored.shape for key, stored in contents.arrays.items() if not is_description(key)}
    time = shapes[clock := time_key(contents, workspace)]
    signals = [] if workspace.choices.signal_files else signal_keys(contents, workspace)
    others = [key for key in shapes if key not in (clock, *signals)]
    fields = named_fields(contents, workspace) or sorted(others, key=lambda key: -math.prod(shapes[key]))
    if not fields or not time:
        raise InvalidFileError(
            f"{contents.name} needs an array of times and one of results (it holds {contents.inventory()}); "
            "call them time and fields."
        )
    field, parts = contents.arrays[fields[0]].shape, list[int | slice]()
    if offsets := contents.called("offsets"):
        workspace.ledger.taken.update(offsets)
        lead, parts = time[:1], _slices(contents.arrays[offsets[0]].load(), time[0], contents.name)
        contents = contents.without(offsets)
    else:
        is_vector = math.prod(time) == max(time)
        lead = (*field[:1], max(time)) if is_vector else time
        is_one = field[:1] == (max(time),) and not any(shapes[key][:2] == lead for key in signals)
        if is_vector and is_one:
            return {"": contents}
        if field[:2] != lead or any(
            lead not in (shapes[key][:2], (lead[0], *shapes[key][:1])) for key in signals
        ):
            shown = listed(f"{key} {shapes[key]}" for key in (*signals[:3], clock, fields[0]))
            raise InvalidFileError(
                f"In {contents.name}, {shown} do not fit each other; for N runs of T times give the signals "
                "as (N, T, S), the time as (T,) and the fields as (N, T, ...)."
            )
        workspace.check_runs(lead[0])
        parts = list(range(lead[0]))
    workspace.check_runs(len(parts))
    loads = {
        key: cache(contents.arrays[key].load)
        for key, shape in shapes.items()
        if shape[: len(lead)] == lead and key in contents.arrays
    }
    return {
        str(run): replace(
            contents,
            name=f"run {run} of {contents.name}",
            arrays=contents.arrays
            | {key: _part(contents.arrays[key], load, part) for key, load in loads.items()},
        )
        for run, part in enumerate(parts)
    }


def _slices(offsets: NDArray[Any], rows: int, place: str) -> list[int | slice]:
    ends = np.ravel(offsets).real
    if (
        len(ends) < 2
        or (ends % 1).any()
        or (ends[0], ends[-1]) != (0, rows)
        or not (ends[1:] > ends[:-1]).all()
    ):
        raise InvalidFileError(
            f"The offsets in {place} must be whole numbers that rise from 0 to its {rows} times; run i has "
            "the rows from offsets[i] up to offsets[i + 1]."
        )
    return [slice(int(start), int(stop)) for start, stop in itertools.pairwise(ends)]


def _part(stored: Stored, load: Callable[[], NDArray[Any]], part: int | slice) -> Stored:
    def picked() -> NDArray[Any]:
        return np.asarray(load()[part])

    if isinstance(part, slice):
        return replace(stored, shape=(part.stop - part.start, *stored.shape[1:]), load=picked)
    return Stored(stored.shape[1:], stored.dtype, picked, stored.axis_names[1:])
