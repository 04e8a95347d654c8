"""Arrays that each hold all the runs, or a numbered array or group for each run."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ghmaps.io._core import Variable
from ghmaps.io.contents import Contents, Stored, with_unit
from ghmaps.io.errors import InvalidFileError, UndecidedError
from ghmaps.io.names import (
    FIELDS,
    PARAMETERS,
    axis_kind,
    is_axis_or_time,
    is_description,
    is_index,
    last_part,
    listed,
    natural_order,
    plain,
    select,
    series_of,
)
from ghmaps.io.runs.description import described, fields_of
from ghmaps.io.runs.fields import MOST_COMPONENTS, Fields, as_components
from ghmaps.io.runs.layouts.input_arrays import inputs_in_arrays
from ghmaps.io.runs.layouts.offsets import has_offsets, input_by_offsets, keys_of_long_arrays, runs_by_offsets
from ghmaps.io.runs.parameters import Parameters
from ghmaps.io.runs.planning.array_shapes import fields_by_shape, parameters_by_shape
from ghmaps.io.runs.planning.failed_array import with_stated_failures
from ghmaps.io.runs.planning.field_arrays import named_fields, with_named_axes
from ghmaps.io.runs.planning.input_choice import input_keys, without_inputs
from ghmaps.io.runs.planning.pairing import by_labels
from ghmaps.io.runs.planning.parameters_in_files import from_arrays, named_keys, undecided
from ghmaps.io.runs.runs_axis import runs_first, with_run_dimensions_first
from ghmaps.io.workspace import Workspace, copy_array


def runs_in_arrays(
    contents: Contents, given: Parameters | None, workspace: Workspace
) -> tuple[Parameters, Fields]:
    """Numbered arrays or groups (run1, run2...) may each be one run, or else be arrays like any other."""
    empty = [key for key in contents.called(*PARAMETERS) if contents.arrays[key].shape[-1:] == (0,)]
    workspace.ledger.taken.update(empty)  # as the download of runs without parameters has it
    contents = contents.without(empty)
    contents, scalars = _without_scalars(with_named_axes(contents, workspace), workspace)
    if has_offsets(contents):
        parameters, fields = _runs_by_offsets(contents, given, workspace)
        return _with_scalars(parameters, scalars), fields
    series = _series(contents)
    readings = [contents, _with_series_stacked(contents, series, workspace)] if series else [contents]
    if any(len(keys) > MOST_COMPONENTS for keys in series.values()):
        readings.reverse()
    refusals, warnings = [], list(workspace.warnings)
    for reading in readings:
        try:
            parameters, fields = _runs(reading, given, workspace)
            if reading is not contents:
                taken = [
                    keys
                    for name, keys in series.items()
                    if name in {*workspace.ledger.taken, *parameters.keys}
                ]
                workspace.ledger.taken.update(key for keys in taken for key in keys)
                members = max(series.values(), key=len)
                fields = (
                    by_labels(fields, members, parameters, workspace)
                    if given
                    else replace(fields, labels=members)
                )
            return _with_scalars(parameters, scalars), fields
        except InvalidFileError as refusal:
            refusals.append(refusal)
            workspace.warnings = list(warnings)
    raise refusals[0]


def _runs_by_offsets(
    whole: Contents, given: Parameters | None, workspace: Workspace
) -> tuple[Parameters, Fields]:
    contents, long_keys = without_inputs(whole, workspace), keys_of_long_arrays(whole)
    rest = contents.without(list(long_keys.values()))
    workspace.ledger.taken.update(long_keys.values())
    if keys := [] if given else named_keys(rest, workspace):
        parameters = from_arrays(rest, keys, workspace)
    else:
        parameters = given or Parameters.none(max(math.prod(whole.arrays[long_keys["offsets"]].shape) - 1, 1))
    if len(keys) == 1:
        parameters = with_stated_failures(parameters, rest.without(keys), workspace)
    fields = runs_by_offsets(contents.without(keys), parameters, workspace)
    inputs = input_keys(whole, workspace)
    found = {key: one for key in inputs if (one := input_by_offsets(whole, key, fields))}
    others = inputs_in_arrays(
        whole, [key for key in inputs if key not in found], len(fields), fields, workspace
    )
    return parameters, replace(fields, inputs=[*others, *found.values()])


def _without_scalars(
    contents: Contents, workspace: Workspace
) -> tuple[Contents, dict[Variable, NDArray[Any]]]:
    """The arrays that the option scalars names, or the table `scalars` with its `scalar_names`."""
    keys, lists = list(contents.arrays), {plain(last_part(key)): own for key, own in contents.texts.items()}
    if workspace.choices.scalars and not workspace.plan.table:
        keys = [keys[at] for at in select("scalars", workspace.choices.scalars, keys, contents.name)]
    else:
        keys = contents.called("scalars")[:1] if "scalarnames" in lists or contents.called(*FIELDS) else []
    scalars: dict[Variable, NDArray[Any]] = {}
    workspace.ledger.taken.update(keys) if workspace.plan.table else workspace.ledger.take("scalars", keys)
    for key in keys:
        values, variable = (
            np.atleast_1d(contents.arrays[key].load().real).astype(np.float64),
            contents.variable(key),
        )
        columns = values.reshape(len(values), -1).T
        names = lists.get("scalarnames") or [
            variable.label if len(columns) == 1 else f"{variable.name}_{at}" for at in range(len(columns))
        ]
        if len(names) != len(columns) or len(set(names)) < len(names):
            raise InvalidFileError(
                f"There are {len(set(names))} different scalar names for {key} of shape {values.shape}; "
                "give one for each column."
            )
        units = lists.get("scalarunits", [])
        scalars |= zip(
            map(with_unit, names, units if len(units) == len(names) else [""] * len(names)),
            columns,
            strict=True,
        )
    return contents.without(keys), scalars


def _with_scalars(parameters: Parameters, scalars: dict[Variable, NDArray[Any]]) -> Parameters:
    for variable, values in scalars.items():
        if len(values) != len(parameters.values):
            raise InvalidFileError(
                f"There are {len(values)} values of the scalar {variable.name} for {len(parameters.values)} "
                "runs; give one for each."
            )
    return replace(parameters, scalars={**parameters.scalars, **scalars})


def _runs(whole: Contents, given: Parameters | None, workspace: Workspace) -> tuple[Parameters, Fields]:
    contents, inputs = without_inputs(whole, workspace), input_keys(whole, workspace)
    field_keys = named_fields(contents, workspace)
    parameter_keys = [] if given else named_keys(contents, workspace)
    free = [
        key
        for key, stored in contents.arrays.items()
        if stored.shape
        and not is_description(key)
        and key not in (*field_keys, *parameter_keys, *contents.axes)
    ]
    if not given and not parameter_keys and workspace.choices.parameters != ():
        if inputs or workspace.needs_no_parameters:
            count = _count_of_runs(whole, field_keys or free, inputs, workspace)
            parameter_keys = _any_parameters(contents, free, field_keys, count, workspace)
        else:
            parameter_keys = parameters_by_shape(contents, free, field_keys, workspace)
    free = [key for key in free if key not in parameter_keys]
    if parameter_keys:
        whole = with_run_dimensions_first(whole, parameter_keys, [*(field_keys or free), *inputs], workspace)
        contents = without_inputs(whole, workspace)
        parameters = from_arrays(contents, parameter_keys, workspace)
    else:
        parameters = given or Parameters.none(_count_of_runs(whole, field_keys or free, inputs, workspace))
    field_keys = field_keys or [fields_by_shape(contents, free, parameters, workspace)]

    source, arrays = f"{listed(field_keys)} in {contents.name}", {}
    for key in field_keys:
        stored = contents.arrays[key]
        if "*" in key and stored.shape[0] != len(parameters.values):
            raise InvalidFileError(
                f"There are {stored.shape[0]} fields ({source}) for {len(parameters.values)} parameter rows; "
                "give one field for each row."
            )
        turned, arrays[key] = runs_first(parameters, stored.load(), source, workspace)
    values, components = as_components(arrays, contents, workspace)
    fields = fields_of(values, source, components, contents, field_keys[0])
    rest = contents.without([*parameter_keys, *field_keys])
    workspace.ledger.take("fields", field_keys if contents.format != "npy" else ())
    if len(parameter_keys) == 1:  # Only one table of parameters says in which order the columns stand.
        turned = with_stated_failures(turned, rest, workspace)
    dimensions = _without_runs(contents.arrays[field_keys[0]], len(values), workspace)
    fields, beside = (
        described(fields, rest, dimensions, workspace),
        whole.without([*parameter_keys, *field_keys]),
    )
    return turned, replace(fields, inputs=inputs_in_arrays(beside, inputs, len(values), fields, workspace))


def _any_parameters(
    contents: Contents, free: Sequence[str], field_keys: Sequence[str], count: int, workspace: Workspace
) -> list[str]:
    """Where the runs need none, an axis of the field must not be taken for one."""
    is_square = any(contents.arrays[key].shape.count(count) > 1 for key in (*field_keys, *free))
    keys = [
        key
        for key in free
        if count in contents.arrays[key].shape and not (is_square and axis_kind(contents.variable(key)))
    ]
    try:
        return parameters_by_shape(contents, keys, field_keys, workspace)
    except UndecidedError as question:
        if question.answers:
            raise
    return []


def _count_of_runs(
    contents: Contents, keys: Sequence[str], inputs: Sequence[str], workspace: Workspace
) -> int:
    """Where no parameters tell. They are on the last axis only if a name, or the habit of MATLAB, says so."""
    if not keys:
        raise undecided("fields", contents)
    stored = max((contents.arrays[key] for key in keys), key=lambda one: math.prod(one.shape))
    if stored.shape in ((), workspace.expected_shape):
        return 1
    first, last = stored.shape[0], stored.shape[-1]
    if not workspace.choices.runs_axis and len(stored.shape) > 1:
        is_named = any(map(is_index, stored.axis_names[-1:]))
        shapes = [contents.arrays[key].shape for key in inputs if contents.format.startswith("MATLAB")]
        if is_named or any(own[-1:] == (last,) and own[:1] != (first,) for own in shapes):
            return last
        if any(own[-1:] == (last,) and last > first for own in shapes):
            workspace.warn(
                f"The first axis of the fields, whose shape is {stored.shape}, was taken to count the runs; "
                "the option runs_axis overrides this."
            )
    return last if workspace.choices.runs_axis == "last" else first


def _without_runs(stored: Stored, count: int, workspace: Workspace) -> list[str]:
    """The names of an array's axes, but for the one that `runs_first` took for the runs."""
    names = list(stored.axis_names)
    if stored.shape == workspace.expected_shape and count == 1:
        return names
    return names[1:] if stored.shape[:1] == (count,) and workspace.choices.runs_axis != "last" else names[:-1]


