"""Cheap trials of the alternatives to `linear`. Each gives its error as a multiple of linear's."""

import logging
from collections.abc import Callable
from functools import cache
from typing import TypeVar

import numpy as np

from ..errors import percent
from ..methods.fitted import Fitted
from ..methods.linear import aligned, stretched
from ..methods.linear.plain import fit_linear
from ..methods.linear.transformed import Transform, fit_transformed
from ..methods.problem import FitProblem
from ..runs.grids import coarse_grid, evenly_spread, lines_along
from ..support.arrays import Array, some_of
from ..support.scratch import ScratchFullError
from .margins import margins_for
from .partition_of_unity import blend_by_cell

# The sizes of the samples. Larger ones foretell the full fit better, and cost training time.
FEW_VALUES = 2048  # a trial on this many values of each run,
FEWEST_LINES = 4  # in at least this many lines,
LONGEST_LINE = 2**13  # which for a wide field are thinned to this length,
MANY_RUNS = 320  # can afford this many runs
COARSE_SIDE = 64  # a trial on matrices of this side
SOME_RUNS = 96  # can afford this many
WHOLE_FIELD_VALUES = 2**20  # a trial on whole fields takes this many values in all,
FEWEST_RUNS = 24  # but at least this many runs

RESAMPLING_SHARE = 0.7  # of the error to beat, which resampling alone may cost
EXACT = 1e-15  # smaller errors are rounding, and their ratios mean nothing

_Result = TypeVar("_Result")


class ScreenedOut(Exception):
    """A candidate cannot win, for the reason given."""


def guarded(name: str, work: Callable[[], _Result]) -> _Result:
    """Raises `ScreenedOut` in place of a numerical failure, so that the other candidates go on."""
    try:
        return work()
    except ScratchFullError as error:
        raise ScreenedOut(f"Dropped: {error.strerror}.") from error
    except (ArithmeticError, LookupError, ValueError) as error:
        logging.getLogger("ghmaps").warning("The candidate %s failed and was dropped.", name, exc_info=True)
        raise ScreenedOut(f"Dropped: it failed on these runs ({error}).") from error


class Screening:
    """The samples of a problem are cut when they are first needed, and shared between the trials."""

    def __init__(self, problem: FitProblem) -> None:
        self._problem = problem
        self._columns = np.arange(problem.rows.shape[1]).reshape(problem.shape)
        self._sample: Callable[..., FitProblem] = cache(
            lambda cut, *arguments: problem.sample(*cut(*arguments))
        )

    def smooth_axes(self) -> list[int]:
        if not self._problem.is_wide:
            return aligned.smooth_axes(self._problem)
        axes = (axis for axis, length in enumerate(self._problem.shape) if length >= aligned.SHORTEST_LINE)
        return [axis for axis in axes if 1 in aligned.smooth_axes(self._sample(self._few_lines, axis))]

    def factored(self, fit: Callable[..., Fitted], matrix_shape: tuple[int, int], to_beat: float) -> float:
        sample = self._sample(self._coarse_matrices, matrix_shape)
        linear_error = max(sample.once(fit_linear).error, EXACT)
        return fit(sample.shape, sample, linear_error).error / linear_error

    def aligned(self, axis: int, rule: str, to_beat: float) -> float:
        sample = self._sample(self._few_lines, axis)
        if margins_for(self._problem).whole_field_only:
            _check_resampling(aligned.resampling_error(sample, rule), to_beat)
            return _ratio(sample, aligned.fit_aligned(sample, 1, rule, is_trial=True))
        fitted = aligned.fit_aligned(sample, 1, rule, is_trial=True)
        return min(
            _ratio(sample, fitted), _ratio(sample, blend_by_cell(sample, sample.once(_plain), fitted)[0])
        )

    def stretched(self, axes: list[int], rule: str, to_beat: float) -> float:
        if not self._problem.is_wide:  # A coarse grid would lose more on the way than the true one.
            _check_resampling(stretched.resampling_error(self._problem, axes, rule), to_beat)
        sample = self._sample(self._whole_fields)
        return _ratio(sample, stretched.fit_stretched(sample, axes, rule, amplitude_apart=False))

    def transformed(self, transform: Transform, to_beat: float) -> float:
        sample = self._sample(self._few_columns)
        return _ratio(sample, fit_transformed(sample, transform))

    def _coarse_matrices(self, matrix_shape: tuple[int, int]) -> tuple[int, Array]:
        most = max(COARSE_SIDE, COARSE_SIDE**2 // min(matrix_shape))
        chosen = np.ix_(*(evenly_spread(side, most) for side in matrix_shape))
        return SOME_RUNS, self._columns.reshape(matrix_shape)[chosen]

    def _few_lines(self, axis: int) -> tuple[int, Array]:
        length = (shape := self._problem.shape)[axis]
        lines = lines_along(shape, axis, max(FEWEST_LINES, FEW_VALUES // length))
        return MANY_RUNS, lines[:, evenly_spread(length, LONGEST_LINE)] if self._problem.is_wide else lines

    def _whole_fields(self) -> tuple[int, Array]:
        columns = coarse_grid(self._problem.shape, FEWEST_RUNS) if self._problem.is_wide else self._columns
        return min(SOME_RUNS, max(FEWEST_RUNS, WHOLE_FIELD_VALUES // columns.size)), columns

    def _few_columns(self) -> tuple[int, Array]:
        return MANY_RUNS, some_of(self._columns.size, FEW_VALUES)


def _check_resampling(error: float, to_beat: float) -> None:
    if error > RESAMPLING_SHARE * to_beat:
        raise ScreenedOut(f"Dropped: resampling alone costs an error of {percent(error)}.")


def _ratio(sample: FitProblem, fitted: Fitted) -> float:
    return fitted.error / max(sample.once(_plain).error, EXACT)


def _plain(sample: FitProblem) -> Fitted:
    return fit_linear(sample, amplitude_apart=False)
