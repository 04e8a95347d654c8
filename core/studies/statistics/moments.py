"""Sums over samples, from which moments and Sobol' indices follow, and histograms."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Array
from .spaces import SampleSpace

LEAST_WIDTH = 4096  # values that a sample counts for in a block, since its kernel row is held too
STILL = 1e-9  # a value whose deviation is below this share of the largest has no Sobol' indices,
ROUNDING = 1e-9  # and one that varies by less than this share of its size gets a histogram this wide


class Sums(NamedTuple):
    size: int
    linear: Array
    squares: Array
    first: Array  # (Q, ...): Σ f(B) (f(A with column i from B) − f(A)), after Saltelli
    total: Array  # (Q, ...): ½ Σ (f(A with column i from B) − f(A))², after Jansen

    def plus(self, other: "Sums") -> "Sums":
        return Sums(self.size + other.size, *(a + b for a, b in zip(self[1:], other[1:], strict=True)))


def add_up(
    space: SampleSpace, keep: bool, indexed: Array, block: tuple[Array, Array | None]
) -> tuple[Sums, Array | None]:
    """Of some points, and for Sobol' indices some others. Also their samples, if they are to be kept."""
    points, others = block
    samples, first, total = space.encode(points), [], []
    if others is not None:
        second = space.encode(others)
        for axis in np.eye(points.shape[1], dtype=bool)[indexed]:
            change = space.encode(np.where(axis, others, points)) - samples
            first.append(space.products(second, change))
            total.append(space.products(change, change) / 2)
    sums = Sums(
        len(samples), samples.sum(axis=0), space.products(samples, samples), np.array(first), np.array(total)
    )
    return sums, samples.astype(np.float32) if keep else None


def covariance(space: SampleSpace, sums: Sums) -> Array:
    """The variance, in the form of the space's products."""
    mean = sums.linear[None] / sums.size
    return sums.squares / sums.size - space.products(mean, mean)


def histogram(values: Array, bins: int) -> tuple[Array, Array]:
    """The counts and the edges. A value in the mask has none."""
    if not np.isfinite(values).all():
        return np.zeros(bins), np.full(bins + 1, np.nan)
    margin = ROUNDING * np.abs(values).max() * (np.ptp(values) < ROUNDING * np.abs(values).max())
    counts, edges = np.histogram(values, bins, (values.min() - margin, values.max() + margin))
    return counts.astype(float), edges
