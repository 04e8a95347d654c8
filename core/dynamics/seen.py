"""What the runs showed of the signals and the state. Beyond it, an answer is marked and its bars grow."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from ..support.arrays import Array
from ..support.state import stored
from .system import box_about

SIGNAL_MARGIN, STATE_MARGIN = 0.03, 0.12  # of the range, on each side
FAINT_STATE = 0.01  # one that matters less may go anywhere
TIED = 2e-3  # the standard deviation of a mix of inputs that was never stirred,
OFF_A_TIE = 0.05  # and how far it may move
LEAST_NOVELTY = 0.02  # of the field's variation


@stored("seen", low="D", high="D", weights="D", ties="DK", levels="K")
@dataclass(frozen=True)
class Seen:
    low: Array  # of a point
    high: Array
    weights: Array  # by how much the field may be off, for a unit beyond each limit
    ties: Array  # mixes of the drive
    levels: Array  # that always had these values
    memory: float  # in steps: how long the state keeps an error
    novelty: float  # the most of a first field that may be unlike the runs

    @classmethod
    def of(
        cls, points: Array, drives: Array, n_signals: int, sizes: Array, memory: float, error: float
    ) -> "Seen":
        """Parameters have limits of their own."""
        order, count = len(sizes), drives.shape[1] - n_signals
        states, signals = box_about(points[:, :order], STATE_MARGIN), box_about(drives, SIGNAL_MARGIN)
        low, high = np.hstack([states, signals])
        spans = np.maximum(high - low, 1e-9)[:order] / 2
        weights = np.r_[
            sizes * (sizes > FAINT_STATE) / spans, np.ptp(drives[:, :n_signals], axis=0) > 0, np.zeros(count)
        ]
        variances, mixes = np.linalg.eigh(np.atleast_2d(np.cov(drives.T, bias=True)))
        ties = mixes[:, variances < TIED**2]
        levels = drives.mean(axis=0) @ ties
        return cls(
            low,
            high,
            weights,
            np.pad(ties, [(order, 0), (0, 0)]),
            levels,
            memory,
            max(LEAST_NOVELTY, 3 * error),
        )

    def spreads(self, order: int) -> Array:
        """About the standard deviation of each state."""
        return np.asarray((self.high - self.low)[:order] / 4)

    def excesses(self, points: Array, slack: Array | float = 0.0) -> Array:
        """For each column of a point, and then for each tie. Each is above 0 beyond what was seen."""
        found = [(np.maximum(self.low - points, points - self.high) - slack) * self.weights]
        if self.levels.size:
            allowed = OFF_A_TIE + (0 * points + slack) @ np.abs(self.ties)
            found.append(np.abs(points @ self.ties - self.levels) - allowed)
        return np.hstack(found)

    def excess(self, points: Array, slack: Array | float = 0.0) -> Array:
        """(M, 1)."""
        return cast(Array, np.maximum(self.excesses(points, slack).max(axis=1), 0.0)[:, None])
