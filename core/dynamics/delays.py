"""Signals that act late. A dead time would take a state for each of its steps, so it is kept apart."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..support.arrays import TINY, Array
from ..support.state import stored
from .realization import regression_steps
from .series import Series

DELAYS = (3, 256)  # in steps; the states take up a shorter one
LAGS, MODES, ROWS = 6, 3, 3000  # of the regressions that look for one
SIGNIFICANT = 0.99  # of the residual without a delay


@stored("delays", steps="S", rest="S")
@dataclass(frozen=True)
class Delays:
    """A queue holds the signals' sum over the present step, and then their means over earlier ones."""

    steps: Array  # for each signal
    rest: Array  # the signals before a run,
    starts_at_rest: bool = False  # unless they were as at its first time

    @cached_property
    def size(self) -> int:
        return len(self.steps) * int(self.steps.max() + 1) if self.steps.any() else 0

    def shifted(self, series: Series) -> Series:
        drive = series.drive.copy()
        for column, steps in enumerate(self.steps):
            before = self.rest[column] if self.starts_at_rest else drive[0, column]
            drive[:, column] = np.r_[np.full(steps, before), drive[:, column]][: len(drive)]
        return series._replace(drive=drive)

    def first_queue(self, drive: Array) -> Array:
        if not self.size:
            return np.zeros((len(drive), 0))
        signals = drive[:, : len(self.steps)]
        before = 0 * signals + self.rest if self.starts_at_rest else signals
        return np.hstack([0 * signals, before[:, np.tile(np.arange(len(self.steps)), self.steps.max())]])

    def acting(self, queue: Array, drive: Array) -> Array:
        if not self.size:
            return drive
        count, columns = len(self.steps), self.size + np.arange(drive.shape[1])
        columns[:count] = np.where(self.steps, count * self.steps + np.arange(count), columns[:count])
        return np.hstack([queue, drive])[:, columns]

    def assuming(self, queue: Array, signals: Array, which: Array) -> Array:
        """As if some signals had long had these values."""
        if not self.size:
            return queue
        count, own = len(self.steps), np.arange(self.size) % len(self.steps)
        return np.where(which[:, own] * (np.arange(self.size) >= count), signals[:, own], queue)

    def advanced(self, queue: Array, drive: Array, share: Array, ends: Array) -> Array:
        if not self.size:
            return queue
        count = len(self.steps)
        summed = np.hstack([queue[:, :count] + share * drive[:, :count], queue[:, count:]])
        return np.where(ends, np.hstack([np.zeros((len(queue), count)), summed[:, :-count]]), summed)


def likely_delays(series: Sequence[Series], count: int) -> Array:
    """For each of the drive's first `count` columns, the delay with which it best explains the next step."""
    found = np.zeros(count, int)
    longest = min(DELAYS[1], max(len(one.drive) for one in series) // 3)
    rows = regression_steps(series, LAGS, ROWS)
    if longest < DELAYS[0] or sum(len(at) for _, at in rows) < 10 * (LAGS * MODES + count):
        return found

    def lagged(part: int, columns: slice, lags: Sequence[int] | Array) -> Array:
        return np.vstack(
            [
                series[run][part][:, columns][np.maximum(at[:, None] - lags, 0)].reshape(len(at), -1)
                for run, at in rows
            ]
        )

    wanted, past = lagged(1, slice(MODES), [-1]), lagged(1, slice(MODES), range(LAGS))
    for column in range(count):
        others = [
            lagged(0, slice(at, at + 1), found[at] + np.arange(2)) for at in range(count) if at != column
        ]
        known = np.hstack([past, *others, lagged(0, slice(count, None), [0]), np.ones((len(past), 1))])
        shifts = lagged(0, slice(column, column + 1), range(longest + 2))
        table = np.hstack([wanted, shifts])
        table -= known @ np.linalg.lstsq(known, table, rcond=1e-10)[0]
        left, shifts = np.split(table, [wanted.shape[1]], axis=1)
        pairs = (shifts[:, at : at + 2] for at in range(longest))
        misses = np.array(
            [np.linalg.norm(left - one @ np.linalg.lstsq(one, left, rcond=1e-8)[0]) for one in pairs]
        )
        if misses[DELAYS[0] :].min(initial=np.inf) + np.sqrt(TINY) < SIGNIFICANT * misses[: DELAYS[0]].min():
            found[column] = misses.argmin()
    return found
