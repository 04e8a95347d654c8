"""Ties between parameters: polynomials that vanish at every run, as b − a² or a + b + c − 1 may.

A query that breaks one is near to runs, and yet nothing is known of it. Parameters that were changed only one
at a time have ties too: (a − a₀)(b − b₀).
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import cast

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph

from ..harmonics.holdout import Spacing, weighted_count
from ..harmonics.kernel import Warp
from ..harmonics.tuning import MANY_PARAMETERS
from ..support.arrays import Array, indices_by_label, norms, some_of
from ..support.state import stored

# Each polynomial is scaled to a root mean square of 1 over the box.
LOOSEST = 0.25  # a tie's tolerance, beyond which most of the box would keep it
TIGHTEST = 0.01  # and the least, which lets queries be rounded
MARGIN = 2.5  # a tolerance is this many times the largest value at a held-out run
SHARPER = 5.0  # a further tie among the same parameters must have a tolerance this many times lower
BROKEN_SHARE = 0.7  # of the box must break a tie; less would be an empty corner
DEGREES = {2: 4, 3: 3}  # by the number of parameters that are tied; more have degree 2
MOST_SUBSETS = 500  # of one size; more would take seconds
MOST_PAIRS = 64  # Of many parameters, only so many pairs are tried,
BEYOND_CHANCE = 5.0  # whose correlation is this many deviations of a chance one,
SURELY_LINKED = 0.9  # or this high.
RUNS_PER_TERM = 2  # fewer would fit by chance
SAMPLED_RUNS, PROBES, FOLDS = 400, 512, 5


@stored("ties", exponents="TF", coefficients="TK", tolerances="K")
@dataclass(frozen=True)
class Ties:
    """K polynomials of T terms in F = 2Q features: the parameters, and then their logarithms."""

    log_warps: Array
    exponents: Array
    coefficients: Array
    tolerances: Array

    @cached_property
    def _warp(self) -> Warp:
        return Warp(self.log_warps)

    def excess(self, points: Array) -> Array:
        """(M, K): by how much each point breaks each tie."""
        return np.maximum(np.maximum(*self.sides(points)), 0)

    def sides(self, points: Array) -> tuple[Array, Array]:
        """(M, K): how far each point is above each tie's band, and below it."""
        values = _terms(_features(points, self._warp), self.exponents) @ self.coefficients
        return values - self.tolerances, -values - self.tolerances

    def axes(self, tie: int) -> list[int]:
        used = self.exponents[self.coefficients[:, tie] != 0].any(axis=0)
        return np.flatnonzero(used.reshape(2, -1).any(axis=0)).tolist()


def find_ties(points: Array, log_warps: Array, spacing: Spacing) -> Ties | None:
    count, warp = points.shape[1], Warp(log_warps)
    runs = some_of(len(points), max(SAMPLED_RUNS, RUNS_PER_TERM * (count + 1)))
    features = _features(points[runs], warp)
    probes = _features(np.random.default_rng(0).random((max(PROBES, len(runs)), count)), warp)
    folds = [
        labels % FOLDS for labels in (np.arange(len(runs)), *(one.labels[runs] for one in spacing.relations))
    ]
    uncrowded = round(weighted_count(spacing.importance))
    found: list[tuple[Array, Array, float]] = []
    sharpest: dict[tuple[int, ...], float] = {}
    free = [axis for axis in range(count) if axis not in spacing.discrete]
    for axes in _subsets(free) if len(free) < MANY_PARAMETERS else _dependent(spacing.places[runs], free):
        best = min((value for known, value in sharpest.items() if set(known) <= set(axes)), default=np.inf)
        distinct = min(len(np.unique(spacing.levels[runs][:, axes], axis=0)), uncrowded)
        for exponents in _polynomials(axes, log_warps, spacing.levels.max(axis=0), distinct):
            if best < SHARPER * TIGHTEST:
                break
            for coefficients, tolerance in _vanishing(
                _terms(features, exponents), _terms(probes, exponents), folds
            ):
                if SHARPER * tolerance < best:
                    found.append((exponents, coefficients, tolerance))
                    sharpest[axes] = tolerance
            best = sharpest.get(axes, best)
    if not found:
        return None
    matrix = linalg.block_diag(*(tie[1][:, None] for tie in found))
    return Ties(log_warps, np.vstack([tie[0] for tie in found]), matrix, np.array([tie[2] for tie in found]))


