"""A subspace has no preferred basis. These choose one for each run, so that the bases vary smoothly."""

from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

from core.arrays import TINY, Array, some_of
from core.geometry.grassmann import polar, rotation_onto
from core.geometry.kernels import projection_kernel

METRIC_RUNS = 200


class Gauge(NamedTuple):
    name: str
    power: float  # columns count with this power of their singular value
    passes: int  # of smoothing, which removes the seams between the tree's branches


GAUGES = (Gauge("weighted", 0.5, 0), Gauge("smoothed", 0.0, 2))


def side_distances(points: Array, bases: Array, column_weights: Array) -> Array:
    """Distances between the runs, scaled by parameter so that their Gaussian matches this side's kernel."""
    sample = some_of(len(points), METRIC_RUNS)
    pairs = np.triu_indices(len(sample), 1)
    wanted = projection_kernel(bases[sample], column_weights[sample])[pairs]
    gaps = (points[sample[pairs[0]]] - points[sample[pairs[1]]]) ** 2

    def misfit(rates: Array) -> Array:
        """Of the kernel itself: a fit to its logarithm is ruled by the far pairs."""
        return np.asarray(np.exp(-gaps @ np.exp(rates)) - wanted)

    def slopes(rates: Array) -> Array:
        return np.asarray(-np.exp(-gaps @ np.exp(rates))[:, None] * gaps * np.exp(rates))

    rates = optimize.least_squares(misfit, np.zeros(points.shape[1]), slopes, bounds=(-30, 12), max_nfev=40).x
    places = points * np.exp(rates / 2)
    return cdist(places, places)


def gauge_rotations(distances: Array, bases: Array, values: Array, gauge: Gauge) -> Array:
    """Rotations (N, p, p) that turn each basis onto its parent's in a minimum spanning tree."""
    span = max(distances.max(), TINY)
    tree = csgraph.minimum_spanning_tree(1 + distances / span)
    order, parents = csgraph.breadth_first_order(tree, int(distances.sum(axis=1).argmin()), directed=False)
    weighted = bases * (values**gauge.power)[:, None]
    rotations = np.tile(np.eye(bases.shape[2]), (len(bases), 1, 1))
    for run in order[1:]:
        rotations[run] = rotation_onto(weighted[run], weighted[parents[run]] @ rotations[parents[run]])
    if gauge.passes:
        nearness = np.exp(-np.minimum(8 * (distances / min(1, span)) ** 2, 200))
        smoother = np.linalg.solve(nearness + 0.1 * np.eye(len(bases)), nearness)
        for _ in range(gauge.passes):
            rotations = polar(weighted.mT @ np.tensordot(smoother, weighted @ rotations, 1))
    return rotations
