"""Cells of any usual shape as simplices, and the facets that bound a mesh of them."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from ..stopping import checkpoint
from ..support.arrays import Array, blocks
from . import cells
from .lagrange import LAGRANGE_CURVE, lagrange_nodes
from .mesh import Mesh, mesh_with

# All edges have length 1, so that a face is divided alike from the cells on either side of it.
_LINE, _TRIANGLE = [(0,), (1,)], [(0, 0), (1, 0), (0.5, 0.75**0.5)]
_QUAD = [(0, 0), (1, 0), (1, 1), (0, 1)]
_WEDGE, _HEXAHEDRON = ([(*corner, top) for top in (0, 1) for corner in base] for base in (_TRIANGLE, _QUAD))
_TETRAHEDRON = [*_WEDGE[:3], (0.5, 12**-0.5, 1.5**-0.5)]
_PYRAMID = [*_HEXAHEDRON[:4], (0.5, 0.5, 0.5**0.5)]
_WEDGE_EDGES, _HEXAHEDRON_EDGES = "01 12 20 34 45 53 03 14 25", "01 12 23 30 45 56 67 74 04 15 26 37"
# By VTK's number: the corners in the cell's own coordinates, and those that each further node lies amid.
_SHAPES: dict[int, tuple[Sequence[Sequence[float]], str]] = {
    cells.LINE: (_LINE, ""),
    cells.TRIANGLE: (_TRIANGLE, ""),
    8: ([corner[::-1] for corner in product((0, 1), repeat=2)], ""),  # pixel
    cells.QUAD: (_QUAD, ""),
    cells.TETRAHEDRON: (_TETRAHEDRON, ""),
    11: ([corner[::-1] for corner in product((0, 1), repeat=3)], ""),  # voxel
    cells.HEXAHEDRON: (_HEXAHEDRON, ""),
    13: (_WEDGE, ""),
    14: (_PYRAMID, ""),
    21: (_LINE, "01"),
    22: (_TRIANGLE, "01 12 20"),
    23: (_QUAD, "01 12 23 30"),
    24: (_TETRAHEDRON, "01 12 20 03 13 23"),
    25: (_HEXAHEDRON, _HEXAHEDRON_EDGES),
    26: (_WEDGE, _WEDGE_EDGES),
    27: (_PYRAMID, "01 12 23 30 04 14 24 34"),
    28: (_QUAD, "01 12 23 30 02"),
    29: (_HEXAHEDRON, f"{_HEXAHEDRON_EDGES} 07 16 05 27 02 46 06"),
    30: (_QUAD, "01 23"),
    31: (_WEDGE, "01 12 20 34 45 53"),
    32: (_WEDGE, f"{_WEDGE_EDGES} 04 15 23"),
    33: (_HEXAHEDRON, f"{_HEXAHEDRON_EDGES} 07 16 05 27"),
    34: (_TRIANGLE, "01 12 20 012"),
    37: (_PYRAMID, "01 12 23 30 04 14 24 34 02 014 124 234 034 01234"),
}
_PRISM_SIDES = {15: 5, 16: 6}
_CUBIC_LINE, _QUADRATIC_POLYGON = 35, 36
NODE_VALUES = 4  # that a node takes up while its cell is cut, to size the blocks
FLAT = 1e-9  # in a cell's own coordinates


class Pieces(NamedTuple):
    simplices: Array  # (S, 2 to 4): point numbers, in an order that turns each as its cell is turned
    owners: Array  # (S,): the cell of each


class _Part(NamedTuple):
    """A convex part of a cell, by the positions of its nodes in that cell."""

    nodes: Array
    faces: list[Array]  # none for a simplex; each runs anticlockwise as seen from outside


def pieces_of(mesh: Mesh) -> Pieces | None:
    """The cells of the highest dimension, cut up. None if there are none, or some have no known shape."""
    return _pieces(_by_kind(mesh))


def dimension_of(mesh: Mesh) -> int:
    """That of its pieces, or 0 if it has none."""
    return _kinds(mesh)[0]


def outer_facets(mesh: Mesh) -> Pieces:
    """The faces that only one of its pieces has, as those simplices, with the last point off the face."""
    # A sum of random labels names a face, in whatever order its points are listed.
    labels = np.random.default_rng(0).integers(2**58, size=len(mesh.coordinates))
    # Whole faces show which cells lie at a wall, so that only those need be cut up.
    names = [labels[face].sum(axis=1) for face in _faces(mesh)]
    is_at_wall, lone = np.zeros(len(labels), bool), _lone(np.concatenate(names))
    for face, own in zip(_faces(mesh), names, strict=True):
        is_at_wall[face[_is_among(own, lone)]] = True
    pieces = _pieces(
        (parts, numbers[is_near := is_at_wall[table].any(axis=1)], table[is_near])
        for parts, numbers, table in _by_kind(mesh)
    )
    assert pieces is not None
    # A collapsed cell lists a point twice, and so has simplices that are only the faces of others.
    is_whole = np.all([one != other for one, other in combinations(pieces.simplices.T, 2)], axis=0)
    simplices, owners = (one[is_whole] for one in pieces)
    backward, corners = simplices.T[::-1], simplices.shape[1]
    facets, at_wall = labels[backward].sum(axis=0) - labels[backward], is_at_wall[backward]
    is_outer = _is_among(facets, _lone(facets.flatten())) & (at_wall.sum(axis=0) - at_wall == corners - 1)
    turns, rows = np.nonzero(is_outer)
    return Pieces(simplices[rows[:, None], np.arange(corners) - turns[:, None]], owners[rows])


def simplex_mesh(coordinates: Array, simplices: Array) -> Mesh:
    kind = (cells.LINE, cells.TRIANGLE, cells.TETRAHEDRON)[simplices.shape[1] - 2]
    return mesh_with(coordinates, cells.uniform_cells(simplices, kind))


def turned_positive(points: Array, simplices: Array) -> Array:
    """Simplices that fill their space, with their points in an order that gives a positive volume."""
    is_negative = np.linalg.det(points[simplices[:, 1:]] - points[simplices[:, :1]]) < 0
    return np.where(is_negative[:, None], simplices[:, [1, 0, *range(2, simplices.shape[1])]], simplices)


def _kinds(mesh: Mesh) -> tuple[int, list[tuple[list[_Part], Array, int]]]:
    """The highest dimension, and for each kind of such cells their parts, numbers, and count of nodes."""
    if mesh.cell_points is None or mesh.cell_offsets is None or mesh.cell_types is None:
        return 0, []
    sizes = np.diff(mesh.cell_offsets, prepend=0)
    keys = np.where(mesh.cell_types > cells.POLY_VERTEX, 256 * sizes + mesh.cell_types, 0)
    kinds = {key: _parts(key % 256, key // 256) for key in np.unique(keys).tolist() if key}
    highest = max((dimension for dimension, _ in kinds.values()), default=0)
    if not all(parts for _, parts in kinds.values()) or highest > mesh.coordinates.shape[1]:
        return 0, []
    return highest, [
        (parts, np.flatnonzero(keys == key), key // 256)
        for key, (dimension, parts) in kinds.items()
        if dimension == highest
    ]


def _by_kind(mesh: Mesh) -> Iterator[tuple[list[_Part], Array, Array]]:
    """The parts of each kind of cell, the numbers of a block of those cells, and their table of points."""
    for parts, numbers, size in _kinds(mesh)[1]:
        assert mesh.cell_points is not None
        assert mesh.cell_offsets is not None
        # Pieces are the largest arrays of a large mesh, and narrow numbers halve them.
        index = np.int32 if max(len(mesh.coordinates), len(mesh.cell_offsets)) < 2**31 else np.intp
        for block in blocks(len(numbers), NODE_VALUES * size):
            checkpoint()
            places = mesh.cell_offsets[numbers[block], None] + np.arange(-size, 0)
            yield parts, numbers[block].astype(index), mesh.cell_points[places].astype(index)


def _pieces(kinds: Iterable[tuple[list[_Part], Array, Array]]) -> Pieces | None:
    found = [
        (simplices, numbers[rows])
        for parts, numbers, table in kinds
        for part in parts
        for simplices, rows in _cut(part, table)
    ]
    return Pieces(*map(np.concatenate, zip(*found, strict=True))) if found else None


def _faces(mesh: Mesh) -> Iterator[Array]:
    """Tables of the points of the faces of all cells' parts."""
    for parts, _, table in _by_kind(mesh):
        for nodes, faces in parts:
            yield from (table[:, face] for face in faces or combinations(nodes, len(nodes) - 1))


