"""The last step: join the runs to earlier ones, check them, and leave the fields in one file."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ghmaps.io._core import (
    Description,
    Extent,
    InputError,
    RunFile,
    Variable,
    broken_runs,
    check_codes,
    check_runs,
    open_fields,
)
from ghmaps.io.contents import Contents
from ghmaps.io.disk import allocate_array, file_of, release_pages
from ghmaps.io.errors import InvalidFileError, NoParametersError, UnvariedError
from ghmaps.io.names import find, listed, printable
from ghmaps.io.plan import Plan
from ghmaps.io.record import Reading, Records
from ghmaps.io.runs.checks.failed_runs import tell_of_failures, with_usable_failures
from ghmaps.io.runs.checks.input_fields import (
    OTHER_INPUTS,
    SHAPE_AS_INPUT,
    StoredInputs,
    broken_inputs,
    stored_inputs,
)
from ghmaps.io.runs.checks.parameter_warnings import warn_of_lone_words, warn_of_results
from ghmaps.io.runs.checks.summary import summary_lines, with_sample_rows
from ghmaps.io.runs.checks.unusable_runs import refuse_or_warn_of_broken, repeated_runs
from ghmaps.io.runs.description import description_of, with_description
from ghmaps.io.runs.description.stated_lists import stated_units
from ghmaps.io.runs.execution.appending import appended, check_components, concatenate
from ghmaps.io.runs.execution.own_points import on_the_points_of, what_differs
from ghmaps.io.runs.fields import EARLIER, Fields, check_units
from ghmaps.io.runs.labels import after, run_labels
from ghmaps.io.runs.parameters import Parameters, arranged, default_names, one_table
from ghmaps.io.workspace import Precedent, Workspace, copy_array, kept_dtype, tiles

_Stored = NDArray[Any] | RunFile  # as `open_fields` gives them


@dataclass(frozen=True)
class CheckedRuns:
    title: str
    parameters: NDArray[Any]
    parameter_names: list[str]
    fields_file: Path  # a C-ordered .npy, or a `RunFile`
    component_names: list[str] | None
    description: Description
    labels: list[str]
    scalars: NDArray[Any] | None = None  # a column for each of the description's
    failed: NDArray[Any] | None = None  # rows like the parameters, at which the solver failed
    warnings: list[str] = field(default_factory=list)
    understood: list[str] = field(default_factory=list)
    run_files: list[str] = field(default_factory=list)
    plan: Plan = field(default_factory=Plan)
    reading: Reading = field(default_factory=Reading)
    extent: Extent | None = None  # of stored runs within their file
    may_grow: bool = False  # whether added runs may go into that file, after these
    records: Records | None = None  # of driven runs, whose file holds their snapshots one after another
    input_files: Sequence[Path] = ()  # a C-ordered .npy for each input field of the description

    def precedent(self) -> Precedent:
        shape = stored_fields(self).values.shape[1:]
        return Precedent(self.parameter_names, self.description, shape, self.reading)


def checked_runs(
    title: str, parameters: Parameters, fields: Fields, earlier: CheckedRuns | None, workspace: Workspace
) -> CheckedRuns:
    uploaded = parameters = as_stated(
        replace(parameters, scalars={**parameters.scalars, **fields.scalars}), workspace
    )
    if parameters.lines and parameters.names and not (workspace.precedent or workspace.choices.parameters):
        warn_of_results(parameters, workspace)
    added_inputs = fields.inputs
    first_new, files = len(earlier.parameters) if earlier else 0, list(fields.files)
    labels = after(earlier.labels if earlier else (), run_labels(parameters, fields, first_new))
    joined: list[NDArray[Any]] | Fields = fields if fields.own else [fields.values]
    if earlier:
        parameters = after_the_earlier(earlier, parameters)
        old = with_description(stored_fields(earlier), earlier.description)
        joined = appended(old, [(fields, "the upload")], workspace)
        fields = (
            replace(joined, source=fields.source, files=files)
            if isinstance(joined, Fields)
            else described_as(old, fields)
        )
    elif precedent := workspace.precedent:
        parameters = named_like(precedent, parameters)
        check_components(fields.components, precedent.description.components, fields.source)
    names, count = parameters.names or default_names(parameters.values.shape[1]), len(parameters.values)
    workspace.check_runs(count)
    stored = fields.own or in_one_file(cast(list[NDArray[Any]], joined), earlier, workspace)
    inputs = stored_inputs(
        added_inputs, earlier.input_files if earlier else (), labels[first_new:], workspace
    )
    # Without parameters, the runs' numbers stand in for them where the checks need to tell runs apart.
    broken = broken_runs(parameters.values if names else np.arange(count), stored)
    if broken:
        refuse_or_warn_of_broken(broken, first_new, labels, uploaded, workspace)
    for name, own in broken_inputs(inputs, count).items():
        refuse_or_warn_of_broken(own, first_new, labels, uploaded, workspace, f" in the input field {name}")
        broken += own
    repeated = repeated_runs(parameters, stored, list(inputs.values()), first_new, labels, workspace)
    if len(kept := np.setdiff1d(np.arange(count), [*broken, *repeated])) < count:
        parameters = parameters.with_sound_rows(kept.tolist(), repeated)
        stored, labels = _only_runs(stored, kept, earlier, workspace), [labels[run] for run in kept]
        inputs = {
            one: cast(NDArray[Any], _only_runs(own, kept, None, workspace)) for one, own in inputs.items()
        }
        files = [files[run - first_new] for run in kept if run >= first_new] if files else []
    is_test = bool(workspace.precedent and not earlier)  # which is not trained on
    warnings = [] if is_test else _warnings_of_core(parameters, stored, inputs, labels, workspace)
    is_unexplained = not is_test and (not names or 2 * len(np.unique(parameters.values, axis=0)) <= count)
    if is_unexplained and not inputs and len(fields.component_names or ()) > 1:
        workspace.warn(
            f"All of {listed(fields.component_names or ())} were taken for results; if one is an input, name "
            "it in the option input_fields."
        )
    if (inputs or not names) and len(parameters.failed_rows):
        workspace.note("Failed runs are not remembered, since parameters alone do not say what they were.")
        parameters = replace(parameters, failed=None)
    if isinstance(stored, RunFile):
        fields = on_the_points_of(stored, fields)
        workspace.note(what_differs(stored))
    elif not is_test:
        _check_variation(stored, fields.source)
    parameters = without_unused_words(with_usable_failures(parameters, workspace))
    tell_of_failures(parameters, workspace)
    if not is_test:
        warn_of_lone_words(parameters, workspace)
    description = replace(
        description_of(fields, parameters.variables),
        scalars=tuple(parameters.scalars),
        input_fields=tuple(inputs),
    )
    return CheckedRuns(
        title,
        parameters.values,
        names,
        _path_of(stored),
        fields.component_names,
        description,
        labels,
        np.column_stack(list(parameters.scalars.values())) if parameters.scalars else None,
        parameters.failed,
        workspace.warnings + warnings,
        summary_lines(uploaded, fields, description, workspace),
        files,
        with_sample_rows(workspace.plan, parameters, names, files),
        input_files=list(map(_path_of, inputs.values())),
    )


def _warnings_of_core(
    parameters: Parameters, stored: _Stored, inputs: StoredInputs, labels: list[str], workspace: Workspace
) -> list[str]:
    """It refuses runs that differ in nothing that a model could be asked for."""
    rows, names = parameters.values, parameters.names or default_names(parameters.values.shape[1])
    has_shapes = isinstance(stored, RunFile) and "coordinates" in stored.differing()
    if inputs and has_shapes and not names:
        workspace.warn(
            "The runs have their own meshes; if they differ in shape too, train with shape_input=true."
        )
    if inputs:
        given = {one.name: values for one, values in inputs.items()}
        return check_runs(rows, stored, names, labels=labels, input_fields=given)
    if not names and has_shapes:
        workspace.warn(SHAPE_AS_INPUT)
        return check_runs(np.arange(len(rows)), stored, labels=labels)
    if not names:
        raise NoParametersError(
            f"The runs have neither parameters nor meshes of their own; send their table. {OTHER_INPUTS}"
        )
    try:
        return check_runs(rows, stored, names, labels=labels)
    except InputError as error:
        if len(rows) < 2 or np.ptp(rows, axis=0).any():
            raise
        remedy = "If they differ in their shapes alone, set parameters=none." if has_shapes else OTHER_INPUTS
        raise NoParametersError(f"{error} {remedy}") from None


def stored_fields(runs: CheckedRuns) -> Fields:
    """Without their description."""
    stored = open_fields(runs.fields_file, runs.extent)
    if isinstance(stored, RunFile):
        return Fields(
            stored[0].values[np.newaxis], EARLIER, runs.component_names, own=stored, may_grow=runs.may_grow
        )
    return Fields(stored, EARLIER, runs.component_names)


def named_like(precedent: Precedent, parameters: Parameters) -> Parameters:
    units = [variable.unit for variable in precedent.description.parameters]
    return arranged(parameters, precedent.parameter_names, "The upload", units)


def after_the_earlier(earlier: CheckedRuns, added: Parameters) -> Parameters:
    known, names = earlier.description.parameters, earlier.parameter_names
    added = named_like(earlier.precedent(), added)
    units = [old.unit or new.unit for old, new in zip(known, added.variables, strict=True)]
    scalars = dict(
        zip(earlier.description.scalars, () if earlier.scalars is None else earlier.scalars.T, strict=True)
    )
    old = Parameters(
        earlier.parameters,
        "",
        names,
        units=units,
        words=[one.words for one in known],
        scalars=scalars,
        failed=earlier.failed,
    )
    return one_table([old, added])


def _check_variation(values: NDArray[Any], source: str) -> None:
    for run in range(1, len(values)):
        if not np.array_equal(values[0], values[run], equal_nan=True):
            return
        release_pages(values)
    raise UnvariedError(
        f"The fields ({source}) are the same in every run; check that the solver used the parameters, or "
        "pick its results with the option fields, files or time."
    )


def without_unused_words(parameters: Parameters) -> Parameters:
    """All the runs of a word may have been dropped."""
    check_codes(parameters.values, parameters.variables)
    columns = zip(parameters.variables, parameters.values.T, strict=True)
    return parameters.in_words(
        [[word for code, word in enumerate(one.words) if code in own] for one, own in columns]
    )


def as_stated(parameters: Parameters, workspace: Workspace) -> Parameters:
    count = parameters.values.shape[1]
    if option := workspace.choices.parameter_names:
        units = [variable.unit for variable in parameters.variables]
        names = list(map(printable, option))
        own = [Variable.parse(name).unit or unit for name, unit in zip(names, units, strict=False)]
        parameters = replace(parameters, names=names, units=own)
    elif parameters.names in (None, default_names(count)) and len(workspace.declared_units) == count:
        parameters = replace(parameters, names=list(workspace.declared_units))
    names = parameters.names or default_names(count)
    if len(names) != count:
        raise InvalidFileError(
            f"There are {len(names)} parameter names for {count} parameters; give one for each."
        )
    if not all(names):
        raise InvalidFileError(f"Parameter {names.index('')} has an empty name; give each a name.")
    in_files = Contents("", texts={"parameter_units": list(parameters.units)})
    parameters = replace(parameters, units=stated_units("parameter", count, in_files, workspace))
    declared = {find(name, names): Variable(name, unit) for name, unit in workspace.declared_units.items()}
    wanted = [declared.get(at, Variable("")) for at in range(count)]
    check_units(parameters.variables, wanted, parameters.source)
    return replace(
        parameters,
        units=[one.unit or own.unit for one, own in zip(parameters.variables, wanted, strict=True)],
    )


def described_as(earlier: Fields, added: Fields) -> Fields:
    """The added runs, with the earlier ones' description wherever those have one."""
    meshed = earlier if earlier.mesh else added
    same_layout = earlier.component_axis == added.component_axis
    return replace(
        added,
        component_names=earlier.component_names,
        component_axis=earlier.component_axis,
        components=earlier.components or (added.components if same_layout else ()),
        axes=earlier.axes or added.axes,
        mesh=meshed.mesh,
        coordinates=meshed.coordinates,
        on_cells=meshed.on_cells,
        mesh_along=meshed.mesh_along,
    )


