"""What shows a shape: the wall of a solid, or a surface with its rim, as small flat facets."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from ..fields.elements import outer_facets
from ..fields.region import Region, local_directions
from ..support.arrays import TINY, Array, norms, some_of
from ..support.state import stored

MOST_FACETS = 4000  # of each kind; more would be slower to match, and show no more of a shape
JUST_OFF = 0.3  # of the height of the cell behind a facet
CLOSED = 0.5  # a surface whose normals add up to less than this share of its area faces outward
SIDEWAYS = 0.2  # with which a point that has no facet also pulls along its surface, to find the rim


class Facets(NamedTuple):
    centres: Array  # (F, d)
    across: Array  # (F, d, d): from a gap to the part of it that counts, since a facet may slide
    facing: Array  # (F, d + 1): the unit normal, where it has a known side; then 1 for the rim of a surface
    sizes: Array  # (F,)


@stored("skin")
@dataclass(frozen=True, eq=False)
class Skin:
    """It keeps only its own `points`, and can give its facets with those in other places."""

    points: Array
    tables: tuple[Array, ...]  # any surface; then the wall or the rim, each facet with a point behind it
    is_cloud: bool  # on a curve or a surface, so that each point stands for a facet
    is_rough: bool  # of any cloud: its facets span the corners, and face where they happen to
    widening: float  # of the facets that are kept, which stand for those beside them

    @classmethod
    def of(cls, region: Region) -> "Skin":
        dimension = region.coordinates.shape[1]
        if region.pieces is None:
            tables = [np.arange(len(region.coordinates))[:, None]]
        else:
            tables = [outer_facets(region.mesh).simplices]
            if (simplices := region.pieces.simplices).shape[1] <= dimension:
                tables.insert(0, _oriented(region.coordinates, simplices))
        widening = max(1, max(map(len, tables)) / MOST_FACETS) ** (1 / max(1, dimension - 1))
        tables = [table[some_of(len(table), MOST_FACETS)] for table in tables]
        if region.pieces:
            tables[-1] = _without_inner(region, tables[-1])
        used = np.unique(np.concatenate([table.ravel() for table in tables]))
        renumbered = tuple(np.searchsorted(used, table) for table in tables)
        return cls(
            region.coordinates[used], renumbered, region.pieces is None, not region.has_cells, widening
        )

    @cached_property
    def corners(self) -> tuple[Array, ...]:
        return self.tables if self.is_cloud else (*self.tables[:-1], self.tables[-1][:, :-1])

    @cached_property
    def facets(self) -> Facets:
        return self.at(self.points)

    @cached_property
    def _sides(self) -> Array | None:
        """A wall keeps its side even where a morph has crushed the cells behind it."""
        if self.is_cloud or len(self.tables) > 1 or self.points.shape[1] == 1:
            return None
        places = self.points[self.tables[0]]
        normals = _normals(places[:, 1:-1] - places[:, :1])
        return np.asarray(np.sign(np.einsum("fd,fd->f", normals, places[:, 0] - places[:, -1]))[:, None])

    def means(self, values: Array) -> Array:
        """From values at its points to those at its facets."""
        return np.concatenate([values[table].mean(axis=1) for table in self.corners])

    def at(self, points: Array) -> Facets:
        dimension = points.shape[1]
        if self.is_cloud:
            directions, count = local_directions(points, np.arange(len(points)))
            along = directions[:, : min(count, dimension - 1)]
            spacing = np.ravel(KDTree(points).query(points, k=[min(len(points), 2 * count + 1)])[0])
            across = np.eye(dimension) - (1 - SIDEWAYS**2) * along.mT @ along
            return Facets(points, across, np.zeros((len(points), dimension + 1)), spacing)
        parts = []
        for table, corners in zip(self.tables, self.corners, strict=True):
            places, is_rim = points[corners], table is not corners
            edges = places[:, 1:] - places[:, :1]
            along = np.linalg.qr(edges.mT)[0]
            across, centres = np.eye(dimension) - along @ along.mT, places.mean(axis=1)
            behind = centres - points[table[:, -1]]
            if self._sides is not None:
                normals = self._sides * _normals(edges)
            else:
                normals = (across @ behind[..., None])[..., 0] if is_rim else _normals(edges)
            facing = np.c_[
                normals / norms(normals)[:, None], np.full(len(table), is_rim * len(self.tables) > 1)
            ]
            sizes = np.ptp(places, axis=1).max(axis=1) if edges.shape[1] else norms(behind)
            parts.append((centres, across, facing, np.maximum(self.widening * sizes, TINY)))
        return Facets(*map(np.concatenate, zip(*parts, strict=True)))


def _without_inner(region: Region, facets: Array) -> Array:
    """Faces between partitions, or between coarse and fine cells, also belong to one cell only."""
    corners = region.coordinates[facets]
    centres = corners[:, :-1].mean(axis=1)
    onward = JUST_OFF * (centres - corners[:, -1])
    return np.asarray(facets[~region.locator.holds(centres + onward)]) if len(facets) else facets


def _normals(edges: Array) -> Array:
    """Zero for a curve in space, which has no sides."""
    match edges.shape[1:]:
        case (1, 2):
            return np.asarray(edges[:, 0, ::-1] * [1, -1])
        case (2, 3):
            return np.cross(edges[:, 0], edges[:, 1])
    return np.zeros_like(edges[:, 0])


def _oriented(points: Array, simplices: Array) -> Array:
    """Turned so that neighbours face the same way, and alike in every run. Meshers turn patches freely."""
    count, size = simplices.shape
    if size == 2:
        names, ways = simplices.ravel(), np.tile([False, True], count)
    else:
        first, second = simplices.ravel().astype(np.int64), np.roll(simplices, -1, axis=1).ravel()
        names, ways = np.minimum(first, second) * len(points) + np.maximum(first, second), first < second
    order = np.argsort(names, kind="stable")
    shared = np.flatnonzero(np.diff(names[order]) == 0)
    one, other = order[shared], order[shared + 1]
    # Each simplex stands in the graph twice, once for each of its sides.
    turn, (one, other) = count * (ways[one] == ways[other]), (one // size, other // size)
    ends = np.array([np.r_[one, one + count], np.r_[other + turn, other + count - turn]], np.int32)
    graph = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), (2 * count, 2 * count))
    front, back = csgraph.connected_components(graph, directed=False)[1].reshape(2, -1)
    corners, patches = points[simplices], np.minimum(front, back)
    normals = _normals(corners[:, 1:] - corners[:, :1]) * np.where(front > back, -1, 1)[:, None]
    totals = np.column_stack([np.bincount(patches, column) for column in normals.T])
    is_closed = norms(totals) < CLOSED * np.bincount(patches, norms(normals))
    middles = np.column_stack([np.bincount(patches, column) for column in corners.mean(axis=1).T])
    outward = corners.mean(axis=1) - middles[patches] / np.bincount(patches)[patches, None]
    slanted = np.sqrt([2, 3, 5])[: points.shape[1]]  # which no flat surface is likely to contain
    sides = np.where(
        is_closed, np.bincount(patches, np.einsum("fd,fd->f", normals, outward)), totals @ slanted
    )
    return np.where(((front > back) != (sides[patches] < 0))[:, None], simplices[:, ::-1], simplices)
