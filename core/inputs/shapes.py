"""The meshes that a query gives for an input field that is a shape."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar, cast, get_args

import numpy as np

from ..errors import InputError
from ..fields.cells import MESH_ARRAYS
from ..fields.description import InputField
from ..fields.mesh import Location, Mesh, is_real_and_finite, mesh_with
from ..fields.run_arrays import cells_in_rows
from ..morphing.template import Template
from ..support.arrays import Array

_Found = TypeVar("_Found")
_FORM = (
    "give a Mesh or a list of them, or by name its `coordinates` and either `cells` or `cell_points`, "
    "`cell_offsets` and `cell_types`"
)


def checked_meshes(template: Template, given: Any) -> list[Mesh] | None:
    """From one or a list, each a `Mesh` or its arrays by name. None for anything else."""
    listing = given if isinstance(given, list | tuple) else [given]
    if not listing or not isinstance(listing[0], Mesh | Mapping):
        return None
    return _of_each(lambda one: template.checked(_mesh_of(one)), listing)


def shape_values(template: Template, one: InputField, given: Any) -> Array:
    """The offsets of the given meshes. Studies and stored runs give the offsets themselves."""
    if (meshes := checked_meshes(template, given)) is not None:
        return np.array(_of_each(template.offsets, meshes))
    if not isinstance(given, np.ndarray) or one.shape not in (given.shape, given.shape[1:]):
        raise InputError(f"The input field {one.name} is a mesh; {_FORM}.")
    return given


def _of_each(task: Callable[[Any], _Found], shapes: Sequence[Any]) -> list[_Found]:
    found = []
    for row, one in enumerate(shapes):
        try:
            found.append(task(one))
        except InputError as error:
            raise InputError(f"Row {row}: " * (len(shapes) > 1) + str(error)) from None
    return found


def _mesh_of(given: Any) -> Mesh:
    """With arrays of the right kinds."""
    variables = given.variables if isinstance(given, Mesh) else ()
    if isinstance(given, Mesh):
        given = {name: getattr(given, name) for name in MESH_ARRAYS} | {"mesh_on": given.on}
    if not isinstance(given, Mapping) or set(given) - {*MESH_ARRAYS, "cells", "mesh_on"}:
        raise InputError(f"The shape is no mesh; {_FORM}.")
    if (on := given.get("mesh_on")) is not None and not (isinstance(on, str) and on in get_args(Location)):
        raise InputError("`mesh_on` of the shape must be points or cells.")
    try:
        arrays = {key: np.asarray(one) for key, one in given.items() if one is not None and key != "mesh_on"}
    except (ValueError, OverflowError):
        raise InputError("The arrays of the shape must be numbers, in rows of one length.") from None
    points, table = arrays.pop("coordinates", np.zeros(0)), arrays.pop("cells", None)
    if points.ndim not in (1, 2) or len(points) < 2 or not is_real_and_finite(points):
        raise InputError("The shape needs `coordinates`: 1 to 3 finite numbers for each of its points.")
    arrays = {name: _whole(name, values) for name, values in arrays.items()}
    if table is not None:
        if set(arrays) - {"cell_types"} or not table.size or not is_real_and_finite(table):
            raise InputError("`cells` of the shape must be rows of corners, in place of `cell_points`.")
        arrays = cells_in_rows(points.reshape(len(points), -1), table, arrays.get("cell_types"))
    return replace(mesh_with(points, arrays), variables=variables, on=cast(Location | None, on))


def _whole(name: str, values: Array) -> Array:
    """JSON and MATLAB may bring them as floats."""
    if (
        values.ndim != 1
        or values.dtype.kind not in "iuf"
        or not np.all((abs(values) < 2**53) & (values == values.round()))
    ):
        raise InputError(f"`{name}` of the shape must be a flat list of whole numbers.")
    return values.astype(np.int64, copy=False)