def _features(points: Array, warp: Warp) -> Array:
    return cast(Array, 2 * np.hstack([points, warp(points)]) - 1)


def _terms(features: Array, exponents: Array) -> Array:
    """Each term takes one factor at a time: a feature, or 1 once it has them all."""
    factors, ends = np.hstack([features, np.ones((len(features), 1))]), np.cumsum(exponents, axis=1)
    terms = factors[:, (ends <= 0).sum(axis=1)]
    for taken in range(1, min(int(ends.max()), max(DEGREES.values()))):
        terms = terms * factors[:, (ends <= taken).sum(axis=1)]
    return terms


def _subsets(axes: Sequence[int]) -> Iterator[tuple[int, ...]]:
    for size in range(2, len(axes) + 1):
        if size == len(axes) or (size in DEGREES and comb(len(axes), size) <= MOST_SUBSETS):
            yield from itertools.combinations(axes, size)


def _dependent(places: Array, axes: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """Of many: pairs whose values or squares correlate beyond chance, the sets that those link, and all."""
    centred = places[:, axes] - places[:, axes].mean(axis=0)
    both = np.hstack([centred, centred**2 - np.mean(centred**2, axis=0)])
    both /= norms(both.T)
    strengths = np.triu(np.abs(both.T @ both).reshape(2, len(axes), 2, -1).max(axis=(0, 2)), 1)
    is_linked = strengths > min(BEYOND_CHANCE / np.sqrt(len(places)), SURELY_LINKED)
    pairs = np.argwhere(is_linked)[np.argsort(-strengths[is_linked], kind="stable")[:MOST_PAIRS]]
    linked = indices_by_label(csgraph.connected_components(is_linked, directed=False)[1])
    for subset in [*pairs, *(own for own in linked if 2 < len(own) < len(axes)), np.arange(len(axes))]:
        yield tuple(np.take(axes, subset).tolist())


def _polynomials(axes: tuple[int, ...], log_warps: Array, highest: Array, distinct: int) -> Iterator[Array]:
    """The exponents of each kind that the runs could show, the simplest first."""
    count = len(log_warps)
    for degree in range(1, DEGREES.get(len(axes), 2) + 1):
        if RUNS_PER_TERM * comb(len(axes) + degree, degree) > distinct:
            return
        factors = itertools.combinations_with_replacement((*axes, count), degree)
        powers = np.array([np.bincount(term, minlength=count + 1)[:count] for term in factors])
        powers = powers[(powers <= highest).all(axis=1)]  # A higher power would only find the levels.
        yield np.hstack([powers, 0 * powers])
        if degree == 1 and log_warps[list(axes)].all():  # a power law, such as a Reynolds number
            yield np.hstack([0 * powers, powers])


def _vanishing(at_runs: Array, at_probes: Array, folds: Sequence[Array]) -> Iterator[tuple[Array, float]]:
    """The coefficients and the tolerance of each polynomial that also vanishes at held-out runs."""
    whitening = np.linalg.inv(np.linalg.qr(at_probes / np.sqrt(len(at_probes)), mode="r"))
    terms = at_runs @ whitening
    directions = np.linalg.eigh(terms.T @ terms)[1]
    largest = np.abs(terms @ directions).max(axis=0)
    if MARGIN * largest[0] > LOOSEST:
        return
    count = 1 + int((MARGIN * largest[1:] < TIGHTEST).sum())
    missed = 0.0
    for hidden in (labels == fold for labels in folds for fold in np.unique(labels)):
        without = np.linalg.eigh(terms[~hidden].T @ terms[~hidden])[1][:, :count]
        missed = max(missed, float(np.abs(terms[hidden] @ without).max()))
    tolerance = max(MARGIN * max(missed, largest[0]), TIGHTEST)
    for coefficients in (whitening @ directions[:, :count]).T if tolerance < LOOSEST else ():
        if np.mean(np.abs(at_probes @ coefficients) > tolerance) > BROKEN_SHARE:
            yield coefficients, tolerance
