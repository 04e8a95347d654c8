"""The meshes that a query gives for an input field that is a shape."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ..errors import InputError, listed
from ..fields.cells import MESH_ARRAYS
from ..fields.description import InputField
from ..fields.mesh import Mesh, mesh_with
from ..morphing.template import Template
from ..support.arrays import Array

_Found = TypeVar("_Found")
_FORM = f"give a Mesh or a list of them, or else the arrays {listed(MESH_ARRAYS)} by name"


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
    named = given if not isinstance(given, Mesh) else {name: getattr(given, name) for name in MESH_ARRAYS}
    if not isinstance(named, Mapping) or named.get("coordinates") is None or set(named) - set(MESH_ARRAYS):
        raise InputError(f"The shape is no mesh; {_FORM}.")
    try:
        arrays = {name: np.asarray(values) for name, values in named.items() if values is not None}
    except (ValueError, OverflowError):
        raise InputError("The arrays of the shape must be numbers, in rows of one length.") from None
    if not (points := arrays.pop("coordinates")).ndim or len(points) < 2:
        raise InputError("The shape needs the `coordinates` of at least two points.")
    cells = {name: _whole(name, values) for name, values in arrays.items()}
    mesh = mesh_with(points, cells)
    return replace(mesh, variables=given.variables, on=given.on) if isinstance(given, Mesh) else mesh


def _whole(name: str, values: Array) -> Array:
    """JSON and MATLAB may bring them as floats."""
    if (
        values.ndim != 1
        or values.dtype.kind not in "iuf"
        or not np.all((abs(values) < 2**53) & (values == values.round()))
    ):
        raise InputError(f"`{name}` of the shape must be a flat list of whole numbers.")
    return values.astype(np.int64, copy=False)