def _lone(names: Array) -> Array:
    """Those that occur once, in order. It sorts `names`."""
    names.sort()
    is_new = np.r_[True, names[1:] != names[:-1], True]
    return names[is_new[:-1] & is_new[1:]] if len(names) else names


def _is_among(names: Array, ordered: Array) -> Array:
    """As `np.isin`, which would sort them again for each call."""
    return np.asarray(np.r_[ordered, -1][np.searchsorted(ordered, names)] == names)


def _cut(part: _Part, table: Array) -> Iterator[tuple[Array, Array]]:
    """Simplices, and the rows of the table that they belong to.

    A solid and each of its faces are fanned out from their point of the lowest number (a pulling
    triangulation). So neighbours agree on the diagonal of a warped face, and leave no gap between them.
    """
    if not part.faces:
        yield table[:, part.nodes], np.arange(len(table))
        return
    apexes = part.nodes[table[:, part.nodes].argmin(axis=1)]
    for face in part.faces:
        rows = np.flatnonzero(~np.isin(apexes, face))
        first, ring = table[rows[:, None], face].argmin(axis=1), np.tile(face, 2)
        for step in range(1, len(face) - 1):
            nodes = np.column_stack([apexes[rows], ring[first], ring[first + step], ring[first + step + 1]])
            yield table[rows[:, None], nodes], rows


