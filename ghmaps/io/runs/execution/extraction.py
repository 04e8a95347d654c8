"""How to take a run's field from its file. The first run decides, and every other must hold the same."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ghmaps.io._core import Axis, Variable
from ghmaps.io.contents import CELL_GROUP, Contents, Stored, Table
from ghmaps.io.errors import InvalidFileError
from ghmaps.io.names import COORDINATES, NameIndex, is_axis, last_part, listed, pattern_of
from ghmaps.io.runs.description import fields_of, numbered_field, whole_field
from ghmaps.io.runs.description.axes import axes_in_arrays, axes_of_columns
from ghmaps.io.runs.execution.row_matching import RowKeys
from ghmaps.io.runs.fields import (
    MOST_COMPONENTS,
    MOST_NAMED_COMPONENTS,
    Fields,
    as_components,
    in_axis_order,
    vector_components,
)
from ghmaps.io.runs.planning.field_arrays import (
    arrays_on_mesh,
    is_numbering,
    named_fields,
    varying_array,
    with_named_axes,
)
from ghmaps.io.runs.planning.field_columns import Roles, column_roles, history_columns
from ghmaps.io.runs.planning.parameters_in_files import sheets_by_role
from ghmaps.io.runs.planning.time_stamps import stamped_column, with_hours
from ghmaps.io.runs.planning.times import time_column
from ghmaps.io.workspace import Workspace


@dataclass(frozen=True)
class Extraction:
    take: Callable[[Contents], tuple[Fields, RowKeys | None]]  # one run, and what tells its rows apart
    names: list[str]  # of the columns or the arrays that it takes


def extraction_for(
    first: Contents, others: Sequence[Contents], one_time: bool, workspace: Workspace
) -> Extraction:
    """`others` are a few other runs. With `one_time`, a table has been cut down to the rows of one time."""
    if first.sheets:
        sheets_by_role(first)
        raise InvalidFileError(f"{first.name} has two sheets of numbers; pick one with the option sheet.")
    workspace.ledger.find(first)
    if table := first.table:
        if first.times is not None:
            plain = Roles(history_columns(first.name, table, workspace), [], [], [])
            names = [table.names[column] for column in plain.components]
            return Extraction(lambda contents: _from_table(contents, table, plain), names)
        clock_column = stamped_column(table, [other.table for other in others if other.table], workspace)
        if clock_column is not None:
            return _with_stamps_as_hours(first, others, table.names[clock_column], one_time, workspace)
        roles = column_roles(first.name, table, [other.table for other in others if other.table], workspace)
        if one_time and (clock := time_column(table)) is not None:
            components = [column for column in roles.components if column != clock] or roles.components
            roles = replace(roles, components=components, others=[at for at in roles.others if at != clock])
        names = [table.names[column] for column in roles.components]
        return Extraction(lambda contents: _from_table(contents, table, roles), names)
    first, last = with_named_axes(first, workspace), others[-1] if others else first
    keys = named_fields(first, workspace) or (
        arrays_on_mesh(first, last, workspace) if first.mesh else varying_array(first, last)
    )
    workspace.ledger.take("fields", keys if len(first.arrays) > 1 else (), list(first.arrays))
    workspace.ledger.taken.update(keys, (key for key in first.arrays if is_numbering(first, key)))
    return Extraction(
        lambda contents: _from_arrays(_laid_out_like(first, contents, keys, workspace), keys, workspace), keys
    )


def _with_stamps_as_hours(
    first: Contents, others: Sequence[Contents], column: str, one_time: bool, workspace: Workspace
) -> Extraction:
    workspace.ledger.taken.add(column)
    first, *others = (with_hours(contents, column) for contents in (first, *others))
    plain = extraction_for(first, others, one_time, workspace)
    return Extraction(lambda contents: plain.take(with_hours(contents, column)), plain.names)


def _laid_out_like(
    first: Contents, contents: Contents, keys: Sequence[str], workspace: Workspace
) -> Contents:
    """A file that names its dimensions may have them in any order."""
    contents = replace(contents, axes=first.axes, arrays=dict(contents.arrays))
    for key in (key for key in keys if key in contents.arrays):
        own, wanted = contents.arrays[key].axis_names, first.arrays[key].axis_names
        if list(own) != list(wanted) and sorted(own) == sorted(wanted):
            turned = in_axis_order(contents.arrays[key].load(), own, wanted)
            contents.arrays[key] = (
                contents.arrays[key] if turned is None else replace(Stored.of(turned), axis_names=wanted)
            )
        elif own and wanted and list(own) != list(wanted):
            workspace.warn(
                f"In some runs {key} lies along {listed(own)}, and in {first.name} along {listed(wanted)}; "
                "these were taken for the same axes, in that order."
            )
    return contents


def _from_table(contents: Contents, reference: Table, roles: Roles) -> tuple[Fields, RowKeys | None]:
    if (table := contents.table) is None:
        raise InvalidFileError(f"{contents.name} is not one table, as the first run is; save all runs alike.")
    by_name = table.names != reference.names and table.header and reference.header
    if not by_name and len(table.names) != len(reference.names):
        raise InvalidFileError(
            f"{contents.name} has {len(table.names)} columns and the first run {len(reference.names)}; "
            "save all runs alike."
        )
    index = NameIndex(table.names)
    columns, space, others, ids = (
        [_position(reference.names[column], index, contents) if by_name else column for column in part]
        for part in (roles.components, roles.space, roles.others, roles.ids)
    )
    names = [reference.names[column] for column in roles.components]
    values, variables = table.numbers(columns), list(map(table.variable, columns))
    numbered = len(set(map(pattern_of, names))) == 1 and (
        len(names) > MOST_COMPONENTS or not any(map(str.isalpha, names[0]))
    )
    run = Fields((values.ravel() if 1 in values.shape else values)[np.newaxis], contents.name)
    if len(set(names)) == len(names) > 1 and (
        reference.roles is not None or (not numbered and len(names) <= MOST_NAMED_COMPONENTS)
    ):
        run = replace(run, component_names=names, component_axis=run.values.ndim - 2, components=variables)
    else:
        run = replace(
            run, components=whole_field(variables[0]) if len(names) == 1 else numbered_field(variables)
        )
    if len(values) == 1 or not (space or others or ids):
        return run, None
    keys = RowKeys(table.numbers(space).real, table.numbers(others).real, _ids(table, ids))
    if points := space or others[:1]:
        mesh, axes = (
            {"coordinates": table.numbers(points).real},
            axes_of_columns(table, sorted([*space, *others])),
        )
        run = replace(
            run, mesh=mesh, coordinates=list(map(table.variable, points)), axes=axes, mesh_along=(0,)
        )
    return run, keys


def _ids(table: Table, columns: Sequence[int]) -> NDArray[Any]:
    """Text counts by its checksum, which is the same in any run."""
    ids = np.empty((len(table.values), len(columns)))
    for at, column in enumerate(columns):
        is_text = column in table.words
        ids[:, at] = (
            [zlib.crc32(cell.encode()) for cell in table.words[column]]
            if is_text
            else table.numbers([column])[:, 0].real
        )
    return ids


def _from_arrays(
    contents: Contents, keys: Sequence[str], workspace: Workspace
) -> tuple[Fields, RowKeys | None]:
    present = (index := NameIndex(contents.arrays)).names
    if len(keys) == 1 and keys[0] not in present and not contents.mesh:
        # An array may be named after its run, as in a .npy file.
        alike = [key for key in present if pattern_of(key) == pattern_of(keys[0])]
        keys = present if len(present) == 1 else alike if len(alike) == 1 else keys
    arrays = {key: contents.arrays[present[_position(key, index, contents)]].load() for key in keys}
    key, along = present[_position(keys[0], index, contents)], int(contents.times is not None)
    values, components = as_components(arrays, contents, workspace, along + 1 if contents.mesh else None)
    if contents.mesh and not components and values.ndim == along + 2:
        components = vector_components(last_part(keys[0]), contents.variable(key), values.shape[-1])
    run = fields_of(values[np.newaxis], contents.name, components, contents, key)
    axes = axes_in_arrays(contents.without(keys), values.shape, list(contents.arrays[key].axis_names))
    if contents.times is not None:
        axes = [Axis(contents.clock.name, contents.clock.unit, contents.times, 0)]
    run = replace(run, mesh=contents.mesh, on_cells=key.startswith(CELL_GROUP), axes=axes)
    if not contents.mesh:
        return run, _keys_in_arrays(contents.without(keys), values.shape)
    names = (
        key for key in contents.arrays if "/" not in key and key not in keys and is_numbering(contents, key)
    )
    ids = next((contents.arrays[key].load() for key in names), contents.point_ids)
    coordinates = [Variable(name, contents.units.get("coordinates", "")) for name in "xyz"]
    run = replace(run, coordinates=coordinates, mesh_along=(along,))
    return run, RowKeys.on_mesh(contents.mesh, run.on_cells, ids, along)


def _keys_in_arrays(contents: Contents, shape: tuple[int, ...]) -> RowKeys | None:
    """From `coordinates`, x and y, or node numbers that lie beside the field, along one axis of it."""
    for along, count in enumerate(shape):
        fitting = [key for key, stored in contents.arrays.items() if stored.shape[:1] == (count,)]
        vectors = [key for key in fitting if len(contents.arrays[key].shape) == 1]
        space = [
            key
            for key in contents.called(*COORDINATES)
            if key in fitting and contents.arrays[key].shape[1:] in ((2,), (3,))
        ]
        space = space[:1] or [key for key in vectors if is_axis(last_part(key))]
        ids = [key for key in vectors if is_numbering(contents, key)]
        if shape.count(count) == 1 and (space or ids):
            places, numbers = (
                np.column_stack([np.empty((count, 0)), *(contents.arrays[key].load().real for key in own)])
                for own in (space, ids)
            )
            return RowKeys(places, np.empty((count, 0)), numbers, along)
    return None


def _position(name: str, among: NameIndex, contents: Contents) -> int:
    if (position := among.find(name)) is None:
        raise InvalidFileError(
            f"{contents.name} lacks {name}, which the first run has (it holds {contents.inventory()}); "
            "save all runs alike."
        )
    return position
