"""The size of each run, fitted apart from its shape: a subspace cannot see it."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..harmonics.blending import blended, shares_of
from ..harmonics.kernel import LARGEST_EXPONENT
from ..harmonics.maps import Fit, Map
from ..harmonics.tuning import Design
from ..reduction.svd import Factors, factorise
from ..reduction.tucker import find_tucker
from ..support import parallel
from ..support.arrays import Array, norms, some_of
from ..support.state import stored
from .problem import FitProblem, is_empty, reference_sizes

HEADROOM = 5.0  # e-folds by which a prediction may pass the runs' range
NARROW = 1.5  # sizes within this factor are so like their logarithms that only they are fitted
RETUNED = 4.0  # beyond this factor, kernels that fits share were tuned to the largest runs alone
WIDE = 30.0  # sizes beyond this factor are also fitted through a softplus,
KNEE = 0.2  # which bends at this share of their mean
SIGN_RUNS = 500  # the direction that decides each run's sign is found from this many runs,
SIGN_MODES = 64  # and this many modes; more would cost time and give the same signs
SIGN_NEIGHBOURS = 4  # of each run are compared with it,
SIGN_GAIN = 0.5  # and signs must cut their squared differences to this share, or all stay positive


@stored("exponential")
@dataclass(frozen=True)
class Exponential:
    logarithm: Map
    low: float
    high: float

    def __call__(self, points: Array) -> Array:
        return self.undo(self.logarithm(points))

    def undo(self, logarithms: Array) -> Array:
        values: Array = np.exp(np.minimum(np.maximum(logarithms, self.low), self.high))
        return values


@stored("softplus")
@dataclass(frozen=True)
class Softplus:
    """knee × log(1 + exp(link)): exponential far below the knee, and linear above it."""

    link: Map
    knee: float

    def __call__(self, points: Array) -> Array:
        return self.undo(self.link(points))

    def undo(self, links: Array) -> Array:
        rise = np.maximum(links, 0)
        values: Array = self.knee * (rise + np.log1p(np.exp(np.maximum(links - 2 * rise, -LARGEST_EXPONENT))))
        return values


class Amplitude(NamedTuple):
    """Run i is about `fit` at its point times its direction, which is row `nearest[i]` over `divisors[i]`.

    `nearest` is the run itself, unless that is zero and so has no direction.
    """

    fit: Fit
    nearest: Array
    divisors: Array
    design: Design  # whose shared kernels, if it has any, suit the directions


def fit_amplitude(problem: FitProblem) -> Amplitude:
    points, empty = problem.design.points[:, problem.design.leading_axes], is_empty(problem.sizes)
    nearest = np.arange(len(problem))
    if empty.any() and not empty.all():
        nearest[empty] = np.flatnonzero(~empty)[KDTree(points[~empty]).query(points[empty])[1]]
    divisors = problem.sizes[nearest]
    divisors = divisors * _signs(points, problem.modes.coefficients[nearest] / divisors[:, None])
    sizes = np.where(empty, 0, divisors)[:, None]
    span = divisors.max() / divisors.min() if divisors.min() > 0 else 1.0
    positive = np.maximum(sizes, divisors.min())  # A run that is zero counts as the smallest of the others.
    evened = problem
    if span > RETUNED:
        evened = problem.tuned(
            np.hstack([np.log(positive), problem.modes.coefficients[nearest] / divisors[:, None]])
        )
    fitters = [partial(_plain, problem, sizes)]
    fitters += [partial(_logarithmic, evened, positive)] * bool(span > NARROW)
    fitters += [partial(_softplus, problem, positive)] * bool(span > WIDE)
    fits = parallel.each(lambda fitter: fitter(), fitters)
    return Amplitude(blended(fits, shares_of(fits, sizes, problem.weights)), nearest, divisors, evened.design)


def direction_factors(problem: FitProblem, matrix_shape: tuple[int, int]) -> Factors:
    """The thin SVD of each run without its amplitude."""
    amplitude = problem.once(fit_amplitude)
    tucker = find_tucker(problem.rows, 1 / reference_sizes(problem.sizes), matrix_shape, 0)
    return factorise(problem.rows, tucker, amplitude.nearest, amplitude.divisors, problem.options.rank)


def _plain(problem: FitProblem, sizes: Array) -> Fit:
    return problem.regressor(problem.design, sizes, problem.weights).fit


def _logarithmic(problem: FitProblem, sizes: Array) -> Fit:
    logarithms = np.log(sizes)
    fit = problem.regressor(problem.design, logarithms, problem.importance).fit
    undone = Exponential(fit.map, float(logarithms.min() - HEADROOM), float(logarithms.max() + HEADROOM))
    return Fit(undone, undone.undo(fit.held_out))


def _softplus(problem: FitProblem, sizes: Array) -> Fit:
    """For runs that die out in a part of the space: a logarithm would blow the largest ones up."""
    knee = KNEE * float(sizes.mean())
    fit = problem.regressor(
        problem.design, sizes / knee + np.log(-np.expm1(-sizes / knee)), problem.importance
    ).fit
    undone = Softplus(fit.map, knee)
    return Fit(undone, undone.undo(fit.held_out))


def _signs(points: Array, directions: Array) -> Array:
    """A field that passes through zero keeps its direction and changes the sign of its size."""
    sample = directions[some_of(len(directions), SIGN_RUNS), :SIGN_MODES]
    leading = np.linalg.svd(sample, full_matrices=False)[2][0]
    signs = np.where(directions[:, :SIGN_MODES] @ leading < 0, -1.0, 1.0)
    neighbours = np.transpose(
        KDTree(points).query(points, k=range(2, min(len(points), SIGN_NEIGHBOURS + 1) + 1))[1]
    )

    def roughness(directions: Array) -> float:
        return sum(float((norms(directions - directions[others]) ** 2).sum()) for others in neighbours)

    smoother = roughness(directions * signs[:, None]) < SIGN_GAIN * roughness(directions)
    return signs if smoother else np.ones(len(signs))
