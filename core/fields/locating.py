"""Which simplex holds a point, or lies nearest to it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..stopping import checkpoint
from ..support.arrays import TINY, Array, blocks, indices_by_label, norms
from ..support.graphs import sparse_rows
from .clipping import meeting, walls_passed

# A point is sought around so many nearest nodes, in turn. Thin cells on a curved wall need the last.
NEAREST_NODES = (1, 4, 32)
ROUNDING = 1e-9  # of a simplex: a point that is outside by less is within it
THIN = 0.1  # the last search is for points outside by more than this share of a simplex, but not of its size
MOST_STEPS = 8  # of the walk from the best simplex so far; each costs as much as four nodes
PAIRS_PER_NODE = 400  # values that the simplices around a node take up, to size the blocks
ASTRAY = 1e-3  # of the whole: a point that seems this far outside may lie across a hanging node,
NEAREST_CENTRES = 64  # and is sought in so many simplices of each size
SINGULAR = 1e-20  # keeps a simplex without volume solvable


class Located(NamedTuple):
    simplices: Array  # (P,)
    weights: Array  # (P, corners), of the nearest place in that simplex
    distances: Array  # (P,), to that place


def incidence(table: Array, n_points: int) -> sparse.csr_array:
    """Row i marks the points that row i of the table lists."""
    return sparse_rows(np.ones(table.shape, bool), table, n_points)


def stars_of(simplices: Array, n_points: int) -> sparse.csr_array:
    """Row i lists the simplices that have point i."""
    return incidence(simplices, n_points).T.tocsr()


class Locator:
    """`stars` are `stars_of` the simplices."""

    def __init__(self, coordinates: Array, simplices: Array, stars: sparse.csr_array) -> None:
        self._coordinates, self._simplices, self._stars = coordinates, simplices, stars
        # Numbers wider than those of the stars would have each product with them make a wider copy.
        self._nodes = np.flatnonzero(np.diff(stars.indptr)).astype(stars.indices.dtype)
        self._tree = KDTree(coordinates[self._nodes], balanced_tree=False)
        self.extent = float((self._tree.maxes - self._tree.mins).max())

    def locate(self, points: Array) -> Located:
        count, corners = len(points), self._simplices.shape[1]
        found = Located(np.zeros(count, np.intp), np.zeros((count, corners)), np.full(count, np.inf))
        excess = np.zeros(count)

        def search(sought: Array, nodes: Array) -> None:
            for part in blocks(len(sought), nodes.shape[1] * PAIRS_PER_NODE):
                own = sought[part]
                best, excess[own] = _best(self._tried(points[own], nodes[part]))
                for whole, piece in zip(found, best, strict=True):
                    whole[own] = piece

        def just_outside(sought: Array, least_excess: float, most_distance: float) -> Array:
            sought = sought[excess[sought] > least_excess]
            sizes = np.ptp(self._coordinates[self._simplices[found.simplices[sought]]], axis=1).max(axis=1)
            return np.asarray(sought[found.distances[sought] < most_distance * sizes])

        search(np.arange(count), self._near(points, NEAREST_NODES[0]))
        if not len(sought := just_outside(np.arange(count), ROUNDING, 1)):
            return found
        search(sought, self._near(points[sought], NEAREST_NODES[1]))
        amid_thin_cells = just_outside(sought, THIN, THIN)
        search(amid_thin_cells, self._near(points[amid_thin_cells], NEAREST_NODES[2]))
        # A large simplex may hold a point without having any of its nearest nodes.
        for _ in range(MOST_STEPS):
            if not len(sought := sought[excess[sought] > ROUNDING]):
                break
            before = found.distances[sought]
            search(sought, self._simplices[found.simplices[sought]])
            sought = sought[found.distances[sought] < (1 - ROUNDING) * before]
        # No walk leads from a hanging node to the coarse cell that it hangs on.
        is_astray = found.distances > ASTRAY * self.extent
        holders = self._holders(points[sought := np.flatnonzero((excess > THIN) | is_astray)])
        search(sought[holders >= 0], self._simplices[holders[holders >= 0]])
        return found

    def holds(self, points: Array) -> Array:
        """Whether each point lies within a simplex. Among very thin cells it may overlook one."""
        near = self._near(points, 2)
        tries = (self._tried(points[part], near[part]) for part in blocks(len(points), 2 * PAIRS_PER_NODE))
        is_held = np.concatenate([np.logical_or.reduceat(tried.holds, tried.starts) for tried in tries])
        is_held[~is_held] = self._holders(points[~is_held]) >= 0
        return is_held

    def _holders(self, points: Array) -> Array:
        """A simplex that holds each point, or -1. Each size is searched apart, so none hides another."""
        holders, room = np.full(len(points), -1), ROUNDING * self.extent
        sought = np.flatnonzero(walls_passed(points, (self._tree.mins - room, self._tree.maxes + room)) == 0)
        for numbers, tree, reach in self._by_size(points[sought], room) if len(sought) else ():
            for part in blocks(len(sought), NEAREST_CENTRES * self._simplices.shape[1] ** 2):
                checkpoint()
                own = sought[part]
                near = np.asarray(tree.query(points[own], NEAREST_CENTRES, distance_upper_bound=reach)[1])
                rows, columns = np.nonzero(near < tree.n)
                rows, tried = own[rows], numbers[near[rows, columns]]
                holds = _inside(self._coordinates[self._simplices[tried]], points[rows])[1]
                holders[rows[holds]] = tried[holds]
        return holders

    def _by_size(self, points: Array, room: float) -> Iterator[tuple[Array, KDTree, float]]:
        """Simplices within a factor of two in radius, a tree of their centres, and their largest radius.

        Only those count that meet the box around the points.
        """
        passed = walls_passed(self._coordinates, (points.min(axis=0) - room, points.max(axis=0) + room))
        found = []
        for part in blocks(len(self._simplices), self._simplices.shape[1] ** 2):
            checkpoint()
            numbers = part.start + meeting(passed, self._simplices[part])[0]
            corners = self._coordinates[self._simplices[numbers].T]
            centres = corners.mean(axis=0)
            found.append((numbers, centres, np.max([norms(one - centres) for one in corners], axis=0)))
        numbers, centres, radii = map(np.concatenate, zip(*found, strict=True))
        for group in indices_by_label(np.frexp(radii)[1]) if len(numbers) else ():
            yield numbers[group], KDTree(centres[group], balanced_tree=False), float(radii[group].max())

    def _near(self, points: Array, count: int) -> Array:
        return self._nodes[self._tree.query(points, k=range(1, min(count, len(self._nodes)) + 1))[1]]

    def _tried(self, points: Array, near: Array) -> "_Tried":
        """Each point in all the simplices around its row of nodes."""
        checkpoint()
        around = sparse.csr_array(incidence(near, len(self._coordinates)) @ self._stars)
        owners = np.repeat(np.arange(len(points)), np.diff(around.indptr))
        corners, places = self._coordinates[self._simplices[around.indices]], points[owners]
        weights, holds = _inside(corners, places)
        return _Tried(around.indices, owners, around.indptr[:-1], corners, places, weights, holds)


class _Tried(NamedTuple):
    """Pairs of a simplex and a point, in the order of the points."""

    simplices: Array
    owners: Array
    starts: Array  # of each point's pairs
    corners: Array
    places: Array
    weights: Array
    holds: Array


def _inside(corners: Array, places: Array) -> tuple[Array, Array]:
    """The barycentric coordinates of each place in its simplex, and whether it lies within that."""
    holds = (weights := _barycentric(corners, places)).min(axis=1) >= -ROUNDING
    # A surface may hold a point's shadow in several places, and a flat simplex does so too.
    own = corners[holds]
    holds[holds] = _distances(own, places[holds], weights[holds]) <= ROUNDING * norms(own[:, 0] - own[:, 1])
    return weights, holds


def _best(tried: _Tried) -> tuple[Located, Array]:
    """Also by what share of that simplex each point is outside."""
    simplices, owners, starts, corners, places, weights, holds = tried
    excess, beside = -weights.min(axis=1), ~np.logical_or.reduceat(holds, starts)[owners]
    distances = np.where(holds, 0.0, np.inf)
    weights[beside] = _nearest(corners[beside], places[beside], weights[beside])
    distances[beside] = _distances(corners[beside], places[beside], weights[beside])
    is_best = distances == np.minimum.reduceat(distances, starts)[owners]
    best = np.maximum.reduceat(np.where(is_best, np.arange(len(owners)), 0), starts)
    chosen = np.where(weights[best] > ROUNDING, weights[best], 0)
    return Located(simplices[best], chosen / chosen.sum(axis=1, keepdims=True), distances[best]), excess[best]


def _distances(corners: Array, points: Array, weights: Array) -> Array:
    return norms(
        np.einsum("pk,pkd->pd", weights[:, 1:], corners[:, 1:] - corners[:, :1]) + corners[:, 0] - points
    )


def _barycentric(corners: Array, points: Array) -> Array:
    """By Gram and Schmidt on all simplices at once, which is several times quicker than a solver for each."""
    columns = np.ascontiguousarray(corners.transpose(1, 2, 0))
    count, rest = len(columns) - 1, [*(columns[1:] - columns[0]), points.T - columns[0]]
    shares, floor = np.zeros((count, count + 1, len(points))), np.full(len(points), TINY)
    for at in range(count):
        square = np.einsum("dp,dp->p", rest[at], rest[at])
        floor = np.maximum(floor, SINGULAR * square)
        for later in range(at + 1, count + 1):
            shares[at, later] = np.einsum("dp,dp->p", rest[at], rest[later]) / np.maximum(square, floor)
            rest[later] = rest[later] - shares[at, later] * rest[at]
    weights = shares[:, count]
    for at in reversed(range(count - 1)):
        weights[at] -= np.einsum("kp,kp->p", shares[at, at + 1 : count], weights[at + 1 :])
    return np.vstack([1 - weights.sum(axis=0), weights]).T


def _nearest(corners: Array, points: Array, weights: Array) -> Array:
    """The weights of the nearest place, on the face opposite the corner that has the most negative one."""
    if (beyond := np.flatnonzero(weights.min(axis=1) < 0)).size:
        others = np.argsort(weights[beyond], axis=1)[:, 1:]
        face, own = corners[beyond[:, None], others], points[beyond]
        weights[beyond] = 0
        weights[beyond[:, None], others] = _nearest(face, own, _barycentric(face, own))
    return weights
