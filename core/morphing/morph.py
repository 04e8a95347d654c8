"""Moves one shape onto another: nearest facets that face alike, under a cubic spline that relaxes.

The idea of a reference mesh that is morphed is that of Casenave, Staber and Roynard (MMGP, 2023).
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..stopping import checkpoint
from ..support.arrays import TINY, Array, blocks, norms
from .skin import Facets, Skin

MOST_CENTRES = 200  # of the spline; more follow finer changes of shape, at a cost that grows with their cube
EVENNESS = 0.5  # 1 would spread the centres evenly in space, and 0 as densely as the mesh is
AFFINE = 1e-3  # the stiffness against stretching and turning as a whole, against that against bending
FAR = np.geomspace(1, 1e-8, 11)  # the stiffness in each step from a rough start,
NEAR = np.geomspace(1e-4, 1e-8, 3)  # and from a close one
FACING = (
    0.3,
    3.0,
)  # facing the other way counts as at most this share of the shape, or this many typical gaps
LARGE_GAP = 0.95  # the quantile that stands for the typical gap
RESPONSIVE = 0.1  # a term that would close less than about this share of a gap is left out of a step
STRAY = 0.25  # of their sizes: facets with a wider gap across them do not touch
MISFIT = 0.02  # of the whole: a facet that stays farther from the other shape has no counterpart there
DRAG = 0.1  # resists each step along a wall, against 1 across it; without it facets drift and pile up
ROUGH = 0.1  # the facing of a cloud's facets counts this much


class Match(NamedTuple):
    weights: Array  # (terms, d)
    misfit: float  # how far the worst facet lies from the other shape, as a share of the whole
    gap: float  # the root mean square of the gaps across the facets


class _Pairs(NamedTuple):
    """Each facet of the moved shape with its nearest on the other, and then the other way round."""

    source: Array
    target: Array
    gaps: Array
    pulls: Array  # the part of each gap that counts
    sizes: Array  # of both together


class Morph:
    def __init__(self, skin: Skin) -> None:
        self.skin, self.size = skin, float(np.ptp(skin.points, axis=0).max())
        self._middle = skin.points.mean(axis=0)
        self._centres = _spread(skin.facets, self.size)
        unit = (self._centres - self._middle) / self.size
        free = linalg.null_space(np.c_[np.ones(len(unit)), unit].T)
        bending, modes = np.linalg.eigh(free.T @ cdist(unit, unit) ** 3 @ free)
        self._modes = free @ modes / np.sqrt(np.maximum(bending, 1e-14))  # each of unit bending energy
        self._stiffness = np.r_[np.full(unit.shape[1] + 1, AFFINE), np.ones(len(bending))]
        self._at_points = self.terms(skin.points)
        self._at_facets = skin.means(self._at_points)
        self._reach = np.mean(self._at_facets**2, axis=0)

    def terms(self, points: Array) -> Array:
        unit, centres = (points - self._middle) / self.size, (self._centres - self._middle) / self.size
        found = np.ones((len(points), len(self._stiffness)))
        found[:, 1 : 1 + unit.shape[1]] = unit
        for part in blocks(len(unit), len(centres)):
            found[part, 1 + unit.shape[1] :] = cdist(unit[part], centres) ** 3 @ self._modes
        return found

    def by_bounds(self, other: Skin) -> Array:
        """The weights that stretch one bounding box onto the other."""
        (low, high), (new_low, new_high) = (
            (one.min(axis=0), one.max(axis=0)) for one in (self.skin.points, other.points)
        )
        factors = np.divide(
            new_high - new_low, high - low, np.ones(len(low)), where=high - low > 1e-9 * self.size
        )
        weights = np.zeros((len(self._stiffness), len(low)))
        weights[0] = new_low + factors * (self._middle - low) - self._middle
        weights[1 : 1 + len(low)] = np.diag((factors - 1) * self.size)
        return weights

    def onto(self, other: Skin, start: Array, stiffnesses: Array) -> Match:
        """The least change from `start` that closes the gaps."""
        theirs, weights, facing = other.facets, start, FACING[0] * self.size
        for stiffness in stiffnesses:
            source, target, gaps, pulls, sizes = self._pairs(weights, theirs, facing)
            typical = max(float(np.quantile(norms(gaps), LARGE_GAP)), float(np.median(sizes)))
            trust = 1 / (1 + (norms(gaps) / (2 * typical)) ** 4)  # A facet may have no counterpart.
            across = theirs.across[target] * trust[:, None, None] + DRAG * np.eye(gaps.shape[1])
            weights = start + self._change(source, across, pulls * trust[:, None], weights - start, stiffness)
            facing = min(facing, FACING[1] * typical * (ROUGH if other.is_rough else 1))
        _, _, gaps, pulls, sizes = self._pairs(weights, theirs, 0 if other.is_rough else facing)
        stray = (
            norms(gaps) - sizes
            if other.is_rough
            else np.maximum(norms(gaps) - sizes, norms(pulls) - STRAY * sizes)
        )
        return Match(weights, float(stray.max()) / self.size, float(np.sqrt(np.mean(pulls**2))))

    def across(self, weights: Array) -> Array:
        """How far each facet moves across itself."""
        return np.asarray((self.skin.facets.across @ (self._at_facets @ weights)[..., None])[..., 0])

    def at_centres(self, weights: Array) -> Array:
        """How far those move. Unlike the weights, that does not depend on the signs of eigenvectors."""
        return np.asarray(self.terms(self._centres) @ weights)

    def moving_centres(self, moves: Array) -> Array:
        """The weights again."""
        return np.asarray(np.linalg.lstsq(self.terms(self._centres), moves)[0])

    def gaps_at_rest(self, other: Skin) -> Array:
        """Across each of this shape's facets, from where it is, as a share of its size."""
        facing = FACING[1] * float(np.median(other.facets.sizes)) * (not other.is_rough)
        pairs = self._pairs(np.zeros((len(self._stiffness), len(self._middle))), other.facets, facing)
        return np.asarray(pairs.pulls / pairs.sizes[:, None])

    def _pairs(self, weights: Array, theirs: Facets, facing: float) -> _Pairs:
        checkpoint()
        ours = self.skin.at(self.skin.points + self._at_points @ weights)
        mine, others = (np.c_[one.centres, facing * one.facing] for one in (ours, theirs))
        toward, back = (
            KDTree(known, balanced_tree=False).query(asked)[1]
            for known, asked in ((others, mine), (mine, others))
        )
        source, target = np.r_[np.arange(len(mine)), back], np.r_[toward, np.arange(len(others))]
        gaps = theirs.centres[target] - ours.centres[source]
        pulls = (theirs.across[target] @ gaps[..., None])[..., 0]
        return _Pairs(source, target, gaps, pulls, ours.sizes[source] + theirs.sizes[target])

    def _change(self, source: Array, across: Array, pulls: Array, so_far: Array, stiffness: float) -> Array:
        """Least squares in the weights, with the pairs of each facet added up first."""
        free = self._reach > RESPONSIVE * stiffness * self._stiffness
        terms, count, dimension = self._at_facets[:, free], int(free.sum()), so_far.shape[1]
        sums = sparse.csr_array(
            (np.ones(len(source)), (source, np.arange(len(source)))), (len(terms), len(source))
        )
        metrics = (sums @ across.reshape(len(source), -1)).reshape(-1, dimension, dimension)
        wanted = sums @ pulls + (metrics @ (self._at_facets @ so_far)[..., None])[..., 0]
        system = np.zeros((dimension, count, dimension, count))
        for one, other in zip(*np.triu_indices(dimension), strict=True):
            system[one, :, other] = system[other, :, one] = (terms.T * metrics[:, one, other]) @ terms
        matrix = system.reshape(dimension * count, -1)
        matrix.flat[:: len(matrix) + 1] += np.tile(stiffness * len(source) * self._stiffness[free], dimension)
        solved = linalg.cho_solve(linalg.cho_factor(matrix, check_finite=False), (wanted.T @ terms).ravel())
        change = np.zeros_like(so_far)
        change[free] = solved.reshape(dimension, count).T
        return change


def _spread(facets: Facets, size: float) -> Array:
    """Centres that lie far apart, though closer where the mesh is fine, since small features lie there."""
    scales = np.maximum(facets.sizes / size, TINY) ** (1 - EVENNESS)
    chosen, distances = [0], np.full(len(scales), np.inf)
    while len(chosen) < MOST_CENTRES:
        distances = np.minimum(distances, norms(facets.centres - facets.centres[chosen[-1]]))
        if (distances < facets.sizes).all():
            break
        chosen.append(int(np.where(distances < facets.sizes, 0, distances / scales).argmax()))
    return facets.centres[chosen]
