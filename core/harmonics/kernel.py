"""The kernel on the unit box of parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..compiled.operations import squared_distances
from ..compiled.program import always_fused, fused
from ..compiled.tracing import is_traced
from ..support.arrays import Array, row_products
from ..support.state import stored

FAMILIES = ("gaussian", "matern52", "matern32", "rational")  # low effort tries only the first ones
FEW_PAIRS = 2**14  # take NumPy less time than it takes to set up the machine
LARGEST_EXPONENT = 200  # exp(−x) is capped here, as denormal numbers are slow
WEAKEST_WARP = 1e-7  # stands in for no warp, whose formula is 0 / 0
OVERHANG = 0.25  # of the box: a kernel's warp is followed this far past the runs, toward its pole,
STEEPEST_BEYOND = 2.0  # and goes on straight from there, with at most this slope
POLE_MARGIN = 0.05  # a warp without an overhang turns straight only this near its pole
ENVELOPE_REACH = (-1, 2)  # the envelope grows for one width of the box on either side, as in kernels.c


def profile(family: str, squares: Array) -> Array:
    """The kernel as a function of squared distance."""
    values: Array
    if family == "gaussian":
        values = np.exp(np.maximum(squares * -0.5, -LARGEST_EXPONENT))
    elif family == "rational":
        values = 1 / np.sqrt(1 + squares)
    elif family == "matern52":
        reach = np.sqrt(np.minimum(5 * squares, LARGEST_EXPONENT**2))
        values = (1 + reach * (1 + reach / 3)) * np.exp(-reach)
    else:
        reach = np.sqrt(np.minimum(3 * squares, LARGEST_EXPONENT**2))
        values = (1 + reach) * np.exp(-reach)
    return values


def profile_slope(family: str, squares: Array, values: Array) -> Array:
    """The derivative of `profile` in the squared distance, given its values."""
    slope: Array
    if family == "gaussian":
        slope = values * -0.5
    elif family == "rational":
        slope = values * values * values * -0.5
    elif family == "matern52":
        reach = np.sqrt(5 * squares)
        slope = values * (1 + reach) / (-1.2 * (1 + reach * (1 + reach / 3)))
    else:
        slope = -1.5 * values / (1 + np.sqrt(3 * squares))
    return slope


class Warp:
    """Maps [0, 1] onto itself: the identity at strength 0, the logarithm at strength log(high / low).

    Short of the logarithm's pole it continues as a straight line, so it is defined everywhere.
    """

    def __init__(self, strengths: Array, overhang: float | None = None) -> None:
        self._strengths = np.where(np.abs(strengths) < WEAKEST_WARP, WEAKEST_WARP, strengths)
        self._gains = np.expm1(self._strengths)
        margins = POLE_MARGIN if overhang is None else np.exp(-overhang * np.abs(self._strengths))
        self._floors = margins * np.minimum(1, 1 + self._gains) - 1
        self._slopes = 1 / (1 + self._floors)
        if overhang is not None:
            self._slopes = np.minimum(self._slopes, STEEPEST_BEYOND * self._strengths / self._gains)

    @property
    def rows(self) -> Array:
        """Its constants, as the machine reads them."""
        return np.array([self._gains, self._floors, self._slopes, self._strengths])

    def __call__(self, points: Array) -> Array:
        scaled = points * self._gains
        curved = np.maximum(scaled, self._floors)
        warped: Array = (np.log1p(curved) + (scaled - curved) * self._slopes) / self._strengths
        return warped


def on_circles(points: Array, circles: Sequence[int]) -> Array:
    """Each of these axes becomes the cosine of a turn along it, and its sine follows after all the axes.

    Any kernel on these is periodic. GPflow's `Periodic` is built so, and credits MacKay (1998).
    """
    if not circles:
        return points
    count, angles = points.shape[1], 2 * np.pi * points[:, list(circles)]
    order = np.arange(count)
    order[list(circles)] = count + np.arange(len(circles))
    cosines = np.hstack([points, (1 + np.cos(angles)) / 2])[:, order]
    return np.hstack([cosines, (1 + np.sin(angles)) / 2])


class Features(NamedTuple):
    """What a kernel needs to know of some points."""

    places: Array  # (M, Q), in the kernel's own metric
    factors: Array  # (M, Q + 1); their inner product multiplies the profile


@stored("kernel", warps="Q", metric="QQ", linear="Q", envelope="Q")
@dataclass(frozen=True)
class Kernel:
    """k(u, v) = profile(‖z(u) − z(v)‖²) · s(u) s(v) · (1 + Σ bⱼ xⱼ(u) xⱼ(v)) / (1 + Σ bⱼ).

    z = warp(u) @ metric and x = 2u − 1. The linear factor b lets a field be proportional to a load, and the
    envelope s = exp((warp(u) − ½) · g) lets its size change by decades across the box.
    """

    family: str
    warps: Array
    metric: Array
    linear: Array
    envelope: Array
    ridge: float
    overhang: float | None = None  # Kernels of release 1.1.0 and earlier have none.
    circles: tuple[
        int, ...
    ] = ()  # periodic axes; u is then `on_circles`, which the other fields are sized for

    @cached_property
    def warp(self) -> Warp:
        return Warp(self.warps, self.overhang)

    @cached_property
    def _roots(self) -> Array:
        roots: Array = np.sqrt(np.r_[1, self.linear] / (1 + self.linear.sum()))
        return roots

    def features(self, points: Array) -> Features:
        points = on_circles(points, self.circles)
        if not is_traced(points):
            return self._features(points)
        count = points.shape[1]
        table = np.concatenate(
            [*self.warp.rows, self.envelope, np.ones(count), self._roots, self.metric.ravel()], dtype=float
        )
        table = table.reshape(count * (count + 7) + 1)  # The machine trusts its size.
        both = fused(
            "features", lambda own: np.hstack(self._features(own)), 2 * count + 1, points, table=table
        )
        return Features(both[:, :count], both[:, count:])

    def _features(self, points: Array) -> Features:
        warped = self.warp(points)
        factors = np.hstack([np.ones((len(points), 1)), 2 * points - 1]) * self._roots
        limited = np.minimum(np.maximum(warped, ENVELOPE_REACH[0]), ENVELOPE_REACH[1])
        factors *= np.exp(((limited - 0.5) * self.envelope).sum(axis=1))[:, None]
        return Features(row_products(warped, self.metric), factors)

    def between(self, some: Features, others: Features) -> Array:
        return scaled_profile(self.family, some, others)


def scaled_profile(family: str, some: Features, others: Features) -> Array:
    """(M, N): the profile between the places, times the inner product of the factors."""

    def in_numpy(places: Array, factors: Array) -> Array:
        values = profile(family, squared_distances(places, others.places))
        values *= row_products(factors, others.factors.T)
        return values

    if not is_traced(some.places) and len(some.places) * len(others.places) < FEW_PAIRS:
        return in_numpy(*some)
    table, number = np.vstack([others.places.T, others.factors.T], dtype=float), FAMILIES.index(family)
    table = np.ascontiguousarray(
        table.reshape(some.places.shape[1] + some.factors.shape[1], len(others.places))
    )
    return always_fused("kernel", in_numpy, len(others.places), *some, sizes=(number,), table=table)
