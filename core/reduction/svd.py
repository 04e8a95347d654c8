"""Each run as U S Vᵀ: the points on two Grassmann manifolds that `frames` and `ghmaps` start from."""

from typing import NamedTuple

import numpy as np

from ..support import parallel
from ..support.arrays import SMALL_BLOCK_VALUES, TINY, Array, blocks, norms, tail_norms
from .tucker import Tucker

FACTOR_VALUES = 2**24  # all the runs' factors together; unless a rank is asked for, it is held below this
HIGHEST_RANK = 128  # and below this, since kernels between subspaces cost its square
ROUNDING = 1e-13  # singular values below this share of a run's largest are noise
OVERSAMPLING = 8  # further columns of a random sketch, which make it accurate
SKETCH_GAIN = 3  # a sketch must be this many times narrower than the matrix to beat a full SVD


class Factors(NamedTuple):
    """Thin SVDs of the runs, within shared Tucker bases."""

    tucker: Tucker
    left: Array  # (N, n, p)
    values: Array  # (N, p)
    right: Array  # (N, m, p)
    losses: Array  # entry k is the mean relative error of keeping k columns

    def leading(self, rank: int) -> "Factors":
        left, values, right = (np.ascontiguousarray(part[..., :rank]) for part in self[1:4])
        return Factors(self.tucker, left, values, right, self.losses)

    def rank_for(self, loss: float) -> int:
        """The lowest rank that loses no more than this, as far as the runs have one."""
        enough = np.flatnonzero(self.losses <= loss)
        return max(1, min(int(enough[0]) if len(enough) else len(self.losses), self.numerical_rank))

    @property
    def numerical_rank(self) -> int:
        return max(1, int((self.values > ROUNDING * self.values[:, :1]).sum(axis=1).max()))

    @property
    def column_weights(self) -> Array:
        """√(σ / ‖σ‖): a column that holds only noise must not count in a kernel."""
        weights: Array = np.sqrt(self.values / norms(self.values)[:, None])
        return weights


def factorise(rows: Array, tucker: Tucker, runs: Array, divisors: Array, most: int | None = None) -> Factors:
    """The factors of these runs, each divided by its divisor."""
    height, width = tucker.core_shape
    affordable = min(HIGHEST_RANK, max(1, FACTOR_VALUES // (len(runs) * (height + width))))
    rank = min(height, width, most or affordable)

    def of_block(part: slice) -> tuple[Array, ...]:
        cores = tucker.project(rows[runs[part]]) / divisors[part, None, None]
        left, values, right = _leading_svd(cores, rank)
        beyond = (
            norms(cores - (left * values[:, None]) @ right.mT)
            if rank < min(height, width)
            else 0 * values[:, 0]
        )
        losses = np.hypot(tail_norms(values**2), beyond[:, None]) / norms(cores)[:, None]
        return left, values, right, losses

    parts = parallel.each(of_block, blocks(len(runs), rows.shape[1], SMALL_BLOCK_VALUES))
    left, values, right, losses = (np.concatenate(part) for part in zip(*parts, strict=True))
    return Factors(tucker, left, np.maximum(values, TINY), right, losses.mean(axis=0))


def capped(wanted: int | None, available: int) -> list[str]:
    """The warning for a rank that the runs do not have."""
    if wanted is None or wanted <= available:
        return []
    return [f"The runs have rank {available}, so rank {wanted} is capped at {available}."]


def _leading_svd(matrices: Array, rank: int) -> tuple[Array, Array, Array]:
    """Where few columns of a large matrix are wanted, find their span by a seeded random sketch first."""
    span = None
    if SKETCH_GAIN * (rank + OVERSAMPLING) < min(matrices.shape[1:]):
        probes = np.random.default_rng(0).standard_normal((matrices.shape[2], rank + OVERSAMPLING))
        span = np.linalg.qr(matrices @ probes).Q
        span = np.linalg.qr(matrices @ np.linalg.qr(matrices.mT @ span).Q).Q
        matrices = span.mT @ matrices
    left, values, right = np.linalg.svd(matrices, full_matrices=False)
    left = left[..., :rank].copy() if span is None else span @ left[..., :rank]
    return left, values[:, :rank], right[:, :rank].mT.copy()
