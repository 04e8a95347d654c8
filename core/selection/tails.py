"""The faint end of a field that spans decades, like a dose behind a shield. No norm of the field sees it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..compiled.program import fused
from ..harmonics.blending import WORTHWHILE
from ..methods.by_columns import by_columns
from ..methods.fitted import Fitted, score
from ..methods.linear import truncation
from ..methods.linear.plain import fit_linear
from ..methods.linear.transformed import BELOW_LOWEST, SAMPLE, Logarithm, fit_transformed, smallest_fit
from ..methods.problem import FitProblem
from ..pipeline.pipeline import Columns, Inputs, Step
from ..support.arrays import TINY, Array, blocks, some_of
from ..support.state import stored
from .by_size import share_above

FAINT = 1e-3  # of a run's peak; a value below this is in its tail,
LEAST_TAIL = 0.05  # and a field has one if this share of its values are
DEEPEST = 1e-30  # of the peak; lower values have underflowed, or soon will
GAIN = 0.5  # a fit for the tail must bring the error there down to this share,
USEFUL = 0.25  # and below this share of each value
MIDPOINTS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)  # of the peak, at which the blend may change over


@stored("blend by value")
@dataclass(frozen=True)
class BlendByValue(Step):
    """In each cell, from the first source to the second as either one's value passes the `midpoint`."""

    midpoint: float

    def needs(self, columns: Array) -> Columns:
        return columns

    def values(self, inputs: Inputs, columns: Columns = None) -> Array:
        table = np.array([self.midpoint, 1 / self.midpoint])
        return fused("fade", self._blended, inputs[0].shape[-1], *inputs, table=table)

    def _blended(self, faint: Array, strong: Array) -> Array:
        # Below the midpoint, the second one's value may be nothing but its error.
        sizes = np.maximum(np.abs(faint), np.abs(strong) - self.midpoint)
        rows: Array = faint + share_above(sizes, self.midpoint) * (strong - faint)
        return rows


def tail_transform(problem: FitProblem) -> Logarithm | None:
    """The logarithm of all the values, for a field of one sign that has a tail."""
    sample = problem.rows[np.ix_(*map(some_of, problem.rows.shape, SAMPLE))]
    if (in_tail := _in_tail(sample)).mean() < LEAST_TAIL or sample.min() < 0 < sample.max():
        return None
    return Logarithm(
        max(BELOW_LOWEST * float(np.abs(sample[in_tail]).min()), TINY), float(np.abs(problem.ranges).max())
    )


def promising_tail(problem: FitProblem) -> Logarithm | None:
    """The same, unless the field is wide, and a trial on a coarse grid has no use for it."""
    if (transform := tail_transform(problem)) is None or not problem.is_wide:
        return transform
    coarse = problem.coarse
    share = with_its_tail(coarse, fit_linear(coarse), fit_transformed(coarse, transform))[1]
    return transform if share else None


def fit_tail(problem: FitProblem, transform: Logarithm) -> Fitted:
    """A fit to the logarithm, in a basis that is quick."""
    if problem.rows.size <= truncation.SMALL_BASIS and not problem.is_wide:
        return fit_transformed(problem, transform)
    return smallest_fit(problem, transform, value_error)


def value_error(problem: FitProblem, fitted: Fitted, below: float = FAINT) -> float:
    """The mean relative error of the values `below` a share of their run's peak, each 1 at most."""
    runs, total, count = problem.compared[some_of(len(problem.compared), SAMPLE[0])], 0.0, 0
    held_out, rows = fitted.held_out, problem.coarse.rows
    if problem.is_wide:
        held_out = partial(by_columns(problem, held_out), columns=problem.coarse_columns.ravel())
    for part in blocks(len(runs), rows.shape[1]):
        chosen = _in_tail(truth := rows[runs[part]], below)
        errors = np.abs(held_out(runs[part]) - truth)[chosen] / np.abs(truth[chosen])
        total, count = total + float(np.minimum(errors, 1).sum()), count + len(errors)
    return total / max(count, 1)


def _in_tail(rows: Array, below: float = FAINT) -> Array:
    sizes = np.abs(rows)
    peaks = sizes.max(axis=1, keepdims=True)
    return np.asarray((sizes < below * peaks) & (sizes > DEEPEST * peaks))


def with_its_tail(problem: FitProblem, whole: Fitted, logarithmic: Fitted) -> tuple[Fitted, float]:
    """The fit, with its faint values from a fit to the logarithm if that is better; and that one's share."""
    error = value_error(problem, logarithmic)
    if error > min(USEFUL, GAIN * value_error(problem, whole)):
        return whole, 0.0
    if WORTHWHILE * logarithmic.error <= whole.error:
        return logarithmic, 1.0
    peak = float(np.median(np.abs(problem.coarse.rows[some_of(len(problem), SAMPLE[0])]).max(axis=1)))
    blends = (logarithmic.then(BlendByValue(midpoint * peak), whole) for midpoint in MIDPOINTS)
    for blend in sorted(blends, key=lambda one: value_error(problem, one, below=1)):
        if WORTHWHILE * (error := score(problem, blend.held_out)) <= whole.error:
            return replace(whole, pipeline=blend.pipeline, held_out=blend.held_out, error=error), LEAST_TAIL
    return whole, 0.0
