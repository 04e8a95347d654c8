"""The size of each run, fitted apart from its shape: a subspace cannot see it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from core import parallel
from core.arrays import Array, norms, some_of
from core.harmonics.blending import blended, shares_of
from core.harmonics.breaks import cut_at_breaks
from core.harmonics.maps import Fit, Map
from core.harmonics.regression import regress
from core.problem import Problem, is_empty
from core.state import stored

HEADROOM = 5.0  # e-folds by which a prediction may pass the runs' range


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


class Amplitude(NamedTuple):
    """Run i is about `fit` at its point times its direction, which is row `donors[i]` over `divisors[i]`.

    A run that is zero borrows its nearest neighbour's direction.
    """

    fit: Fit
    donors: Array
    divisors: Array


def fit_amplitude(problem: Problem) -> Amplitude:
    points, empty = problem.design.points, is_empty(problem.sizes)
    donors = np.arange(len(problem))
    if empty.any() and not empty.all():
        donors[empty] = np.flatnonzero(~empty)[KDTree(points[~empty]).query(points[empty])[1]]
    divisors = problem.sizes[donors]
    divisors = divisors * _signs(points, problem.modes.coefficients[donors] / divisors[:, None])
    sizes = np.where(empty, 0, divisors)[:, None]
    fitters = [_plain, _logarithmic] if sizes.min() > 0 else [_plain]
    fits = parallel.each(lambda fitter: fitter(problem, sizes), fitters)
    return Amplitude(blended(fits, shares_of(fits, sizes, problem.weights)), donors, divisors)


def _plain(problem: Problem, sizes: Array) -> Fit:
    fit = regress(problem.design, sizes, problem.weights).fit
    return cut_at_breaks(problem.design, fit, sizes, problem.weights, min(1, problem.design.effort.splits))


def _logarithmic(problem: Problem, sizes: Array) -> Fit:
    logarithms = np.log(sizes)
    fit = regress(problem.design, logarithms, problem.visible).fit
    undone = Exponential(fit.map, float(logarithms.min() - HEADROOM), float(logarithms.max() + HEADROOM))
    return Fit(undone, undone.undo(fit.held_out))


def _signs(points: Array, directions: Array) -> Array:
    """A field that passes through zero keeps its direction and changes the sign of its size."""
    leading = np.linalg.svd(directions[some_of(len(directions), 500), :64], full_matrices=False)[2][0]
    signs = np.where(directions[:, :64] @ leading < 0, -1.0, 1.0)
    neighbours = np.transpose(KDTree(points).query(points, k=range(2, min(len(points), 5) + 1))[1])

    def roughness(directions: Array) -> float:
        return sum(float((norms(directions - directions[others]) ** 2).sum()) for others in neighbours)

    return (
        signs if roughness(directions * signs[:, None]) < 0.5 * roughness(directions) else np.ones(len(signs))
    )
