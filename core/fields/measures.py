"""The length, area or volume that each value of a field stands for, in all of its shape or within a box."""

from dataclasses import replace
from functools import cached_property
from itertools import product
from math import factorial

import numpy as np
from scipy.spatial import Delaunay, QhullError

from ..stopping import checkpoint
from ..support.arrays import Array, blocks
from . import cells
from .clipping import Corners, meeting, shares_within, walls_passed
from .elements import Pieces, pieces_of, turned_positive
from .mesh import Mesh

SLAB = 1e-6  # of the shape's extent: a section is measured as a slab this thick, which printing cannot miss
PIECE_VALUES = 128  # that a simplex takes up while it is measured, to size the blocks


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


def line_measures(values: Array, box: Corners | None = None) -> Array:
    """The length that each value of an axis stands for. They may come in any order."""
    order = np.argsort(values, kind="stable")
    pieces = Pieces(np.column_stack([order[:-1], order[1:]]), np.arange(len(values) - 1))
    return Measures(values[:, None], pieces).within(box)


def signs_of(coordinates: Array, pieces: Pieces) -> Array:
    """What each simplex's size is multiplied by, so that its cell's is positive.

    A cell that is not convex has simplices that reach out of it, and others, inside out, that take that away.
    """
    simplices, owners = pieces
    is_surface = (simplices.shape[1], coordinates.shape[1]) == (3, 3)
    parts, sizes = list(blocks(len(owners), PIECE_VALUES)), np.empty((3 if is_surface else 1, len(owners)))
    for part in parts:
        checkpoint()
        edges = _edges(coordinates, simplices[part])
        sizes[:, part] = np.cross(edges[0], edges[1], axis=0) if is_surface else _sizes(edges)
    totals = np.array([np.bincount(owners, own) for own in sizes])
    signs = np.empty(len(owners), np.int8)
    for part in parts:
        own = totals[:, owners[part]]
        signs[part] = np.sign((sizes[:, part] * own).sum(axis=0) if is_surface else own[0])
    return signs


class Measures:
    """Weights for the points, or for so many cells, that integrate any linear field exactly.

    With `signs_of` the pieces at rest, one that is inside out counts negative, so that a fold adds nothing.
    """

    def __init__(
        self, coordinates: Array, pieces: Pieces, n_cells: int | None = None, signs: Array | None = None
    ) -> None:
        self.pieces, self._signs, self._coordinates = pieces, signs, coordinates
        self._sites = pieces.owners[:, None] if n_cells else pieces.simplices
        self._n_sites = n_cells or len(coordinates)

    def within(self, box: Corners | None) -> Array:
        if box is None:
            return self._whole.copy()
        least, most = self.bounds
        is_flat, slab = most - least <= SLAB * (most - least).max(), SLAB * (most - least)
        room = np.where(is_flat, slab.max(), slab)
        low, high = (
            np.where(np.abs(end - (near := np.clip(end, least, most))) <= room, near, end) for end in box
        )
        is_thin = (high - low < slab) & ~is_flat
        # A curve or a surface may lie in a section.
        if self.pieces.simplices.shape[1] <= np.count_nonzero(~is_flat):
            return self._clipped((low - room, high + room))
        low, high, thin = low - is_flat * room, high + is_flat * room, is_thin * slab
        # At a wall, only one side of the section is in the shape.
        sides = product(*([0, 1] if flag else [0] for flag in is_thin))
        tries = (self._clipped((low - thin * up, high + thin * (1 - np.array(up)))) for up in sides)
        return np.asarray(max(tries, key=np.sum) / slab[is_thin].prod())

    @cached_property
    def bounds(self) -> Corners:
        columns = self._coordinates.T
        return np.array([own.min() for own in columns]), np.array([own.max() for own in columns])

    @cached_property
    def _whole(self) -> Array:
        weights = np.zeros(self._n_sites)
        for part in blocks(len(self._sites), PIECE_VALUES):
            checkpoint()
            self._add(weights, part, self._sizes(part)[:, None] / self._sites.shape[1])
        return weights

    def _clipped(self, box: Corners) -> Array:
        """Only the simplices that its walls cut are measured."""
        passed, width = walls_passed(self._coordinates, box), self._sites.shape[1]
        has_whole_piece, cuts = np.zeros(self._n_sites, bool), []
        for part in blocks(len(self._sites), self.pieces.simplices.shape[1] ** 2):
            checkpoint()
            numbers, walls = meeting(passed, self.pieces.simplices[part])
            has_whole_piece[self._sites[part].take(numbers[walls == 0], axis=0)] = True
            cuts.append((part.start + numbers[walls != 0], walls[walls != 0]))
        numbers, walls = map(np.concatenate, zip(*cuts, strict=True))
        order = np.argsort(walls, kind="stable")  # Those that the same walls cut are clipped together.
        inside, outside = np.zeros((2, self._n_sites))
        for part in blocks(len(order), PIECE_VALUES // 4):
            checkpoint()
            own = numbers[order[part]]
            places, sizes = (
                self._coordinates.take(self.pieces.simplices[own], axis=0),
                self._sizes(own)[:, None],
            )
            shares = shares_within(places, walls[order[part]], box)
            shares = shares.sum(axis=1, keepdims=True) if width == 1 else shares
            self._add(inside, own, sizes * shares)
            self._add(outside, own, sizes * (1 / width - shares))
        # Any other piece of such a site is whole or cut. For the rest, a difference would lose a thin slab.
        return np.where(has_whole_piece, self._whole - outside, inside)

    def _sizes(self, numbers: slice | Array) -> Array:
        sizes = _sizes(_edges(self._coordinates, self.pieces.simplices[numbers]))
        return np.asarray(np.abs(sizes) if self._signs is None else sizes * self._signs[numbers])

    def _add(self, weights: Array, numbers: slice | Array, amounts: Array) -> None:
        sites = self._sites[numbers]
        np.add.at(weights, sites.ravel(), np.broadcast_to(amounts, sites.shape).ravel())


def is_within(places: Array, box: Corners) -> Array:
    room = SLAB * np.ptp(places, axis=0)
    room = np.where(room > SLAB * room.max(), room, room.max())
    return np.asarray(((places >= box[0] - room) & (places <= box[1] + room)).all(axis=1))


def _edges(coordinates: Array, simplices: Array) -> Array:
    """(edges, coordinates, simplices): from the first corner to the others."""
    places = coordinates.take(simplices.T, axis=0)
    return np.asarray((places[1:] - places[0]).transpose(0, 2, 1))


def _sizes(edges: Array) -> Array:
    """With a sign, for simplices that fill their space."""
    count, dimension = edges.shape[:2]
    if count == dimension == 3:  # The triple product is several times quicker than a determinant.
        (a, b, c), (d, e, f), (g, h, i) = edges
        return np.asarray((a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g)) / 6)
    edges = edges.transpose(2, 0, 1)
    volumes = np.linalg.det(edges) if count == dimension else np.sqrt(np.abs(np.linalg.det(edges @ edges.mT)))
    return np.asarray(volumes / factorial(count))
