"""Where to run the simulation: a first design, and the runs that a model lacks most."""

import numpy as np
import scipy  # its `stats` is slow to import, and loads on first use
from numpy.typing import ArrayLike
from scipy import linalg
from scipy.spatial.distance import cdist

from ..errors import InputError
from ..harmonics.kernel import profile
from ..stopping import checkpoint
from ..support.arrays import Array, some_of
from .domain import Domain
from .error_bars import ErrorBars
from .error_size import FAMILY
from .exclusions import FAILED

OPTIMISED_RUNS = 500  # a larger design is left as it was drawn, since improving it would take minutes
CANDIDATES = 1024  # points among which runs are suggested; the cost grows with their square
KNOWN_RUNS = 2000  # that are taken into account; the cost grows with their cube
TRUSTED = 0.5  # the power of the local error that counts, since a few held-out runs tell it only roughly
NUGGET = 1e-10  # keeps the known runs' matrix invertible
JITTER = (1e-9, 1e-15)  # the least variance of a candidate: a share of the largest, plus a floor


def design(bounds: ArrayLike, n: int, seed: int = 0) -> Array:
    """A space-filling Latin hypercube of `n` rows within `bounds`, one (low, high) pair a parameter."""
    limits = np.asarray(bounds, float)
    if limits.ndim != 2 or limits.shape[1] != 2 or not limits.size or not np.isfinite(limits).all():
        raise InputError("The bounds must be one finite (low, high) pair for each parameter.")
    low, high = limits.T
    if (low > high).any():
        raise InputError(
            f"Parameter {np.argmax(low > high)} has its low bound above its high bound; swap them."
        )
    if n < 1:
        raise InputError(f"A design of {n} runs is empty; ask for at least 1.")
    optimised = 2 < n <= OPTIMISED_RUNS and len(low) > 1
    unit = scipy.stats.qmc.LatinHypercube(
        len(low), optimization="random-cd" if optimised else None, rng=seed
    ).random(n)
    rows: Array = low + (high - low) * unit
    return rows


def most_useful(bars: ErrorBars, domain: Domain, bounds: Array, n: int, seed: int) -> Array:
    """Rows within `bounds` (2, Q), each the one that most lowers the expected error all over those."""
    points = _candidates(domain, bounds, max(CANDIDATES, 2 ** int(np.ceil(np.log2(2 * n)))), seed)
    if domain.exclusions and (is_open := ~_fails(domain, points)).sum() >= n:
        points = points[is_open]
    places = bars.metric(points)
    covariance = _remaining_covariance(bars.size.places[some_of(len(bars.size.places), KNOWN_RUNS)], places)
    jitter = JITTER[0] * covariance.diagonal().max() + JITTER[1]
    sizes = bars.size(places)
    # The expected error at a point falls with its deviation, from the size that the error bars give it now.
    worth = (sizes / sizes.max() / np.sqrt(np.maximum(covariance.diagonal(), jitter))) ** TRUSTED
    chosen: list[int] = []
    for _ in range(min(n, len(points))):
        checkpoint()
        variances = np.maximum(covariance.diagonal(), jitter)
        gains = np.einsum("i,ij,ij->j", worth / np.sqrt(variances), covariance, covariance) / variances
        gains[chosen] = -1
        chosen.append(best := int(gains.argmax()))
        known = covariance[best] / np.sqrt(variances[best] + jitter)
        covariance = linalg.blas.dger(-1.0, known, known, a=covariance.T, overwrite_a=True).T
    return domain.box.from_unit(points[chosen])


def _fails(domain: Domain, points: Array) -> Array:
    """A run that the model contradicts is no such reason: there it needs further runs most."""
    assert domain.exclusions is not None
    depths = domain.excluded(domain.box.from_unit(points))
    is_failure = [domain.exclusions.run_at(at) == FAILED for at in range(depths.shape[1])]
    return np.asarray((depths[:, is_failure] > 0).any(axis=1))


def _candidates(domain: Domain, bounds: Array, count: int, seed: int) -> Array:
    """Points of the unit box. They are even in the logarithm of a parameter where the runs are."""
    box = domain.box
    ends, columns = box.to_unit(bounds), np.flatnonzero(box.varies)
    drawn = scipy.stats.qmc.Sobol(len(columns), rng=seed).random(count)
    for axis in () if domain.warps is None else np.flatnonzero(domain.warps):
        low, high = bounds[:, columns[axis]]
        if np.sign(low) == np.sign(high) and low < high:
            drawn[:, axis] = np.expm1(np.log(high / low) * drawn[:, axis]) / (high / low - 1)
    return np.unique(box.attainable(ends[0] + (ends[1] - ends[0]) * drawn), axis=0)


def _remaining_covariance(known: Array, places: Array) -> Array:
    def between(some: Array, others: Array) -> Array:
        return profile(FAMILY, cdist(some, others, "sqeuclidean"))

    root = linalg.cholesky(between(known, known) + NUGGET * np.eye(len(known)), lower=True)
    explained = linalg.solve_triangular(root, between(known, places), lower=True)
    covariance: Array = between(places, places) - explained.T @ explained
    return covariance
