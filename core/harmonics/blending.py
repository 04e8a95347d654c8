"""Convex blends of fits, chosen by their held-out errors."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize

from ..support.arrays import TINY, Array, norms
from .maps import Blend, Fit

WORTHWHILE = 0.96  # each further part slows every prediction, so it must cut the error to this share
TIED = (1.08, 2.0)  # means and medians of errors within these factors of the lowest may differ by chance
MEAN_OVER_MEDIAN = 3  # the most that a typical error may be; lower makes large models larger and truer
SHARE_TOLERANCE = 1e-3  # a share is found to this accuracy; the error is flat near the best one


def mean_error(predicted: Array, values: Array, weights: Array) -> float:
    """The mean weighted distance, over the runs whose weight is not 0."""
    return float(weights @ norms(predicted - values) / max(1, np.count_nonzero(weights)))


def typical_error(errors: Array) -> float:
    """The mean, unless a few runs at the edge decide it: a model must not be compressed to their error."""
    return float(min(errors.mean(), MEAN_OVER_MEDIAN * np.median(errors)))


def residual_products(residuals: Sequence[Array]) -> Array:
    """(runs, K, K): the inner products of K candidates' residuals, run by run."""
    return np.array([[np.einsum("nd,nd->n", one, other) for one in residuals] for other in residuals]).T


def blend_errors(products: Array, shares: Array) -> Array:
    """The error of each run under a blend."""
    errors: Array = np.sqrt(np.maximum(((products @ shares[..., None])[..., 0] * shares).sum(axis=1), 0))
    return errors


def choose_shares(error: Callable[[Array], float], count: int) -> Array:
    """Start from the best of so many candidates, and mix in others while each is worth its cost."""
    corners = np.eye(count)

    def mixed(shares: Array, other: Array) -> Array:
        scale = max(error(shares), TINY)
        step = optimize.minimize_scalar(
            lambda share: error(shares + share * (other - shares)) / scale,
            bounds=(0, 1),
            options={"xatol": SHARE_TOLERANCE},
        ).x
        blend: Array = shares + step * (other - shares)
        return blend

    shares: Array = min(corners, key=error)
    while not shares.all():
        wider = min((mixed(shares, other) for other in corners[shares == 0]), key=error)
        if not error(wider) < WORTHWHILE * error(shares):
            break
        shares = wider
    return shares


def shares_of(fits: Sequence[Fit], values: Array, weights: Array) -> Array:
    products = residual_products([(fit.held_out - values) * weights[:, None] for fit in fits])

    def error(shares: Array) -> float:
        return float(blend_errors(products, shares).mean())

    best, errors = choose_shares(error, len(fits)), np.sqrt(products.diagonal(axis1=1, axis2=2))[weights > 0]
    # Validation cannot tell fits apart that err nearly alike, and their mean is steadier than the luckiest.
    means, medians = errors.mean(axis=0), np.median(errors, axis=0)
    is_tied = (means <= TIED[0] * means.min()) & (medians <= TIED[1] * medians.min())
    tied = is_tied / max(is_tied.sum(), 1)
    return tied if is_tied.sum() > 1 and WORTHWHILE * error(tied) < error(best) else best


def blended(fits: Sequence[Fit], shares: Array) -> Fit:
    kept = [(float(share), fit) for share, fit in zip(shares, fits, strict=True) if share]
    if len(kept) == 1:
        return kept[0][1]
    blend = Blend(tuple(share for share, _ in kept), tuple(fit.map for _, fit in kept))
    return Fit(blend, np.sum([share * fit.held_out for share, fit in kept], axis=0))
