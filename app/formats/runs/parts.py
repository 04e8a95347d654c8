"""A study that was saved in parts, each file with the parameters and fields of some of the runs."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.errors import InvalidInputError
from app.formats.contents import Contents, Table
from app.formats.names import listed, select
from app.formats.runs.arrays import named_fields
from app.formats.runs.axes import check_axes
from app.formats.runs.found import MOST_COMPONENTS, Fields, Parameters, check_units
from app.formats.runs.parameter_roles import with_text_parameters
from app.formats.runs.parameters import named_keys, stacked_rows
from app.formats.runs.row_matching import Keys, in_order_of
from app.formats.workspace import Workspace, copy_array
from core.fields.cells import axes_of


def holds_whole_runs(contents: Contents, workspace: Workspace) -> bool:
    """Whether a file has rows of parameters, where the file of one run would have just its own."""
    if contents.table:
        return (
            bool(workspace.choices.parameters)
            and not contents.arrays
            and _has_columns(contents.table, workspace)
        )
    if contents.mesh or contents.steps or not (keys := named_keys(contents, workspace)):
        return False
    shape = contents.arrays[keys[0]].shape
    runs = [contents.arrays[key].shape[:1] for key in named_fields(contents, workspace)]
    is_long = bool(shape) and shape[0] > (1 if len(keys) > 1 else MOST_COMPONENTS)
    return (len(shape) == 2 and 1 not in shape) or ((is_long or len(shape) == 2) and shape[:1] in runs)


def _has_columns(table: Table, workspace: Workspace) -> bool:
    with contextlib.suppress(InvalidInputError):
        return bool(select("parameters", workspace.choices.parameters or "", table.names, ""))
    return False


def one_after_another(
    parts: Sequence[tuple[Parameters, Fields]], places: Sequence[str], workspace: Workspace
) -> tuple[Parameters, Fields]:
    parameters, fields = stacked_rows([own for own, _ in parts], places), parts[0][1]
    blocks = [like(fields, own, place, workspace) for (_, own), place in zip(parts, places, strict=True)]
    workspace.check_runs(count := len(parameters.values))
    values = workspace.allocate((count, *blocks[0].shape[1:]), np.result_type(*blocks), "the fields")
    concatenate(blocks, values)
    files = [place for place, block in zip(places, blocks, strict=True) for _ in range(len(block))]
    source = f"{fields.source}, and so on in {len(parts)} files"
    return with_text_parameters(parameters, workspace), replace(
        fields, values=values, source=source, files=files
    )


def like(earlier: Fields, fields: Fields, place: str, workspace: Workspace) -> NDArray[Any]:
    """The values of `fields`, with their components in the order of the `earlier` ones."""
    values, own, wanted = fields.values, fields.component_names, earlier.component_names
    if values.shape[1:] != earlier.values.shape[1:]:
        raise InvalidInputError(
            f"The fields of {place} have shape {values.shape[1:]}, and the earlier ones "
            f"{earlier.values.shape[1:]}; send only runs on the same grid or mesh."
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
    if not own or not wanted or own == wanted:
        check_units(fields.components, earlier.components, place)
        return values
    if sorted(own) != sorted(wanted) or fields.component_axis is None:
        raise InvalidInputError(
            f"The fields of {place} have the components {listed(own)}, and the earlier ones "
            f"{listed(wanted)}; pick the same with the option fields."
        )
    order = [own.index(name) for name in wanted]
    check_units([fields.components[at] for at in order], earlier.components, place)
    return np.take(values, order, axis=fields.component_axis + 1)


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
        workspace.warn("The new runs' points differ from the earlier ones; values are compared by position.")
    return values


def _keys(fields: Fields, along: int) -> Keys:
    keys, names = (
        Keys.on_mesh(fields.mesh, fields.on_cells, None, along),
        {one.name for one in fields.coordinates},
    )
    others = [axis.values for axis in fields.axes if axis.along == along and axis.name not in names]
    return replace(keys, others=np.column_stack([keys.others, *(one for one in others if one is not None)]))


def concatenate(blocks: Sequence[NDArray[Any]], target: NDArray[Any]) -> None:
    start = 0
    for block in blocks:
        copy_array(block, target[start : (start := start + len(block))])
