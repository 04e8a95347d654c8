"""Input fields in arrays that each hold all the runs."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ghmaps.io._core import (
    Axis,
    InputError,
    InputField,
    Mesh,
    Variable,
    checked_points,
    from_arrays,
    placed_input,
)
from ghmaps.io.contents import Contents, with_unit
from ghmaps.io.errors import InvalidFileError
from ghmaps.io.names import CELLS, last_part, listed, plain
from ghmaps.io.runs.description import described, description_of
from ghmaps.io.runs.execution.inputs import as_if_fields, name_of_array
from ghmaps.io.runs.fields import Fields
from ghmaps.io.runs.inputs import Input, Placed, check_input_size
from ghmaps.io.runs.planning.input_choice import INPUT_POINTS, is_called, point_keys, point_names
from ghmaps.io.workspace import Workspace


def inputs_in_arrays(
    contents: Contents, keys: Sequence[str], count: int, results: Fields | None, workspace: Workspace
) -> list[Input]:
    """Of `count` runs. `results` are those in the same file, whose points an input may share."""
    sizes = sum(math.prod(contents.arrays[key].shape) for key in keys)
    check_input_size(sizes // max(count, 1), f"{listed(keys)} in {contents.name}")
    inputs = []
    for number, (key, variable) in enumerate(zip(keys, _variables(contents, keys), strict=True)):
        values, dimensions = _runs_first(contents, key, count, workspace)
        bare, source = InputField(variable.name, variable.unit), f"{key} in {contents.name}"
        points = point_names(list(contents.arrays), workspace) or point_keys(contents, key)
        if own := points and _at_points(contents, points, values, bare, source, len(keys) == 1):
            inputs.append(own)
            continue
        field = _as_stated(contents, number, bare, values.shape[1:]) or _as_found(
            contents.without(keys), values, dimensions, bare, results, workspace
        )
        inputs.append(Input.of(values, field, source))
    return inputs


def _variables(contents: Contents, keys: Sequence[str]) -> list[Variable]:
    own = [name_of_array(key, contents) for key in keys]
    lists = {plain(last_part(key)): words for key, words in contents.texts.items()}
    names, units = lists.get("inputnames"), lists.get("inputunits")
    if all(one.name for one in own):  # Then `input_names` may well be those of parameters.
        names = None
    if (names and len(names) != len(keys)) or (units and len(units) not in (1, len(keys))):
        raise InvalidFileError(
            f"{contents.name} has {len(names or units or ())} input_names or input_units for the "
            f"{len(keys)} input fields {listed(keys)}; give one for each such array."
        )
    named = list(map(Variable.parse, names)) if names else own
    units = units * (len(keys) // len(units)) if units else [""] * len(keys)
    return [
        with_unit(one.label, unit or one.unit or found.unit) if one.name else Variable("", unit or found.unit)
        for one, unit, found in zip(named, units, own, strict=True)
    ]


def _runs_first(
    contents: Contents, key: str, count: int, workspace: Workspace
) -> tuple[NDArray[Any], list[str]]:
    """Also the names of the other axes. The runs lie where the fields have them, if that fits."""
    stored = contents.arrays[key]
    shape, names = stored.shape, list(stored.axis_names)
    usual = workspace.choices.runs_axis or workspace.ledger.inferred.get("runs_axis")
    if count == 1 and shape and (len(shape) == 1 or 1 not in (shape[0], shape[-1])):
        return stored.load()[np.newaxis], names
    if len(shape) > 1 and shape[-1] == count and (usual == "last" or shape[0] != count):
        if usual != "last" and not any(names):
            workspace.warn(
                f"The runs were found on the last axis of {key}, whose shape is {shape}; check that."
            )
        return np.moveaxis(stored.load(), -1, 0), names[:-1]
    if len(shape) < 2 or shape[0] != count or 0 in shape:
        remedy = "list it in the option parameters" if shape == (count,) else "put the runs on its first axis"
        raise InvalidFileError(
            f"The input field {key} in {contents.name} has shape {shape}, and there are {count} runs; give "
            f"several values for each run, or {remedy}."
        )
    return stored.load(), names[1:]


def _at_points(
    contents: Contents,
    keys: Sequence[str],
    values: NDArray[Any],
    bare: InputField,
    source: str,
    must_fit: bool,
) -> Input | None:
    """The same points for all runs, the axes of a grid, or each run's own points."""
    arrays, variables = [contents.arrays[key].load() for key in keys], list(map(contents.variable, keys))
    is_anonymous = is_called(INPUT_POINTS, keys[0]) or (
        len(keys) == 1 and arrays[0].shape[-1:] in ((2,), (3,))
    )

    def on_mesh(points: NDArray[Any]) -> InputField:
        points = checked_points(points)
        named = [Variable(name, variables[0].unit) for name in "xyz"[: points.shape[1]]]
        mesh = Mesh(points, variables=tuple(named if is_anonymous else variables))
        return placed_input(replace(bare, mesh=mesh), values.shape[1:])

    def of_run(run: int) -> Placed:
        try:
            return values[run], on_mesh(points[run])
        except InputError as error:
            raise InvalidFileError(f"In run {run} of {source}: {error}") from None

    if len(keys) > 1:
        with suppress(InputError):
            axes = [Axis(one.name, one.unit, own) for one, own in zip(variables, arrays, strict=True)]
            if len(axes) == values.ndim - 1:
                return Input.of(values, placed_input(replace(bare, axes=axes), values.shape[1:]), source)
    if len({one.shape for one in arrays}) == 1:
        points = np.stack(arrays, -1) if len(keys) > 1 else arrays[0]
        for shared in (points, points.T):
            with suppress(InputError):
                return Input.of(values, on_mesh(shared), source)
        with suppress(InputError):
            if points.ndim > 1 and len(points) == len(values) and on_mesh(points[0]):
                return Input(
                    bare.name, bare.unit, source, [partial(of_run, run) for run in range(len(values))]
                )
    if must_fit or (is_called(INPUT_POINTS, keys[0]) and plain(last_part(keys[0])) != INPUT_POINTS):
        shapes = listed(f"{key} {one.shape}" for key, one in zip(keys, arrays, strict=True))
        raise InvalidFileError(
            f"The points {shapes} do not fit the input field {source}, whose shape is {values.shape[1:]} in "
            "each run; give 1 to 3 finite numbers for each of its values."
        )
    return None


