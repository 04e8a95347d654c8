"""Input fields in files of their own: one for each run, or one for all."""

import math
import posixpath
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ghmaps.io.contents import Contents
from ghmaps.io.errors import InvalidFileError
from ghmaps.io.names import axis_kind, is_axis_or_time, is_description, last_part, listed, stem
from ghmaps.io.readers import read
from ghmaps.io.runs.execution.inputs import Pick, as_if_fields, as_inputs, inputs_of_runs, picks_in
from ghmaps.io.runs.execution.stacking import BROKEN
from ghmaps.io.runs.fields import Fields
from ghmaps.io.runs.inputs import Input, check_input_size
from ghmaps.io.runs.layouts.input_arrays import inputs_in_arrays
from ghmaps.io.runs.layouts.wide_table import fields_in_table
from ghmaps.io.runs.parameters import Parameters
from ghmaps.io.runs.planning.field_arrays import is_numbering
from ghmaps.io.runs.planning.file_roles import FileRoles
from ghmaps.io.runs.planning.input_choice import point_names, without_inputs
from ghmaps.io.runs.planning.parameters_in_files import undecided
from ghmaps.io.runs.planning.run_files import RunSource, paired_runs
from ghmaps.io.runs.planning.signal_files import files_in_table, files_of_signals
from ghmaps.io.workspace import Upload, Workspace

_FEWEST_RISING = 6  # rows; of 720 columns of random values so short, one rises


@dataclass(frozen=True)
class InputKind:
    """The files that one pattern picks."""

    files: Sequence[Upload]
    sample: Contents
    picks: Sequence[Pick]
    named: Sequence[Upload] = ()  # the file of each row, if a column of the table names them


def input_kinds(roles: FileRoles, workspace: Workspace) -> list[InputKind]:
    """What the option input_fields finds in these is not looked for among the results."""
    kinds = []
    for files in roles.inputs:
        sample = _sample(files, workspace)
        kinds.append(InputKind(files, sample, picks_in(sample, workspace) or _all_in(sample, workspace)))
    workspace.named_in_input_files = {
        word for option, word in workspace.ledger.met if option == "input_fields"
    }
    return kinds


def named_in_table(table: Parameters, kinds: Sequence[InputKind]) -> tuple[Parameters, list[InputKind]]:
    """A column that names the files is no parameter, and does not name the results."""
    found = []
    for kind in kinds:
        table, named = files_in_table(table, kind.files) if len(kind.files) > 1 else (table, [])
        found.append(replace(kind, named=named))
    return table, found


def inputs_in_files(
    kind: InputKind,
    table: Parameters,
    rows: Sequence[int],
    fields: Fields,
    extras: Contents,
    workspace: Workspace,
) -> list[Input]:
    """Of the runs of these `fields`, which have those `rows` of the `table`."""
    workspace.ledger.headings |= {
        f"input {name}" for pick in kind.picks for name in pick[:1] if kind.sample.format != "npy"
    }
    if len(kind.files) == 1 < len(table.values):
        inputs = [one.with_rows(rows) for one in _in_one_file(kind, table, extras, workspace)]
        if fields.files and not (kind.sample.table or table.lines or workspace.choices.by_order):
            workspace.warn(
                f"The rows of {kind.sample.name} were paired with the runs in the order "
                f"{listed(fields.files, 3)}; check that, and then set the option pair_by to order."
            )
    else:
        runs, options = _paired(kind, table, rows, fields, workspace), _positions(kind, workspace)
        inputs = [
            one for pick in kind.picks for one in inputs_of_runs(runs, pick, kind.sample, options, workspace)
        ]
    words = posixpath.commonprefix([stem(file.name) for file in kind.files])
    name = re.sub(r"[\W\d_]+$", "", words) if len(kind.files) > 1 else words
    return [replace(one, file_name="" if name == "input_fields" else name) for one in inputs]


