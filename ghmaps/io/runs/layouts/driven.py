"""Driven runs whose files hold any constant parameters themselves, or that all stand in one file."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ghmaps.io.contents import Contents, Table
from ghmaps.io.errors import InvalidFileError, MisfitError, ReadError
from ghmaps.io.names import FAILED, NameIndex, axis_kind, is_description, is_index, last_part, listed, select
from ghmaps.io.readers import read
from ghmaps.io.runs.execution.records import stacked_records
from ghmaps.io.runs.execution.signals import signal_keys, signal_positions
from ghmaps.io.runs.execution.stacking import BROKEN
from ghmaps.io.runs.fields import Fields
from ghmaps.io.runs.layouts.splitting import Split, runs_within
from ghmaps.io.runs.parameters import Parameters, stacked_rows
from ghmaps.io.runs.planning.failed_array import with_stated_failures
from ghmaps.io.runs.planning.file_roles import FileRoles
from ghmaps.io.runs.planning.pairing import Evidence
from ghmaps.io.runs.planning.parameters_in_files import ALL_TAKEN, from_arrays, from_table, named_keys
from ghmaps.io.runs.planning.parameters_in_names import parameters_in_names
from ghmaps.io.runs.planning.run_files import RunSource
from ghmaps.io.runs.planning.signal_files import files_in_table
from ghmaps.io.workspace import Upload, Workspace


class _Found(NamedTuple):
    """A run, after a first look at its file."""

    file: Upload
    label: str  # within that file
    first_row: Contents | None = None  # of the columns of its table that are constant and no signal
    row: Parameters | None = None  # of the arrays that are its parameters
    fault: ReadError | None = None


def parameters_of_driven_files(roles: FileRoles, workspace: Workspace) -> tuple[Parameters, Evidence] | None:
    """Values in the names may describe the signals, as in `sine_5Hz`, so they count only if asked for."""
    names, asked = (
        [file.name for file in roles.results],
        workspace.choices.parameters or workspace.expected_names,
    )
    if len(names) < 2:
        return None
    found = None
    with contextlib.suppress(ReadError), workspace.trying():
        found = parameters_in_names(names, roles.set_aside, workspace)
    called = (found[0].names or []) if found else []
    if asked and None not in map(NameIndex(called).find, asked):
        return parameters_in_names(names, roles.set_aside, workspace)
    if called and not asked and not workspace.precedent:
        workspace.warn(
            f"The files' names hold values of {listed(called)}, which were not used; if the runs differ in "
            f"more than their signals, set the option parameters={','.join(called)}."
        )
    return None


def driven_runs(
    roles: FileRoles, table: Parameters | None, extras: Contents, workspace: Workspace
) -> tuple[Parameters, Fields]:
    """`table` has a row for each run, if the parameters came in a file of their own."""

    @lru_cache(1)
    def opened(file: Upload) -> tuple[Contents, Split]:
        contents = read(file, workspace)
        contents = (contents.as_one_run or contents).joined_with(extras)
        return contents, runs_within(contents, workspace)

    found: list[_Found] = []
    for file in roles.results:
        try:
            found += _runs_of(file, *opened(file), table is None, workspace)
        except BROKEN as fault:
            if len(roles.results) == 1 or isinstance(fault, MisfitError):
                raise
            found.append(_Found(file, "", fault=fault))
        workspace.check_runs(len(found))
    found = _without_constants(found, workspace)
    columns = _constant_columns(found, workspace) if table is None else table.names or []

    def load(run: _Found) -> Contents:
        if run.fault:
            raise run.fault
        contents = opened(run.file)[1][run.label].without(run.row.keys if run.row else ())
        if own := contents.table:
            kept = [at for at, name in enumerate(own.names) if name not in columns]
            contents = replace(contents, table=own.with_columns(kept))
        return contents

    order = list(found) if table is None else _by_row(found, table, workspace)
    sources = [
        RunSource(run.file.name, partial(load, run), _label(run, len(roles.results)))
        if run
        else RunSource("", None, table.row_text(row) if table else "")
        for row, run in enumerate(order)
    ]
    table, named = files_in_table(table, roles.signals) if table else (None, [])
    fields, kept = stacked_records(sources, roles.signals, named, replace(extras, arrays={}), workspace)
    if table is None:
        parameters = _own_parameters(found, kept, columns, workspace)
    else:
        parameters = table.with_sound_rows(kept)
    if table is None and len(roles.results) == 1 and len(parameters.keys) == 1:
        parameters = with_stated_failures(parameters, opened(roles.results[0])[0], workspace)
    if len({run.file for run in found}) == len(found):
        return parameters, fields
    labels = [_label(run, len(roles.results)).removeprefix("run ") for at in kept if (run := order[at])]
    return parameters, replace(fields, files=(), labels=labels)


def _label(run: _Found, n_files: int) -> str:
    if not run.label:
        return f"run {run.file.name}"
    return f"run {run.file.name}: {run.label}" if n_files > 1 else f"run {run.label}"


def _runs_of(
    file: Upload, whole: Contents, split: Split, has_parameters: bool, workspace: Workspace
) -> list[_Found]:
    if not has_parameters:
        return [_Found(file, label) for label in split]
    # A result of Modelica has its constants as arrays beside its table.
    if whole.table and (len(split) > 1 or all(map(is_description, whole.arrays))):
        return [_Found(file, label, _first_row(run, workspace)) for label, run in split.items()]
    runs = list(split.values())
    if runs[0].arrays.keys() - whole.arrays.keys():  # Each run is a group.
        return [_Found(file, label, row=_in_arrays(run, 1, workspace)) for label, run in split.items()]
    rows = _in_arrays(whole, len(runs), workspace)
    return [_Found(file, label, row=rows and rows.with_rows([at])) for at, label in enumerate(split)]


def _first_row(contents: Contents, workspace: Workspace) -> Contents:
    table = contents.table
    assert table is not None
    signals = (
        [] if workspace.choices.signal_files else signal_positions(table.names, contents.name, workspace)
    )
    constant = [at for at in range(len(table.names)) if at not in signals and _is_constant(table, at)]
    stated = select("parameters", workspace.choices.parameters or (), table.names, contents.name)
    if varying := [table.names[at] for at in stated if at not in constant]:
        raise InvalidFileError(
            f"The parameter {listed(varying)} varies within {contents.name}; list it in the option signals."
        )
    first = replace(table.with_rows(np.zeros(1, int)), values=np.fmax.reduce(table.values, keepdims=True))
    return Contents(contents.name, table=first.with_columns(stated or constant))


def _is_constant(table: Table, column: int) -> bool:
    """Its value need not be repeated in every row."""
    if column in table.words:
        return len(set(table.words[column])) == 1
    values = table.values[:, column]
    return len(np.unique(values[~np.isnan(values)])) == 1


def _constant_columns(found: Sequence[_Found], workspace: Workspace) -> list[str]:
    """Those that are asked for, or else the numbers that are constant in each run and differ between runs."""
    tables = [run.first_row.table for run in found if run.first_row and run.first_row.table]
    if not tables or workspace.choices.parameters:
        return tables[0].names if tables else []
    shared = [name for name in tables[0].names if all(name in table.names for table in tables)]
    if workspace.precedent:
        return [shared[at] for at in map(NameIndex(shared).find, workspace.expected_names) if at is not None]
    results = set[str]()
    for word in workspace.choices.fields or ():
        with contextlib.suppress(MisfitError):
            results.update(shared[at] for at in select("fields", [word], shared, ""))
    return [
        name
        for name in shared
        if name not in results
        and tables[0].names.index(name) not in tables[0].words
        and len({table.values[0, table.names.index(name)] for table in tables}) > 1
    ]


def _in_arrays(contents: Contents, count: int, workspace: Workspace) -> Parameters | None:
    if not workspace.choices.signal_files and not contents.table:
        contents = contents.without(signal_keys(contents, workspace))
    named = named_keys(contents, workspace) if contents.arrays else []
    keys = named or _one_number_a_run(contents, count, workspace)
    if not keys or 0 in contents.arrays[keys[0]].shape:
        return None
    rows = replace(from_arrays(contents, keys, workspace), doubt="" if named else ALL_TAKEN)
    if count == 1 and len(rows.values) > 1 and rows.values.shape[1] == 1:  # one bare row
        return replace(rows, values=rows.values.T, labels={}, words=())
    if len(rows.values) != count:
        raise InvalidFileError(
            f"There are {len(rows.values)} rows of parameters ({rows.source}) for {count} runs; give one for "
            "each run. What varies in time belongs to the signals."
        )
    return rows


def _one_number_a_run(contents: Contents, count: int, workspace: Workspace) -> list[str]:
    """The arrays that may be parameters, though nothing calls them so."""
    choices = workspace.choices
    taken = NameIndex([*(choices.scalars or ()), *(choices.axes or ()), FAILED, "offsets"])
    return [
        key
        for key, stored in contents.arrays.items()
        if math.prod(stored.shape) == count == max(stored.shape, default=1)
        and not (workspace.precedent or is_description(key) or is_index(key))
        and not axis_kind(contents.variable(key))
        and stored.axis_names[:1] != [last_part(key)]
        and taken.find(last_part(key)) is None
    ]


def _without_constants(found: list[_Found], workspace: Workspace) -> list[_Found]:
    """Of arrays that were only taken for parameters, those count that every run has, and that differ."""
    rows = [
        dict(zip(run.row.keys, run.row.values[0], strict=True)) for run in found if run.row and run.row.doubt
    ]
    if not rows:
        return found
    keys = [key for key in rows[0] if all(key in row for row in rows) and len({row[key] for row in rows}) > 1]
    if keys:
        workspace.warn(ALL_TAKEN.format(listed(keys)))

    def narrowed(row: Parameters | None) -> Parameters | None:
        return row.with_columns(list(map(list(row.keys).index, keys))) if row and keys else None

    return [run._replace(row=narrowed(run.row)) for run in found]


def _own_parameters(
    found: Sequence[_Found], kept: Sequence[int], columns: Sequence[str], workspace: Workspace
) -> Parameters:
    """Of the sound runs. Those of a run that failed count too, if it has any."""

    def row_of(run: _Found) -> Parameters | None:
        if not (run.first_row and (table := run.first_row.table) and columns):
            return run.row
        own = select("parameters", columns, table.names, run.first_row.name)
        return from_table(run.first_row, table, own, workspace)

    rows = {at: row for at, run in enumerate(found) if (row := row_of(run))}
    if not rows:
        return Parameters(np.empty((len(kept), 0)), "")
    if lacking := [found[at].file.name for at in kept if at not in rows]:
        raise InvalidFileError(
            f"{listed(lacking)} lacks the parameters that other runs have; save all alike."
        )
    every = [*kept, *sorted(rows.keys() - set(kept))]
    parameters = stacked_rows([rows[at] for at in every], [found[at].file.name for at in every])
    names = listed(map(last_part, parameters.keys))
    source = f"{'the columns ' * bool(columns)}{names}, beside each run's signals"
    return replace(parameters, source=source).with_sound_rows(range(len(kept)))


def _by_row(found: Sequence[_Found], table: Parameters, workspace: Workspace) -> list[_Found | None]:
    """The run of each row: by a column of their labels, or else in order."""
    by_label = {run.label: run for run in found}
    is_named = not all(label.startswith("line ") for label in by_label) and list(by_label) != [""]
    for name, cells in table.labels.items() if is_named and not workspace.choices.by_order else ():
        labels = [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in cells]
        if by_label.keys() <= set(labels) and len(set(labels)) == len(labels):
            workspace.plan.pairing = f"the column {name}"
            return list(map(by_label.get, labels))
    if len(found) != len(table.values):
        raise InvalidFileError(
            f"{found[0].file.name} holds {len(found)} driven runs, and there are {len(table.values)} rows of "
            "parameters; give one row for each run, or both a column called run."
        )
    workspace.plan.pairing = "their order alone"
    if len(found) > 1 and table.labels and not workspace.choices.by_order:
        workspace.ledger.inferred["pair_by"] = ["order"]
        workspace.warn(
            f"No column of the parameters has the names of the runs in {found[0].file.name}, so they were "
            "paired in order; check that, and then set the option pair_by to order."
        )
    return list(found)
