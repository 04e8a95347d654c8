"""The ways in which a study may be laid out in files. Each is planned and then executed."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

from ghmaps.io.contents import Contents
from ghmaps.io.errors import InvalidFileError, NoParametersError, ReadError
from ghmaps.io.names import is_axis_or_time, is_description, listed
from ghmaps.io.readers import read
from ghmaps.io.readers.assignments import read_assignments
from ghmaps.io.runs.execution.inputs import stacked_with_inputs
from ghmaps.io.runs.execution.records import stacked_records
from ghmaps.io.runs.fields import Fields
from ghmaps.io.runs.inputs import Input, joined_inputs
from ghmaps.io.runs.layouts.arrays import runs_in_arrays
from ghmaps.io.runs.layouts.driven import driven_runs, parameters_of_driven_files
from ghmaps.io.runs.layouts.input_arrays import inputs_in_arrays
from ghmaps.io.runs.layouts.input_files import input_kinds, inputs_in_files, named_in_table
from ghmaps.io.runs.layouts.long_table import runs_of_sweep
from ghmaps.io.runs.layouts.own_parameters import (
    differ_in_own_parameters,
    labelled_by_files,
    need_no_parameters,
    runs_with_own_parameters,
    runs_without_parameters,
)
from ghmaps.io.runs.layouts.split_study import holds_whole_runs, one_after_another, repeats_its_sweep
from ghmaps.io.runs.layouts.wide_table import fields_in_table, inputs_in_rows, runs_in_table
from ghmaps.io.runs.parameters import Parameters
from ghmaps.io.runs.planning.file_names import patterns_for, series_of_files
from ghmaps.io.runs.planning.file_roles import FileRoles, unread_error
from ghmaps.io.runs.planning.input_choice import input_keys, without_inputs
from ghmaps.io.runs.planning.pairing import Evidence
from ghmaps.io.runs.planning.parameters_in_files import joined_rows, parameters_in, sheets_by_role
from ghmaps.io.runs.planning.parameters_in_names import parameters_in_names
from ghmaps.io.runs.planning.row_pairing import rows_as_repeated
from ghmaps.io.runs.planning.run_files import files_without_a_table, paired_runs, unselected_rows
from ghmaps.io.runs.planning.signal_files import files_in_table
from ghmaps.io.runs.planning.table_choice import says_results
from ghmaps.io.workspace import Upload, Workspace


def parameters_and_fields(
    roles: FileRoles, extras: Contents, workspace: Workspace
) -> tuple[Parameters, Fields]:
    """The fields come with all the input fields, wherever those stand."""
    kinds = input_kinds(roles, workspace)
    table, in_table = _table(roles, extras, workspace) if roles.parameters else (None, [])
    if table:
        table, kinds = named_in_table(table, kinds)
    parameters, fields = _runs(roles, table, extras, workspace)
    if not (kinds or in_table) or fields.records:
        return parameters, fields
    rows = _rows_in_table(parameters) if table else range(len(parameters.values))
    inputs = [*(one.with_rows(rows) for one in in_table), *fields.inputs]
    if not table and len(set(fields.files)) == len(rows) > 1:  # Their numbers pair them with a table's rows.
        table = labelled_by_files(parameters, fields.files)
    for kind in kinds:
        inputs += inputs_in_files(kind, table or parameters, rows, fields, extras, workspace)
    return parameters, replace(fields, inputs=inputs)


def _table(roles: FileRoles, extras: Contents, workspace: Workspace) -> tuple[Parameters, list[Input]]:
    """The rows of the files of parameters, and any input fields that stand in them."""
    names, tables, inputs = [file.name for file in roles.parameters], [], []
    for file in roles.parameters:
        of_one_run = read_assignments(file, workspace) if len(names) > 1 and not file.members else None
        whole = (of_one_run or read(file, workspace)).joined_with(extras)
        whole = sheets_by_role(whole)[0] if whole.sheets else whole
        table, own = _table_in(whole, names, workspace)
        tables.append(table)
        inputs.append(own)
    parameters = joined_rows(tables, names, workspace)
    workspace.check_runs(len(parameters.values))
    workspace.plan.table = parameters.source or listed(names, 3)
    if len(names) == len(parameters.values) > 1:
        parameters = labelled_by_files(parameters, names)
    return parameters, joined_inputs(inputs, names)


def _table_in(whole: Contents, names: Sequence[str], workspace: Workspace) -> tuple[Parameters, list[Input]]:
    """Of one of the files of parameters, which have these `names`. Of several, each is mostly one run's."""
    rest, keys = without_inputs(whole, workspace), input_keys(whole, workspace)
    if keys and not whole.table and not _may_hold_parameters(rest, whole.arrays[keys[0]].shape, names):
        table = Parameters.none(1 if len(names) > 1 else (*whole.arrays[keys[0]].shape, 1)[0])
    else:
        table = parameters_in(rest, workspace)
    count = len(table.values) if len(names) == 1 or table.values.shape[1] > 1 else 1
    inputs = inputs_in_rows(whole.name, whole.table, workspace) if whole.table else []
    return table, inputs + inputs_in_arrays(whole, keys, count, None, workspace)


