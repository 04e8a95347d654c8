"""How far an input lies from what the runs' inputs were like.

The measure is the Mahalanobis distance under the runs' covariance plus a ridge. A large ridge sees only the
leading modes, and a small one also the detail. Each run's distance from the others is known in closed form,
from its leverage, and sets the limit.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..support.arrays import TINY, Array
from ..support.state import stored

REASONS = (
    "The input field {} lies farther from the runs' mean than any run's does.",
    "The input field {} has patterns, or a roughness, that the runs' inputs do not have.",
    "The input field {} has values far beyond those in the runs.",
)
RIDGE_MODES = (1, 7, 31, 127, 511)  # the ridges are the variances of these modes,
FAINTEST = 3e-3  # and the square of this share of the whole spread, which interpolation may cost
USUAL = 0.99  # an input may lie as far out as this share of the runs,
MARGIN = 1.2  # times this
ORDINARY = 0.8  # from the distance of this share of the runs to the limits, the bars widen
HIGHEST = 0.9  # its values may pass the runs' by as much as those pass this share of their own extremes,
SPARE = 0.1  # and this share of their range


@stored("novelty", ridges="L", limits="L")
@dataclass(frozen=True)
class Novelty:
    """In units in which the runs' inputs have a variance of 1 in all."""

    variances: Array  # of the modes
    ridges: Array  # falling
    limits: Array
    low: float
    high: float
    ordinary: Array  # (2,): how far an input at the `ORDINARY` distance stays below the limits

    @classmethod
    def of(cls, codes: Array, residual_squares: Array, extremes: Array) -> "Novelty":
        """Of the runs that gave the modes. `extremes` (2, N) are the least and the greatest value of each."""
        count, variances = len(codes), np.mean(codes**2, axis=0)
        chosen = variances[np.minimum(RIDGE_MODES, len(variances) - 1)]
        ridges = np.unique(np.maximum([*chosen, variances[-1], 0], FAINTEST**2))[::-1].copy()
        growth = count / (count - 1)  # Without a run, the mean moves away from it.
        within = codes**2 @ (1 / (variances[:, None] + ridges))
        held_out = (
            within / np.maximum(1 - growth * within / count, 1e-12) + residual_squares[:, None] / ridges
        )
        limits = MARGIN * growth * np.sqrt(np.quantile(held_out, USUAL, axis=0, method="higher"))
        low, high = extremes[0].min(), extremes[1].max()
        below, above = np.quantile(extremes[0], 1 - HIGHEST) - low, high - np.quantile(extremes[1], HIGHEST)
        spare = SPARE * (high - low)
        ordinary = np.quantile(_excess(growth**2 * held_out, ridges, limits), ORDINARY, axis=0)
        low, high = float(low - below - spare), float(high + above + spare)
        return cls(variances, ridges, limits, low, high, np.minimum(ordinary, -TINY))

    @cached_property
    def _precisions(self) -> Array:
        return np.asarray(1 / (self.variances[:, None] + self.ridges))

    def __call__(self, codes: Array, residual_squares: Array, values: Array) -> Array:
        """(M, 3): about how far it passes the limits, for each of the `REASONS`; at most 0 within them."""
        squares = (codes * codes) @ self._precisions + residual_squares[:, None] * (1 / self.ridges)
        past = np.maximum(values.max(axis=1) - self.high, self.low - values.min(axis=1))
        by_range = past[:, None] / max(self.high - self.low, TINY)
        return np.hstack([_excess(squares, self.ridges, self.limits), by_range])


def _excess(squares: Array, ridges: Array, limits: Array) -> Array:
    """(M, 2): past the limit of the largest ridge, and of the others, as a distance between inputs."""
    excess = (np.sqrt(squares + TINY) - limits) * np.sqrt(ridges)
    return np.hstack([excess[:, :1], excess[:, 1:].max(axis=1)[:, None]])
