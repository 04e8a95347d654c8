"""A stationary Gaussian field of variance 1 on any points, as a linear map of independent normal scores.

A truncated expansion would lose the variance of short waves. So the points are ordered from coarse to fine.
The first are drawn exactly, and each later one given its nearest earlier ones (Vecchia, 1988), at a cost that
is linear in their number.
"""

from typing import Literal

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ...stopping import checkpoint
from ...support.arrays import Array, blocks, indices_by_label, some_of

Covariance = Literal["gaussian", "matern52", "matern32", "exponential"]

EXACT_POINTS = 1024
NEIGHBOURS = (16, 40, 96)  # in one, two and three dimensions
CHECKED_POINTS = 64
NUGGET = 1e-12  # of the variance, without which a smooth field's neighbours would be singular
FINEST_LEVEL = 20  # points that are closer than the extent over 2 to this power come in any order


def correlation(distances: Array, covariance: Covariance) -> Array:
    """At distances in units of the correlation length."""
    if covariance == "gaussian":
        return np.asarray(np.exp(-(distances**2) / 2))
    scaled = distances * np.sqrt({"exponential": 1, "matern32": 3, "matern52": 5}[covariance])
    polynomial = 1 + scaled * (covariance != "exponential") + scaled**2 / 3 * (covariance == "matern52")
    return np.asarray(polynomial * np.exp(-scaled))


class GaussianField:
    def __init__(self, points: Array, covariance: Covariance) -> None:
        """The points (P, d) are in units of the correlation length."""
        self._points, self._covariance = points, covariance
        points, place_of = np.unique(points, axis=0, return_inverse=True)
        order = _coarse_to_fine(points)
        points, self._place_of = points[order], np.argsort(order)[place_of.ravel()]
        head = points[:EXACT_POINTS]
        variances, modes = np.linalg.eigh(correlation(cdist(head, head), covariance))
        self._head = (modes * np.sqrt(np.maximum(variances, 0)))[:, variances > NUGGET].T[::-1].copy()
        kriging, self._deviations = _conditionals(points, covariance)
        self.dimension = len(self._head) + len(self._deviations)
        stages, by_columns = _stages(kriging), kriging.T.tocsr()
        self._forward = [(own, kriging[own]) for own in stages[1:]]
        self._backward = [(own, by_columns[own]) for own in stages[-2::-1]]

    def __call__(self, scores: Array) -> Array:
        """From (M, dimension) to (M, P). The first scores are those of the longest waves."""
        first, later = np.hsplit(scores, [len(self._head)])
        values = np.ascontiguousarray(np.hstack([first @ self._head, later * self._deviations]).T)
        for own, weights in self._forward:
            values[own] += weights @ values
        return values[self._place_of].T

    def transposed(self, by_values: Array) -> Array:
        """From derivatives in the values to those in the scores."""
        sums = np.zeros((self._head.shape[1] + len(self._deviations), len(by_values)))
        np.add.at(sums, self._place_of, by_values.T)
        for own, weights in self._backward:
            sums[own] += weights @ sums
        first, later = np.hsplit(sums.T, [self._head.shape[1]])
        return np.hstack([first @ self._head.T, later * self._deviations])

    def error(self) -> float:
        """The relative error in the variance of the sum of its values, estimated from some of them."""
        some = some_of(len(self._points), CHECKED_POINTS)
        found = self(self.transposed(np.ones((1, len(self._points)))))[0, some].sum()
        rows = (correlation(cdist(one[None], self._points), self._covariance) for one in self._points[some])
        return float(abs(found / sum(row.sum() for row in rows) - 1))


def _coarse_to_fine(points: Array) -> Array:
    """An order in which each halving of a lattice adds the middlemost point of every cell that has none."""
    unit = (points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1)
    levels = np.full(len(points), FINEST_LEVEL)
    for level in range(FINEST_LEVEL):
        if not (is_left := levels == FINEST_LEVEL).any():
            break
        cells = np.rint(unit * 2**level)
        order = np.lexsort([np.square(unit * 2**level - cells).sum(axis=1), is_left, *cells.T])
        firsts = order[np.diff(cells[order], axis=0, prepend=-1).any(axis=1)]
        levels[firsts[is_left[firsts]]] = level
    return np.lexsort([np.random.default_rng(0).random(len(points)), levels])


def _conditionals(points: Array, covariance: Covariance) -> tuple[sparse.csr_array, Array]:
    """Each later point's kriging weights, and the deviation that those leave."""
    count, start = len(points), EXACT_POINTS
    width = NEIGHBOURS[min(int(np.count_nonzero(np.ptp(points, axis=0))), len(NEIGHBOURS)) - 1]
    near, weights = (np.zeros((count, width), kind) for kind in (np.int32, float))
    variances = np.zeros(count)
    while start < count:
        tree = KDTree(points[: (stop := min(count, start + start // 4))])
        for part in blocks(stop - start, width**2):
            checkpoint()
            own = np.arange(start, stop)[part]
            found = tree.query(points[own], 2 * width)[1]
            found = np.take_along_axis(found, np.argsort(found >= own[:, None], 1, "stable"), 1)[:, :width]
            offsets, is_earlier = points[found] - points[own, None], found < own[:, None]
            squares = sum(np.square(axis[:, :, None] - axis[:, None]) for axis in offsets.transpose(2, 0, 1))
            among = correlation(np.sqrt(squares), covariance) * (is_earlier[:, :, None] & is_earlier[:, None])
            with_it = correlation(np.linalg.norm(offsets, axis=2), covariance) * is_earlier
            weights[own] = np.linalg.solve(among + NUGGET * np.eye(width), with_it[..., None])[..., 0]
            near[own], variances[own] = found, 1 - (weights[own] * with_it).sum(axis=1)
        start = stop
    starts = width * np.arange(count + 1, dtype=np.int32)
    kriging = sparse.csr_array((weights.ravel(), near.ravel(), starts), (count, count))
    kriging.eliminate_zeros()
    return kriging, np.sqrt(np.maximum(variances[EXACT_POINTS:], 0))


def _stages(kriging: sparse.csr_array) -> list[Array]:
    """Groups of points that need only earlier groups, so that each is drawn by one product."""
    depths, starts = np.zeros(len(kriging.indptr) - 1, int), kriging.indptr
    for point in range(EXACT_POINTS, len(depths)):
        depths[point] = 1 + depths[kriging.indices[starts[point] : starts[point + 1]]].max(initial=0)
    return indices_by_label(depths)
