"""The runs that a model lacks most."""

from math import ceil, floor, log10

import numpy as np
import scipy  # its `stats` is slow to import, and loads on first use

from ..parameters.space import ParameterSpace
from ..support.arrays import Array
from .domain import Domain
from .error_bars import ErrorBars
from .error_size import FAMILY
from .exclusions import FAILED
from .variance_reduction import Posterior, toward_the_edges

TARGETS = 512  # points over which the error is averaged
CANDIDATES = 1024  # among which runs are chosen


def most_useful(bars: ErrorBars, domain: Domain, space: ParameterSpace, n: int, seed: int) -> Array:
    """Rows of the space, each the one that most lowers the expected error all over it."""
    space, count = _as_designed(domain, space), max(CANDIDATES, 2 ** ceil(np.log2(2 * n)))
    uniform = np.zeros((2 * count, len(space)))
    uniform[:, domain.box.varies] = scipy.stats.qmc.Sobol(domain.box.varies.sum(), rng=seed).random(2 * count)
    targets, rows = space.spread(uniform[:TARGETS]), np.unique(near_the_edges(space, uniform[count:]), axis=0)
    if (is_open := ~is_failing(domain, rows)).sum() >= n:
        rows = rows[is_open]
    places, candidates = (bars.metric(domain.box.to_unit(own)) for own in (targets, rows))
    # Many runs are chosen on one model's word, so its error bars get less of a say than in a campaign.
    posterior, sizes = Posterior(bars.size.places, FAMILY), bars.size(places)
    weights = sizes / sizes.max() / posterior.variances(places) * ~is_failing(domain, targets)
    return np.asarray(rows[posterior.most_useful(places, weights, candidates, np.ones(len(rows)), n)])


def near_the_edges(space: ParameterSpace, uniform: Array) -> Array:
    """Like `space.spread`, but crowded toward the bounds of each parameter that has ends."""
    has_ends = [not (one.period or one.variable.words) for one in space.parameters]
    return space.spread(np.where(has_ends, toward_the_edges(uniform), uniform))


def is_failing(domain: Domain, rows: Array) -> Array:
    """Where the solver fails. Near a run that the model only contradicts, it needs further runs most."""
    if domain.exclusions is None:
        return np.zeros(len(rows), bool)
    depths = domain.excluded(rows)
    is_failure = [domain.exclusions.run_at(at) == FAILED for at in range(depths.shape[1])]
    return np.asarray((depths[:, is_failure] > 0).any(axis=1))


def _as_designed(domain: Domain, space: ParameterSpace) -> ParameterSpace:
    """Scattered runs stop short of their design's bounds, which are mostly round numbers within the limits.

    A parameter is filled by its logarithm where the runs are even in that.
    """
    warps = np.zeros(len(space))
    warps[domain.box.varies] = 0 if domain.warps is None else domain.warps
    for column, (ends, limits) in enumerate(zip(space.bounds.T, domain.bounds.T, strict=True)):
        is_log = space.parameters[column].is_log or bool(warps[column] and np.sign(ends).prod() > 0)
        space = space.changed(column, is_log=is_log)
        if not (space.parameters[column].is_integer or space.parameters[column].period):
            wider = [_roundest(*pair) for pair in zip(ends, limits, strict=True)]
            bounds = np.where(is_log & (np.sign(wider) != np.sign(ends)), ends, wider)
            space = space.changed(column, bounds=tuple(bounds))
    return space


def _roundest(start: float, end: float) -> float:
    """The number with the fewest digits between the two, and of several the nearest to `start`."""
    if start == end:
        return start
    outward, (low, high) = ceil if end > start else floor, sorted([start, end])
    coarsest, finest = -ceil(log10(max(-low, high))) - 1, -floor(log10(high - low))
    for digits in range(coarsest, finest + 1):
        scaled = round(start * 10.0**digits, 9)  # which 0.6 would otherwise pass, by its last bit
        if low <= (number := round(outward(scaled) / 10.0**digits, digits)) <= high:
            return number
    return start
