"""`linear` on transformed values. A decay is a straight line in the logarithm, and a front in the logit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from scipy import special

from ...compiled.program import fused
from ...pipeline.pipeline import Columns, Inputs, Step
from ...support import parallel
from ...support.arrays import Array, blocks, some_of
from ...support.state import stored
from ..fitted import Fitted
from ..problem import FitProblem
from .plain import fit_linear

HEADROOM = 3.0  # e-folds by which a prediction may pass the runs' range
SAMPLE = (64, 2048)  # runs and cells whose spread suggests the transforms; more would cost time
FAINT = 0.05  # a logarithm is tried when the median value is below this share of the largest
FLOOR = 1e-6  # of the range, below which a transform is linear; a lower one magnifies noise more
BELOW_LOWEST = 0.01  # for values that stay positive far below that, it is this share of the lowest,
DEEPEST_FLOOR = (1e-280, 1e-300)  # as far as floats allow: against the peak, and in all
PLATEAU_WIDTH = 0.02  # values within this share of the range from an extreme lie on its plateau;
PLATEAUS = 0.4  # a logit is tried when this share of the values lies on the two,
LEAST_PLATEAU = 0.02  # and this share on each
LOSSES = (0.12, 0.04, 0.01)  # of the transformed values' error, that a large basis may give up in turn,
HARMLESS = 1.03  # if no error that counts grows by more than this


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
        floor, limit = self.floor, np.arcsinh(self.peak / self.floor) + HEADROOM

        def undone(own: Array) -> Any:
            return floor * np.sinh(np.clip(own, -limit, limit))

        return fused("scaled_sinh", undone, values.shape[-1], values, table=np.array([floor, limit]))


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
        span = self.high - self.low
        factor, offset = table = np.array(
            [span * (1 + 2 * self.margin), self.low - span * self.margin], float
        )

        def undone(own: Array) -> Any:
            return special.expit(own) * factor + offset

        return fused("scaled_expit", undone, values.shape[-1], values, table=table)


@stored("undo transform")
@dataclass(frozen=True)
class UndoTransform(Step):
    transform: Transform

    def needs(self, columns: Array) -> Columns:
        return columns

    def values(self, inputs: Inputs, columns: Columns = None) -> Array:
        return self.transform.undo(inputs[0])


def plausible_transforms(problem: FitProblem) -> list[Transform]:
    """The transforms that the spread of the values suggests."""
    low, high = float(problem.ranges[0].min()), float(problem.ranges[1].max())
    if low == high:
        return []
    sample = problem.rows[np.ix_(*map(some_of, problem.rows.shape, SAMPLE))]
    peak, shares = max(-low, high), (sample - low) / (high - low)
    found: list[Transform] = []
    # A positive field is often a product of what its input does here and there.
    if np.median(np.abs(sample)) < FAINT * peak or (problem.design.inputs and low > 0):
        deepest = max(BELOW_LOWEST * low, DEEPEST_FLOOR[0] * peak, DEEPEST_FLOOR[1])
        found.append(Logarithm(deepest if 0 <= low < FLOOR * peak else FLOOR * peak, peak))
    at_low, at_high = (shares < PLATEAU_WIDTH).mean(), (shares > 1 - PLATEAU_WIDTH).mean()
    if at_low + at_high > PLATEAUS and min(at_low, at_high) > LEAST_PLATEAU:
        found.append(Logit(low, high, FLOOR))
    return found


def fit_transformed(problem: FitProblem, transform: Transform) -> Fitted:
    return smallest_fit(problem, transform) if problem.is_wide else _fitter(problem, transform)(0)


def smallest_fit(
    problem: FitProblem,
    transform: Transform,
    further_error: Callable[[FitProblem, Fitted], float] | None = None,
) -> Fitted:
    """The error of the transformed values says little about those that count, so each compression is tested.

    A wide field keeps as many modes as that leaves on a coarse grid.
    """
    if problem.is_wide:
        rank = smallest_fit(problem.coarse, transform, further_error).settings["rank"]
        return _fitter(
            replace(problem, options=problem.options.model_copy(update={"rank": rank})), transform
        )(0)

    def errors_of(fitted: Fitted) -> Array:
        return np.array([fitted.error, further_error(problem, fitted) if further_error else 0])

    fitter = _fitter(problem, transform)
    allowed = HARMLESS * errors_of(exact := fitter(0))
    return next((smaller for smaller in map(fitter, LOSSES) if (errors_of(smaller) <= allowed).all()), exact)


def _fitter(problem: FitProblem, transform: Transform) -> Callable[[float], Fitted]:
    """From the share of its error in the transformed values that the basis may lose, to the fit."""
    rows = parallel.streamed(lambda part: transform.apply(problem.rows[part]), blocks(*problem.rows.shape))
    inner = problem.with_rows(rows, problem.shape).tuned()

    def fitted(loss: float) -> Fitted:
        undone = fit_linear(inner, amplitude_apart=False, loss=loss).then(UndoTransform(transform))
        return undone.scored(problem, f"linear, {transform.name}", transform=transform.name)

    return fitted
