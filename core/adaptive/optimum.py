"""The goal of an optimum. The best design is always one that was really solved.

The model frames it from two sides. The *safe* design keeps each constraint by an error bar, and is solved if
it promises a gain. The *hopeful* one takes the error bars in its favour. While that is much better than the
best in hand, runs go there and to the largest expected improvement (Jones and others, 1998) in turn.
"""

from collections.abc import Sequence

import numpy as np

from ..field_model import FieldModel
from ..studies.evaluation.runs import TestRuns
from ..support.arrays import TINY, Array
from .design_search import DesignSearch
from .forecast import forecast
from .goal import Goal
from .strategy import Purpose, Score, Standing, Strategy, bar_factors, standardized
from .survey import Known

GAIN = 0.25  # of the tolerance is worth a run
SCORED = 3  # runs must have been predicted before a claim,
SCORED_AT_A_LIMIT = 2  # and so many where a chance of failure is decided
SCATTER_DRAWS = 8


class OptimumStrategy:
    def __init__(self, goal: Goal, model: FieldModel, known: Known) -> None:
        self._search = DesignSearch(goal, model, known)
        self.survey = self._search.survey

    def misses(self, runs: TestRuns, number: int) -> list[float]:
        return standardized(self._search.quantities, self.survey, runs, number, self._search.ranges)

    def standing(self, runs: TestRuns, scores: Sequence[Score], before: Strategy | None) -> Standing:
        search = self._search
        self._outlook = outlook = search.candidates(bar_factors(scores, len(search.ranges)))
        best, self._solved = search.best_solved(runs)
        self._safe, self._promised = outlook.safest()
        self._hoped = outlook.hopes().min()
        self._tolerance = search.tolerance(min(self._solved, outlook.objectives[self._safe]), 0)
        at_a_limit = sum(one.role == "limit" for one in scores)
        self._lacks_a_limit = search.has_chances and at_a_limit < SCORED_AT_A_LIMIT
        is_exhausted = not self.survey.is_untried(outlook.rows, runs.rows[:0]).any()
        is_checked = is_exhausted or (
            sum(one.role != "first" for one in scores) >= SCORED and not self._lacks_a_limit
        )
        if best is None:
            is_hopeless = is_exhausted or (is_checked and bool(np.isinf(self._hoped)))
            advice = (
                "No design within the bounds can keep the constraints, even allowing for the model's error."
                if is_hopeless
                else "Raise max_runs, or ease the constraints."
            )
            return Standing(False, "no solved design keeps the constraints", advice, is_hopeless=is_hopeless)
        gap, value = 0.0 if is_exhausted else max(self._solved - self._hoped, 0), search.sign * self._solved
        return Standing(
            reached=bool(
                is_checked and gap <= self._tolerance and (is_exhausted or not self._promises_a_gain)
            ),
            summary=f"the best solved design has {search.quantities.names[0]} = {value:.6g}"
            f"{' under scatter' * search.is_robust}; another may be better by {gap:.2g}"
            f"{', unchecked' * (not is_checked)}, and the goal is {self._tolerance:.2g}",
            advice=forecast(len(runs), min(gap / self._tolerance, 4), least=SCORED),
            value=value,
            best=self.survey.space.values(best),
        )

    def next_run(self, pending: Array, left: int, seed: int) -> tuple[Array, Purpose] | None:
        outlook, survey, is_robust = self._outlook, self.survey, self._search.is_robust
        safe, in_hand = outlook.rows[self._safe], min(self._solved, self._promised)
        is_settled = in_hand <= self._hoped + self._tolerance
        # Under scatter a run of the design itself teaches little, so it comes last.
        is_due = not is_robust or left <= 2 or (is_settled and not self._lacks_a_limit)
        if self._promises_a_gain and is_due and survey.is_untried(safe[None], pending)[0]:
            return safe, Purpose("optimum")
        if not (is_open := survey.is_untried(outlook.rows, pending)).any():
            return None
        outlook = outlook.after(survey.shrinkage(outlook.rows, pending)).only(is_open)
        if left % 2 and outlook.hopes().min() < in_hand - self._tolerance:
            design = outlook.rows[outlook.hopes().argmin()]
        else:
            worth = outlook.log_improvements(in_hand) + np.log(survey.success(outlook.rows) + TINY)
            design = outlook.rows[worth.argmax()]
        found = self._under_scatter(safe if is_settled else design, pending, seed) if is_robust else None
        return found or (design, Purpose("improve"))

    @property
    def _promises_a_gain(self) -> bool:
        return self._promised < self._solved - GAIN * self._tolerance

    def _under_scatter(self, design: Array, pending: Array, seed: int) -> tuple[Array, Purpose] | None:
        """The most useful of the rows on which the design's worth rests."""
        search = self._search
        limits = search.rows_at_limits(design)
        rows = (
            limits
            if self._lacks_a_limit
            else np.vstack([limits, search.scattered(design, SCATTER_DRAWS, seed)])
        )
        errors = np.nan_to_num(search.quantities.std(rows)) @ (1 / np.maximum(search.ranges, TINY))
        if (row := self.survey.most_useful(rows, errors, rows, pending)) is None:
            return None
        return row, Purpose("limit" if (row == limits).all(axis=1).any() else "improve")
