"""Conforming refinement of lines, triangles or tetrahedra by edge bisection, to sizes given as metrics."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..stopping import checkpoint
from ..support.arrays import Array, norms

LONGEST = 1.5  # in a metric: between an edge that is as wanted, and one that is twice as long


class Targets(NamedTuple):
    """Places at which the simplices should have edges of length 1, each in a metric of its own."""

    simplices: Array  # (T,): the one that holds each place,
    weights: Array  # (T, corners): its barycentric coordinates there,
    corners: Array  # (T, corners, dimension): and that simplex, in coordinates whose metric is Euclidean

    def unmet(self) -> tuple["Targets", Array]:
        """Those whose simplex is too large, and the two corners (T, 2) of its longest edge."""
        pairs = np.array(list(combinations(range(self.weights.shape[1]), 2)))
        lengths = np.array([norms(self.corners[:, one] - self.corners[:, other]) for one, other in pairs])
        is_unmet = lengths.max(axis=0) > LONGEST
        return Targets(*(part[is_unmet] for part in self)), pairs[lengths.argmax(axis=0)[is_unmet]]


def bisected(
    points: Array, simplices: Array, targets: Targets, most_points: float, most_simplices: float
) -> tuple[Array, Array, bool]:
    """The points, the simplices, and whether all targets were met within those sizes."""
    while True:
        checkpoint()
        targets, ends = targets.unmet()
        if not len(ends):
            return points, simplices, True
        edges = np.unique(_names(simplices[targets.simplices[:, None], ends], len(points)))
        finer_points, finer, targets = _split(points, simplices, edges, targets)
        if len(finer_points) > most_points or len(finer) > most_simplices:
            return points, simplices, False
        points, simplices = finer_points, finer


def _names(ends: Array, n_points: int) -> Array:
    return np.asarray(ends.min(axis=-1).astype(np.int64) * n_points + ends.max(axis=-1))


def _split(points: Array, simplices: Array, edges: Array, targets: Targets) -> tuple[Array, Array, Targets]:
    """Each simplex takes its edges in one common order, longest first, so neighbours cut a face alike."""
    count, (owners, weights, corners) = len(points), (part.copy() for part in targets)
    first, second = (points[ends] for ends in np.divmod(edges, count))
    ranks = 1 + np.argsort(np.argsort(norms(first - second)))
    pairs = np.array(list(combinations(range(simplices.shape[1]), 2)))
    simplices, active = simplices.copy(), np.arange(len(simplices))
    while len(active):
        ends = simplices[active][:, pairs]
        names = np.where(ends.max(axis=2) < count, _names(ends, count), -1)
        numbers = np.searchsorted(edges, names).clip(max=len(edges) - 1)
        urgency = np.where(edges[numbers] == names, ranks[numbers], 0)
        rows = np.flatnonzero(urgency.any(axis=1))
        active, best = active[rows], urgency[rows].argmax(axis=1)
        middles, (one, other), new = count + numbers[rows, best], pairs[best].T, np.arange(len(active))
        # The half with corner `one` keeps the simplex's number, and the other half is added.
        halves, row_of = simplices[active], np.full(len(simplices), -1)
        halves[new, one] = simplices[active, other] = middles
        row_of[active] = new
        held = np.flatnonzero(row_of[owners] >= 0)
        rows = row_of[owners[held]]
        moves = weights[held, other[rows]] > weights[held, one[rows]]
        kept, lost = np.where(moves, other[rows], one[rows]), np.where(moves, one[rows], other[rows])
        weights[held, kept] -= weights[held, lost]
        weights[held, lost] *= 2
        corners[held, lost] = (corners[held, lost] + corners[held, kept]) / 2
        owners[held[moves]] = len(simplices) + rows[moves]
        active, simplices = np.r_[active, len(simplices) + new], np.vstack([simplices, halves])
    return np.vstack([points, (first + second) / 2]), simplices, Targets(owners, weights, corners)