@cache
def _parts(kind: int, size: int) -> tuple[int, list[_Part]]:
    """The dimension of a cell of so many nodes, and its parts. One of unknown shape has none."""
    if kind == cells.POLY_LINE:
        return 1, [_Part(np.array([at, at + 1]), []) for at in range(size - 1)]
    if kind == cells.POLYGON:
        return 2, _fan(np.arange(size))
    if kind == cells.STRIP:
        return 2, [_Part(np.array([at + at % 2, at + 1 - at % 2, at + 2]), []) for at in range(size - 2)]
    if kind == _QUADRATIC_POLYGON and not size % 2:
        return 2, _fan(np.arange(size).reshape(2, -1).T.ravel())
    if (places := _places(kind, size)) is None:
        return 0, []
    dimension, parts = places.shape[1], []
    # The Delaunay subdivision is the lower hull of the points on a paraboloid; one more point closes it.
    lifted = np.vstack([np.c_[places, (places**2).sum(axis=1)], [*places.mean(axis=0), size]])
    for nodes in (nodes for nodes, normal in _facets(lifted) if normal[-1] < -FLAT):
        if len(nodes) == dimension + 1:
            parts.append(_Part(turned_positive(places, nodes[None])[0], []))
        elif dimension == 2:
            parts += _fan(nodes[_ring(np.pad(places[nodes], [(0, 0), (0, 1)]), np.array([0, 0, 1]))])
        else:
            faces = [(nodes[face], normal) for face, normal in _facets(places[nodes])]
            parts.append(_Part(nodes, [face[_ring(places[face], normal)] for face, normal in faces]))
    return dimension, parts


def _places(kind: int, size: int) -> Array | None:
    """Of its nodes, in the cell's own coordinates."""
    if kind in _SHAPES:
        corners, amid = np.array(_SHAPES[kind][0], float), _SHAPES[kind][1].split()
        places = np.vstack([corners, *(corners[list(map(int, pair))].mean(axis=0) for pair in amid)])
    elif kind in _PRISM_SIDES:
        turns = np.linspace(0, 2 * np.pi, _PRISM_SIDES[kind], endpoint=False)
        places = np.array([(np.cos(turn), np.sin(turn), top) for top in (0, 1) for turn in turns])
    else:
        return lagrange_nodes(LAGRANGE_CURVE if kind == _CUBIC_LINE else kind, size)
    return places if len(places) == size else None


def unknown_cell_types(mesh: cells.MeshArrays) -> list[int]:
    """VTK's numbers of those cells that cannot be cut up, and so leave the mesh a cloud of points."""
    kinds = np.unique(256 * np.diff(mesh["cell_offsets"], prepend=0) + mesh["cell_types"]).tolist()
    return sorted(
        {
            key % 256
            for key in kinds
            if cells.POLY_VERTEX < key % 256 != cells.CONVEX_POINTS and not _parts(key % 256, key // 256)[1]
        }
    )


def _fan(ring: Array) -> list[_Part]:
    return [_Part(ring[[-1, at, at + 1]], []) for at in range(len(ring) - 2)]


def _facets(points: Array) -> list[tuple[Array, Array]]:
    """The points on each plane of their hull, and its outward normal."""
    planes = ConvexHull(points).equations
    is_on = np.abs(planes[:, :-1] @ points.T + planes[:, -1:]) < FLAT
    firsts = np.unique(is_on, axis=0, return_index=True)[1]
    return [(np.flatnonzero(is_on[at]), planes[at, :-1]) for at in firsts]


def _ring(points: Array, normal: Array) -> Array:
    """The order of a convex polygon's corners, anticlockwise about its normal."""
    arms = points - points.mean(axis=0)
    return np.argsort(np.arctan2(np.cross(arms[0], arms) @ normal, arms @ arms[0]) % (2 * np.pi))
