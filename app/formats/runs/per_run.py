"""One file for each run. The first decides what is taken, and every other must hold the same."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.errors import InvalidInputError
from app.formats.contents import Contents, Table
from app.formats.limits import allow_time_for
from app.formats.names import (
    SAY_INPUTS,
    SAY_PARAMETERS,
    find,
    is_axis,
    is_axis_or_time,
    is_description,
    is_index,
    last_part,
    listed,
    pattern_of,
    plain,
    select,
)
from app.formats.readers.vtk import CELL_GROUP
from app.formats.runs.arrays import named_fields
from app.formats.runs.axes import axes_in_arrays, axes_of_columns, check_axes
from app.formats.runs.description import described, fields_of, numbered_field, whole_field
from app.formats.runs.found import (
    MOST_COMPONENTS,
    Fields,
    Parameters,
    as_components,
    check_units,
    vector_components,
)
from app.formats.runs.geometry import spans_axes_of
from app.formats.runs.parameters import (
    ALL_TAKEN,
    from_arrays,
    keys_called,
    named_keys,
    sheets_by_role,
    undecided,
)
from app.formats.workspace import Workspace, copy_array, kept_dtype

COUNTED = "The first column of {} counts the rows and was left out; the option fields=* keeps it."


def stacked_runs(
    contents_of: Callable[[int], Contents], count: int, extras: Contents, workspace: Workspace
) -> Fields:
    first = contents_of(0)
    take, taken = _plan(first, contents_of(count - 1), workspace)
    model = take(first)
    values = workspace.allocate((count, *model.values.shape[1:]), kept_dtype(model.values.dtype), first.name)
    files = []
    for number in range(count):
        allow_time_for(1)
        contents = contents_of(number) if number else first
        field = _like(model, take(contents), workspace)
        if (dtype := np.result_type(values, kept_dtype(field.dtype))) != values.dtype:
            values, narrower = workspace.allocate(values.shape, dtype, contents.name), values
            copy_array(narrower[:number], values[:number])
        copy_array(field, values[number, ...])
        files.append(contents.name)
    source = f"{listed(taken, 6)} in {first.name}, and so on for {count} runs"
    dimensions = first.arrays[taken[0]].axis_names if taken[0] in first.arrays else ()
    fields = replace(model, values=values, source=source, files=files)
    return described(fields, first.without(taken).joined_with(extras), list(dimensions), workspace)


def own_parameters(contents: Contents, workspace: Workspace) -> tuple[Parameters, Contents]:
    """A run's parameters, from an array of that name or else from its single numbers, and the rest of it."""
    keys = named_keys(contents, workspace) if contents.arrays else []
    keys = keys or keys_called(SAY_INPUTS, "parameters", contents)
    if not keys:
        single = [key for key, stored in contents.arrays.items() if math.prod(stored.shape) == 1]
        if len(keys := [key for key in single if not is_index(key) and not is_description(key)]) > 1:
            workspace.warn(ALL_TAKEN.format(listed(map(last_part, keys), 30)))
    if not keys:
        raise InvalidInputError(
            f"No file is clearly the table of parameters, and {contents.name} has none of its own (it holds "
            f"{contents.inventory()}); call that file parameters, or send it in a part of that name."
        )
    parameters = from_arrays(contents, keys)
    row = parameters.values.reshape(1, -1)
    names = parameters.names if len(parameters.names or ()) == row.size else None
    return replace(parameters, values=row, names=names), contents.without(keys)


def _plan(
    first: Contents, last: Contents, workspace: Workspace
) -> tuple[Callable[[Contents], Fields], list[str]]:
    """How to take a run's field from its file, and the names of what is taken."""
    if first.sheets:
        sheets_by_role(first)
        raise InvalidInputError(f"{first.name} has two sheets of numbers; pick one with the option sheet.")
    if table := first.table:
        columns, axes = _columns(first.name, table, last.table, workspace)
        taken = [f"column {table.names[column]}" for column in columns]
        return lambda contents: _from_table(contents, table, columns, axes), taken
    keys = named_fields(first, workspace) or (
        _on_mesh(first, last, workspace) if first.mesh else _varying(first, last)
    )
    return lambda contents: _from_arrays(contents, keys, workspace), keys


