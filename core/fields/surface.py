"""What can be seen of a mesh, in no more triangles than a picture needs."""

from typing import NamedTuple

import numpy as np

from ..stopping import checkpoint
from ..support.arrays import TINY, Array, some_of
from .elements import dimension_of, outer_facets, pieces_of
from .mesh import Mesh

FINEST_LEVEL = 20  # A lattice has at most 2²⁰ boxes along a side, so that one integer names a box.
BISECTIONS = 8  # They find the side of the boxes to within 6%.


class Surface(NamedTuple):
    """A mesh without faces has no triangles, and then just some of its points."""

    points: Array  # their numbers in the mesh
    triangles: Array  # (T, 3): positions in `points`
    sites: Array  # the value that each point shows; or each triangle, if values lie on cells
    is_thinned: bool


def surface_of(mesh: Mesh, most: int) -> Surface:
    """The outside of a solid, or all of a flat mesh. `most` bounds the triangles, or else the points."""
    if (dimension := dimension_of(mesh)) < 2:
        return _some_points(mesh, most)
    pieces = outer_facets(mesh) if dimension == 3 else pieces_of(mesh)
    assert pieces is not None
    points, triangles = _renumbered(pieces.simplices[:, :3], len(mesh.coordinates))
    owners = pieces.owners
    if is_thinned := len(triangles) > most:
        merged, kept = _thinned(mesh.coordinates[points], triangles, most)
        left, triangles = _renumbered(merged, len(points))
        points, owners = points[left], owners[kept]
    return Surface(points, triangles, owners if mesh.on == "cells" else points, is_thinned)


def _some_points(mesh: Mesh, most: int) -> Surface:
    """A cell stands at its last point."""
    lasts = np.arange(len(mesh.coordinates))
    if mesh.on == "cells" and mesh.cell_points is not None and mesh.cell_offsets is not None:
        lasts = mesh.cell_points[mesh.cell_offsets - 1]
    sites = some_of(len(lasts), most)
    return Surface(lasts[sites], np.zeros((0, 3), np.intp), sites, len(sites) < len(lasts))


def _renumbered(triangles: Array, n_points: int) -> tuple[Array, Array]:
    """The points that they use, and the triangles by positions among those."""
    is_used = np.zeros(n_points, bool)
    is_used[triangles] = True
    return np.flatnonzero(is_used), (np.cumsum(is_used, dtype=triangles.dtype) - 1)[triangles]


def _thinned(places: Array, triangles: Array, most: int) -> tuple[Array, Array]:
    """The points in each box of a lattice merge into one of them. Also which triangles are left.

    So cells that are larger than a box stay as they are, and every value that is shown is the field's own.
    """
    shares = (places - places.min(axis=0)) / np.maximum(np.ptp(places, axis=0), TINY)

    def boxes_at(level: float) -> Array:
        return np.asarray(
            np.rint(shares * 2**level).astype(np.int64)
            @ 2 ** ((FINEST_LEVEL + 1) * np.arange(places.shape[1]))
        )

    def left_by(boxes: Array) -> Array:
        checkpoint()
        first, second, third = (boxes[corner] for corner in triangles.T)
        return np.flatnonzero((first != second) & (second != third) & (third != first))

    coarse, fine = 0.0, float(FINEST_LEVEL)
    for _ in range(BISECTIONS):
        level = (coarse + fine) / 2
        coarse, fine = (level, fine) if len(left_by(boxes_at(level))) <= most else (coarse, level)
    kept = left_by(boxes := boxes_at(coarse))[:most]
    # The outermost point stands for its box, so that edges and corners stay where they are.
    order = np.argsort(-np.abs(shares - 0.5).sum(axis=1))
    names, firsts = np.unique(boxes[order], return_index=True)
    return order[firsts][np.searchsorted(names, boxes[triangles[kept]])], kept
