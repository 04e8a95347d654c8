"""What the runs showed of the signals and the state. Beyond it, an answer is marked and its bars grow."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from ..support.arrays import Array
from ..support.state import stored
from .system import System, box_about

SIGNAL_MARGIN, STATE_MARGIN = 0.03, 0.12  # of the range, on each side
FAINT_STATE = 0.01  # one that matters less may go anywhere
TIED = 2e-3  # the standard deviation of a mix of inputs that was never stirred,
OFF_A_TIE = 0.05  # and how far it may move
THIN, THIN_MARGIN = 0.05, 1.0  # likewise, as where the state always kept up with a smooth signal
LEAST_NOVELTY = 0.02  # of the field's variation


@stored("seen", low="D", high="D", weights="D", ties="DK", levels="K", thin="DM", widths="M", middles="M")
@dataclass(frozen=True)
class Seen:
    low: Array  # of a point
    high: Array
    weights: Array  # by how much the field may be off, for a unit beyond each limit
    ties: Array  # mixes of the drive
    levels: Array  # that always had these values
    thin: Array  # mixes of a point that moved little, scaled by their effect on the field
    middles: Array  # of their values,
    widths: Array  # and how far from those they may be
    memory: float  # in steps: how long the state keeps an error
    novelty: float  # the most of a first field that may be unlike the runs

    @classmethod
    def of(
        cls,
        system: System,
        points: Array,
        sizes: Array,
        drives: Array,
        n_signals: int,
        memory: float,
        error: float,
    ) -> "Seen":
        """Parameters have limits of their own."""
        order, count, allowed = len(sizes), drives.shape[1] - n_signals, max(LEAST_NOVELTY, 3 * error)
        low, high = np.hstack([box_about(points[:, :order], STATE_MARGIN), box_about(drives, SIGNAL_MARGIN)])
        spans = np.maximum(high - low, 1e-9)[:order] / 2
        weights = np.r_[
            sizes * (sizes > FAINT_STATE) / spans, np.ptp(drives[:, :n_signals], axis=0) > 0, np.zeros(count)
        ]
        ties = _still_mixes(drives, TIED)
        levels, ties = drives.mean(axis=0) @ ties, np.pad(ties, [(order, 0), (0, 0)])
        thin = _still_mixes(points, THIN)
        thin = thin * np.linalg.norm(thin.T @ system.readout[: system.width], axis=1)
        least, most = box_about(points @ thin, THIN_MARGIN)
        return cls(
            low,
            high,
            weights,
            ties,
            levels,
            thin,
            (least + most) / 2,
            (most - least) / 2 + allowed,
            memory,
            allowed,
        )

    def spreads(self, order: int) -> Array:
        """About the standard deviation of each state."""
        return np.asarray((self.high - self.low)[:order] / 4)

    def excesses(self, points: Array, slack: Array | float = 0.0) -> Array:
        """For each column of a point, then each tie, and then each thin mix. Above 0 is beyond."""
        found = [(np.maximum(self.low - points, points - self.high) - slack) * self.weights]
        if self.levels.size:
            allowed = OFF_A_TIE + (0 * points + slack) @ np.abs(self.ties)
            found.append(np.abs(points @ self.ties - self.levels) - allowed)
        if self.widths.size:
            allowed = self.widths + (0 * points + slack) @ np.abs(self.thin)
            found.append(np.abs(points @ self.thin - self.middles) - allowed)
        return np.hstack(found)

    def excess(self, points: Array, slack: Array | float = 0.0) -> Array:
        """(M, 1)."""
        return cast(Array, np.maximum(self.excesses(points, slack).max(axis=1), 0.0)[:, None])


def _still_mixes(rows: Array, deviation: float) -> Array:
    variances, mixes = np.linalg.eigh(np.atleast_2d(np.cov(rows.T, bias=True)))
    return np.asarray(mixes[:, variances < deviation**2])
