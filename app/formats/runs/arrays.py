"""Which of a file's arrays are the parameters and which the fields, by name or else by shape."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.errors import InvalidInputError
from app.formats.contents import Contents, Stored
from app.formats.names import (
    FIELDS,
    LIKE_INDEX,
    is_axis_or_time,
    last_part,
    listed,
    natural_order,
    plain,
    select,
    series_of,
)
from app.formats.runs.found import (
    MOST_COMPONENTS,
    MOST_PARAMETERS,
    Fields,
    Parameters,
    aligned,
    as_components,
    runs_first,
)
from app.formats.runs.geometry import described, is_description, spans_axes_of
from app.formats.runs.parameters import from_arrays, is_vector, keys_called, named_keys, undecided
from app.formats.workspace import Workspace, copy_array


def runs_in_arrays(
    contents: Contents, given: Parameters | None, workspace: Workspace
) -> tuple[Parameters, Fields]:
    """Numbered arrays or groups (run1, run2...) may each be one run, or else be arrays like any other."""
    series = _series(contents)
    readings = [contents, _with_series_stacked(contents, series, workspace)] if series else [contents]
    if any(len(keys) > MOST_COMPONENTS for keys in series.values()):
        readings.reverse()
    refusals, warnings = [], list(workspace.warnings)
    for reading in readings:
        try:
            return _runs(reading, given, workspace)
        except InvalidInputError as refusal:
            refusals.append(refusal)
            workspace.warnings = list(warnings)
    raise refusals[0]


def named_fields(contents: Contents, workspace: Workspace) -> list[str]:
    keys = list(contents.arrays)
    if workspace.choices.fields:
        return [keys[at] for at in select("fields", workspace.choices.fields, keys, contents.name)]
    found = keys_called(FIELDS, "fields", contents)
    return found if len(found) <= MOST_COMPONENTS else []


def _runs(contents: Contents, given: Parameters | None, workspace: Workspace) -> tuple[Parameters, Fields]:
    field_keys = named_fields(contents, workspace)
    parameter_keys = [] if given else named_keys(contents, workspace)
    free = [
        key
        for key, stored in contents.arrays.items()
        if stored.shape and not is_description(key) and key not in field_keys and key not in parameter_keys
    ]
    if not given and not parameter_keys:
        parameter_keys = _parameters_by_shape(contents, free, field_keys, workspace)
    parameters = given or from_arrays(contents, parameter_keys)
    free = [key for key in free if key not in parameter_keys]
    field_keys = field_keys or [_fields_by_shape(contents, free, parameters, workspace)]

    source, arrays = f"{listed(field_keys)} in {contents.name}", {}
    for key in field_keys:
        stored = contents.arrays[key]
        if "*" in key and stored.shape[0] != len(parameters.values):
            raise InvalidInputError(
                f"There are {stored.shape[0]} fields ({source}) for {len(parameters.values)} parameter rows; "
                "give one field for each row."
            )
        turned, arrays[key] = runs_first(parameters, stored.load(), source, workspace)
    values, names = as_components(arrays, contents.name, workspace)
    fields = Fields(values, source, names, values.ndim - 2 if names else None)
    rest = contents.without([*parameter_keys, *field_keys])
    return turned, described(fields, rest, contents.arrays[field_keys[0]].axis_names, workspace)


def _parameters_by_shape(
    contents: Contents, free: Sequence[str], field_keys: Sequence[str], workspace: Workspace
) -> list[str]:
    """The one narrow table, or else all the vectors, with an entry for each run of the largest array."""
    if not free:
        raise undecided("parameters", contents)
    largest = (
        field_keys[0] if field_keys else max(free, key=lambda key: math.prod(contents.arrays[key].shape))
    )
    fields = contents.arrays[largest]
    for axis in (
        {"first": [0], "last": [-1], None: [0, -1]}[workspace.choices.runs_axis] if fields.shape else []
    ):
        fitting = [
            key
            for key in free
            if _could_be_parameters(key, contents.arrays[key], fields, axis, bool(field_keys))
        ]
        vectors = [key for key in fitting if is_vector(contents.arrays[key].shape)]
        tables = [key for key in fitting if key not in vectors]
        if len(tables) + bool(vectors) > 1:
            raise undecided("parameters", contents, fitting)
        if len(vectors) > 1:
            workspace.warn(
                f"All of {listed(vectors, 30)} were taken for parameters; "
                "if some are results, name the parameters with the option parameters."
            )
        if fitting:
            return fitting
    raise undecided("parameters", contents)


def _could_be_parameters(key: str, stored: Stored, fields: Stored, axis: int, may_be_larger: bool) -> bool:
    count, size = fields.shape[axis], math.prod(stored.shape)
    if stored.axis_names and fields.axis_names and fields.axis_names[axis] not in stored.axis_names:
        return False
    run_shape = fields.shape[1:] if axis == 0 else fields.shape[:-1]
    return (
        len(stored.shape) <= 2
        and count in (stored.shape[:1] if "*" in key else stored.shape)
        and size <= MOST_PARAMETERS * count
        and (may_be_larger or size < math.prod(fields.shape))
        and stored.dtype.kind != "c"
        and not (is_vector(stored.shape) and _is_index(key))
        and not spans_axes_of(key, stored.shape, run_shape)
    )


def _fields_by_shape(
    contents: Contents, free: Sequence[str], parameters: Parameters, workspace: Workspace
) -> str:
    """The one array with an entry for each run. The first axis beats the last, and a field a single number."""
    shapes = {key: contents.arrays[key].shape for key in free}
    data = [
        key
        for key, shape in shapes.items()
        if not (is_vector(shape) and _is_index(key) and len(free) > 1)
        and not (
            is_axis_or_time(last_part(key))
            and any(
                spans_axes_of(key, shape, shapes[other]) for other in free if len(shapes[other]) > len(shape)
            )
        )
    ]
    wide = [key for key in data if not is_vector(shapes[key])]
    fitting = [key for key in wide or data if aligned(parameters, shapes[key], workspace)]
    if len(fitting) == 1:
        if others := [key for key in data if key not in fitting and len(parameters.values) in shapes[key]]:
            workspace.warn(
                f"{listed(others)} in {contents.name} was left out; the option fields picks another array."
            )
        return fitting[0]
    if not fitting and len(wide or data) == 1:
        return (wide or data)[0]  # so that the refusal names both counts
    raise undecided("fields", contents, fitting)


def _is_index(key: str) -> bool:
    return plain(last_part(key)) in LIKE_INDEX[1:]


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
    return replace(contents, arrays=arrays)


def _stacked(members: Sequence[Stored], stack: Stored, name: str, workspace: Workspace) -> NDArray[Any]:
    values = workspace.allocate(stack.shape, stack.dtype, name)
    for run, member in enumerate(members):
        copy_array(member.load().reshape(stack.shape[1:]), values[run, ...])
    return values
