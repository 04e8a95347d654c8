"""What describes the fields: point coordinates, cells and the names of components."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.formats import mesh
from app.formats.contents import Contents
from app.formats.names import is_axis, is_axis_or_time, last_part, listed, plain
from app.formats.runs.found import Fields
from app.formats.workspace import Workspace

_COORDINATES = ("coordinates", "coords", "points", "nodes", "vertices", "xy", "xyz")
_CELLS = (
    "triangles",
    "tri",
    "quads",
    "tetrahedra",
    "tets",
    "hexahedra",
    "cells",
    "elements",
    "connectivity",
    "faces",
)
_OTHERS = ("cellpoints", "celloffsets", "celltypes", "componentaxis", "componentnames", "parameternames")


def is_description(key: str) -> bool:
    return plain(last_part(key)) in (*_COORDINATES, *_CELLS, *_OTHERS)


def spans_axes_of(key: str, shape: tuple[int, ...], field_shape: tuple[int, ...]) -> bool:
    """Whether an array is called like x or t, and has a value for each place along some axes of a field."""
    shape = tuple(length for length in shape if length > 1)
    starts = range(len(field_shape) - len(shape) + 1)
    return is_axis_or_time(last_part(key)) and any(
        field_shape[at : at + len(shape)] == shape for at in starts
    )


def described(fields: Fields, contents: Contents, axis_names: Sequence[str], workspace: Workspace) -> Fields:
    """The fields with whatever mesh and component names `contents` has for them."""
    shape = fields.values.shape[1:]
    found = (
        fields.mesh or contents.mesh or _listed_mesh(contents, shape) or _grid(contents, shape, axis_names)
    )
    fields = replace(fields, mesh=_fitting(found, shape, workspace) if found else {})
    return fields if fields.component_names else _with_component_names(fields, contents, workspace)


def _called(words: Sequence[str], contents: Contents) -> list[str]:
    return [key for key in contents.arrays if plain(last_part(key)) in words]


def _listed_mesh(contents: Contents, shape: tuple[int, ...]) -> mesh.Mesh:
    if not (keys := _called(_COORDINATES, contents)):
        return {}
    points = np.atleast_1d(contents.arrays[keys[0]].load().real).astype(np.float64)
    if points.ndim == 1:
        points = points[:, np.newaxis]
    elif points.shape[-1] > 3 >= len(points):
        points = np.moveaxis(points, 0, -1)
    found = {"coordinates": points.reshape(math.prod(points.shape[:-1]), points.shape[-1])}
    own = [_called([plain(name)], contents) for name in mesh.MESH_ARRAYS[1:]]
    if all(own):
        return found | mesh.cells(*(contents.arrays[keys[0]].load() for keys in own))
    parts = [
        _cells(key, contents.arrays[key].load(), found["coordinates"]) for key in _called(_CELLS, contents)
    ]
    return found | (
        mesh.joined_cells(parts) or (mesh.grid_cells(points.shape[:-1]) if points.ndim > 2 else {})
    )


def _cells(key: str, table: NDArray[Any], points: NDArray[Any]) -> mesh.Mesh:
    solid = (
        points.shape[1] == 3
        and np.ptp(points, axis=0).all()
        and plain(last_part(key)) not in ("quads", "faces")
    )
    types = {2: mesh.LINE, 3: mesh.TRIANGLE, 4: mesh.TETRAHEDRON if solid else mesh.QUAD, 8: mesh.HEXAHEDRON}
    if table.ndim == 2 and table.shape[1] not in types:
        table = table.T
    if table.ndim != 2 or table.shape[1] not in types or not table.size:
        return {}
    from_one = table.min() >= 1 and table.max() == len(points)  # as MATLAB and Fortran count
    return mesh.uniform_cells(table.real - int(from_one), types[table.shape[1]])


def _grid(contents: Contents, shape: tuple[int, ...], axis_names: Sequence[str]) -> mesh.Mesh:
    """From arrays like x and y: the axes of a grid, or one value for each point."""
    keys = [key for key, stored in contents.arrays.items() if spans_axes_of(key, stored.shape, shape)]
    keys = [key for key in keys if math.prod(contents.arrays[key].shape) > 1]
    keys = sorted(
        [key for key in keys if is_axis(last_part(key))] or keys, key=lambda key: plain(last_part(key))
    )[:3]
    axes = [np.squeeze(contents.arrays[key].load()).real.astype(np.float64) for key in keys]
    if not axes:
        return {}
    if all(axis.ndim == 1 and _is_monotonic(axis) for axis in axes):
        stated = [axis_names.index(name) for name in map(last_part, keys) if name in axis_names]
        orders = (
            [tuple(np.argsort(stated))]
            if len(stated) == len(axes)
            else itertools.permutations(range(len(axes)))
        )
        for order in orders:
            counts = tuple(len(axes[at]) for at in order)
            if spans_axes_of("x", counts, shape):
                points = mesh.grid_points([axes[at] for at in order])[:, np.argsort(order)]
                return {"coordinates": points} | mesh.grid_cells(counts)
    if len({axis.shape for axis in axes}) > 1:
        return {}
    points = np.column_stack([axis.ravel() for axis in axes])
    return {"coordinates": points} | (mesh.grid_cells(axes[0].shape) if axes[0].ndim > 1 else {})


def _is_monotonic(axis: NDArray[Any]) -> bool:
    return bool((np.diff(axis) > 0).all() or (np.diff(axis) < 0).all())


def _fitting(found: mesh.Mesh, shape: tuple[int, ...], workspace: Workspace) -> mesh.Mesh:
    points = found["coordinates"]
    if "cell_types" in found and not mesh.cells_are_sound(found):
        workspace.warn("The cells refer to points that do not exist, and were left out.")
        found = {"coordinates": points}
    counts = (len(points), len(found.get("cell_types", ())))
    if not 1 <= points.shape[1] <= 3 or not np.isfinite(points).all():
        workspace.warn("The coordinates are not 1 to 3 finite numbers for each point, and were left out.")
    elif not any(mesh.axes_of(count, shape) for count in counts):
        workspace.warn(f"The {len(points)} points do not fit fields of shape {shape}, and were left out.")
    else:
        return found
    return {}


def _with_component_names(fields: Fields, contents: Contents, workspace: Workspace) -> Fields:
    lists = [
        key
        for key in contents.texts
        if plain(last_part(key)) in ("componentnames", "components", "component")
    ]
    if not lists:
        return fields
    names, shape = contents.texts[lists[0]], fields.values.shape[1:]
    axes = [axis for axis, length in enumerate(shape) if length == len(names)]
    stated = [contents.arrays[key].load().ravel().tolist() for key in _called(["componentaxis"], contents)]
    axes = [axis for axis in axes if not stated or stated[0] in ([axis], [axis - len(shape)])]
    if len(axes) != 1 or len(set(names)) < len(names):
        workspace.warn(
            f"The component names {listed(names)} do not fit exactly one axis of fields of shape {shape}, "
            "and were left out; an array component_axis can name the axis."
        )
        return fields
    return replace(fields, component_names=names, component_axis=axes[0])