def in_one_file(
    blocks: Sequence[NDArray[Any]], earlier: CheckedRuns | None, workspace: Workspace
) -> NDArray[Any]:
    dtype = np.result_type(*(kept_dtype(block.dtype) for block in blocks))
    shape = (sum(map(len, blocks)), *blocks[0].shape[1:])
    if 0 in shape:
        raise InvalidFileError(f"The fields have shape {shape}; give at least one value for each run.")
    if len(blocks) == 1 and (path := file_of(blocks[0], dtype)):
        return cast(NDArray[Any], open_fields(path))
    workspace.check_size(blocks[-1].size * dtype.itemsize, "the fields")
    if earlier and earlier.may_grow and blocks[0].dtype == dtype:
        return cast(NDArray[Any], _extended(earlier, in_one_file(blocks[1:], None, workspace)))
    concatenate(blocks, allocate_array(path := workspace.new_path(), shape, dtype))
    return cast(NDArray[Any], open_fields(path))


def _extended(earlier: CheckedRuns, added: _Stored) -> _Stored:
    """The added runs take the place of whatever follows the earlier ones in their file."""
    path = earlier.fields_file
    if isinstance(old := open_fields(path, earlier.extent), RunFile):
        return old.extended(added)
    assert isinstance(old, np.memmap)
    assert isinstance(added, np.ndarray)
    os.truncate(path, old.offset + old.nbytes)
    with path.open("ab") as file:
        for tile in tiles(added.shape, old.itemsize):
            file.write(np.ascontiguousarray(added[tile], old.dtype).data)
            release_pages(added)
    return open_fields(path, Extent(len(old) + len(added), path.stat().st_size))


def _path_of(stored: _Stored) -> Path:
    return stored.path if isinstance(stored, RunFile) else Path(cast(Any, stored).filename)


def _only_runs(
    stored: _Stored, kept: NDArray[Any], earlier: CheckedRuns | None, workspace: Workspace
) -> _Stored:
    if earlier and _path_of(stored) == earlier.fields_file:
        added = kept[kept >= len(earlier.parameters)]
        if len(kept) - len(added) == len(earlier.parameters):
            return _extended(earlier, _only_runs(stored, added, None, workspace))
    if isinstance(stored, RunFile):
        return RunFile.write(workspace.new_path(), map(stored.__getitem__, kept.tolist()))
    target = allocate_array(path := workspace.new_path(), (len(kept), *stored.shape[1:]), stored.dtype)
    for position, run in enumerate(kept):
        copy_array(stored[run, ...], target[position, ...])
    return open_fields(path)
