"""Mode shapes, which an eigensolver gives either sign, or any phase if they are complex."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from ..support.arrays import TINY, Array, norms, some_of
from ..support.graphs import spanning_tree
from .checks import Runs

SAMPLED_CELLS = 4096  # on which runs are compared,
SAMPLED_VALUES = 2**23  # or fewer, so that all runs hold no more than this
FEWEST_RUNS, FEWEST_CELLS = 8, 4  # with fewer, signs could agree by chance
NEIGHBOURS = 6  # of each run, with one more for each parameter
MOST_MODES = 64  # a longer first or last axis is not tried as one of several modes
TURNED = 0.5  # a factor that is this far from its neighbour's differs from it
SCATTERED = 0.7  # turned runs must be as mixed among the others as chance makes them, to this share
SMOOTHER = 0.25  # and aligning them must cut the misfit of local planes to this share


def with_signs_aligned(runs: Runs, points: Array) -> Runs:
    """With the factors that make neighbouring runs alike: for whole fields, or for each mode of an axis."""
    shape, count = runs.fields.shape[1:], len(points)
    if count < FEWEST_RUNS:
        return runs
    cells = some_of(runs.mask.size, min(SAMPLED_CELLS, max(SAMPLED_VALUES // count, FEWEST_CELLS)))
    cells = cells[~runs.mask[cells]]
    sample = np.array([runs.fields[run].reshape(-1)[cells] for run in range(count)]) * np.float64(1)
    sample /= max(np.abs(sample).max(initial=0), TINY)
    near = np.asarray(KDTree(points).query(points, k=min(count, 1 + NEIGHBOURS + points.shape[1]))[1])
    whole = _factors(sample, points, near)
    factors, sample = whole.reshape(count, *[1] * len(shape)), sample * whole[:, None]
    for axis in {0, len(shape) - 1} if len(shape) > 1 else ():
        if 1 < shape[axis] <= MOST_MODES and np.prod(factors.shape[1:]) == 1:
            mode_of = np.unravel_index(cells, shape)[axis]
            own = np.transpose(
                [_factors(sample[:, mode_of == mode], points, near) for mode in range(shape[axis])]
            )
            if 2 * np.count_nonzero((own != 1).any(axis=0)) >= shape[axis]:
                factors = factors * own.reshape(count, *(-1 if at == axis else 1 for at in range(len(shape))))
    if (factors == 1).all():
        return runs
    kind = "phases" if np.iscomplexobj(factors) else "signs"
    warning = (
        f"The fields have arbitrary {kind}, as mode shapes do, so they were aligned, and predictions hold "
        "up to such a factor; the option align_signs=false keeps them."
    )
    return replace(runs, factors=factors, warnings=[*runs.warnings, warning])


def _factors(sample: Array, points: Array, near: Array) -> Array:
    """Passed from run to run along the pairs of neighbours that are most alike; all 1 if there is no need."""
    count, sizes = len(sample), np.maximum(np.linalg.norm(sample, axis=1), TINY)
    factors = np.ones(count, sample.dtype)
    cosines = np.transpose(
        [np.einsum("ij,ij->i", sample.conj(), sample[ends]) / sizes[ends] for ends in near.T]
    )
    cosines /= sizes[:, None]
    if sample.shape[1] < FEWEST_CELLS or (np.abs(np.sign(cosines) - 1) <= TURNED).all():
        return factors
    tree, done = spanning_tree(near, 2 - np.abs(cosines)), np.zeros(count, bool)
    while not done.all():
        order, parents = csgraph.breadth_first_order(tree, int(done.argmin()), directed=False)
        parents[order[0]], done[order] = 0, True
        for run in order:
            factors[run] = factors[parents[run]] * (np.sign(np.vdot(sample[run], sample[parents[run]])) or 1)
    # Where the turned runs lie together, the sign is a result: a load reverses, or a beam buckles.
    mixed = np.mean(np.abs(factors[near[:, 1:]] - factors[:, None]) > TURNED)
    by_chance = np.mean(np.abs(factors[some_of(count, 64), None] - factors) > TURNED)
    if mixed <= SCATTERED * by_chance or not (
        _misfit(sample * factors[:, None], points, near) < SMOOTHER * _misfit(sample, points, near)
    ):
        return np.ones(count, sample.dtype)
    return np.asarray(factors * (-1 if factors.real.sum() < 0 else 1))


def _misfit(sample: Array, points: Array, near: Array) -> float:
    """Of each run against the plane through its neighbours."""
    offsets = points[near[:, 1:]] - points[:, None]
    weights = np.linalg.pinv(np.insert(offsets, 0, 1, axis=2), 1e-3)[:, 0]
    missed = sample - sum(
        own[:, None] * sample[ends] for own, ends in zip(weights.T, near[:, 1:].T, strict=True)
    )
    return float(np.sum(norms(np.abs(missed)) ** 2))
