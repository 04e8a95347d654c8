"""Puts later runs after earlier ones, with their points and components in the same order."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ghmaps.io._core import Variable, axes_of
from ghmaps.io.errors import InvalidFileError
from ghmaps.io.names import NameIndex, listed
from ghmaps.io.runs.description.axes import check_axes
from ghmaps.io.runs.execution.own_points import kept_apart, together_or_apart, with_components_in
from ghmaps.io.runs.execution.row_matching import RowKeys, in_order_of
from ghmaps.io.runs.fields import Fields, MovedError, check_units, compare_by_position, may_be_apart
from ghmaps.io.workspace import Workspace, copy_array


def appended(
    first: Fields, later: Sequence[tuple[Fields, str]], workspace: Workspace
) -> list[NDArray[Any]] | Fields:
    """The blocks of one array, or else all the runs kept apart. Each later part comes with its place."""

    def together() -> list[NDArray[Any]]:
        others = [own for own, _ in later if own.values.shape[1:] != first.values.shape[1:]]
        if first.own or any(own.own for own, _ in later):
            if workspace.by_position:
                raise InvalidFileError("Only some of the runs have their own points.")
            raise MovedError
        if len(others) > 1 and may_be_apart(workspace):
            raise MovedError
        return [first.values, *(_like(first, own, place, workspace) for own, place in later)]

    def apart() -> list[NDArray[Any]] | Fields:
        def alike(own: Fields, place: str) -> Fields:
            order = _component_order(first, own, place)
            return own if order is None else with_components_in(order, own, workspace)

        return kept_apart([first, *(alike(own, place) for own, place in later)], workspace)

    return together_or_apart(together, apart, workspace)


def _like(earlier: Fields, fields: Fields, place: str, workspace: Workspace) -> NDArray[Any]:
    """The values of `fields`, with their components in the order of the `earlier` ones."""
    values = fields.values
    if values.shape[1:] != earlier.values.shape[1:]:
        advice = ", or set own_points=true if each has its own" * may_be_apart(workspace)
        raise InvalidFileError(
            f"The fields of {place} have shape {values.shape[1:]}, and the earlier ones "
            f"{earlier.values.shape[1:]}; send only runs on the same grid or mesh{advice}."
        )
    check_units(fields.coordinates, earlier.coordinates, place)
    points = [one.mesh["coordinates"] for one in (fields, earlier) if one.mesh]
    corners = [np.asarray(one.mesh.get("cell_points") if one.on_cells else 0) for one in (fields, earlier)]
    if len(points) == 2 and not (
        np.array_equal(points[0], points[1]) and np.array_equal(corners[0], corners[1])
    ):
        values = _on_earlier_points(earlier, fields, place, workspace)
    else:
        check_axes(fields, earlier, place, workspace)
    order = _component_order(earlier, fields, place)
    return values if order is None else np.take(values, order, axis=(fields.component_axis or 0) + 1)


def _component_order(earlier: Fields, fields: Fields, place: str) -> list[int] | None:
    own, wanted = fields.component_names, earlier.component_names
    if not own or not wanted or own == wanted:
        check_units(fields.components, earlier.components, place)
        return None
    if sorted(own) != sorted(wanted) or fields.component_axis is None:
        raise InvalidFileError(
            f"The fields of {place} have the components {listed(own)}, and the earlier ones "
            f"{listed(wanted)}; pick the same with the option fields."
        )
    positions = {name: at for at, name in reversed(list(enumerate(own)))}
    order = [positions[name] for name in wanted]
    check_units([fields.components[at] for at in order], earlier.components, place)
    return order


def check_components(own: Sequence[Variable], wanted: Sequence[Variable], place: str) -> None:
    """Of a test set, which may have them in any order."""
    names = [one.name for one in own]
    if not (own and wanted and all(names) and all(one.name for one in wanted)):
        check_units(own, wanted, place)
        return
    order = [at for at in map(NameIndex(names).find, (one.name for one in wanted)) if at is not None]
    if not len(order) == len(own) == len(wanted):
        raise InvalidFileError(
            f"The fields ({place}) are {listed(one.label for one in own)}, and the earlier ones "
            f"{listed(one.label for one in wanted)}; pick the same with the option fields, or name them with "
            "component_names."
        )
    check_units([own[at] for at in order], wanted, place)


def _on_earlier_points(earlier: Fields, fields: Fields, place: str, workspace: Workspace) -> NDArray[Any]:
    """Later runs may have been partitioned in another way."""
    values, change = fields.values, "moved"
    along = list(fields.mesh_along or axes_of(len(fields.mesh["coordinates"]), values.shape[1:]) or ())
    if len(along) == 1 and fields.on_cells == earlier.on_cells:
        model, keys = (_keys(one, along[0]) for one in (earlier, fields))
        if model.places.shape == keys.places.shape:
            values = workspace.allocate(values.shape, values.dtype, place)
            for run, field in enumerate(fields.values):
                values[run], change = in_order_of(model, keys, field, place)
    if change == "moved":
        compare_by_position(
            "The new runs' points differ from the earlier ones; values are compared by position.", workspace
        )
    return values


def _keys(fields: Fields, along: int) -> RowKeys:
    keys, names = (
        RowKeys.on_mesh(fields.mesh, fields.on_cells, None, along),
        {one.name for one in fields.coordinates},
    )
    others = [axis.values for axis in fields.axes if axis.along == along and axis.name not in names]
    return replace(keys, others=np.column_stack([keys.others, *(one for one in others if one is not None)]))


def concatenate(blocks: Sequence[NDArray[Any]], target: NDArray[Any]) -> None:
    start = 0
    for block in blocks:
        copy_array(block, target[start : (start := start + len(block))])
