"""The goal of a pooled error, of the field or of some quantities.

A run *improves* the model where that most lowers the expected error. Near the goal every other run is a
*check*: drawn at random from the whole space, more often where the error should be large. Weighted by the
inverse of that chance, squared errors estimate their mean over the space (importance sampling). A few checks
alone are too rosy, since most of the error lies in a few corners, which is where the other runs go. So both
kinds must be within the goal, and so must the model's last change all over the space.

Where the error stalls, a few *twins* of earlier runs tell why: a model is nearly exact right beside a run,
unless the solver's results scatter.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..errors import listed, percent
from ..field_model import FieldModel
from ..studies.evaluation.runs import TestRuns
from ..support.arrays import TINY, Array
from ..trust.planning import CANDIDATES, TARGETS
from ..trust.validation import ROUNDING
from .forecast import forecast, obstacle
from .goal import Goal
from .outputs import Components, NamedQuantities, Outputs
from .strategy import Purpose, Score, Standing, Strategy
from .survey import Known, Survey

LATEST, CHECKS = 6, 3  # a claim rests on so many runs, of which so many are checks
NEAR = 4.0  # times the goal: from this error on, there are checks
EVEN_SHARE = 0.2  # of the checks' chances is spread evenly, in case the expected errors are misplaced
STRIDE = 0.1  # of the runs may be added before the model is renewed, far from the goal
TWINS, TWIN_DISTANCE = 3, 0.05  # so many, at this share of the way from a run to a random row nearby
STALLED = 0.6  # of the error is left, though the runs have doubled
NOISY = 0.3  # of the error is scatter, if that is the limit
FLOOR_RUNS = 16  # on which the error at the model's own runs is measured


class AccuracyStrategy:
    def __init__(self, goal: Goal, model: FieldModel, known: Known) -> None:
        self._goal, self._model = goal, model
        self._outputs: Outputs = (
            NamedQuantities(model, goal.quantities) if goal.quantities else Components(model)
        )
        self.survey = Survey(known, self._outputs.parts)
        self._targets = known.space.sample(TARGETS, goal.seed + len(known.sound))
        self._shares = (chances := self.survey.success(self._targets) + TINY) / chances.sum()
        self._before: tuple[Outputs, Array] | None = None  # the last model's, and its runs
        self._is_near, self._is_stalled, self._lacking_twins = False, False, TWINS

    def misses(self, runs: TestRuns, number: int) -> list[float]:
        return list(self._outputs.misses(runs, number).tolist())

    def standing(self, runs: TestRuns, scores: Sequence[Score], before: Strategy | None) -> Standing:
        if isinstance(before, AccuracyStrategy) and self._outputs.is_like(before._outputs):
            self._before = before._outputs, before.survey.sound
        # Training guesses the components of a bare array, and may come to another guess.
        scores = [one for one in scores if len(one.misses) == len(self._scales)]
        twins = [one for one in scores if one.role == "twin"]
        scores, target = [one for one in scores if one.role in ("improve", "check")], self._goal.error
        error, basis, is_checked = self._evidence(runs, scores)
        self._is_near = min(error, self._error_of(scores[-CHECKS:]) if scores else np.inf) <= NEAR * target
        earlier = [one for one in scores if 2 * one.runs <= len(runs)][-LATEST:]
        is_stalled = len(earlier) >= CHECKS and error > max(STALLED * self._error_of(earlier), 2 * target)
        self._lacking_twins, self._is_stalled = TWINS - len(twins), is_stalled
        # A twin's miss holds the scatter of two runs.
        scatter = max(self._floor(runs), self._error_of(twins) / np.sqrt(2) if len(twins) >= TWINS else 0)
        is_noisy = scatter > max(target, NOISY * error)
        is_confirmed = is_noisy and is_stalled and len(twins) >= TWINS
        errors = [(one.runs, self._error_of([one])) for one in scores]
        more = forecast(len(runs), error / target, errors, least=1 if is_checked else LATEST)
        of = f" of {listed(self._goal.quantities)}" * bool(self._goal.quantities)
        return Standing(
            reached=error <= target and is_checked,
            summary=f"the error{of} is {percent(error)} {basis}; the goal is {percent(target)}",
            advice=obstacle(self._model, scatter) if is_noisy else more,
            error=error,
            is_hopeless=is_confirmed and is_checked and scatter > 2 * target,
            stride=2 if self._is_near else max(2, round(STRIDE * len(runs))),
        )

    def _evidence(self, runs: TestRuns, scores: Sequence[Score]) -> tuple[float, str, bool]:
        """The error, what it rests on, and whether that stands for the whole space."""
        latest = scores[-LATEST:]
        checks = [one for one in scores[-2 * LATEST :] if one.role == "check"][-CHECKS:]
        if not self.survey.is_untried(self._targets, runs.rows[:0]).any():
            return self._floor(runs), "with every design solved", True
        if len(checks) == CHECKS and len(latest) == LATEST:
            change = self._pooled(self._shares @ self._changes(self._targets))
            error = max(self._error_of(latest), self._error_of(checks), change)
            return error, "on new runs across the space", True
        if latest:
            return self._error_of(latest), "on the latest runs, unchecked", False
        return self._model.card.validation.pooled_error or 0.0, "on held-out runs, unchecked", False

    def next_run(self, pending: Array, left: int, seed: int) -> tuple[Array, Purpose] | None:
        survey, targets, shares, squares = self.survey, self._targets, self._shares, self._target_squares
        # The last runs of a budget that is sure to be spent can at least tell why.
        is_last = left <= TWINS and not self._is_near and len(survey.sound) > 2 * LATEST
        wants_a_twin = (is_last or (self._is_stalled and left % 2 == 0)) and self._lacking_twins > 0
        if wants_a_twin and (twin := self._twin(pending, seed)) is not None:
            return twin, Purpose("twin")
        if left % 2 and (self._is_near or self._is_stalled or left <= LATEST + TWINS):
            chances = shares * squares * survey.shrinkage(targets, pending) ** 2
            chances = (1 - EVEN_SHARE) * chances / chances.sum() + EVEN_SHARE * shares
            if (chances := chances * survey.is_untried(targets, pending)).any():
                drawn = np.random.default_rng(seed).choice(len(targets), p=chances / chances.sum())
                return targets[drawn], Purpose("check", shares[drawn] * chances.sum() / chances[drawn])
        candidates = survey.space.sample(CANDIDATES, seed, crowds_the_edges=True)
        if (row := survey.most_useful(targets, np.sqrt(squares), candidates, pending)) is None:
            return None
        return row, Purpose("improve", shares @ squares / self._expected_squares(row[None])[0])

    def _twin(self, pending: Array, seed: int) -> Array | None:
        """Of the run that is nearest to a random row, and toward that."""
        survey, random = self.survey, np.random.default_rng(seed)
        row = self._targets[[random.choice(len(self._targets), p=self._shares)]]
        run = survey.sound[[survey.distances(row, survey.sound).argmin()]]
        has_words = [bool(one.words) for one in survey.space.space.variables]
        twin = survey.space.nearest(np.where(has_words, run, run + TWIN_DISTANCE * (row - run)))
        return twin[0] if survey.is_untried(twin, pending)[0] else None

    @cached_property
    def _target_squares(self) -> Array:
        return self._expected_squares(self._targets)

    def _expected_squares(self, rows: Array) -> Array:
        """Up to a factor. The error bars, and where two models disagree, have an equal say."""
        return np.asarray(self._signs_of_error(rows) @ self._says + ROUNDING)

    @cached_property
    def _says(self) -> Array:
        return np.asarray(1 / np.maximum(self._shares @ self._signs_of_error(self._targets), TINY))

    def _signs_of_error(self, rows: Array) -> Array:
        """(M, 2). A change beside a new run is an error of the last model, and no longer of this one."""
        changes = self._changes(rows) @ self._scales
        if self._before:
            changes *= self.survey.variances(rows) / self.survey.variances(rows, self._before[1])
        return np.column_stack([self._outputs.expected_squares(rows, self._scales), changes])

    def _changes(self, rows: Array) -> Array:
        """(M, K): the mean squared difference from the last model."""
        if not self._before:
            return np.zeros((len(rows), len(self._scales)))
        return self._outputs.means(np.abs(self._outputs.values(rows) - self._before[0].values(rows)) ** 2)

    def _error_of(self, scores: Sequence[Score]) -> float:
        return self._pooled(np.mean([one.weight * np.array(one.misses) for one in scores], axis=0))

    def _pooled(self, squares: Array) -> float:
        """Of the worst output. The truth varies by what the model does, and by what it misses."""
        shares = squares * self._scales
        return float(np.sqrt(shares / (1 + shares)).max())

    def _floor(self, runs: TestRuns) -> float:
        """The error at the model's own runs, which it misses only where it takes them for noisy."""
        numbers = self._model.held_out.numbers[-FLOOR_RUNS:]
        return self._pooled(np.median([self._outputs.misses(runs, number) for number in numbers], axis=0))

    @cached_property
    def _scales(self) -> Array:
        """The inverse of each output's variance. One that is the same everywhere has no error."""
        values = self._outputs.values(self._targets)
        mean = self._shares @ values
        variances = self._shares @ self._outputs.means(np.abs(values - mean) ** 2)
        rounding = ROUNDING * self._outputs.means(np.abs(mean[None]) ** 2)[0] + np.sqrt(TINY)
        return np.asarray(~self._outputs.is_noise / (variances + rounding))
