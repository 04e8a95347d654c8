"""Runs that state their parameters themselves: in their file, or in a small file beside it."""

import contextlib
import math
import posixpath
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ghmaps.io.contents import Contents
from ghmaps.io.errors import NoParametersError, ReadError
from ghmaps.io.names import SAY_INPUTS, is_description, is_index, listed
from ghmaps.io.readers import read
from ghmaps.io.runs.execution.inputs import as_if_fields, stacked_with_inputs
from ghmaps.io.runs.execution.stacking import stacked_runs
from ghmaps.io.runs.fields import Fields
from ghmaps.io.runs.parameters import Parameters
from ghmaps.io.runs.planning.field_arrays import named_fields
from ghmaps.io.runs.planning.input_choice import input_keys, without_inputs
from ghmaps.io.runs.planning.parameters_in_files import (
    ALL_TAKEN,
    from_arrays,
    joined_rows,
    keys_called,
    named_keys,
)
from ghmaps.io.runs.planning.run_files import RunSource, run_of
from ghmaps.io.workspace import Upload, Workspace


def differ_in_own_parameters(files: Sequence[Upload], workspace: Workspace) -> bool:
    """A parameter in the files' names may be called like a field, which does not make that a parameter."""
    rows = []
    for file in dict.fromkeys([files[0], files[len(files) // 2], files[-1]]):
        with contextlib.suppress(ReadError), workspace.trying():
            own, rest = _own(read(file, workspace), workspace)
            if rest.arrays:
                named_fields(rest, workspace)  # It refuses if one of them is gone.
            if rest.table or rest.steps or rest.arrays:
                rows.append(own.values.tobytes())
    return len(set(rows)) > 1


def runs_with_own_parameters(
    files: Sequence[Upload], extras: Contents, workspace: Workspace
) -> tuple[Parameters, Fields]:
    rows: dict[int, Parameters] = {}
    is_listing = set[bool]()

    def without_parameters(run: int) -> Contents:
        rows[run], rest = _own(read(files[run], workspace), workspace)
        workspace.ledger.found |= dict.fromkeys(rows[run].keys, "they are the same in every run")
        is_listing.add(rest.table is not None)
        return rest

    runs = [RunSource(file.name, partial(without_parameters, run)) for run, file in enumerate(files)]
    fields, kept = stacked_with_inputs(runs, extras, workspace)
    workspace.plan.runs, workspace.plan.pairing = "files with parameters of their own", "standing in one file"
    # A run that failed may still have stated its parameters, unless it was cut off among them.
    failed = [run for run in sorted(rows.keys() - kept) if _columns(rows[run]) == _columns(rows[kept[0]])]
    every = [*kept, *failed]
    parameters = joined_rows([rows[run] for run in every], [files[run].name for run in every], workspace)
    if failed:
        parameters = parameters.with_sound_rows(range(len(kept)))
    if any(is_listing) and not workspace.choices.parameters and not workspace.expected_names:
        # A solver lists every constant of its model, of which a study varies a few.
        parameters = _without_constants(parameters)
    if len(parameters.names or ()) > 1 and not workspace.choices.parameters and rows[kept[0]].doubt:
        workspace.warn(ALL_TAKEN.format(listed(parameters.names or (), 30)))
    return parameters, fields


def need_no_parameters(files: Sequence[Upload], workspace: Workspace) -> bool:
    """Whether the files state none, and the runs differ in input fields or in their meshes instead."""
    samples = list(dict.fromkeys([files[0], files[len(files) // 2], files[-1]]))
    for file in samples:
        with contextlib.suppress(ReadError), workspace.trying():
            contents = read(file, workspace)
            with contextlib.suppress(NoParametersError):
                _own(contents, workspace)
                return False
            if workspace.needs_no_parameters or input_keys(contents, workspace):
                return True
    options = workspace.choices.stated() | {"own_points": True, "drop_broken": True}
    with contextlib.suppress(ReadError), workspace.trying(), as_if_fields(options, "", workspace) as apart:
        fields, _ = stacked_runs([run_of([[file]], "", workspace) for file in samples], Contents(""), apart)
        return fields.own is not None and "coordinates" in fields.own.differing()
    return False


def runs_without_parameters(
    files: Sequence[Upload], extras: Contents, workspace: Workspace
) -> tuple[Parameters, Fields]:
    runs = [run_of([[file]], f"the run {file.name}", workspace) for file in files]
    fields, kept = stacked_with_inputs(runs, extras, workspace)
    workspace.plan.runs = "files without parameters"
    shape = fields.values.shape[1:]
    arrays = [one.whole for one in fields.inputs if one.whole is not None and one.whole.ndim > 2]
    if any(len(files) < len(one[0]) and one.shape[1:2] == shape[:1] for one in arrays) and not fields.mesh:
        workspace.warn(
            f"Each file was taken for one run, with a field of shape {shape}; if each holds {shape[0]} runs, "
            "set the option runs_axis to first."
        )
    return Parameters.none(len(files)).with_rows(kept), fields


def labelled_by_files(parameters: Parameters, names: Sequence[str]) -> Parameters:
    """For rows that each have a file: with what tells those files apart, which their results' names share."""
    start = re.sub(r"[^\W_]*$|(?<=\d)\.\d*$", "", posixpath.commonprefix(list(names)))
    start += re.sub(r"\d.*", "", posixpath.commonprefix([name.removeprefix(start) for name in names])) * all(
        re.match(r"\D*\d", name.removeprefix(start)) is not None for name in names
    )
    end = re.sub(r"^[^\W_]*", "", posixpath.commonprefix([name[::-1] for name in names])[::-1])
    own = [name.removeprefix(start).removesuffix(end) for name in names]
    labels: Sequence[str] | Sequence[float] = list(map(float, own)) if all(map(str.isdecimal, own)) else own
    return replace(parameters, labels={**parameters.labels, "of parameter files": labels})


def _columns(row: Parameters) -> set[object]:
    return {*((one.name, one.unit, bool(one.words)) for one in row.variables), *row.labels}


def _without_constants(parameters: Parameters) -> Parameters:
    """A run that failed with another value of a constant says nothing of the study's parameters."""
    varied = np.flatnonzero(np.ptp(parameters.values, axis=0)).tolist() or [0]
    is_alike = np.delete(parameters.failed_rows == parameters.values[0], varied, axis=1).all(axis=1)
    rest = replace(parameters, failed=parameters.failed_rows[is_alike]).with_columns(varied)
    return replace(rest, source=rest.source.replace(listed(parameters.keys), listed(rest.keys)))


def _own(contents: Contents, workspace: Workspace) -> tuple[Parameters, Contents]:
    """A run's parameters, from an array of that name or else from its single numbers, and the rest of it."""
    whole, contents = contents, without_inputs(contents, workspace)
    keys = named_keys(contents, workspace) if contents.arrays else []
    is_named = bool(keys := keys or keys_called(SAY_INPUTS, "parameters", contents))
    if not keys:
        single = [key for key, stored in contents.arrays.items() if math.prod(stored.shape) == 1]
        keys = [key for key in single if not is_index(key) and not is_description(key)]
    if not keys:
        raise NoParametersError(
            f"No file is clearly the table of parameters, and {contents.name} has none in its name or of its "
            f"own (it holds {contents.inventory()}); send a table, and name it with the option table."
        )
    parameters = from_arrays(contents, keys, workspace)
    row = parameters.values.reshape(1, -1)
    names = parameters.names if len(parameters.names or ()) == row.size else None
    return replace(parameters, values=row, names=names, doubt="" if is_named else ALL_TAKEN), whole.without(
        keys
    )
