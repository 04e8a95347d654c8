"""The posterior of a `SparseKernel`: settings that all parameters share, and each one's exceptions to them.

An exception has a Cauchy prior, which costs little once it is large, and holds it at 0 against chance.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from ..stopping import checkpoint
from ..support.arrays import TINY, Array
from .descent import LINE_STEPS
from .kernel import WEAKEST_WARP
from .loss import FAILED
from .sparse_kernel import LARGEST_ENVELOPE, SparseKernel

# Shared: the logarithms of the scale, the noise, the trend and the coupling; and a share of the logarithm.
SHARED = (0.7, -2.0, -1.0, -1.0, 0.0)
SHARED_BOUNDS = ((-9.0, -12.0, -9.0, -7.0, -3.0), (3.0, 2.0, 4.0, 5.0, 4.0))
# Exceptions, in widths of their priors: to the log scale, the log trend, the warp and the envelope.
WIDTHS = (1.0, 0.5, 0.25, 0.17)
FARTHEST = 12.0
TREND_FOLLOWS = 0.5  # a parameter's trend rises with this power of its scale, as both say that it matters
SHARED_WARP = (0.3, 4.0)  # is in steps of this share of the logarithm, which counts up to these e-folds
FAINTEST_DIRECTION = 1e-3  # a squared length; the prior of a shorter direction narrows no further
STRIDES = (1 / 3, 1.4, 0.5)  # of the shared settings, the exceptions and the directions, for an even descent
SINGLE_RIDGE = (
    1e-6  # above this, against the matrix's entries and root size, single precision halves the time
)
FARTHEST_REACH = 30.0  # the profile falls no further, as denormal numbers are slow
MEMORY = 15  # steps that L-BFGS remembers
LEAST_GAIN = 1e-6
FAST = (8, 0.04)  # a descent whose last so many evaluations gained this much, about a share of the error,
OVERTIME = 3  # goes on for up to this many times its steps


class Settings(NamedTuple):
    shared: Array  # (5,)
    exceptions: Array  # (4, Q)
    directions: Array  # (Q, R), times √Q
    axes: Array  # along which the kernel is curved

    @classmethod
    def plain(cls, count: int) -> "Settings":
        return cls(np.array(SHARED), np.zeros((len(WIDTHS), count)), np.zeros((count, 0)), np.arange(count))

    @property
    def vector(self) -> Array:
        return np.concatenate([np.ravel(part) / stride for part, stride in zip(self, STRIDES, strict=False)])

    def at(self, vector: Array) -> "Settings":
        first, second = self.shared.size, self.shared.size + self.exceptions.size
        parts = vector[:first], vector[first:second], vector[second:]
        shared, exceptions, directions = (part * stride for part, stride in zip(parts, STRIDES, strict=True))
        count = self.exceptions.shape[1]
        return Settings(shared, exceptions.reshape(-1, count), directions.reshape(count, -1), self.axes)


class _Solved(NamedTuple):
    """The likelihood, and what its derivatives are made of."""

    value: float
    centred: Array
    places: Array
    linear: Array
    shape: Array  # the profile,
    steepness: Array  # and the kernel's derivative in the squared distance
    inverse: Array
    weights: Array  # scaled so that `inverse − weights @ weights.T` is twice the derivative in the matrix
    by_log_size: Array


@dataclass(frozen=True)
class Posterior:
    """The negative logarithm, for each run, of the restricted likelihood times the priors."""

    points: Array
    values: Array  # which share one variance,
    observations: float  # and count as this many independent columns
    even_warps: Array  # under which the runs are spread evenly
    log_warps: Array

    def subset(self, runs: Array) -> "Posterior":
        return replace(self, points=self.points[runs], values=self.values[runs])

    @cached_property
    def _warp_steps(self) -> Array:
        return np.asarray(SHARED_WARP[0] * np.clip(self.log_warps, -SHARED_WARP[1], SHARED_WARP[1]))

    def kernel(self, settings: Settings) -> SparseKernel:
        (scale, noise, trend, coupling, warp), root = settings.shared, np.sqrt(len(self.log_warps))
        scales, trends, warps, envelope = settings.exceptions * np.array(WIDTHS)[:, None]
        warps = self.even_warps + warp * self._warp_steps + warps
        return SparseKernel(
            "matern52",
            np.where(np.abs(warps) < WEAKEST_WARP, WEAKEST_WARP, warps),
            settings.axes,
            np.exp(scale + scales[settings.axes]) / (2 * root),
            settings.directions / root,
            np.exp(trend + TREND_FOLLOWS * scales + trends) * np.sqrt(3) / root,
            float(np.exp(coupling)),
            envelope / root,
            float(np.exp(2 * noise)),
        )

    def __call__(self, settings: Settings) -> tuple[float, Settings]:
        """Also its derivatives."""
        kernel, (size, count) = self.kernel(settings), self.points.shape
        if (solved := self._solved(kernel)) is None:
            return FAILED, settings.at(0 * settings.vector)
        _, centred, places, linear, shape, steepness, by_matrix, weights, by_log_size = solved
        axes, curved, root = kernel.axes, len(kernel.axes), np.sqrt(count)
        by_matrix -= weights @ weights.T.copy()
        shape *= by_matrix
        steepness *= by_matrix
        by_places = 2 * (steepness.sum(axis=1)[:, None] * places - steepness @ places)
        by_loads = kernel.coupling**2 * _column_products(shape @ linear[:, axes], linear[:, axes])
        by_trends, by_scales = _column_products(by_matrix @ linear, linear), np.zeros(count)
        by_trends[axes] += by_loads
        by_scales[axes] = _column_products(by_places[:, :curved], places[:, :curved])
        by_centred = np.column_stack([by_places[:, curved:], by_log_size]) @ np.vstack(
            [kernel.directions.T, kernel.envelope]
        )
        by_centred[:, axes] += by_places[:, :curved] * kernel.scales
        bends = 2 * np.exp(kernel.warps) * self.points / (1 + self.points * np.expm1(kernel.warps))
        by_warps = _column_products(by_centred, bends - centred - 1) / kernel.warps
        by_shared = [
            by_scales.sum(),
            kernel.ridge * np.trace(by_matrix),
            by_trends.sum(),
            by_loads.sum(),
            by_warps @ self._warp_steps,
        ]
        by_own = [by_scales + TREND_FOLLOWS * by_trends, by_trends, by_warps, by_log_size @ centred / root]

        # A direction's entries are normal, with the variance that suits them best, so an idle one shrinks.
        exceptions, directions, weight = settings.exceptions, settings.directions, self.observations
        variances = np.square(directions).mean(axis=0) + FAINTEST_DIRECTION
        prior = np.log1p(exceptions**2).sum() + count / 2 * np.log(variances / FAINTEST_DIRECTION).sum()
        return (weight * solved.value + prior) / (weight * size), Settings(
            np.array(by_shared) / size,
            (by_own * np.array(WIDTHS)[:, None] + 2 * exceptions / (1 + exceptions**2) / weight) / size,
            (centred.T @ by_places[:, curved:] / root + directions / variances / weight) / size,
            axes,
        )

    def descend(self, start: Settings, steps: int, free: int = len(WIDTHS)) -> Settings:
        """After so many evaluations, or more while it falls fast. `free` kinds of exception may change."""
        best, lowest = (np.inf, start), list[float]()

        def stop_when_slow(_: Array) -> None:
            if len(lowest) >= steps and lowest[-min(FAST[0], steps)] - lowest[-1] < FAST[1]:
                raise StopIteration

        def tracked(vector: Array) -> tuple[float, Array]:
            nonlocal best
            checkpoint()
            value, slopes = self(settings := start.at(vector))
            best = (value, settings) if value < best[0] else best
            lowest.append(best[0])
            scaled = [np.ravel(part) * stride for part, stride in zip(slopes, STRIDES, strict=False)]
            return min(value, best[0] + 1), np.concatenate(scaled)  # A cliff would throw the search back.

        reach = FARTHEST * (np.indices(start.exceptions.shape)[0] < free)
        low, high = (
            Settings(
                np.array(shared), sign * reach, np.full_like(start.directions, sign * np.inf), start.axes
            )
            for shared, sign in zip(SHARED_BOUNDS, (-1, 1), strict=True)
        )
        options: Any = {"maxfun": OVERTIME * steps, "ftol": LEAST_GAIN, "maxls": LINE_STEPS, "maxcor": MEMORY}
        bounds = optimize.Bounds(low.vector, high.vector)
        optimize.minimize(  # type: ignore[call-overload]
            tracked,
            start.vector,
            method="L-BFGS-B",
            jac=True,
            bounds=bounds,
            options=options,
            callback=stop_when_slow,
        )
        return best[1]

    def gradient_products(self, settings: Settings, modes: int) -> Array:
        """(Q, Q): the sum over the runs of ∇f ∇fᵀ, for the first columns of the fit (Constantine's C)."""
        kernel, products = self.kernel(settings), np.zeros((len(self.log_warps),) * 2)
        if (solved := self._solved(kernel)) is None:
            return products
        axes, places, linear = kernel.axes, solved.places[:, : len(kernel.axes)], solved.linear
        for weights in solved.weights[:, 1:].T[:modes]:
            pulls, gradients = solved.steepness * weights, np.tile(weights @ linear, (len(weights), 1))
            gradients[:, axes] += kernel.coupling**2 * (solved.shape * weights) @ linear[:, axes]
            gradients *= kernel.trend
            gradients[:, axes] += 2 * (pulls.sum(axis=1)[:, None] * places - pulls @ places) * kernel.scales
            products += gradients.T @ gradients
        return products

    def _solved(self, kernel: SparseKernel) -> _Solved | None:
        """None if the matrix is lost to rounding. The envelope divides the values, and not the matrix."""
        size, linear = len(self.points), (2 * self.points - 1) * kernel.trend
        centred = np.log1p(self.points * np.expm1(kernel.warps)) * (2 / kernel.warps) - 1
        places = np.hstack([centred[:, kernel.axes] * kernel.scales, centred @ kernel.directions])
        if np.abs(exponents := centred @ kernel.envelope).max() > LARGEST_ENVELOPE:
            return None
        largest = 1 + (np.vdot(places, places) + (1 + kernel.coupling**2) * np.vdot(linear, linear)) / size
        kind = np.float32 if kernel.ridge > SINGLE_RIDGE * largest * np.sqrt(size) else np.float64
        places, linear, ones = places.astype(kind), linear.astype(kind), np.ones((size, 1), kind)
        shape, steepness, spare = _matern52(places)
        loads = np.hstack([ones, kernel.coupling * linear[:, kernel.axes]])
        matrix = loads @ loads.T.copy()  # NumPy's symmetric product is slower.
        steepness *= matrix
        matrix *= shape
        matrix += np.matmul(linear, linear.T.copy(), out=spare)
        matrix.flat[:: size + 1] += kernel.ridge
        routines: Any = (
            (lapack.spotrf, lapack.strtri) if kind is np.float32 else (lapack.dpotrf, lapack.dtrtri)
        )
        factorise, invert = routines
        factor, failed = factorise(matrix.T, lower=1, overwrite_a=1)
        if failed:
            return None
        log_determinant = 2 * (np.log(factor.diagonal(), dtype=float).sum() + exponents.sum())
        root, constant = invert(factor, lower=1, overwrite_c=1)[0], np.exp(-exponents)
        whitened = root @ (constant[:, None] * np.hstack([ones, self.values])).astype(kind)
        precision = float(whitened[:, 0] @ whitened[:, 0])
        means = whitened[:, 0] @ whitened[:, 1:] / precision
        whitened[:, 1:] -= np.outer(whitened[:, 0], means)
        if not (variance := float(np.square(whitened[:, 1:], dtype=float).sum()) / (size - 1)) > TINY:
            return None
        whitened /= np.sqrt([precision, *[variance] * len(means)])
        weights = root.T @ whitened
        scaled = np.hstack([ones / np.sqrt(precision), (self.values - means) / np.sqrt(variance)])
        return _Solved(
            (log_determinant + np.log(precision) + (size - 1) * np.log(variance)) / 2,
            centred,
            places,
            linear,
            shape,
            steepness,
            np.matmul(root.T, root, out=spare),
            weights,
            1 - constant * np.einsum("ij,ij->i", weights, scaled),
        )


def _matern52(places: Array) -> tuple[Array, Array, Array]:
    """`profile` and `profile_slope` between the places, with half of the work; and an array to reuse."""
    squares, ones = np.square(places).sum(axis=1, keepdims=True), np.ones_like(places[:, :1])
    shape = np.hstack([places, squares, ones]) @ (5 * np.hstack([-2 * places, ones, squares])).T
    slope = np.sqrt(np.clip(shape, 0, FARTHEST_REACH**2, out=shape))
    decay = np.negative(slope)
    slope += 1
    slope *= np.exp(decay, out=decay)
    decay /= 3
    shape *= decay
    shape += slope
    slope *= -5 / 6
    return shape, slope, decay


def _column_products(some: Array, others: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->j", some, others))
