"""Procrustes alignment. A subspace has no preferred basis, so each run gets the one that varies smoothly."""

from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

from ...geometry.grassmann import polar, rotation_onto
from ...geometry.kernels import projection_kernel
from ...harmonics.kernel import LARGEST_EXPONENT
from ...support.arrays import TINY, Array, some_of

METRIC_RUNS = 200  # whose pairs fit the distances; the cost grows with their square
METRIC_STEPS = 40  # of that fit, which need only order the runs roughly
LOG_RATES = (-30, 12)  # its bounds, from a parameter with no effect to one that parts all runs
SMOOTHING_RATE = 8  # smoothing reaches over about 1 / √rate of the distances; wider would blur the bases
SMOOTHING_RIDGE = 0.1  # more smooths harder, and moves each basis further from its own best rotation


class Alignment(NamedTuple):
    name: str
    power: float  # columns count with this power of their singular value
    passes: int  # of smoothing, which removes the seams between the tree's branches


ALIGNMENTS = (Alignment("weighted", 0.5, 0), Alignment("smoothed", 0.0, 2))  # neither wins everywhere


def subspace_distances(points: Array, bases: Array, column_weights: Array) -> Array:
    """Distances between the runs, scaled by parameter so that their Gaussian matches the bases' kernel."""
    sample = some_of(len(points), METRIC_RUNS)
    pairs = np.triu_indices(len(sample), 1)
    wanted = projection_kernel(bases[sample], column_weights[sample])[pairs]
    gaps = (points[sample[pairs[0]]] - points[sample[pairs[1]]]) ** 2

    def misfit(rates: Array) -> Array:
        """Of the kernel itself: a fit to its logarithm is ruled by the far pairs."""
        return np.asarray(np.exp(-gaps @ np.exp(rates)) - wanted)

    def slopes(rates: Array) -> Array:
        return np.asarray(-np.exp(-gaps @ np.exp(rates))[:, None] * gaps * np.exp(rates))

    start = np.zeros(points.shape[1])
    rates = optimize.least_squares(misfit, start, slopes, bounds=LOG_RATES, max_nfev=METRIC_STEPS).x
    places = points * np.exp(rates / 2)
    return cdist(places, places)


def aligning_rotations(distances: Array, bases: Array, values: Array, alignment: Alignment) -> Array:
    """Rotations (N, p, p) that turn each basis onto its parent's in a minimum spanning tree."""
    span = max(distances.max(), TINY)
    tree = csgraph.minimum_spanning_tree(1 + distances / span)
    order, parents = csgraph.breadth_first_order(tree, int(distances.sum(axis=1).argmin()), directed=False)
    weighted = bases * (values**alignment.power)[:, None]
    rotations = np.tile(np.eye(bases.shape[2]), (len(bases), 1, 1))
    for run in order[1:]:
        rotations[run] = rotation_onto(weighted[run], weighted[parents[run]] @ rotations[parents[run]])
    if alignment.passes:
        nearness = np.exp(-np.minimum(SMOOTHING_RATE * (distances / min(1, span)) ** 2, LARGEST_EXPONENT))
        smoother = np.linalg.solve(nearness + SMOOTHING_RIDGE * np.eye(len(bases)), nearness)
        for _ in range(alignment.passes):
            rotations = polar(weighted.mT @ np.tensordot(smoother, weighted @ rotations, 1))
    return rotations
