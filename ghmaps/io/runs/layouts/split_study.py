"""A study that was saved in parts, each file with the parameters and fields of some of the runs."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ghmaps.io.contents import Contents, Table
from ghmaps.io.errors import InvalidFileError
from ghmaps.io.names import select
from ghmaps.io.readers import read
from ghmaps.io.runs.execution.appending import appended, concatenate
from ghmaps.io.runs.fields import MOST_COMPONENTS, Fields
from ghmaps.io.runs.inputs import joined_inputs
from ghmaps.io.runs.labels import run_labels
from ghmaps.io.runs.layouts.offsets import has_offsets
from ghmaps.io.runs.parameters import Parameters, stacked_rows
from ghmaps.io.runs.planning.field_arrays import named_fields
from ghmaps.io.runs.planning.input_choice import input_keys, without_inputs
from ghmaps.io.runs.planning.parameter_columns import with_text_parameters
from ghmaps.io.runs.planning.parameters_in_files import named_keys
from ghmaps.io.workspace import Upload, Workspace


def holds_whole_runs(contents: Contents, workspace: Workspace) -> bool:
    """Whether a file has rows of parameters, where the file of one run would have just its own."""
    if contents.table:
        return "parameter" in (contents.table.roles or {}).values() or (
            bool(workspace.choices.parameters)
            and not contents.arrays
            and _has_columns(contents.table, workspace)
        )
    if has_offsets(contents):
        return True
    if workspace.choices.runs_axis and not contents.mesh and input_keys(contents, workspace):
        return True
    contents = without_inputs(contents, workspace)
    if contents.mesh or contents.steps or not (keys := named_keys(contents, workspace)):
        return False
    shape = contents.arrays[keys[0]].shape
    runs = [contents.arrays[key].shape[:1] for key in named_fields(contents, workspace)]
    is_long = bool(shape) and shape[0] > (1 if len(keys) > 1 else MOST_COMPONENTS)
    return (len(shape) == 2 and 1 not in shape) or ((is_long or len(shape) == 2) and shape[:1] in runs)


def repeats_its_sweep(first: Contents, last: Upload, workspace: Workspace) -> bool:
    """Files that all sweep the same times or frequencies are a run each."""
    if not first.as_one_run or not (other := read(last, workspace).as_one_run):
        return False
    return [step.time for step in first.as_one_run.steps][:2] == [step.time for step in other.steps][:2]


def _has_columns(table: Table, workspace: Workspace) -> bool:
    with contextlib.suppress(InvalidFileError):
        return bool(select("parameters", workspace.choices.parameters or (), table.names, ""))
    return False


def one_after_another(
    parts: Sequence[tuple[Parameters, Fields]], places: Sequence[str], workspace: Workspace
) -> tuple[Parameters, Fields]:
    parameters, fields = stacked_rows([own for own, _ in parts], places), parts[0][1]
    workspace.check_runs(count := len(parameters.values))
    joined = appended(
        fields, [(own, place) for (_, own), place in zip(parts[1:], places[1:], strict=True)], workspace
    )
    if not isinstance(joined, Fields):
        values = workspace.allocate((count, *joined[0].shape[1:]), np.result_type(*joined), "the fields")
        concatenate(joined, values)
        joined = replace(fields, values=values)
    files = [place for place, (_, own) in zip(places, parts, strict=True) for _ in range(len(own))]
    source = f"{fields.source}, and so on in {len(parts)} files"
    labels = [
        f"{place}: {label}"
        for place, (rows, own) in zip(places, parts, strict=True)
        for label in run_labels(rows, own)
    ]
    return with_text_parameters(parameters, workspace), replace(
        joined,
        source=source,
        files=files,
        labels=labels,
        inputs=joined_inputs([own.inputs for _, own in parts], places),
    )