def _rows_in_table(parameters: Parameters) -> Sequence[int]:
    """Of those that have become runs."""
    if parameters.doubt:
        raise InvalidFileError(f"{parameters.doubt} Beside input fields, give it one row for each run.")
    return parameters.numbers or range(len(parameters.values))


def _may_hold_parameters(rest: Contents, shape: tuple[int, ...], names: Sequence[str]) -> bool:
    """Beside an input field of this shape, and what places it."""
    others = [
        one.shape for key, one in rest.arrays.items() if not (is_description(key) or is_axis_or_time(key))
    ]
    return any(len(names) > 1 or set(shape[:1] + shape[-1:]) & set(own) for own in others)


def _runs(
    roles: FileRoles, parameters: Parameters | None, extras: Contents, workspace: Workspace
) -> tuple[Parameters, Fields]:
    files = roles.results
    if not roles.parameters and workspace.is_driven:
        if found := parameters_of_driven_files(roles, workspace):
            return _one_file_a_run(roles, *found, extras, workspace)
        return driven_runs(
            replace(roles, results=files_without_a_table(roles, workspace)), None, extras, workspace
        )
    if parameters is None:
        if len(files) == 1:
            if sum(bool(unread_error([name])) for name in roles.set_aside) > 1:  # Then they may be the runs.
                workspace.warn(f"Only {files[0].name} was read. {unread_error(roles.set_aside)}")
            contents = read(files[0], workspace).joined_with(extras)
            if (contents.mesh or contents.steps) and workspace.precedent and not workspace.expected_names:
                return runs_without_parameters(files, extras, workspace)
            return _in_one_file(contents, workspace)
        return _without_a_table(roles, extras, workspace)
    if len(results := list(filter(says_results, files))) == 1 and _are_lone(files, parameters):
        workspace.plan.leave_out("as no runs", others := [file.name for file in files if file not in results])
        workspace.warn(
            f"Only {results[0].name} was read, and not {listed(others)}; the option files picks others."
        )
        workspace.ledger.inferred["files"], files = patterns_for(results, files), results
    if len(files) == 1 and workspace.is_driven:
        return driven_runs(replace(roles, results=files), parameters, extras, workspace)
    if len(files) == 1 and (len(parameters.values) > 1 or not workspace.expected_shape):
        return _beside(parameters, read(files[0], workspace).joined_with(extras), workspace)
    return _one_file_a_run(roles, parameters, None, extras, workspace)


def _are_lone(files: Sequence[Upload], parameters: Parameters) -> bool:
    """Whether there are several files, but far too few and too unlike each other to be a run each."""
    return 1 < len(files) == len(series_of_files(files)) < len(parameters.values) / 2


