"""`frames`: geometric harmonics straight from the parameters to aligned U, core and V.

A moving feature needs hundreds of global modes, but each run has a low rank, and its U and V each depend on
few of the parameters.
"""

from dataclasses import dataclass, replace

import numpy as np

from core import parallel
from core.arrays import Array
from core.geometry.grassmann import polar
from core.harmonics.maps import Fit, Map
from core.harmonics.regression import regress
from core.methods.amplitude import fit_amplitude
from core.methods.factors import Factors, capped, factorise
from core.methods.gauges import GAUGES, Gauge, gauge_rotations, side_distances
from core.methods.model import Fitted, Variant, best_shares, mixed, score
from core.methods.sides import Sides, shared_sides
from core.modes import find_modes
from core.problem import Problem, reference_sizes
from core.state import stored

FIRST_LOSS = 1e-2  # the truncation error at which the search of ranks starts, at the most
LOSING_GAUGE = 2.0


@stored("frame")
@dataclass(frozen=True)
class Frame:
    """A matrix that depends on the parameters: coefficients times a basis of flattened matrices."""

    coefficients: Map
    basis: Array  # (K, n, p)

    def __call__(self, points: Array) -> Array:
        return self.expand(self.coefficients(points))

    def expand(self, coefficients: Array) -> Array:
        flat: Array = coefficients @ self.basis.reshape(len(self.basis), -1)
        return flat.reshape(-1, *self.basis.shape[1:])


@stored("frames")
@dataclass(frozen=True)
class FramesModel:
    sides: Sides
    left: Frame
    core: Frame
    right: Frame
    size: Map
    grams: Array  # (2, p, p): how much each combination of left and of right columns counts in a field

    def predict(self, points: Array, columns: Array | None = None) -> Array:
        return self.join(self.left(points), self.core(points), self.right(points), self.size(points), columns)

    def join(
        self, left: Array, core: Array, right: Array, size: Array, columns: Array | None = None
    ) -> Array:
        # Weighted, or the errors of faint columns would turn the strong ones.
        left, right = polar(left @ self.grams[0]), polar(right @ self.grams[1])
        return self.sides.product(left @ (core * size[:, :, None]), right, columns)

    def rank(self, shape: tuple[int, int]) -> int:
        return self.core.basis.shape[1] if shape == self.sides.shape else min(shape)


def directions(problem: Problem, folding: tuple[int, int]) -> Factors:
    """The factors of the runs without their amplitude."""
    amplitude = problem.once(fit_amplitude)
    sides = shared_sides(problem.rows, 1 / reference_sizes(problem.sizes), folding, 0)
    return factorise(problem, sides, amplitude.donors, amplitude.divisors, problem.options.rank)


def fit_frames(folding: tuple[int, int], problem: Problem, to_beat: float) -> Fitted:
    """Step through the ranks, a decade of truncation error at a time, while the held-out error falls."""
    factors, wanted = directions(problem, folding), problem.options.rank
    rank = min(wanted, factors.numerical_rank) if wanted else factors.rank_for(min(to_beat / 3, FIRST_LOSS))
    by_rank: dict[int, list[Fitted]] = {}
    gauges, lowest = list(GAUGES if rank > 1 else GAUGES[:1]), np.inf
    while rank not in by_rank and len(by_rank) < problem.design.effort.ranks:
        tried = by_rank[rank] = _fit_rank(problem, factors.leading(rank), gauges)
        error, loss = min(fit.error for fit in tried), factors.losses[rank]
        if wanted or error >= 0.9 * lowest:
            break
        gauges = [
            gauge for gauge, fit in zip(gauges, tried, strict=True) if fit.error <= LOSING_GAUGE * error
        ]
        gauges, lowest = gauges if rank > 1 else list(GAUGES), error
        if loss >= error / 10:
            rank = factors.rank_for(loss / 10)
        elif loss < error / 100:  # the last columns cannot be predicted, and they unsettle the gauge
            rank = factors.rank_for(error / 30)
    fits = [fit for tried in by_rank.values() for fit in tried]
    return replace(mixed(fits, *best_shares(problem, fits)), warnings=capped(wanted, factors.numerical_rank))


def _fit_rank(problem: Problem, factors: Factors, gauges: list[Gauge]) -> list[Fitted]:
    bases = (factors.left, factors.right)
    distances = parallel.each(
        lambda side: side_distances(problem.design.points, side, factors.column_weights), bases
    )
    return [_fit_gauge(problem, factors, distances, gauge) for gauge in gauges]


def _fit_gauge(problem: Problem, factors: Factors, distances: list[Array], gauge: Gauge) -> Fitted:
    turn_left = gauge_rotations(distances[0], factors.left, factors.values, gauge)
    turn_right = gauge_rotations(distances[1], factors.right, factors.values, gauge)
    cores = turn_left.mT @ (factors.values[:, :, None] * turn_right)
    rank, size = cores.shape[1], problem.once(fit_amplitude).fit
    grams = np.mean([cores @ cores.mT, cores.mT @ cores], axis=1) + 1e-14 * np.eye(rank)
    left, left_fit = _fit_frame(problem, factors.left @ turn_left, grams[0])
    right, right_fit = _fit_frame(problem, factors.right @ turn_right, grams[1])
    core, core_fit = _fit_frame(problem, cores, np.eye(rank))
    model = FramesModel(factors.sides, left, core, right, size.map, grams)

    def held_out(runs: Array) -> Array:
        parts = [(left, left_fit), (core, core_fit), (right, right_fit)]
        u, middle, v = (frame.expand(fit.held_out[runs]) for frame, fit in parts)
        return model.join(u, middle, v, size.held_out[runs])

    error, (height, width) = score(problem, held_out), factors.sides.shape
    return Fitted(
        model,
        held_out,
        error,
        [Variant(f"frames, {height} × {width}, rank {rank}, {gauge.name}", error, 1.0)],
        {"rank": rank, "gauge": gauge.name},
        matrix_shape=factors.sides.shape,
    )


def _fit_frame(problem: Problem, matrices: Array, gram: Array) -> tuple[Frame, Fit]:
    importance = np.linalg.cholesky(gram)  # weighted by it, columns err as much as they make the field err
    rows = (matrices @ importance).reshape(len(matrices), -1)
    coefficients, basis = find_modes(rows, np.ones(len(rows)), problem.workspace)
    fit = regress(problem.design, coefficients, problem.visible).fit
    return Frame(fit.map, basis.array.reshape(-1, *matrices.shape[1:]) @ np.linalg.inv(importance)), fit
