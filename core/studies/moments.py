"""Sums over one replicate's samples, from which moments and Sobol' indices follow."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array, blocks
from .spaces import Space

LEAST_WIDTH = 4096  # values that a sample counts for in a block, since its kernel row is held too


class Sums(NamedTuple):
    size: int
    linear: Array
    squares: Array
    first: Array  # (Q, ...): Σ f(B) (f(A with column i from B) − f(A)), after Saltelli
    total: Array  # (Q, ...): ½ Σ (f(A with column i from B) − f(A))², after Jansen

    def plus(self, other: "Sums") -> "Sums":
        return Sums(self.size + other.size, *(a + b for a, b in zip(self[1:], other[1:], strict=True)))


def add_up(space: Space, points: Array, others: Array | None, keep: Callable[[int, Array], None]) -> Sums:
    """`keep` is shown each block of samples, with the number of its first."""
    sums = None
    for part in blocks(len(points), max(space.width, LEAST_WIDTH)):
        samples = space.encode(points[part])
        keep(part.start, samples)
        first, total = [], []
        if others is not None:
            second = space.encode(others[part])
            for axis in np.eye(points.shape[1], dtype=bool):
                change = space.encode(np.where(axis, others[part], points[part])) - samples
                first.append(space.products(second, change))
                total.append(space.products(change, change) / 2)
        found = Sums(
            len(samples),
            samples.sum(axis=0),
            space.products(samples, samples),
            np.array(first),
            np.array(total),
        )
        sums = found if sums is None else sums.plus(found)
    assert sums is not None
    return sums


def covariance(space: Space, sums: Sums) -> Array:
    """The variance, in the form of the space's products."""
    mean = sums.linear[None] / sums.size
    return sums.squares / sums.size - space.products(mean, mean)
