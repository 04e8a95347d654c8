"""A random input field, as a function of independent standard normal scores."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Protocol

import numpy as np

from ...errors import InputError
from ...fields.description import InputField
from ...inputs.encoder import InputModes
from ...inputs.given import LARGEST_INPUT
from ...inputs.points import points_of, spatial_axes
from ...support.arrays import Array, blocks
from .gaussian import Covariance, GaussianField
from .request import RandomField

LARGEST_EXPONENT = 200.0
ROUGHLY_DRAWN = 0.05  # a larger error in the variance of a field's sum is warned of


class _Fluctuation(Protocol):
    """A linear map from scores (M, dimension) to values (M, P)."""

    @property
    def dimension(self) -> int: ...
    def __call__(self, scores: Array) -> Array: ...
    def transposed(self, by_values: Array) -> Array: ...


@dataclass(frozen=True)
class FieldDistribution:
    """The values, or their logarithms, are centre + scale × fluctuation."""

    centre: Array
    scale: Array | float
    fluctuation: _Fluctuation
    is_log: bool

    @property
    def dimension(self) -> int:
        return self.fluctuation.dimension

    def values(self, scores: Array) -> Array:
        values = self.centre + self.scale * self.fluctuation(scores)
        return np.exp(np.minimum(values, LARGEST_EXPONENT)) if self.is_log else values

    def gradient(self, values: Array, by_values: Array) -> Array:
        """From derivatives in the values to those in the scores."""
        return self.fluctuation.transposed(by_values * self.scale * (values if self.is_log else 1))

    def concerns(self, name: str) -> list[str]:
        own = self.fluctuation
        error = own.field.error() if isinstance(own, _Stationary) else 0
        return [
            f"The random field {name} is drawn approximately: the variance of its sum is off by {error:.0%}."
        ] * (error > ROUGHLY_DRAWN)


@dataclass(frozen=True)
class _Stationary:
    """Values at the same point, such as a vector's components, are independent."""

    points: Array  # in correlation lengths
    covariance: Covariance
    before: int  # the lengths of the axes on either side of the points'
    after: int

    @cached_property
    def field(self) -> GaussianField:
        return GaussianField(self.points, self.covariance)

    @property
    def dimension(self) -> int:
        return self.before * self.field.dimension * self.after

    def __call__(self, scores: Array) -> Array:
        return self._along_the_points(self.field, scores)

    def transposed(self, by_values: Array) -> Array:
        return self._along_the_points(self.field.transposed, by_values)

    def _along_the_points(self, function: Callable[[Array], Array], rows: Array) -> Array:
        count = len(rows) * self.before
        found = function(rows.reshape(count, -1, self.after).swapaxes(1, 2).reshape(count * self.after, -1))
        return found.reshape(count, self.after, -1).swapaxes(1, 2).reshape(len(rows), -1)


@dataclass(frozen=True)
class _LikeTheRuns:
    """Their Karhunen-Loève expansion, and white noise for what a further run would add to it."""

    modes: InputModes
    noise: float

    @property
    def dimension(self) -> int:
        return len(self.modes.spreads) + len(self.modes.mean) * (self.noise > 0)

    def __call__(self, scores: Array) -> Array:
        first, rest = np.hsplit(scores, [len(self.modes.spreads)])
        values = (first * self.modes.spreads).astype(self.modes.modes.dtype) @ self.modes.modes.T
        return np.asarray(values + self.noise * rest if self.noise else values, float)

    def transposed(self, by_values: Array) -> Array:
        first = by_values.astype(self.modes.modes.dtype) @ self.modes.modes * self.modes.spreads
        return np.hstack([first, self.noise * by_values]) if self.noise else first


def like_the_runs(modes: InputModes, n_runs: int) -> FieldDistribution:
    # Where each run adds a mode, the next would too. This is a run's usual distance from the others' span.
    is_open = n_runs - 1 <= len(modes.spreads) < len(modes.mean) - len(modes.masked)
    noise = n_runs / np.sqrt(np.sum(modes.spreads**-2.0) * len(modes.mean)) if is_open else 0.0
    return FieldDistribution(modes.mean, 1.0, _LikeTheRuns(modes, float(noise)), modes.is_log)


def described(
    wanted: RandomField, one: InputField, modes: InputModes, runs: Array, checked: Callable[[Array], Array]
) -> FieldDistribution:
    """`runs` are the coefficients of the runs' inputs, and `checked` gives rows (M, P) of given values."""
    if wanted.length is None:
        return like_the_runs(modes, len(runs))
    if (points := points_of(one)) is None:
        raise InputError(
            "The runs did not say where its values lie, so `length` has no meaning; train with "
            "`input_points`, or give samples in `input_fields`."
        )
    if len(wanted.length) not in (1, points.shape[1]):
        raise InputError(f"`length` has {len(wanted.length)} numbers; give one, or {points.shape[1]}.")
    usual = _moments(modes, runs) if wanted.mean is None or wanted.std is None else np.zeros((2, 1))
    mean, std = (
        np.array(own) if given is None else _field(key, given, len(modes.mean), checked)
        for key, given, own in zip(("mean", "std"), (wanted.mean, wanted.std), usual, strict=True)
    )
    mean[modes.masked], std[modes.masked], is_log = 1, 0, wanted.distribution == "lognormal"
    if (std < 0).any() or not std.any():
        raise InputError("`std` must be at least 0, and above it somewhere.")
    if is_log and (mean <= 0).any():
        raise InputError("`mean` must be above 0 for a lognormal field: it is that of the values themselves.")
    if is_log:
        variance = np.log1p((std / np.maximum(mean, std / LARGEST_INPUT)) ** 2)
        mean, std = np.log(mean) - variance / 2, np.sqrt(variance)
    axes = spatial_axes(one)
    sides = prod(one.shape[: axes[0]]), prod(one.shape[axes[-1] + 1 :])
    return FieldDistribution(
        mean, std, _Stationary(points / wanted.length, wanted.covariance, *sides), is_log
    )


def _field(key: str, given: Array, size: int, checked: Callable[[Array], Array]) -> Array:
    rows = checked(given) if given.ndim else np.full((1, size), given)
    if len(rows) > 1 or (np.abs(rows) > LARGEST_INPUT).any() or np.isnan(rows).all():
        raise InputError(f"`{key}` must be one finite number, or one field.")
    return np.array(rows[0])


def _moments(modes: InputModes, runs: Array) -> Array:
    """The mean and the standard deviation of each value among the runs."""
    centre, sums = modes.decoded(0 * runs[:1])[0], np.zeros((2, len(modes.mean)))
    for part in blocks(len(runs), len(centre)):
        own = modes.decoded(runs[part]) - centre
        sums += own.sum(axis=0), np.square(own).sum(axis=0)
    shift, squares = sums / len(runs)
    return np.array([centre + shift, np.sqrt(np.maximum(squares - shift**2, 0))])
