"""What a posterior says beside its samples: its modes, what it leaves open, and whether it fits at all."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy import special
from scipy.sparse import coo_array, csgraph
from scipy.spatial.distance import cdist

from ...errors import listed
from ...support.arrays import TINY, Array, indices_by_label
from .likelihood import Likelihood
from .posterior import Posterior

NEIGHBOURS = 8  # to which each sample is linked
VALLEY = 3.0  # a link is broken where the log density falls this far below that of all samples
LEAST_MODE = 0.02  # of the samples
MOST_MODES = 8  # more are rather the pieces of one thin ridge
UNDETERMINED = 0.7  # of the prior's spread: a parameter that keeps more has learnt little
TIED = 0.95  # two parameters that correlate more are known only together,
LOOSE = 0.15  # which matters if each keeps more than this share of the prior's spread
CHANCE = 1e-3  # a misfit that noise gives less often is reported,
EXCESS = 1.3  # if its variance is also this many times the expected
DROWNED = 1.0  # an estimated noise this many times what the parameters can change is rather a misfit
FEWEST_FOR_A_PATTERN = 8  # values


def modes_of(posterior: Posterior, places: Array, logs: Array) -> list[Array]:
    """The samples of each mode, the largest first. Those of one are linked without crossing a valley."""
    scaled = places / np.maximum(places.std(axis=0), TINY)
    distances = cdist(scaled, scaled) + TINY
    near = np.argsort(distances, axis=1)[:, 1 : NEIGHBOURS + 1]
    tree = coo_array(csgraph.minimum_spanning_tree(distances))
    one, other = np.r_[np.repeat(np.arange(len(places)), NEIGHBOURS), tree.row], np.r_[near.ravel(), tree.col]
    holds = posterior.log_density((places[one] + places[other]) / 2) > logs.min() - VALLEY
    links = coo_array((np.ones(holds.sum()), (one[holds], other[holds])), distances.shape)
    groups = indices_by_label(csgraph.connected_components(links, directed=False)[1])
    large = sorted(
        (group for group in groups if len(group) >= LEAST_MODE * len(places)), key=len, reverse=True
    )
    is_ridge = len(large) > MOST_MODES or sum(map(len, large)) < (1 - MOST_MODES * LEAST_MODE / 2) * len(
        places
    )
    return [np.arange(len(places))] if is_ridge else large


def left_open(names: Sequence[str], kept: Array, mode: Array) -> list[str]:
    """`kept` is the share of its prior's spread that each keeps, and `mode` the main mode's places."""
    found = []
    if loose := [name for name, share in zip(names, kept, strict=True) if share > UNDETERMINED]:
        found.append(
            f"The measurements do not determine {listed(loose, 64)}: the posterior is nearly as wide as the "
            "prior. Measure elsewhere, or fix such a parameter."
        )
    ranks = mode.argsort(axis=0).argsort(axis=0)
    pairs = [
        f"{names[a]} with {names[b]}"
        for a, b in combinations(np.flatnonzero(kept > LOOSE).tolist(), 2)
        if abs(np.corrcoef(ranks[:, a], ranks[:, b])[0, 1]) > TIED
    ]
    if pairs:
        found.append(f"The measurements determine only a combination of {listed(pairs)}, not each by itself.")
    return found


def misfit_of(likelihood: Likelihood, residuals: Array, n_free: int, is_estimated: bool) -> tuple[float, str]:
    """χ² for each degree of freedom, from the best fit's whitened residuals, and what is wrong with it."""
    freedom = max(len(residuals) - n_free, 1)
    ratio = float(residuals @ residuals / freedom)
    if not is_estimated:
        is_large = ratio > EXCESS and special.chdtrc(freedom, ratio * freedom) < CHANCE
        fault = f"the best fit misses by {np.sqrt(ratio):.3g} times the noise and the model's error"
        return ratio, fault * bool(is_large)
    if (share := float((likelihood.noise / likelihood.spread).min())) > DROWNED:
        return ratio, f"the best fit is off by {share:.3g} times what the parameters can change"
    is_patterned = any(_is_patterned(residuals[own]) for own in indices_by_label(likelihood.kinds))
    is_noticed = (likelihood.noise > likelihood.bars).any() and is_patterned
    return ratio, "what the best fit leaves is a pattern, not noise" * bool(is_noticed)


def _is_patterned(residuals: Array) -> bool:
    """Whether they lean to one side, or follow their neighbours, more than chance allows."""
    if (count := len(residuals)) < FEWEST_FOR_A_PATTERN:
        return False
    squares = max(float(residuals @ residuals), TINY)
    for share in (abs(residuals.sum()) / np.sqrt(count * squares), residuals[1:] @ residuals[:-1] / squares):
        statistic = share * np.sqrt((count - 1) / max(1 - share**2, TINY))
        if share**2 > 1 - 1 / EXCESS and special.stdtr(count - 1, -statistic) < CHANCE:
            return True
    return False
