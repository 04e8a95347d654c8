"""Tuning an `InputKernel` to the leave-one-out error. It has few settings, however many modes there are."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ..support import parallel
from ..support.arrays import Array, sketch, some_of
from .descent import descended
from .input_kernel import InputAxes, InputKernel
from .kernel import OVERHANG, Warp, on_circles, profile, profile_slope
from .loss import FAILED, WARP_STEP, Loss, inverse_without_mean
from .tuning import FEWEST_RUNS, LOG_RIDGES, TUNING_COLUMNS, Design

FAMILIES = ("matern52", "gaussian")
MORE_RUNS = 1.5  # times the effort's: inputs have so many modes that few runs would look like noise
FAINTEST = -10.0  # fainter modes, by their logarithm against the first, are weighted as this
LEAST_GAIN = 1e-4  # relative, at which a descent stops
PRIOR_DEVIATION = 4.0  # of a setting from its start, which keeps those that the runs cannot settle in place
# The logarithm of a mode's weight is a parabola in that of its spread. The bounds of its three coefficients:
PARABOLA = ((-25.0, 12.0), (-2.0, 8.0), (-1.5, 0.3))
LOG_WEIGHTS = (-20.0, 8.0)  # of a parameter
LOG_SHARES = (-30.0, 15.0)
# The starts: the log weights of the inputs in the two distances, the log share, and the log ridge.
STARTS = ((-6, -2, 0, -8), (-6, -3, 3, -14), (-6, 0, -1, -4), (-20, -2, -25, -14), (-20, -2, -25, -26))
LOG_PARAMETER_WEIGHTS = (-2.0, 0.5)  # at the start


@dataclass(frozen=True)
class _Objective:
    """The settings are the coefficients of `linear`, `first` and `second`, the warps, the share and ridge."""

    loss: Loss  # whose points have their parameters unrolled
    inputs: InputAxes
    log_warps: Array

    @cached_property
    def _parabolas(self) -> Array:
        """(modes, 3 × input fields)."""
        faintness = [np.maximum(np.log(own / own[0]), FAINTEST) for own in self.inputs.spreads]
        return np.asarray(linalg.block_diag(*(np.vander(own, 3, increasing=True) for own in faintness)))

    def kernel(self, settings: Array) -> InputKernel:
        count, each = len(self.log_warps), self._parabolas.shape[1]
        by_mode = np.exp(settings[: 3 * each].reshape(3, each) @ self._parabolas.T)
        first, second, warps = settings[3 * each : -2].reshape(3, count)
        linear, first, second = np.hstack([[np.zeros(count), np.exp(first), np.exp(second)], by_mode])
        share, ridge = np.exp(settings[-2:]).tolist()
        return InputKernel(self.loss.family, warps, linear, first, second, share, ridge)

    def starts(self) -> list[Array]:
        count, fields = len(self.log_warps), len(self.inputs.spreads)
        return [
            np.r_[
                np.ravel(
                    [[level, slope, 0] * fields for level, slope in [(0, 0), (first, 0), (second, 0.5)]]
                ),
                np.full(2 * count, parameters - np.log(max(count, 1))),
                self.log_warps / 2,
                share,
                ridge,
            ]
            for first, second, share, ridge in STARTS
            for parameters in LOG_PARAMETER_WEIGHTS[: 1 + bool(count)]
        ]

    def bounds(self) -> list[tuple[float, float]]:
        warps = [(min(warp, 0), max(warp, 0)) for warp in self.log_warps.tolist()]
        by_mode = [*PARABOLA] * 3 * len(self.inputs.spreads)
        return [*by_mode, *[LOG_WEIGHTS] * 2 * len(warps), *warps, LOG_SHARES, LOG_RIDGES]

    def __call__(self, settings: Array, gradient: bool = True) -> tuple[float, Array]:
        kernel, size, count = self.kernel(settings), len(self.loss.points), len(self.log_warps)
        features = kernel.features(self.loss.points)
        squares, products = kernel.squares(features, features), kernel.products(features, features)
        first, second = (profile(kernel.family, own) for own in squares)
        matrix = first * products + kernel.share * second
        diagonal = matrix.diagonal().copy()
        matrix.flat[:: size + 1] *= 1 + kernel.ridge
        inverse, log_determinant = inverse_without_mean(matrix)
        value, by_matrix = (
            (FAILED, None) if inverse is None else self.loss._of_inverse(inverse, log_determinant, gradient)
        )
        if by_matrix is None:
            return value, np.zeros_like(settings)
        by_matrix = 0.5 * (by_matrix + by_matrix.T)
        by_ridge = kernel.ridge * (by_matrix.diagonal() @ diagonal)
        by_matrix.flat[:: size + 1] *= 1 + kernel.ridge
        places = features.places
        by_log_weights = [kernel.linear * (places * ((by_matrix * first) @ places)).sum(axis=0)]
        by_warped = np.zeros((size, count))
        for weights, own, values, factor in [
            (kernel.first, squares[0], first, products),
            (kernel.second, squares[1], second, kernel.share),
        ]:
            by_squares = by_matrix * factor * profile_slope(kernel.family, own, values)
            by_places = 4 * weights * (by_squares.sum(axis=1)[:, None] * places - by_squares @ places)
            by_log_weights.append((places * by_places).sum(axis=0) / 2)
            by_warped += by_places[:, :count]
        stronger, weaker = (
            Warp(kernel.warps + step, OVERHANG)(self.loss.points[:, :count])
            for step in (WARP_STEP, -WARP_STEP)
        )
        return value, np.concatenate(
            [
                *(own[count:] @ self._parabolas for own in by_log_weights),
                *(own[:count] for own in by_log_weights[1:]),
                (by_warped * (stronger - weaker)).sum(axis=0) / (2 * WARP_STEP),
                [kernel.share * np.vdot(by_matrix, second), by_ridge],
            ]
        )

    def descend(self, start: Array, steps: int) -> tuple[float, Array]:
        pull = 1 / (PRIOR_DEVIATION**2 * len(self.loss.points))

        def with_the_prior(settings: Array) -> tuple[float, Array]:
            (value, slopes), moved = self(settings), settings - start
            return value + pull * (moved @ moved) / 2, slopes + pull * moved

        return descended(with_the_prior, start, self.bounds(), steps, LEAST_GAIN)


def tuned_input_kernels(
    design: Design, values: Array, weights: Array, families: Sequence[str] = FAMILIES
) -> list[InputKernel]:
    """One of each family that the effort allows, best first. Runs of weight 0 play no part."""
    assert design.inputs is not None
    visible, count = np.flatnonzero(weights), design.n_parameters
    runs = visible[some_of(len(visible), int(MORE_RUNS * design.effort.tuning_runs), design.seed)]
    runs = runs if len(runs) >= FEWEST_RUNS else np.arange(len(values))
    points = np.hstack([on_circles(design.points[runs, :count], design.circles), design.points[runs, count:]])
    narrow = sketch(values[runs] - values[runs].mean(axis=0), TUNING_COLUMNS)
    warps, groups = np.r_[design.log_warps[:count], np.zeros(len(design.circles))], design.subset(runs).groups
    inputs = design.inputs

    def tuned(family: str) -> tuple[float, InputKernel]:
        objective = _Objective(Loss(family, points, narrow, weights[runs], groups), inputs, warps)
        starts = objective.starts()
        if len(visible) < FEWEST_RUNS:
            return 0.0, objective.kernel(starts[0])
        start = min(starts, key=lambda settings: objective(settings, gradient=False)[0])
        value, settings = objective.descend(start, design.effort.steps)
        return value, objective.kernel(settings)

    found = sorted(parallel.each(tuned, families[: design.effort.finished]), key=lambda pair: pair[0])
    return [replace(kernel, circles=design.circles) for _, kernel in found]
