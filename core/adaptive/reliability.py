"""The goal of a probability that any limit is passed, to a given precision.

As in AK-IS (Echard and others, 2013), an importance sample stands for the uncertain parameters, and runs go
where the model cannot tell on which side of a limit its points lie. The probability's range comes from moving
all predictions by their error bars, which the latest runs have tested there.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..errors import percent
from ..field_model import FieldModel
from ..quantities import resolved
from ..studies.evaluation.runs import TestRuns
from ..studies.inputs import Inputs
from ..studies.limits import limit_labels, margin
from ..studies.rare import failure_proposal, tail_sample
from ..support.arrays import TINY, Array
from ..trust.error_bars import Z
from ..trust.planning import TARGETS
from .forecast import forecast
from .goal import Goal
from .outlook import in_bars
from .strategy import Purpose, Score, Standing, Strategy, bar_factors, parts_behind, ranges_of, standardized
from .survey import Known, Survey

PRECISION = 0.1
NEGLIGIBLE = 1e-9  # no smaller probability is sought
LEVEL_SAMPLES, DRAWS = 256, 8192
SCORED = 4  # runs near the limits must have been predicted before a claim


class ReliabilityStrategy:
    def __init__(self, goal: Goal, model: FieldModel, known: Known) -> None:
        self._goal, self._precision = goal, goal.precision or PRECISION
        self._quantities = model.quantities(resolved(model.card, None, goal.limits, "goal.limits"))
        self._inputs = Inputs(model.space, goal.distributions, goal.correlation)
        self.survey = Survey(known, parts_behind(model, self._quantities))
        self._ranges = ranges_of(self._quantities, known.space.sample(TARGETS, 0)) + np.sqrt(TINY)

    def misses(self, runs: TestRuns, number: int) -> list[float]:
        return standardized(self._quantities, self.survey, runs, number, self._ranges)

    def standing(self, runs: TestRuns, scores: Sequence[Score], before: Strategy | None) -> Standing:
        rows, weights = self._importance_sample()
        margins = self._margins(rows)
        bars = self.survey.bars(self._quantities, rows) * bar_factors(scores, len(self._ranges))
        is_likely, is_passed, is_possible = ((margins + way * Z * bars > 0).any(axis=1) for way in (-1, 0, 1))
        low, probability, high = (float(weights @ one) for one in (is_likely, is_passed, is_possible))
        self._targets = self.survey.space.nearest(rows[_doubtful(margins, bars, weights, len(runs))])
        spread, allowed = max(high - probability, probability - low), self._precision * probability
        is_scored = sum(one.role == "limit" for one in scores) >= SCORED
        is_reached = is_scored and (spread <= allowed or high < NEGLIGIBLE)
        is_beyond = self.survey.space.is_beyond(rows) | (self.survey.success(rows) < 0.5)
        undecided = weights * (is_possible & ~is_likely)
        is_hopeless = is_scored and undecided @ is_beyond > max(2 * allowed, 9 * undecided @ ~is_beyond)
        limits = " or ".join(limit_labels(self._goal.limits))
        return Standing(
            reached=bool(is_reached),
            summary=f"the probability of {limits} is {probability:.3g}, between {low:.3g} and {high:.3g}"
            f"{'' if is_scored else ', unchecked'}; the goal is ±{percent(self._precision)}",
            advice="It is decided beyond the bounds, or where the solver fails; widen the bounds."
            if is_hopeless
            else forecast(len(runs), min(spread / (allowed + TINY), 1 / self._precision)),
            value=probability,
            is_hopeless=bool(is_hopeless and not is_reached),
        )

    def next_run(self, pending: Array, left: int, seed: int) -> tuple[Array, Purpose] | None:
        targets = self._targets
        row = self.survey.most_useful(targets, np.ones(len(targets)), np.unique(targets, axis=0), pending)
        row = self.survey.filling(pending, seed) if row is None else row
        return None if row is None else (row, Purpose("limit"))

    def _importance_sample(self) -> tuple[Array, Array]:
        """Rows, and weights that add up to 1."""
        dimension, seed = int(self._inputs.free.sum()), self._goal.seed
        proposal = failure_proposal(self._nearest_limit, dimension, LEVEL_SAMPLES, seed)._replace(draws=DRAWS)
        scores, _, weights = tail_sample(self._nearest_limit, proposal, LEVEL_SAMPLES, seed)
        return self._rows(scores), weights / weights.sum()

    def _rows(self, scores: Array) -> Array:
        return self._inputs.rows_of_free(special.ndtr(scores))

    def _margins(self, rows: Array) -> Array:
        pairs = zip(self._goal.limits.values(), self._quantities.values(rows).T, strict=True)
        return np.column_stack([margin(*pair) for pair in pairs])

    def _nearest_limit(self, scores: Array) -> Array:
        return np.asarray((self._margins(self._rows(scores)) / self._ranges).max(axis=1))


def _doubtful(margins: Array, bars: Array, weights: Array, seed: int) -> Array:
    """The numbers of some points, drawn by the chance that they lie on the other side than predicted."""
    doubts = special.log_ndtr(-np.abs(in_bars(margins, bars).max(axis=1))) + np.log(weights + TINY)
    return np.random.default_rng(seed).choice(len(weights), TARGETS, p=special.softmax(doubts))
