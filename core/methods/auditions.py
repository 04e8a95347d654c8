"""Cheap trials of the rivals of `linear`. Each gives the rival's error as a multiple of linear's."""

from collections.abc import Callable
from functools import cache

import numpy as np

from core.arrays import Array, some_of
from core.methods import aligned, stretched
from core.methods.linear import fit_linear
from core.methods.model import Fitted
from core.methods.patchwork import patched
from core.methods.transformed import Transform, fit_transformed
from core.problem import Problem

MANY_RUNS = 320  # a trial on few values can afford about all the runs, and then foretells the full fit well
FEW_VALUES = 2048
SOME_RUNS = 96
SOME_SIDE = 64
WHOLE_FIELD_VALUES = 2**20
FEWEST_RUNS = 24
RESAMPLING_SHARE = 0.7  # of the error to beat, which resampling alone may cost
LARGE_FIELD = 2**15
EXACT = 1e-15


class Hopeless(Exception):
    """A candidate cannot win, for the reason given."""


class Auditions:
    """The samples of a problem are cut when they are first needed, and shared between the trials."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._columns = np.arange(problem.rows.shape[1]).reshape(problem.shape)
        self._sample: Callable[..., Problem] = cache(lambda cut, *arguments: problem.sample(*cut(*arguments)))

    def factored(self, fit: Callable[..., Fitted], folding: tuple[int, int], to_beat: float) -> float:
        sample = self._sample(self._coarse_matrices, folding)
        bar = max(sample.once(fit_linear).error, EXACT)
        return fit(sample.shape, sample, bar).error / bar

    def aligned(self, axis: int, rule: str, to_beat: float) -> float:
        sample = self._sample(self._few_lines, axis)
        if is_large(self._problem):
            _check_resampling(aligned.resampling_error(sample, rule), to_beat)
        fitted = aligned.fit_aligned(sample, 1, rule, plain=True)
        if is_large(self._problem):
            return _ratio(sample, fitted)
        return min(_ratio(sample, fitted), _ratio(sample, patched(sample, sample.once(_plain), fitted)[0]))

    def stretched(self, axes: list[int], rule: str, to_beat: float) -> float:
        _check_resampling(stretched.resampling_error(self._problem, axes, rule), to_beat)
        sample = self._sample(self._whole_fields)
        return _ratio(sample, stretched.fit_stretched(sample, axes, rule, plain=True))

    def transformed(self, transform: Transform, to_beat: float) -> float:
        sample = self._sample(self._few_columns)
        return _ratio(sample, fit_transformed(sample, transform))

    def _coarse_matrices(self, folding: tuple[int, int]) -> tuple[int, Array]:
        most = max(SOME_SIDE, SOME_SIDE**2 // min(folding))
        return SOME_RUNS, self._columns.reshape(folding)[np.ix_(*(_spread(side, most) for side in folding))]

    def _few_lines(self, axis: int) -> tuple[int, Array]:
        lines = np.moveaxis(self._columns, axis, -1).reshape(-1, self._columns.shape[axis])
        return MANY_RUNS, lines[_spread(len(lines), max(4, FEW_VALUES // lines.shape[1]))]

    def _whole_fields(self) -> tuple[int, Array]:
        return min(SOME_RUNS, max(FEWEST_RUNS, WHOLE_FIELD_VALUES // self._columns.size)), self._columns

    def _few_columns(self) -> tuple[int, Array]:
        return MANY_RUNS, some_of(self._columns.size, FEW_VALUES)


def is_large(problem: Problem) -> bool:
    """On such fields the rivals of `linear` are much slower to fit and to serve, so they must win clearly."""
    return len(problem.rows[0]) > LARGE_FIELD


def _spread(count: int, most: int) -> Array:
    """At most `most` evenly spread indices."""
    kept = min(count, most)
    return ((np.arange(kept) + 0.5) * count / kept).astype(int)


def _check_resampling(error: float, to_beat: float) -> None:
    if error > RESAMPLING_SHARE * to_beat:
        raise Hopeless(f"Dropped: resampling alone costs an error of {error:.1e}.")


def _ratio(sample: Problem, fitted: Fitted) -> float:
    return fitted.error / max(sample.once(_plain).error, EXACT)


def _plain(sample: Problem) -> Fitted:
    return fit_linear(sample, plain=True)
