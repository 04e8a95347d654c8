"""From the files of one upload to one checked dataset.

Each line uses only those below it:

checks/        joins the runs to earlier ones, refuses or drops flawed ones, and sums up the reading
layouts/       tells how the study is laid out, and has it planned and then executed
execution/     applies the plan to every run, and brings their values together
planning/      decides from the names and a few runs what is what, and records that in the `Plan`
description/   gathers the names, units, axes and mesh of the fields
runs_axis.py, parameters.py, fields.py, inputs.py   the values that all these pass on
"""

from collections.abc import Sequence
from dataclasses import replace

from ghmaps.io.errors import InvalidFileError, NoParametersError, UndecidedError, UnsupportedFormatError
from ghmaps.io.names import last_part
from ghmaps.io.process_limits import allow_time_for
from ghmaps.io.readers.ignoring import check_ignored
from ghmaps.io.runs.checks.dataset import CheckedRuns, checked_runs, stored_fields
from ghmaps.io.runs.checks.driven import checked_driven_runs
from ghmaps.io.runs.checks.input_fields import OTHER_INPUTS, check_input_options
from ghmaps.io.runs.checks.signal_warnings import signal_advice, signal_warnings
from ghmaps.io.runs.layouts import parameters_and_fields
from ghmaps.io.runs.planning.file_roles import file_roles, is_readable, read_extras, unread_error
from ghmaps.io.tables.text import mentioning_encoding
from ghmaps.io.workspace import Upload, Workspace

__all__ = ["CheckedRuns", "read_runs", "stored_fields"]

_MOST_TRIED = 8  # files that are opened to tell whether an unread format is the only fault


def read_runs(
    workspace: Workspace, files: Sequence[Upload], unsent: Sequence[str], earlier: CheckedRuns | None
) -> CheckedRuns:
    """Read, understand and check the runs. They follow the `earlier` ones, if there are any."""
    if earlier:
        allow_time_for(earlier.fields_file.stat().st_size)
    with mentioning_encoding(workspace):
        roles = file_roles(files, unsent, workspace)
        try:
            parameters, fields = parameters_and_fields(roles, read_extras(roles.extras, workspace), workspace)
        except (InvalidFileError, UnsupportedFormatError) as error:
            is_open = isinstance(error, UndecidedError) and error.option == "parameters"
            if is_open or isinstance(error, NoParametersError):
                error.add(
                    "If the runs have none, set parameters=none." if workspace.has_inputs else OTHER_INPUTS
                )
            if not workspace.is_driven:
                for sentence in signal_advice(roles, workspace):
                    error.add(sentence)
            if not (advice := unread_error(roles.set_aside)):
                raise
            samples = roles.results[:: len(roles.results) // _MOST_TRIED + 1]
            if not any(is_readable(file, workspace) for file in samples):
                raise advice from None
            error.add(f"Also, {advice}")
            raise
    check_ignored(workspace)
    check_input_options(fields, workspace)
    title = last_part((roles.parameters or roles.results)[0].name)
    if fields.records:
        return checked_driven_runs(title, parameters, fields, earlier, workspace)
    runs = checked_runs(title, parameters, fields, earlier, workspace)
    return replace(runs, warnings=signal_warnings(runs, roles, workspace) + runs.warnings)