def _without_a_table(roles: FileRoles, extras: Contents, workspace: Workspace) -> tuple[Parameters, Fields]:
    """Each file holds many runs, or else each run has its parameters in its file or in its name."""
    files, names, in_parts = roles.results, [file.name for file in roles.results], False
    with contextlib.suppress(ReadError), workspace.trying():
        first = read(files[0], workspace).joined_with(extras)
        in_parts = holds_whole_runs(first, workspace) and not repeats_its_sweep(first, files[-1], workspace)
    if in_parts:
        parts = [_in_one_file(read(file, workspace).joined_with(extras), workspace) for file in files]
        return one_after_another(parts, names, workspace)
    if workspace.choices.parameters != () and not differ_in_own_parameters(files, workspace):
        may_be_named = not workspace.precedent or workspace.expected_names
        if may_be_named and (found := parameters_in_names(names, roles.set_aside, workspace)):
            return _one_file_a_run(roles, *found, extras, workspace)
    with contextlib.suppress(ReadError), workspace.trying():
        files = files_without_a_table(roles, workspace)
    if workspace.choices.parameters == () or need_no_parameters(files, workspace):
        return runs_without_parameters(files_without_a_table(roles, workspace), extras, workspace)
    return runs_with_own_parameters(roles.results, extras, workspace)


def _one_file_a_run(
    roles: FileRoles,
    parameters: Parameters,
    evidence: Evidence | None,
    extras: Contents,
    workspace: Workspace,
) -> tuple[Parameters, Fields]:
    parameters, runs = paired_runs(roles, parameters, workspace, evidence)
    if workspace.is_driven:
        parameters, named = files_in_table(parameters, roles.signals)
        fields, kept = stacked_records(runs, roles.signals, named, extras, workspace)
    else:
        fields, kept = stacked_with_inputs(runs, extras, workspace)
    missing = {row for row, run in enumerate(runs) if not run.load}
    unselected = missing and missing.intersection(unselected_rows(roles, parameters, workspace))
    return parameters.with_sound_rows(kept, list(unselected)), fields


def _in_one_file(contents: Contents, workspace: Workspace) -> tuple[Parameters, Fields]:
    if contents.sheets:
        parameter_sheet, field_sheet = sheets_by_role(contents)
        table, inputs = _table_in(parameter_sheet, [contents.name], workspace)
        parameters, fields = _beside(table, field_sheet, workspace)
        inputs = [one.with_rows(_rows_in_table(parameters)) for one in inputs]
        return parameters, replace(fields, inputs=[*inputs, *fields.inputs])
    workspace.ledger.find(contents)
    if contents.table and contents.table.roles is None:
        return runs_in_table(contents, contents.table, workspace)
    if contents.table and "parameter" in (contents.table.roles or {}).values():
        return runs_of_sweep(contents, contents.table, workspace)
    if contents.table or contents.mesh or contents.steps:
        raise NoParametersError(
            f"{contents.name} is one run without parameters (it holds {contents.inventory()}); "
            "send one such file for each run, with a table of parameters."
        )
    return runs_in_arrays(contents, None, workspace)


def _beside(parameters: Parameters, contents: Contents, workspace: Workspace) -> tuple[Parameters, Fields]:
    """One file holds the fields of all the runs."""
    if contents.sheets:
        _, contents = sheets_by_role(contents)
    workspace.ledger.find(contents)
    is_stepped = contents.table and "step" in contents.table.names
    if (
        contents.steps
        or contents.times is not None
        or (contents.table and contents.table.roles is not None and not is_stepped)
    ):
        raise InvalidFileError(
            f"{contents.name} is one run, and there are {len(parameters.values)} parameter rows; "
            "send one such file for each row."
            if len(parameters.values) > 1
            else f"{contents.name} is one run, and a dataset needs two; send more, or add it to a dataset."
        )
    if is_stepped and contents.table and contents.table.roles:
        parameters = parameters.with_label("step")
    if contents.table:
        return fields_in_table(contents, contents.table, parameters, workspace)
    return runs_in_arrays(contents, rows_as_repeated(contents, parameters, workspace), workspace)
