"""From the files of one upload to one checked dataset."""

import itertools
from collections.abc import Sequence

import numpy as np

from app.errors import InvalidInputError
from app.formats.contents import Contents
from app.formats.limits import allow_time_for
from app.formats.names import last_part
from app.formats.readers import read, unpacked
from app.formats.runs.arrays import runs_in_arrays
from app.formats.runs.checked import CheckedRuns, checked
from app.formats.runs.columns import fields_in_table, runs_in_table
from app.formats.runs.found import Fields, Parameters
from app.formats.runs.matching import in_row_order
from app.formats.runs.parameters import joined, parameters_in, sheets_by_role
from app.formats.runs.parts import holds_whole_runs, one_after_another
from app.formats.runs.per_run import own_parameters, stacked_runs
from app.formats.runs.roles import Roles, assign_roles, read_extras
from app.formats.tables.text import mentioning_encoding
from app.formats.workspace import Upload, Workspace, check_file_count

__all__ = ["CheckedRuns", "read_runs"]


def read_runs(workspace: Workspace, uploads: Sequence[Upload], earlier: CheckedRuns | None) -> CheckedRuns:
    """Read, understand and check the runs. They follow the `earlier` ones, if there are any."""
    if earlier:
        allow_time_for(earlier.fields_file.stat().st_size)
        workspace.expected_names = earlier.parameter_names
        workspace.expected_shape = np.load(earlier.fields_file, mmap_mode="r").shape[1:]
    files: list[Upload] = []
    for upload in uploads:
        files += unpacked(upload, workspace)
        check_file_count(len(files), workspace.settings)
    with mentioning_encoding(workspace):
        roles = assign_roles(files, workspace)
        parameters, fields = _understood(roles, read_extras(roles.extras, workspace), workspace)
    title = uploads[0].name if len(uploads) == 1 else (roles.parameters or roles.fields)[0].name
    return checked(last_part(title), parameters, fields, earlier, workspace)


def _understood(roles: Roles, extras: Contents, workspace: Workspace) -> tuple[Parameters, Fields]:
    if not roles.parameters:
        first = read(roles.fields[0], workspace).joined_with(extras)
        if len(roles.fields) == 1:
            return _in_one_file(first, workspace)
        if not holds_whole_runs(first, workspace):
            return _in_own_files(roles.fields, extras, workspace)
        others = (read(file, workspace).joined_with(extras) for file in roles.fields[1:])
        parts = [_in_one_file(contents, workspace) for contents in itertools.chain([first], others)]
        return one_after_another(parts, [file.name for file in roles.fields], workspace)
    tables = [
        parameters_in(read(file, workspace).joined_with(extras), workspace) for file in roles.parameters
    ]
    parameters = joined(tables, [file.name for file in roles.parameters])
    workspace.check_runs(len(parameters.values))
    if len(roles.fields) == 1 and (len(parameters.values) > 1 or not workspace.expected_shape):
        return _beside(parameters, read(roles.fields[0], workspace).joined_with(extras), workspace)
    parameters, files = in_row_order(roles.fields, parameters, workspace)
    return parameters, stacked_runs(lambda run: read(files[run], workspace), len(files), extras, workspace)


def _in_one_file(contents: Contents, workspace: Workspace) -> tuple[Parameters, Fields]:
    if contents.sheets:
        parameter_sheet, field_sheet = sheets_by_role(contents)
        return _beside(parameters_in(parameter_sheet, workspace), field_sheet, workspace)
    if contents.table:
        return runs_in_table(contents, contents.table, workspace)
    if contents.mesh:
        raise InvalidInputError(
            f"{contents.name} is one run without parameters (it holds {contents.inventory()}); "
            "send one such file for each run, with a table of parameters."
        )
    return runs_in_arrays(contents, None, workspace)


def _beside(parameters: Parameters, contents: Contents, workspace: Workspace) -> tuple[Parameters, Fields]:
    """One file holds the fields of all the runs."""
    if contents.sheets:
        _, contents = sheets_by_role(contents)
    if contents.table:
        return fields_in_table(contents, contents.table, parameters, workspace)
    return runs_in_arrays(contents, parameters, workspace)


def _in_own_files(
    files: Sequence[Upload], extras: Contents, workspace: Workspace
) -> tuple[Parameters, Fields]:
    """Each file holds one run's parameters beside its field."""
    workspace.check_runs(len(files))
    rows: dict[int, Parameters] = {}

    def without_parameters(run: int) -> Contents:
        rows[run], rest = own_parameters(read(files[run], workspace), workspace)
        return rest

    fields = stacked_runs(without_parameters, len(files), extras, workspace)
    return joined([rows[run] for run in range(len(files))], [file.name for file in files]), fields
