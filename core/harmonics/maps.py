"""Maps from points (M, Q) to rows (M, K), and the ways in which they combine."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..support.arrays import Array
from ..support.state import stored


class Map(Protocol):
    def __call__(self, points: Array) -> Array: ...


class Fit(NamedTuple):
    """A map, and what it predicts for each training run when fitted without that run."""

    map: Map
    held_out: Array


@stored("constant")
@dataclass(frozen=True)
class Constant:
    row: Array

    def __call__(self, points: Array) -> Array:
        return np.tile(self.row, (len(points), 1))


@stored("blend")
@dataclass(frozen=True)
class Blend:
    shares: tuple[float, ...]
    parts: tuple[Map, ...]

    def __call__(self, points: Array) -> Array:
        total = self.shares[0] * self.parts[0](points)
        for share, part in zip(self.shares[1:], self.parts[1:], strict=True):
            total += share * part(points)
        return total


@stored("split")
@dataclass(frozen=True)
class Split:
    """One map below a threshold of one parameter and another above, faded over ± `fade` around it."""

    axis: int
    threshold: float
    fade: float
    below: Map
    above: Map

    def share_above(self, points: Array) -> Array:
        offsets = points[:, self.axis] - self.threshold
        if not self.fade:
            return (offsets > 0).astype(float)
        ramp = np.clip(0.5 + offsets / (2 * self.fade), 0, 1)
        share: Array = ramp * ramp * (3 - 2 * ramp)
        return share

    def __call__(self, points: Array) -> Array:
        share = self.share_above(points)
        if not share.any():
            return self.below(points)
        if (share == 1).all():
            return self.above(points)
        low, high = share < 1, share > 0
        below = self.below(points[low])
        rows = np.zeros((len(points), below.shape[1]))
        rows[low] = (1 - share[low, None]) * below
        rows[high] += share[high, None] * self.above(points[high])
        return rows


@stored("two regimes")
@dataclass(frozen=True)
class TwoRegimes:
    """One map where the `border`, of one column, is above 0, and another elsewhere."""

    border: Map
    below: Map
    above: Map

    def __call__(self, points: Array) -> Array:
        above = self.border(points)[:, 0] > 0
        if above.all() or not above.any():
            return (self.above if above[0] else self.below)(points)
        rows = np.vstack([self.below(points[~above]), self.above(points[above])])
        return rows[np.argsort(np.argsort(above, kind="stable"))]


@dataclass(frozen=True)
class Regimes:
    border: Map  # below −1 or above 1 at every run
    above: Array  # whether each run is on its upper side