def _as_stated(
    contents: Contents, number: int, bare: InputField, shape: tuple[int, ...]
) -> InputField | None:
    """By `input_0_coordinates` and the like, which a download has."""
    prefix = f"input_{number}_"
    arrays = {
        last_part(key): one.load()
        for key, one in contents.arrays.items()
        if last_part(key).startswith(prefix)
    }
    arrays |= {
        last_part(key): np.array(words)
        for key, words in contents.texts.items()
        if last_part(key).startswith(prefix)
    }
    if not arrays:
        return None
    try:
        own = from_arrays({key.removeprefix(prefix): array for key, array in arrays.items()})
        return placed_input(replace(bare, axes=own.axes, mesh=own.mesh), shape)
    except (ValueError, TypeError, IndexError) as error:
        cause = f" ({error})" * isinstance(error, InputError)
        raise InvalidFileError(
            f"In {contents.name}, {listed(arrays)} do not describe an input field of shape {shape}{cause}; "
            "leave them out, and give `input_points`."
        ) from None


def _as_found(
    contents: Contents,
    values: NDArray[Any],
    dimensions: Sequence[str],
    bare: InputField,
    results: Fields | None,
    workspace: Workspace,
) -> InputField:
    """Along the file's named dimensions, or else on the axes or the mesh that fit it."""
    if results and not (results.own or any(dimensions)) and results.values.shape[1:] == values.shape[1:]:
        fields = results
    else:
        others = contents.called("componentaxis", "meshalong", "axisalong") + [
            key
            for key, stored in contents.arrays.items()
            if (results and results.own)
            or (
                any(dimensions)
                and not {*stored.axis_names} & {*dimensions}
                and plain(last_part(key)) not in CELLS
            )
        ]
        options = {"coordinate_units": workspace.choices.coordinate_units}
        with workspace.trying(), as_if_fields(options, contents.name, workspace) as apart:
            fields = described(
                Fields(values, ""), replace(contents.without(others), texts={}), dimensions, apart
            )
    found = description_of(fields, [])
    return replace(bare, axes=found.axes, mesh=found.mesh, shape=values.shape[1:])