def _columns(
    place: str, table: Table, last: Table | None, workspace: Workspace
) -> tuple[list[int], list[int]]:
    """The columns of the field, and those that are space or time."""
    data = table.data_columns()
    axes = [column for column in data if is_axis_or_time(table.names[column])]
    if workspace.choices.fields:
        columns = select("fields", workspace.choices.fields, table.names, place)
    elif axes and last and not is_axis(table.names[data[0]]) and _is_abscissa(table, last, data[0]):
        # Against time or frequency, an x or a Z that differs between the runs is a result.
        fixed = [column for column in axes if np.array_equal(table.values[:, column], last.values[:, column])]
        axes = sorted({data[0], *fixed})
        columns = [column for column in data if column not in axes] or data[-1:]
    elif len(axes) == len(data):  # y against x, or a path x, y, z against t
        columns = data[1:] if len(data) > 1 and not is_axis(table.names[data[0]]) else data[-1:]
    else:
        may_have_abscissa = len(data) > 1 if table.header else len(data) == 2
        if not axes and may_have_abscissa and last and _is_abscissa(table, last, data[0]):
            axes = data[:1]
            workspace.warn(
                f"Column {table.names[data[0]]} of {place} rises alike in the runs, and was taken for the "
                "points; the option fields=* keeps it."
            )
        columns = [column for column in data if column not in axes]
    if not columns:
        raise InvalidInputError(next(iter(table.faults.values()), f"{place} has no column of numbers."))
    if table.header is None and table.index_columns() and not workspace.choices.fields:
        workspace.warn(COUNTED.format(place))
    return columns, [column for column in axes if column not in columns]


def _is_abscissa(table: Table, last: Table, column: int) -> bool:
    """Whether a column rises steadily, and alike in two runs."""
    values = table.values[:, column].real
    numbered = table.header and pattern_of(table.names[column]) == pattern_of(table.names[-1])
    alike = table.values.shape == last.values.shape and np.array_equal(values, last.values[:, column])
    return (
        not numbered and alike and last is not table and len(values) > 2 and bool((np.diff(values) > 0).all())
    )


def _from_table(contents: Contents, model: Table, columns: Sequence[int], axes: Sequence[int]) -> Fields:
    table, names = contents.table, [model.names[column] for column in columns]
    if table is None:
        raise InvalidInputError(
            f"{contents.name} is not one table, as the first run is; save all runs alike."
        )
    points = [column for column in axes if is_axis(model.names[column])][:3] or axes[:1]
    if table.names != model.names:
        if table.header and model.header:
            columns, points = (
                [_position(model.names[column], table.names, contents) for column in part]
                for part in (columns, points)
            )
            axes = [at for column in axes if (at := find(model.names[column], table.names)) is not None]
        elif len(table.names) != len(model.names):
            raise InvalidInputError(
                f"{contents.name} has {len(table.names)} columns and the first run {len(model.names)}; "
                "save all runs alike."
            )
    values, variables = table.numbers(columns), list(map(table.variable, columns))
    numbered = len(set(map(pattern_of, names))) == 1 and (
        len(names) > MOST_COMPONENTS or not any(map(str.isalpha, names[0]))
    )
    run = Fields((values.ravel() if 1 in values.shape else values)[np.newaxis], contents.name)
    if len(set(names)) == len(names) > 1 and not numbered and len(names) <= 4 * MOST_COMPONENTS:
        run = replace(run, component_names=names, component_axis=run.values.ndim - 2, components=variables)
    else:
        run = replace(
            run, components=whole_field(variables[0]) if len(names) == 1 else numbered_field(variables)
        )
    if not axes or len(values) == 1:
        return run
    return replace(
        run,
        mesh={"coordinates": table.numbers(points).real},
        coordinates=list(map(table.variable, points)),
        axes=axes_of_columns(table, axes),
    )


