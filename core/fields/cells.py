"""A mesh as named arrays, and the ways to build them.

`coordinates` is (points, 1 to 3). Cells follow VTK: `cell_points` lists the points of one cell after another,
`cell_offsets` is where each cell ends in that list, and `cell_types` holds VTK's numbers for their shapes.
"""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..support.arrays import Array, blocks

MeshArrays = dict[str, Array]

MESH_ARRAYS = ("coordinates", "cell_points", "cell_offsets", "cell_types")
VERTEX, POLY_VERTEX, LINE, POLY_LINE, TRIANGLE, STRIP, POLYGON = 1, 2, 3, 4, 5, 6, 7
QUAD, TETRAHEDRON, HEXAHEDRON = 9, 10, 12
# The faces of polyhedra are not kept, so they become the hulls of their points.
CONVEX_POINTS, POLYHEDRON = 41, 42


def cells(points: Array, offsets: Array, types: Array) -> MeshArrays:
    return {
        "cell_points": points.astype(np.int64).ravel(),
        "cell_offsets": offsets.astype(np.int64).ravel(),
        "cell_types": types.astype(np.uint8).ravel(),
    }


def uniform_cells(table: Array, cell_type: int) -> MeshArrays:
    """Cells of one type, from a table with a row of point numbers for each."""
    count, corners = table.shape
    return cells(table, corners * np.arange(1, count + 1), np.full(count, cell_type))


def joined_cells(parts: Sequence[MeshArrays]) -> MeshArrays:
    parts = [part for part in parts if len(part.get("cell_types", ()))]
    if len(parts) < 2:
        return dict(*parts)
    starts = np.cumsum([0, *(len(part["cell_points"]) for part in parts)])
    return cells(
        np.concatenate([part["cell_points"] for part in parts]),
        np.concatenate([part["cell_offsets"] + start for part, start in zip(parts, starts, strict=False)]),
        np.concatenate([part["cell_types"] for part in parts]),
    )


def cell_centres(coordinates: Array, cell_points: Array, cell_offsets: Array) -> Array:
    """The mean of each cell's points."""
    sizes = np.diff(cell_offsets, prepend=0)
    centres = np.empty((len(sizes), coordinates.shape[1]))
    for part in blocks(len(sizes), len(cell_points) // max(len(sizes), 1)):
        own, end = sizes[part], cell_offsets[part.stop - 1]
        owners, points = np.repeat(np.arange(len(own)), own), cell_points[end - own.sum() : end]
        centres[part] = np.transpose([np.bincount(owners, axis[points], len(own)) for axis in coordinates.T])
    centres /= np.maximum(sizes, 1)[:, np.newaxis]
    return centres


def grid_points(axes: Sequence[Array]) -> Array:
    """Every combination of the axes' values, with the last axis fastest."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1, dtype=np.float64).reshape(-1, len(axes))


def grid_cells(counts: Sequence[int]) -> MeshArrays:
    """The lines, quadrilaterals or hexahedra of a grid, whose last axis runs fastest."""
    numbers = np.arange(math.prod(counts)).reshape([count for count in counts if count > 1])
    if not 1 <= numbers.ndim <= 3:
        return {}
    low, high = slice(None, -1), slice(1, None)
    if numbers.ndim == 1:
        return uniform_cells(np.stack([numbers[low], numbers[high]], axis=1), LINE)
    ring = [(low, low), (low, high), (high, high), (high, low)]
    corners = ring if numbers.ndim == 2 else [(layer, *corner) for layer in (low, high) for corner in ring]
    table = np.stack([numbers[corner].ravel() for corner in corners], axis=1)
    return uniform_cells(table, QUAD if numbers.ndim == 2 else HEXAHEDRON)


def cells_are_sound(mesh: Mapping[str, Array]) -> bool:
    points, offsets = mesh["cell_points"], mesh["cell_offsets"]
    return bool(
        len(offsets) == len(mesh["cell_types"]) > 0
        and offsets[-1] == len(points) > 0
        and np.all(np.diff(offsets, prepend=0) >= 0)
        and 0 <= points.min() <= points.max() < len(mesh["coordinates"])
    )


def axes_of(count: int, shape: Sequence[int]) -> range | None:
    """The neighbouring axes of a field that run over `count` points or cells: the fewest and latest."""
    for length, stop in itertools.product(range(1, len(shape) + 1), range(len(shape), 0, -1)):
        if length <= stop and math.prod(shape[stop - length : stop]) == count:
            return range(stop - length, stop)
    return None
