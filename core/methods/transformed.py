"""`linear` on transformed values. A decay is a straight line in the logarithm, and a front in the logit."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from core.arrays import Array, blocks, some_of
from core.methods.linear import fit_linear
from core.methods.model import FieldModel, Fitted, Variant, score
from core.problem import Problem
from core.state import stored

HEADROOM = 3.0  # e-folds by which a prediction may pass the runs' range
SAMPLED_VALUES = 2048
FAINT = 0.05  # a logarithm is tried when the median value is below this share of the largest
PLATEAUS = 0.4  # a logit is tried when this share of the values lies at the two extremes


class Transform(Protocol):
    @property
    def name(self) -> str: ...

    def apply(self, values: Array) -> Array: ...

    def undo(self, values: Array) -> Array: ...


@stored("logarithm")
@dataclass(frozen=True)
class Logarithm:
    """arsinh(value / floor): a logarithm of either sign, which is linear below the floor."""

    floor: float
    peak: float

    @property
    def name(self) -> str:
        return f"logarithm over {np.log10(self.peak / self.floor):.0f} decades"

    def apply(self, values: Array) -> Array:
        transformed: Array = np.arcsinh(values / self.floor)
        return transformed

    def undo(self, values: Array) -> Array:
        limit = np.arcsinh(self.peak / self.floor) + HEADROOM
        undone: Array = self.floor * np.sinh(np.clip(values, -limit, limit))
        return undone


@stored("logit")
@dataclass(frozen=True)
class Logit:
    """For values between two plateaus, such as a volume fraction."""

    low: float
    high: float
    margin: float

    @property
    def name(self) -> str:
        return f"logit with margin {self.margin:.0e}"

    def apply(self, values: Array) -> Array:
        shares = (values - self.low) / (self.high - self.low)
        transformed: Array = special.logit((shares + self.margin) / (1 + 2 * self.margin))
        return transformed

    def undo(self, values: Array) -> Array:
        shares = special.expit(values) * (1 + 2 * self.margin) - self.margin
        undone: Array = self.low + (self.high - self.low) * shares
        return undone


@stored("transformed")
@dataclass(frozen=True)
class TransformedModel:
    inner: FieldModel
    transform: Transform

    def predict(self, points: Array, columns: Array | None = None) -> Array:
        return self.transform.undo(self.inner.predict(points, columns))

    def rank(self, shape: tuple[int, int]) -> int:
        return min(shape)


def plausible_transforms(problem: Problem) -> list[Transform]:
    """The transforms that the spread of the values suggests."""
    low, high = float(problem.rows.min()), float(problem.rows.max())
    if low == high:
        return []
    sample = problem.rows[np.ix_(some_of(len(problem), 64), some_of(problem.rows.shape[1], SAMPLED_VALUES))]
    peak, shares = max(-low, high), (sample - low) / (high - low)
    found: list[Transform] = []
    if np.median(np.abs(sample)) < FAINT * peak:
        found += [Logarithm(floor * peak, peak) for floor in (1e-2, 1e-6)]
        if 0 <= low < 1e-6 * peak:
            found.append(Logarithm(max(0.01 * low, 1e-280 * peak, 1e-300), peak))
    at_low, at_high = (shares < 0.02).mean(), (shares > 0.98).mean()
    if at_low + at_high > PLATEAUS and min(at_low, at_high) > 0.02:
        found += [Logit(low, high, margin) for margin in (1e-2, 1e-6)]
    return found


def fit_transformed(problem: Problem, transform: Transform) -> Fitted:
    rows = (transform.apply(problem.rows[part]) for part in blocks(*problem.rows.shape))
    inner = fit_linear(problem.with_rows(rows, problem.shape), plain=True, exact=True)

    def held_out(runs: Array) -> Array:
        return transform.undo(inner.held_out(runs))

    error, settings = score(problem, held_out), {**inner.settings, "transform": transform.name}
    variant = Variant(f"linear, {transform.name}", error, 1.0)
    return Fitted(TransformedModel(inner.model, transform), held_out, error, [variant], settings)
