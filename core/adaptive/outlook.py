"""What a model expects of some designs, and how sure it is."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..support.arrays import TINY, Array
from ..trust.error_bars import Z

FARTHEST = 1e6  # error bars
TAIL = -5.0  # error bars, below which the expected improvement takes its asymptotic form


class Outlook(NamedTuple):
    """Objectives (M,) are to be low, and excesses (M, ends of constraints) at most 0."""

    rows: Array
    objectives: Array
    objective_bars: Array
    excesses: Array
    excess_bars: Array

    def only(self, chosen: Array) -> "Outlook":
        return Outlook(*(part[chosen] for part in self))

    def after(self, shrinkage: Array) -> "Outlook":
        return self._replace(
            objective_bars=self.objective_bars * shrinkage, excess_bars=self.excess_bars * shrinkage[:, None]
        )

    def safest(self) -> tuple[int, float]:
        """The best design that keeps the constraints by a bar, and its objective; or the nearest, and inf."""
        violations = np.maximum(self.excesses + self.excess_bars, 0).sum(axis=1)
        best = int(np.lexsort([self.objectives, violations])[0])
        return best, np.inf if violations[best] else float(self.objectives[best])

    def hopes(self) -> Array:
        """Each objective at the good end of its band; inf for a design that is surely infeasible."""
        may_hold = (self.excesses <= Z * self.excess_bars).all(axis=1)
        return np.where(may_hold, self.objectives - Z * self.objective_bars, np.inf)

    def log_improvements(self, in_hand: float) -> Array:
        """The expected one times the chance of being feasible; with nothing in hand, that chance alone."""
        chances = special.log_ndtr(in_bars(-self.excesses, self.excess_bars)).sum(axis=1)
        if not np.isfinite(in_hand):
            return np.asarray(chances)
        scores = in_bars(in_hand - self.objectives, self.objective_bars)
        log_densities = -(scores**2 + np.log(2 * np.pi)) / 2
        gains = (in_hand - self.objectives).clip(-1 / TINY) * special.ndtr(
            scores
        ) + self.objective_bars * np.exp(log_densities)
        tails = np.log(self.objective_bars + TINY) + log_densities - 2 * np.log(-np.minimum(scores, TAIL))
        return np.asarray(chances + np.where(scores > TAIL, np.log(np.maximum(gains, TINY)), tails))


def in_bars(values: Array, bars: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.asarray(np.clip(values / (bars + TINY), -FARTHEST, FARTHEST))
