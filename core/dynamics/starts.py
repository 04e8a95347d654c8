"""The state in which a run starts: that of the runs, moved to agree with any first field that is given."""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array
from ..support.state import stored
from .series import Batch
from .system import System

CORRECTIONS = 3  # a nonlinear readout needs several
EXPLAINED = 0.5  # the drive must cut the scatter of the starts to this share, in runs that are left out
RIDGE = 1e-12


@stored("start")
@dataclass(frozen=True)
class Start:
    by_drive: Array  # (W + 1, N), since a run may start in balance with its parameters and first signals
    gain: Array  # (R, N): the likeliest change of the state, for a change of the modes

    @classmethod
    def of(cls, points: Array, batch: Batch) -> "Start":
        """From the points (T, B, D) that a fit goes through."""
        order, is_first = points.shape[2] - batch.drive.shape[2], batch.is_first
        is_first[0] |= not is_first.any()
        table = np.concatenate([points, batch.modes], axis=2)
        firsts, every = (
            table[0, is_first],
            table[batch.weights > 0][:: 1 + len(points) * len(is_first) // 2000],
        )
        rows = np.vstack([firsts - firsts.mean(axis=0), (every - every.mean(axis=0)) / np.sqrt(len(every))])
        known, states = rows[:, order:], rows[:, :order]
        gain = np.linalg.solve(known.T @ known + RIDGE * np.eye(known.shape[1]), known.T @ states)
        drives, width = batch.drive[0, is_first], batch.drive.shape[2]
        by_drive = _by_drive(drives, firsts[:, :order])
        if batch.is_smooth and not np.ptp(drives, axis=0).any():
            # Such runs cannot tell what a jump does, so the state follows the first signals as it did there.
            by_drive += np.vstack([gain[:width], -drives[0] @ gain[:width]])
        return cls(by_drive, gain[width:])

    def usual(self, drive: Array) -> Array:
        state: Array = drive @ self.by_drive[:-1] + self.by_drive[-1]
        return state

    def matching(self, system: System, drive: Array, modes: Array) -> Array:
        state = self.usual(drive)
        for _ in range(CORRECTIONS if system.terms else 1):
            state = state + (modes - system.features(np.hstack([state, drive])) @ system.readout) @ self.gain
        return state

    def of_trial(self, system: System, batch: Batch) -> Array:
        """A first field is used only where a caller would have to give it."""
        is_usual = batch.is_first & batch.starts_alike
        found = self.matching(system, batch.drive[0], batch.modes[0])
        return np.where(is_usual[:, None], self.usual(batch.drive[0]), found)


def _by_drive(drives: Array, states: Array) -> Array:
    constant = np.vstack([np.zeros((drives.shape[1], states.shape[1])), states.mean(axis=0)])
    # Uncentred, a drive that is the same at every start would take a share of the constant.
    known = np.c_[drives - drives.mean(axis=0), np.ones(len(drives))]
    inverse = np.linalg.pinv(known, rtol=1e-8)
    leverages = np.einsum("ij,ji->i", known, inverse)
    if leverages.max() > 1 - 1e-6:
        return constant
    left_out = (states - known @ inverse @ states) / (1 - leverages[:, None])
    if np.linalg.norm(left_out) >= EXPLAINED * np.linalg.norm(states - constant[-1]):
        return constant
    slopes = (inverse @ states)[:-1]
    return np.vstack([slopes, constant[-1] - drives.mean(axis=0) @ slopes])
