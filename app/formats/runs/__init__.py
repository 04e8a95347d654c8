"""From the files of one upload to one checked dataset."""

import contextlib
from collections.abc import Sequence

from app.errors import InvalidInputError, ServiceError, UnsupportedFormatError
from app.formats.contents import Contents
from app.formats.limits import allow_time_for
from app.formats.names import last_part
from app.formats.readers import read
from app.formats.readers.assignments import read_assignments
from app.formats.runs.arrays import runs_in_arrays
from app.formats.runs.checked import CheckedRuns, checked, stored_fields
from app.formats.runs.columns import fields_in_table, runs_in_table
from app.formats.runs.found import Fields, Parameters
from app.formats.runs.named_values import parameters_in_names
from app.formats.runs.own_parameters import (
    differ_in_own_parameters,
    labelled_by_files,
    runs_with_own_parameters,
)
from app.formats.runs.pairing import Evidence
from app.formats.runs.parameters import joined, parameters_in, sheets_by_role
from app.formats.runs.parts import holds_whole_runs, one_after_another
from app.formats.runs.per_run import stacked_runs
from app.formats.runs.run_files import paired_runs
from app.formats.runs.study import Study, is_readable, read_extras, study_of, unread_error
from app.formats.tables.text import mentioning_encoding
from app.formats.workspace import Upload, Workspace

__all__ = ["CheckedRuns", "read_runs", "stored_fields"]


def read_runs(workspace: Workspace, uploads: Sequence[Upload], earlier: CheckedRuns | None) -> CheckedRuns:
    """Read, understand and check the runs. They follow the `earlier` ones, if there are any."""
    if earlier:
        allow_time_for(earlier.fields_file.stat().st_size)
        workspace.expected_names = earlier.parameter_names
        workspace.expected_words = [parameter.words for parameter in earlier.description.parameters]
        workspace.expected_shape = stored_fields(earlier).values.shape[1:]
    with mentioning_encoding(workspace):
        study = study_of(uploads, workspace)
        try:
            parameters, fields = _understood(study, read_extras(study.extras, workspace), workspace)
        except (InvalidInputError, UnsupportedFormatError) as error:
            if not (advice := unread_error(study.set_aside)):
                raise
            if any(is_readable(file, workspace) for file in study.results[:: len(study.results) // 8 + 1]):
                raise type(error)(f"{error} Also, {advice}") from None
            raise advice from None
    title = uploads[0].name if len(uploads) == 1 else (study.parameters or study.results)[0].name
    return checked(last_part(title), parameters, fields, earlier, workspace)


def _understood(study: Study, extras: Contents, workspace: Workspace) -> tuple[Parameters, Fields]:
    files = study.results
    if not study.parameters:
        if len(files) == 1:
            if sum(bool(unread_error([name])) for name in study.set_aside) > 1:  # Then they may be the runs.
                workspace.warn(f"Only {files[0].name} was read. {unread_error(study.set_aside)}")
            return _in_one_file(read(files[0], workspace).joined_with(extras), workspace)
        return _without_a_table(study, extras, workspace)
    names = [file.name for file in study.parameters]
    tables = []
    for file in study.parameters:
        of_one_run = read_assignments(file, workspace) if len(names) > 1 and not file.members else None
        tables.append(parameters_in((of_one_run or read(file, workspace)).joined_with(extras), workspace))
    parameters = joined(tables, names, workspace)
    workspace.check_runs(len(parameters.values))
    workspace.plan.table = parameters.source
    if len(names) == len(parameters.values) > 1:
        parameters = labelled_by_files(parameters, names)
    if len(files) == 1 and (len(parameters.values) > 1 or not workspace.expected_shape):
        return _beside(parameters, read(files[0], workspace).joined_with(extras), workspace)
    return _one_file_a_run(study, parameters, None, extras, workspace)


def _without_a_table(study: Study, extras: Contents, workspace: Workspace) -> tuple[Parameters, Fields]:
    """Each file holds many runs, or else each run has its parameters in its file or in its name."""
    files, names, in_parts = study.results, [file.name for file in study.results], False
    with contextlib.suppress(ServiceError), workspace.trying():
        in_parts = holds_whole_runs(read(files[0], workspace).joined_with(extras), workspace)
    if in_parts:
        parts = [_in_one_file(read(file, workspace).joined_with(extras), workspace) for file in files]
        return one_after_another(parts, names, workspace)
    if not differ_in_own_parameters(files, workspace) and (
        found := parameters_in_names(names, study.set_aside, workspace)
    ):
        return _one_file_a_run(study, *found, extras, workspace)
    return runs_with_own_parameters(files, extras, workspace)


def _one_file_a_run(
    study: Study, parameters: Parameters, evidence: Evidence | None, extras: Contents, workspace: Workspace
) -> tuple[Parameters, Fields]:
    parameters, runs = paired_runs(study, parameters, workspace, evidence)
    fields, kept = stacked_runs(runs, extras, workspace)
    return parameters.with_rows(kept), fields


def _in_one_file(contents: Contents, workspace: Workspace) -> tuple[Parameters, Fields]:
    if contents.sheets:
        parameter_sheet, field_sheet = sheets_by_role(contents)
        return _beside(parameters_in(parameter_sheet, workspace), field_sheet, workspace)
    if contents.table and contents.table.roles is None:
        return runs_in_table(contents, contents.table, workspace)
    if contents.table or contents.mesh or contents.steps:
        raise InvalidInputError(
            f"{contents.name} is one run without parameters (it holds {contents.inventory()}); "
            "send one such file for each run, with a table of parameters."
        )
    return runs_in_arrays(contents, None, workspace)


def _beside(parameters: Parameters, contents: Contents, workspace: Workspace) -> tuple[Parameters, Fields]:
    """One file holds the fields of all the runs."""
    if contents.sheets:
        _, contents = sheets_by_role(contents)
    is_stepped = contents.table and "step" in contents.table.names
    if (
        contents.steps
        or contents.times is not None
        or (contents.table and contents.table.roles is not None and not is_stepped)
    ):
        raise InvalidInputError(
            f"{contents.name} is one run, and there are {len(parameters.values)} parameter rows; "
            "send one such file for each row."
            if len(parameters.values) > 1
            else f"{contents.name} is one run, and a dataset needs two; send more, or add it to a dataset."
        )
    if contents.table:
        return fields_in_table(contents, contents.table, parameters, workspace)
    return runs_in_arrays(contents, parameters, workspace)