def _on_mesh(contents: Contents, last: Contents, workspace: Workspace) -> list[str]:
    """Everything on the points, or else everything on the cells."""
    on_cells = [key for key in contents.arrays if key.startswith(CELL_GROUP)]
    on_points = [key for key in contents.arrays if key not in on_cells]
    if on_points and on_cells:
        workspace.warn(
            f"The cell data {listed(on_cells)} was left out; the option fields picks other arrays."
        )
    if lacking := [key for key in last.arrays if find(key, list(contents.arrays)) is None]:
        workspace.warn(f"{contents.name} lacks {listed(lacking)}, which was therefore left out of every run.")
    if not contents.arrays:
        raise InvalidInputError(
            f"{contents.name} has a mesh but no values on it; export it with its results."
        )
    return on_points or on_cells


def _varying(first: Contents, last: Contents) -> list[str]:
    """The one array that is no axis or constant of the runs."""
    shapes = {key: stored.shape for key, stored in first.arrays.items()}
    keys = [key for key in shapes if not is_description(key)] or list(shapes)
    keys = [key for key in keys if math.prod(shapes[key]) > 1] or keys
    if len(keys) > 1:
        changing = [
            key
            for key in keys
            if key not in last.arrays
            or not np.array_equal(first.arrays[key].load(), last.arrays[key].load(), equal_nan=True)
        ]
        keys = changing or keys
        keys = [
            key
            for key in keys
            if not any(spans_axes_of(key, shapes[key], shapes[other]) for other in keys if other != key)
        ] or keys
        keys = [key for key in keys if plain(last_part(key)) not in SAY_PARAMETERS] or keys
    if len(keys) != 1:
        raise undecided("fields", first, keys)
    return keys


def _from_arrays(contents: Contents, keys: Sequence[str], workspace: Workspace) -> Fields:
    present = list(contents.arrays)
    if len(keys) == 1 and keys[0] not in present and not contents.mesh:
        # An array may be named after its run, as in a .npy file.
        alike = [key for key in present if pattern_of(key) == pattern_of(keys[0])]
        keys = present if len(present) == 1 else alike if len(alike) == 1 else keys
    arrays = {key: contents.arrays[present[_position(key, present, contents)]].load() for key in keys}
    values, components = as_components(arrays, contents, workspace)
    key = present[_position(keys[0], present, contents)]
    if contents.mesh and not components and values.ndim == 2:
        components = vector_components(last_part(keys[0]), contents.variable(key), values.shape[1])
    run = fields_of(values[np.newaxis], contents.name, components, contents, key)
    axes = axes_in_arrays(contents.without(keys), values.shape, list(contents.arrays[key].axis_names))
    return replace(run, mesh=contents.mesh, on_cells=key.startswith(CELL_GROUP), axes=axes)


def _position(name: str, among: Sequence[str], contents: Contents) -> int:
    if (position := find(name, among)) is None:
        raise InvalidInputError(
            f"{contents.name} lacks {name}, which the first run has (it holds {contents.inventory()}); "
            "save all runs alike."
        )
    return position


def _like(model: Fields, run: Fields, workspace: Workspace) -> NDArray[Any]:
    """The run's field, on the first run's points. Each holds one run, and has its file as its source."""
    values: NDArray[Any] = run.values[0, ...]
    if run.values.shape != model.values.shape:
        raise InvalidInputError(
            f"The field in {run.source} has shape {values.shape}, and the one in {model.source} has "
            f"{model.values.shape[1:]}; every run needs the same grid or mesh."
        )
    check_units(run.components, model.components, run.source)
    points, wanted = run.mesh.get("coordinates"), model.mesh.get("coordinates")
    if points is None or wanted is None or np.array_equal(points, wanted):
        check_axes(run, model, run.source, workspace)
        return values
    check_units(run.coordinates, model.coordinates, run.source)
    order, wanted_order = np.lexsort(points.T), np.lexsort(wanted.T)
    if len(points) == len(values) and np.array_equal(points[order], wanted[wanted_order]):
        workspace.warn(f"Some runs list the points in another order, and were sorted like {model.source}.")
        order = order[np.argsort(wanted_order)]
        moved = [
            replace(axis, values=axis.values[order])
            for axis in run.axes
            if axis.values is not None and not axis.along
        ]
        check_axes(replace(run, axes=moved), model, run.source, workspace)
        in_order: NDArray[Any] = values[order]
        return in_order
    workspace.warn(
        f"The points differ between runs; values are compared by position, on the points of {model.source}."
    )
    return values
