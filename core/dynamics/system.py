"""A state-space system at one fixed step, in coordinates of about unit size.

    next x = features(x, w) @ transition        modes = features(x, w) @ readout

The drive w holds the signals and then the parameters. A point z is x and w side by side. The features are z,
a constant, and nonlinear terms of z clipped to a box. Those terms are bounded, so if the linear part is
stable, so is the system.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import cast

import numpy as np

from ..support.arrays import Array, blocks, some_of
from ..support.state import stored

DEGREE = 4
SLOWEST = 1 - 1e-9  # no pole is larger, so that even an integrator is bounded
RUNAWAY = 1e3  # a trial's state is held below this, where no square overflows
AVERAGED_POINTS = 1000  # over which the mean slope is taken


@stored("nonlinear terms", low="D", high="D")
@dataclass(frozen=True)
class Terms:
    """Monomials, and the units of a network. Its methods take rows (M, D), and can be recorded."""

    low: Array
    high: Array
    monomials: Array  # (K, DEGREE): the columns that each multiplies, where column D stands for 1
    units: Array  # (D + 1, H): the weights and the bias within each tanh
    fading: Array | None = None  # (D,): how fast the terms die out beyond the box, if they do not just stay

    @property
    def count(self) -> int:
        return len(self.monomials) + int(self.units.shape[1])

    @cached_property
    def _factors(self) -> list[Array]:
        return [np.ascontiguousarray(one) for one in self.monomials.T if (one < len(self.low)).any()]

    def clipped(self, points: Array) -> Array:
        """With a last column of ones."""
        return np.hstack([np.minimum(np.maximum(points, self.low), self.high), np.ones((len(points), 1))])

    def values(self, points: Array) -> Array:
        inside, found = self.clipped(points), []
        if len(self.monomials):
            found.append(_products(inside, self._factors))
        if self.units.size:
            found.append(np.tanh(inside @ self.units))
        return np.hstack(found) if self.fading is None else np.hstack(found) * self._left(points)

    def slopes(self, points: Array, weights: Array) -> Array:
        """(M, D, outputs): the derivative of `values @ weights`."""
        inside, count = self.clipped(points), len(self.monomials)
        found = []
        for slot, (used, table) in enumerate(self._slope_tables(weights[:count])):
            others = np.delete(self.monomials[used], slot, axis=1).T
            found += [_products(inside, others) @ table] if len(used) else []
        if self.units.size:
            table = (self.units[:-1].T[:, :, None] * weights[count:, None]).reshape(len(weights) - count, -1)
            found.append((1 - np.square(np.tanh(inside @ self.units))) @ table)
        is_inside = np.greater(points, self.low) * np.greater(self.high, points)
        is_inside = is_inside if self.fading is None else is_inside * self._left(points)
        total: Array = sum(found[1:], found[0]).reshape(len(points), len(self.low), -1)
        return cast(Array, total * is_inside[:, :, None])

    def _left(self, points: Array) -> Array:
        beyond = (np.maximum(self.low - points, points - self.high) * self.fading).max(axis=1)
        return cast(Array, np.clip(1 - beyond, 0.0, 1.0)[:, None])

    def _slope_tables(self, weights: Array) -> list[tuple[Array, Array]]:
        tables = []
        for columns in self.monomials.T:
            used = np.flatnonzero(columns < len(self.low))
            table = np.zeros((len(used), len(self.low), weights.shape[1]))
            table[np.arange(len(used)), columns[used]] = weights[used]
            tables.append((used, table.reshape(len(used), len(self.low) * weights.shape[1])))
        return tables


@stored("state space", transition="KN", readout="KR")
@dataclass(frozen=True)
class System:
    transition: Array
    readout: Array
    terms: Terms | None = None

    @property
    def order(self) -> int:
        return int(self.transition.shape[1])

    @cached_property
    def width(self) -> int:
        """Of a point."""
        return len(self.transition) - 1 - (self.terms.count if self.terms else 0)

    def features(self, points: Array) -> Array:
        nonlinear = [self.terms.values(points)] if self.terms else []
        return np.hstack([points, np.ones((len(points), 1)), *nonlinear])

    def slopes(self, points: Array, weights: Array) -> Array:
        """(M or 1, D, outputs): the derivative of `features @ weights`."""
        linear = weights[None, : self.width]
        return linear + self.terms.slopes(points, weights[self.width + 1 :]) if self.terms else linear

    def free_run(self, starts: Array, drive: Array) -> Array:
        """The points (T, B, D) of B runs side by side, from starts (B, N) under a drive (T, B, W)."""
        order, points = self.order, np.empty((*drive.shape[:2], self.width))
        points[0, :, :order], points[..., order:] = starts, drive
        linear, constant = self.transition[: self.width], self.transition[self.width]
        nonlinear = self.transition[self.width + 1 :]
        with np.errstate(all="ignore"):
            for now, following in zip(points, points[1:, :, :order], strict=False):
                state = now @ linear
                if self.terms:
                    state += self.terms.values(now) @ nonlinear
                np.add(state, constant, out=following)
        return np.clip(np.nan_to_num(points, copy=False, nan=RUNAWAY), -RUNAWAY, RUNAWAY, out=points)

    def modes(self, points: Array) -> Array:
        flat = points.reshape(-1, self.width)
        found = [self.features(flat[part]) @ self.readout for part in blocks(len(flat), len(self.readout))]
        return np.concatenate(found).reshape(*points.shape[:-1], -1)

    def bounded(self, points: Array, margin: float, fading: Array | None = None) -> "System":
        """The same within a box about these points. Beyond it, it goes on with its mean slope, made stable.

        `margin` is a share of the points' range, on each side.
        """
        order, width = self.order, self.width
        weights = np.hstack([self.transition, self.readout])
        slope = self.slopes(points[some_of(len(points), AVERAGED_POINTS)], weights).mean(axis=0)
        slope[:order, :order] = stable(slope[:order, :order])
        if self.terms is None:
            return replace(self, transition=np.vstack([slope[:, :order], self.transition[width:]]))
        low, high = box_about(points, margin)
        plain = np.column_stack([np.arange(width), np.full((width, DEGREE - 1), width)])
        terms = Terms(low, high, np.vstack([plain, self.terms.monomials]), self.terms.units, fading)
        weights = np.vstack([slope, weights[width], weights[:width] - slope, weights[width + 1 :]])
        return System(weights[:, :order].copy(), weights[:, order:].copy(), terms)


def _products(rows: Array, factors: Iterable[Array]) -> Array:
    return reduce(np.multiply, (rows[:, columns] for columns in factors))


def box_about(points: Array, margin: float) -> tuple[Array, Array]:
    low, high = points.min(axis=0), points.max(axis=0)
    return low - margin * (high - low), high + margin * (high - low)


def stable(matrix: Array) -> Array:
    """With each pole beyond the unit circle mirrored into it."""
    poles, vectors = np.linalg.eig(matrix)
    if (sizes := np.abs(poles)).max() <= SLOWEST:
        return matrix
    moves = np.where(sizes > SLOWEST, poles * (SLOWEST / np.maximum(sizes, SLOWEST)) ** 2 - poles, 0)
    moved = matrix + ((vectors * moves) @ np.linalg.pinv(vectors)).real
    return np.asarray(moved * min(1, SLOWEST / np.abs(np.linalg.eigvals(moved)).max()))