def _sample(files: Sequence[Upload], workspace: Workspace) -> Contents:
    try:
        contents = read(files[0], workspace)
    except BROKEN:
        if len(files) == 1:
            raise
        contents = read(files[len(files) // 2], workspace)
    return replace(contents.steps[-1].load(), format=contents.format) if contents.steps else contents


def _all_in(sample: Contents, workspace: Workspace) -> list[Pick]:
    """Every array on a mesh. In a table, or among other arrays, it is what would be taken for a field."""
    if sample.table or sample.sheets:
        return [()]
    points = point_names(list(sample.arrays), workspace)
    keys = [key for key in sample.arrays if key not in points and not is_numbering(sample, key)]
    if not sample.mesh and len(keys) > 1:
        rest = without_inputs(sample, workspace).arrays
        keys = [
            key
            for key in keys
            if key in rest and not (is_description(key) or is_axis_or_time(last_part(key)))
        ]
        keys = [key for key in keys if math.prod(rest[key].shape) > 1]
    if not keys or (len(keys) > 1 and not sample.mesh):
        raise undecided("input_fields", sample, keys)
    return [(key,) for key in keys]


def _positions(kind: InputKind, workspace: Workspace) -> dict[str, Any]:
    """Of two columns, a first that rises is taken for them, also where each run has its own."""
    table = kind.sample.table
    if not table or len(table.names) != 2 or table.words or len(table.values) < _FEWEST_RISING:
        return {}
    first = table.names[0]
    is_known = any(first in pick for pick in kind.picks) or point_names(table.names, workspace)
    if is_known or axis_kind(table.variable(0)) or not (np.diff(table.values[:, 0].real) > 0).all():
        return {}
    workspace.warn(
        f"Column {first} of {kind.sample.name} rises, and was taken for the positions; the option "
        "input_points confirms that, and naming it in input_fields keeps it as values."
    )
    return {"axes": [first]}


def _in_one_file(kind: InputKind, table: Parameters, extras: Contents, workspace: Workspace) -> list[Input]:
    sample, count = kind.sample.joined_with(extras), len(table.values)
    if sample.mesh or sample.sheets:
        raise InvalidFileError(
            f"The option input_files picks only {sample.name}, and there are {count} runs; pick a file for "
            "each, like */inlet.csv."
        )
    if not sample.table:
        return inputs_in_arrays(sample, [key for (key,) in kind.picks], count, None, workspace)
    inputs = []
    for pick in kind.picks:
        options = {"fields": pick or None, "axes": point_names(sample.table.names, workspace) or None}
        options |= {"pair_by": workspace.choices.pair_by} if workspace.choices.by_order else {}
        with as_if_fields(options, f"in {sample.name}", workspace) as apart:
            paired, fields = fields_in_table(kind.sample, sample.table, replace(table, numbers=()), apart)
        check_input_size(fields.values[0].size, fields.source)
        rows = {row: at for at, row in enumerate(paired.numbers or range(count))}
        inputs += [one.with_rows(map(rows.get, range(count))) for one in as_inputs(fields)]
    return inputs


def _paired(
    kind: InputKind, table: Parameters, rows: Sequence[int], fields: Fields, workspace: Workspace
) -> list[RunSource]:
    """By a column of the table, by the folders or the names of the results, or else as those would be."""

    results = dict(zip(rows, fields.files, strict=False))

    def source(file: Upload | None, row: int) -> RunSource:
        run = f"the run {results[row]}" if results else table.row_text(row)
        return RunSource(file.name, partial(read, file, workspace), run) if file else RunSource("", None, run)

    if kind.named:
        return [source(kind.named[row], row) for row in rows]
    if len(rows) == len(kind.files) == 1:
        return [source(kind.files[0], rows[0])]
    beside = files_of_signals(fields.files, kind.files) if len(set(fields.files)) == len(rows) else {}
    if 2 * len(beside) > min(len(rows), len(kind.files)):
        paired = set(beside.values())
        strays = [file.name for file in kind.files if file not in paired]
        workspace.plan.leave_out("as input files of no run", strays)
        if strays and len(beside) < len(rows):
            workspace.warn(
                f"No run belongs to {listed(strays, 4)}, while others have no such file; check that the "
                "input files are numbered as the results are."
            )
        return [source(beside.get(name), row) for name, row in zip(fields.files, rows, strict=True)]
    roles = FileRoles([], list(kind.files), [], [], [], [], [])
    with as_if_fields(
        {"pair_by": workspace.choices.pair_by}, f"in files like {kind.sample.name}", workspace
    ) as apart:
        _, runs = paired_runs(roles, table, apart)
    return [runs[row] for row in rows]