def _series(contents: Contents) -> dict[str, list[str]]:
    """Arrays of one shape whose names differ only in their numbers, keyed by the name with a `*`."""
    series = {}
    for name, keys in series_of(contents.arrays).items():
        if len(keys) > 1 and len({contents.arrays[key].shape for key in keys}) == 1:
            series[name] = sorted(keys, key=natural_order)
    return series


def _with_series_stacked(contents: Contents, series: dict[str, list[str]], workspace: Workspace) -> Contents:
    arrays = contents.without([key for keys in series.values() for key in keys]).arrays
    for name, keys in series.items():
        members = [contents.arrays[key] for key in keys]
        if members[0].shape and (is_description(name) or is_axis_or_time(last_part(name))):
            arrays[name] = members[0]
            continue
        shape = () if members[0].shape == (1,) else members[0].shape
        stack = Stored(
            (len(keys), *shape), np.result_type(*{member.dtype for member in members}), members[0].load
        )
        arrays[name] = replace(
            stack, load=functools.partial(_stacked, members, stack, contents.name, workspace)
        )
    units = {name: contents.units.get(keys[0], "") for name, keys in series.items()}
    return replace(contents, arrays=arrays, units=contents.units | units)


def _stacked(members: Sequence[Stored], stack: Stored, name: str, workspace: Workspace) -> NDArray[Any]:
    values = workspace.allocate(stack.shape, stack.dtype, name)
    for run, member in enumerate(members):
        copy_array(member.load().reshape(stack.shape[1:]), values[run, ...])
    return values
