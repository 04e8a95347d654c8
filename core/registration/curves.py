"""One run's history: its values between its own times, and where its features lie."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy  # its `signal` is slow to import, and loads on first use
from scipy import interpolate

from ..support.arrays import TINY, Array, norms

SAME_TIME = 1e-12  # of the span: the two values at an event are parted by this much
STEEPNESS = 2.0  # the power of the slope that places a run's feature
STRAYING = 0.1  # of the change within a step
SWING = 0.1  # of a component's range: a smaller rise or fall is a ripple


class Curve(NamedTuple):
    times: Array  # ascending
    values: Array  # (times, sites, components), real

    @classmethod
    def of(cls, times: Array, values: Array) -> "Curve":
        order = np.argsort(times, kind="stable")
        times = np.asarray(times[order], float)
        least = max(SAME_TIME * np.ptp(times), 4 * float(np.spacing(np.abs(times).max())), TINY)
        floor = least * np.arange(len(times))
        return cls(np.maximum.accumulate(times - floor) + floor, values[order])

    def at(self, times: Array) -> Array:
        """By a spline that may stray only so far from pieces that never overshoot. It holds its ends."""
        times = np.clip(times, self.times[0], self.times[-1])
        safe = interpolate.PchipInterpolator(self.times, self.values)(times)
        smooth = interpolate.CubicSpline(self.times, self.values)(times)
        steps = np.clip(np.searchsorted(self.times, times), 1, len(self.times) - 1)
        room = STRAYING * np.abs(self.values[steps] - self.values[steps - 1])
        return np.asarray(np.clip(smooth, safe - room, safe + room))

    def lengths(self) -> Array:
        """Along the curve to each of its times, from 0 to 1."""
        lengths = np.r_[0, np.cumsum(np.hypot(self._changes(), np.diff(self.times) / np.ptp(self.times)))]
        return np.asarray(lengths / lengths[-1])

    def steepest(self) -> float:
        """The middle of the change, of which steep parts count most."""
        changes = self._changes()
        slopes = changes / np.diff(self.times)
        weights = changes * (slopes / slopes.max()) ** STEEPNESS
        return float(np.interp(0.5, np.r_[0, np.cumsum(weights)] / weights.sum(), self.times))

    def swings(self, component: int) -> tuple[Array, Array]:
        """When each rise or fall is halfway, which is better known than a peak; and how steep it is."""
        trace = self.values[:, :, component].mean(axis=1)
        trace = trace / max(np.ptp(trace), TINY)
        turns = [scipy.signal.find_peaks(sign * trace, prominence=SWING)[0] for sign in (1, -1)]
        found = []
        for first, last in pairwise(np.unique(np.r_[0, *turns, len(trace) - 1])):
            if abs(change := trace[last] - trace[first]) >= SWING:
                done = (trace[first : last + 1] - trace[first]) / change
                step = int(np.argmax(done >= 0.5))
                levels, times = done[step - 1 : step + 1], self.times[first + step - 1 : first + step + 1]
                rate = abs(change) * np.ptp(levels) * np.ptp(self.times) / np.ptp(times)
                found.append((np.interp(0.5, levels, times), rate))
        middles, rates = np.reshape(found, (-1, 2)).T
        return middles, rates

    def _changes(self) -> Array:
        """In each step, with every component on its own range."""
        ranges = np.maximum(np.ptp(self.values, axis=0).max(axis=0), TINY)
        return np.asarray(norms(np.diff(self.values, axis=0) / ranges) / np.sqrt(self.values.shape[1]))
