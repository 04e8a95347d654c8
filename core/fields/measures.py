"""The length, area or volume that each value of a field stands for, in all of its shape or within a box."""

from dataclasses import replace
from functools import partial
from itertools import combinations, product
from math import factorial

import numpy as np
from scipy.spatial import Delaunay, QhullError

from ..stopping import checkpoint
from ..support.arrays import Array, blocks
from . import cells
from .elements import Pieces, pieces_of, turned_positive
from .mesh import Mesh

SLAB = 1e-6  # of the shape's extent: a section is measured as a slab this thick, which printing cannot miss
PIECE_VALUES = 64  # that a simplex takes up while it is measured, to size the blocks

Corners = tuple[Array, Array]  # the lowest and the highest of a box


def all_pieces(mesh: Mesh) -> Pieces | None:
    """Also those of polyhedra, which are too slow to cut up for anything but a measure."""
    if mesh.cell_types is None or mesh.cell_points is None or mesh.cell_offsets is None:
        return None
    is_hull = mesh.cell_types == cells.CONVEX_POINTS
    known = pieces_of(replace(mesh, cell_types=np.where(is_hull, cells.VERTEX, mesh.cell_types)))
    if not is_hull.any() or mesh.coordinates.shape[1] != 3:
        return known
    parts, starts = [known] if known and known.simplices.shape[1] == 4 else [], np.r_[0, mesh.cell_offsets]
    for cell in np.flatnonzero(is_hull):
        checkpoint()
        points = np.unique(mesh.cell_points[starts[cell] : starts[cell + 1]])
        try:
            simplices = points[Delaunay(mesh.coordinates[points] - mesh.coordinates[points[0]]).simplices]
        except (QhullError, IndexError):  # It has no volume.
            continue
        parts.append(Pieces(turned_positive(mesh.coordinates, simplices), np.full(len(simplices), cell)))
    return Pieces(*map(np.concatenate, zip(*parts, strict=True))) if parts else None


def line_pieces(values: Array) -> Pieces:
    order = np.argsort(values, kind="stable")
    return Pieces(np.column_stack([order[:-1], order[1:]]), np.arange(len(values) - 1))


def signs_of(coordinates: Array, pieces: Pieces) -> Array:
    """What each simplex's size is multiplied by, so that its cell's is positive.

    A cell that is not convex has simplices that reach out of it, and others, inside out, that take that away.
    """
    simplices, owners = pieces
    is_surface, found = (simplices.shape[1], coordinates.shape[1]) == (3, 3), []
    for part in blocks(len(owners), PIECE_VALUES):
        checkpoint()
        places = coordinates[simplices[part]]
        found.append(
            np.cross(*(places[:, 1:] - places[:, :1]).swapaxes(0, 1)) if is_surface else _sizes(places)
        )
    sizes = np.concatenate(found).reshape(len(owners), -1)
    totals = np.column_stack([np.bincount(owners, column) for column in sizes.T])[owners]
    return np.sign((sizes * totals).sum(axis=1) if is_surface else totals[:, 0]).astype(np.int8)


def site_measures(
    coordinates: Array, pieces: Pieces, n_cells: int | None, box: Corners | None, signs: Array | None = None
) -> Array:
    """Weights for the points, or for so many cells, that integrate any linear field over the box exactly.

    With `signs_of` the pieces at rest, one that is inside out counts negative, so that a fold adds nothing.
    """
    within = partial(_within, coordinates, signs, pieces, n_cells)
    if box is None:
        return within(None)
    least, most = coordinates.min(axis=0), coordinates.max(axis=0)
    is_flat, slab = most - least <= SLAB * (most - least).max(), SLAB * (most - least)
    room = np.where(is_flat, slab.max(), slab)
    low, high = (
        np.where(np.abs(end - (near := np.clip(end, least, most))) <= room, near, end) for end in box
    )
    is_thin = (high - low < slab) & ~is_flat
    if pieces.simplices.shape[1] <= np.count_nonzero(~is_flat):  # A curve or a surface may lie in a section.
        return within((low - room, high + room))
    low, high, thin = low - is_flat * room, high + is_flat * room, is_thin * slab
    # At a wall, only one side of the section is in the shape.
    sides = product(*([0, 1] if flag else [0] for flag in is_thin))
    tries = [within((low - thin * up, high + thin * (1 - np.array(up)))) for up in sides]
    return np.asarray(max(tries, key=np.sum) / slab[is_thin].prod())


