"""The fit of `frames`, and the search for its rank.

A moving feature needs hundreds of global modes, but each run has a low rank, and its U and V each depend on
few of the parameters.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...geometry.grassmann import polar
from ...harmonics.blending import typical_error
from ...harmonics.regression import regress
from ...pipeline.pipeline import Columns, Inputs, Step
from ...pipeline.steps import Decode
from ...reduction.bases import DenseBasis
from ...reduction.pod import find_modes
from ...reduction.svd import Factors, capped
from ...reduction.tucker import Tucker
from ...support import parallel
from ...support.arrays import Array, norms
from ...support.state import stored
from ..amplitude import direction_factors, fit_amplitude
from ..fitted import Fitted, best_shares, mixed
from ..linear.truncation import LIGHT_COMPRESSION, count_within
from ..problem import FitProblem
from .procrustes import ALIGNMENTS, Alignment, aligning_rotations, subspace_distances

# Ranks are chosen by their truncation error. A higher rank costs time, and its last columns are erratic.
FIRST_LOSS = 1e-2  # the search starts at this error,
FIRST_MARGIN = 3  # or this many times below the error to beat, if that is lower
LOSS_STEP = 10  # truncation is cut by this factor while it is within this factor of the model's error
NEEDLESS_MARGIN = 100  # a rank that loses this many times less than the model errs is too high,
AMPLE_MARGIN = 30  # and is lowered until it loses this many times less
WORTHWHILE = 0.9  # the search goes on while each rank brings the error down to this share
LOSING_ALIGNMENT = 2.0  # an alignment this many times worse than the best is not tried at further ranks
GRAM_FLOOR = 1e-14  # keeps the weights of the columns invertible


@stored("multiply frames")
@dataclass(frozen=True)
class MultiplyFrames(Step):
    """X = size × polar(U) C polar(V)ᵀ, from rows that hold U (n, p), C (p, p), V (m, p) and the size."""

    tucker: Tucker
    grams: Array  # (2, p, p): how much each combination of left and of right columns counts in a field

    def values(self, inputs: Inputs, columns: Columns = None) -> Array:
        *matrices, size = inputs
        left, core, right = (rows.reshape(len(rows), -1, self.grams.shape[1]) for rows in matrices)
        # Weighted, or the errors of faint columns would turn the strong ones.
        (left_sizes, right_sizes), (left_axes, right_axes) = self._principal
        left, right = polar(left @ (left_axes * left_sizes)), polar(right @ (right_axes * right_sizes))
        return self.tucker.product(
            left @ (left_axes.T @ (core * size[:, :, None]) @ right_axes), right, columns
        )

    @cached_property
    def _principal(self) -> tuple[Array, Array]:
        """Along the axes of a weight, the columns are nearly orthogonal already, so `polar` ends soon."""
        return np.linalg.eigh(self.grams)

    def rank(self, shape: tuple[int, int], source_ranks: Sequence[int]) -> int:
        return self.grams.shape[1] if shape == self.tucker.shape else min(shape)


def fit_frames(matrix_shape: tuple[int, int], problem: FitProblem, to_beat: float) -> Fitted:
    """Step through the ranks while the held-out error falls, and blend the fits."""
    factors, wanted = direction_factors(problem, matrix_shape), problem.options.rank
    first_loss = min(to_beat / FIRST_MARGIN, FIRST_LOSS)
    rank = min(wanted, factors.numerical_rank) if wanted else factors.rank_for(first_loss)
    by_rank: dict[int, list[Fitted]] = {}
    alignments, lowest = list(ALIGNMENTS if rank > 1 else ALIGNMENTS[:1]), np.inf
    while rank not in by_rank and len(by_rank) < problem.design.effort.ranks:
        tried = by_rank[rank] = _fit_rank(problem, factors.leading(rank), alignments)
        error, loss = min(fit.error for fit in tried), factors.losses[rank]
        if wanted or error >= WORTHWHILE * lowest:
            break
        close = [
            one for one, fit in zip(alignments, tried, strict=True) if fit.error <= LOSING_ALIGNMENT * error
        ]
        alignments, lowest = close if rank > 1 else list(ALIGNMENTS), error
        if loss >= error / LOSS_STEP:
            rank = factors.rank_for(loss / LOSS_STEP)
        elif loss < error / NEEDLESS_MARGIN:
            rank = factors.rank_for(error / AMPLE_MARGIN)
    fits = [fit for tried in by_rank.values() for fit in tried]
    return replace(mixed(fits, *best_shares(problem, fits)), warnings=capped(wanted, factors.numerical_rank))


def _fit_rank(problem: FitProblem, factors: Factors, alignments: list[Alignment]) -> list[Fitted]:
    points = problem.design.points[:, problem.design.leading_axes]
    distances = parallel.each(
        lambda bases: subspace_distances(points, bases, factors.column_weights),
        (factors.left, factors.right),
    )
    return [_fit_aligned(problem, factors, distances, alignment) for alignment in alignments]


def _fit_aligned(
    problem: FitProblem, factors: Factors, distances: list[Array], alignment: Alignment
) -> Fitted:
    left_rotations = aligning_rotations(distances[0], factors.left, factors.values, alignment)
    right_rotations = aligning_rotations(distances[1], factors.right, factors.values, alignment)
    cores = left_rotations.mT @ (factors.values[:, :, None] * right_rotations)
    rank, (height, width) = cores.shape[1], factors.tucker.shape
    grams = np.mean([cores @ cores.mT, cores.mT @ cores], axis=1) + GRAM_FLOOR * np.eye(rank)
    left = _fit_matrices(problem, factors.left @ left_rotations, grams[0])
    right = _fit_matrices(problem, factors.right @ right_rotations, grams[1])
    core = _fit_matrices(problem, cores, np.eye(rank))
    size = Fitted.of(problem.once(fit_amplitude).fit)
    fitted = left.then(MultiplyFrames(factors.tucker, grams), core, right, size)
    name = f"frames, {height} × {width}, rank {rank}, {alignment.name}"
    # The card's key for the alignment is released under the name `gauge`.
    return replace(
        fitted.scored(problem, name, rank=rank, gauge=alignment.name), matrix_shape=(height, width)
    )


def _fit_matrices(problem: FitProblem, matrices: Array, gram: Array) -> Fitted:
    """Matrices (N, n, p) as coefficients times a basis of flattened matrices."""
    importance = np.linalg.cholesky(gram)  # weighted by it, columns err as much as they make the field err
    rows = (matrices @ importance).reshape(len(matrices), -1)
    coefficients, modes = find_modes(rows, np.ones(len(rows)), problem.scratch)
    fit = regress(problem.design, coefficients, problem.importance).fit
    count = count_within(fit.held_out, LIGHT_COMPRESSION * typical_error(norms(fit.held_out - coefficients)))
    basis = modes.array[:count].reshape(-1, *matrices.shape[1:]) @ np.linalg.inv(importance)
    return Fitted.of(fit).then(Decode(DenseBasis(basis.reshape(len(basis), -1))))
