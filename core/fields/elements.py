"""Cells of any usual shape as simplices, and the facets that bound a mesh of them."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from ..support.arrays import Array
from . import cells
from .mesh import Mesh

_LINE, _TRIANGLE = [(0,), (1,)], [(0, 0), (1, 0), (0, 1)]
_QUAD = [(0, 0), (1, 0), (1, 1), (0, 1)]
_TETRAHEDRON = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]
_WEDGE, _HEXAHEDRON = ([(*corner, top) for top in (0, 1) for corner in base] for base in (_TRIANGLE, _QUAD))
_PYRAMID = [*_HEXAHEDRON[:4], (0.5, 0.5, 1)]
_HEXAHEDRON_EDGES = "01 12 23 30 45 56 67 74 04 15 26 37"
# By VTK's number: the corners in the cell's own coordinates, and those that each further node lies amid.
_SHAPES: dict[int, tuple[Sequence[Sequence[float]], str]] = {
    cells.LINE: (_LINE, ""),
    cells.TRIANGLE: (_TRIANGLE, ""),
    8: ([corner[::-1] for corner in product((0, 1), repeat=2)], ""),
    cells.QUAD: (_QUAD, ""),
    cells.TETRAHEDRON: (_TETRAHEDRON, ""),
    11: ([corner[::-1] for corner in product((0, 1), repeat=3)], ""),
    cells.HEXAHEDRON: (_HEXAHEDRON, ""),
    13: (_WEDGE, ""),
    14: (_PYRAMID, ""),
    21: (_LINE, "01"),
    22: (_TRIANGLE, "01 12 20"),
    23: (_QUAD, "01 12 23 30"),
    24: (_TETRAHEDRON, "01 12 20 03 13 23"),
    25: (_HEXAHEDRON, _HEXAHEDRON_EDGES),
    26: (_WEDGE, "01 12 20 34 45 53 03 14 25"),
    27: (_PYRAMID, "01 12 23 30 04 14 24 34"),
    28: (_QUAD, "01 12 23 30 02"),
    29: (_HEXAHEDRON, f"{_HEXAHEDRON_EDGES} 07 16 05 27 02 46 06"),
}
JIGGLE = 1e-3  # of the heights that decide between equally good cuts of a cell
FLAT = 1e-9  # in a cell's own coordinates


class Pieces(NamedTuple):
    simplices: Array  # (S, 2 to 4): point numbers
    owners: Array  # (S,): the cell of each


class _Element(NamedTuple):
    simplices: Array
    faces: list[Array]  # each as its simplices' nodes, of which the last lies off the face


def pieces_of(mesh: Mesh) -> Pieces | None:
    """The cells of the highest dimension, cut up. None if there are none, or some have no known shape."""
    if not (parts := list(_by_kind(mesh))):
        return None
    simplices = [
        table[:, element.simplices].reshape(-1, element.simplices.shape[1]) for element, _, table in parts
    ]
    owners = [np.repeat(numbers, len(element.simplices)) for element, numbers, _ in parts]
    return Pieces(np.concatenate(simplices), np.concatenate(owners))


def outer_facets(mesh: Mesh) -> Array:
    """The faces that only one cell has, as the simplices behind them, whose last point lies off the face."""
    # A sum of random labels names a face, in whatever order its points are listed.
    labels = np.random.default_rng(0).integers(2**60, size=len(mesh.coordinates))
    faces = [(table, face) for element, _, table in _by_kind(mesh) for face in element.faces]
    names = [labels[table[:, np.unique(face[:, :-1])]].sum(axis=1) for table, face in faces]
    _, places, counts = np.unique(np.concatenate(names), return_inverse=True, return_counts=True)
    alone = np.split(counts[places] == 1, np.cumsum([len(own) for own in names])[:-1])
    return np.concatenate(
        [
            table[own][:, face].reshape(-1, face.shape[1])
            for (table, face), own in zip(faces, alone, strict=True)
        ]
    )


def simplex_mesh(coordinates: Array, simplices: Array) -> Mesh:
    kind = (cells.LINE, cells.TRIANGLE, cells.TETRAHEDRON)[simplices.shape[1] - 2]
    made = cells.uniform_cells(simplices, kind)
    return Mesh(coordinates, made["cell_points"], made["cell_offsets"], made["cell_types"])


def _by_kind(mesh: Mesh) -> Iterator[tuple[_Element, Array, Array]]:
    """Each kind of cell, the numbers of those cells, and their table of points."""
    if mesh.cell_points is None or mesh.cell_offsets is None or mesh.cell_types is None:
        return
    sizes = np.diff(mesh.cell_offsets, prepend=0)
    keys = np.where(mesh.cell_types > cells.POLY_VERTEX, 256 * sizes + mesh.cell_types, 0)
    elements = {key: _element(key % 256, key // 256) for key in np.unique(keys).tolist() if key}
    if None in elements.values():
        return
    highest = max((one.simplices.shape[1] for one in elements.values() if one), default=0)
    for key, element in elements.items():
        if element and element.simplices.shape[1] == highest <= mesh.coordinates.shape[1] + 1:
            numbers = np.flatnonzero(keys == key)
            yield (
                element,
                numbers,
                mesh.cell_points[mesh.cell_offsets[numbers, None] + np.arange(-(key // 256), 0)],
            )


@cache
def _element(kind: int, size: int) -> _Element | None:
    if kind == cells.POLY_LINE and size > 1:
        places = np.linspace(0, 1, size)[:, None]
    elif kind == cells.POLYGON and size > 2:
        places = np.exp(2j * np.pi * np.arange(size)[:, None] / size).view(float)
    elif kind in _SHAPES:
        corners, amid = np.array(_SHAPES[kind][0], float), _SHAPES[kind][1].split()
        places = np.vstack([corners, *(corners[list(map(int, pair))].mean(axis=0) for pair in amid)])
    else:
        return None
    if len(places) != size:
        return None
    simplices = _cut(places)
    turns = [np.roll(simplex, turn).tolist() for simplex in simplices for turn in range(len(simplex))]
    counts, faces = Counter(frozenset(turn[:-1]) for turn in turns), defaultdict(list)
    for turn in turns:
        if counts[frozenset(turn[:-1])] == 1:
            heights = np.linalg.solve(np.c_[places[turn], np.ones(len(turn))], np.eye(len(turn))[-1])
            faces[tuple(np.abs(places @ heights[:-1] + heights[-1]) < FLAT)].append(turn)
    return _Element(simplices, list(map(np.array, faces.values())))


def _cut(places: Array) -> Array:
    """A Delaunay triangulation is the lower hull of the points on a paraboloid."""
    count, dimension = places.shape
    if count == dimension + 1:
        return np.arange(count)[None]
    heights = (places**2).sum(axis=1) + JIGGLE * np.random.default_rng(0).random(count) / count**2
    hull = ConvexHull(np.c_[places, heights])
    simplices: Array = hull.simplices[hull.equations[:, dimension] < -FLAT].astype(np.intp)
    is_turned = np.linalg.det(places[simplices[:, 1:]] - places[simplices[:, :1]]) < 0
    simplices[is_turned, :2] = simplices[is_turned, 1::-1]
    return simplices