def is_within(places: Array, box: Corners) -> Array:
    room = SLAB * np.ptp(places, axis=0)
    room = np.where(room > SLAB * room.max(), room, room.max())
    return np.asarray(((places >= box[0] - room) & (places <= box[1] + room)).all(axis=1))


def _within(
    coordinates: Array, signs: Array | None, pieces: Pieces, n_cells: int | None, box: Corners | None
) -> Array:
    weights, corners = np.zeros(n_cells or len(coordinates)), pieces.simplices.shape[1]
    for part in blocks(len(pieces.owners), PIECE_VALUES):
        checkpoint()
        places = coordinates[pieces.simplices[part]]
        shares = np.full((len(places), corners), 1 / corners) if box is None else _shares(places, box)
        sizes = _sizes(places)
        shares *= (np.abs(sizes) if signs is None else sizes * signs[part])[:, None]
        sites = np.repeat(pieces.owners[part], corners) if n_cells else pieces.simplices[part].ravel()
        weights += np.bincount(sites, shares.ravel(), len(weights))
    return weights


def _sizes(places: Array) -> Array:
    """With a sign, for simplices that fill their space."""
    edges = places[:, 1:] - places[:, :1]
    if edges.shape[1:] == (3, 3):  # The triple product is several times quicker than a determinant.
        return np.asarray(np.einsum("sd,sd->s", edges[:, 0], np.cross(edges[:, 1], edges[:, 2])) / 6)
    if edges.shape[1] == edges.shape[2]:
        return np.asarray(np.linalg.det(edges) / factorial(edges.shape[1]))
    return np.asarray(np.sqrt(np.abs(np.linalg.det(edges @ edges.mT))) / factorial(edges.shape[1]))


def _shares(places: Array, box: Corners) -> Array:
    """(S, corners): the integral of each corner's hat function over the part in the box, per unit of size."""
    count, corners, dimension = places.shape
    least, most, shares = places.min(axis=1), places.max(axis=1), np.zeros((count, corners))
    is_whole = ((least >= box[0]) & (most <= box[1])).all(axis=1)
    shares[is_whole] = 1 / corners
    owners = np.flatnonzero(((most >= box[0]) & (least <= box[1])).all(axis=1) & ~is_whole)
    # Each corner of a part is its place, and then its barycentric coordinates in its owner.
    parts = np.concatenate([places[owners], np.tile(np.eye(corners), (len(owners), 1, 1))], axis=2)
    for axis in range(dimension):
        for level, sign in ((box[0][axis], 1), (box[1][axis], -1)):
            parts, owners = _cut(parts, owners, axis, level)
            is_kept = (sign * (parts[:, :, axis] - level) >= 0).all(axis=1)
            parts, owners = parts[is_kept], owners[is_kept]
    own = parts[:, :, dimension:]
    np.add.at(shares, owners, np.abs(np.linalg.det(own))[:, None] * own.mean(axis=1))
    return shares


def _cut(parts: Array, owners: Array, axis: int, level: float) -> tuple[Array, Array]:
    """Split the simplices at each edge that crosses a plane, so that none crosses it."""
    for one, other in combinations(range(parts.shape[1]), 2):
        near, far = parts[:, one, axis] - level, parts[:, other, axis] - level
        crossing = np.flatnonzero(np.sign(near) * np.sign(far) < 0)
        halves, share = parts[crossing], (near[crossing] / (near[crossing] - far[crossing]))[:, None]
        middle = (1 - share) * halves[:, one] + share * halves[:, other]
        middle[:, axis] = level
        halves[:, one] = parts[crossing, other] = middle
        parts, owners = np.concatenate([parts, halves]), np.r_[owners, owners[crossing]]
    return parts, owners
