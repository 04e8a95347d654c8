"""An optimisation on one model, as a campaign needs it: among rows that the solver can be given."""

import numpy as np

from ..field_model import FieldModel
from ..studies.evaluation.runs import TestRuns
from ..studies.limits import margin
from ..studies.optimization.problem import OptimizationProblem
from ..studies.optimization.search import Search
from ..studies.optimization.settling import MOST_SETTLED, best_designs
from ..studies.provisos import ends_of
from ..support.arrays import TINY, Array
from ..support.progress import silent
from ..trust.error_bars import Z
from .goal import Goal
from .outlook import Outlook
from .strategy import parts_behind, ranges_of, solved_quantities
from .survey import Known, Survey

PRECISION = 0.01
LEAST_SCALE = 0.02  # of a quantity's range: its precision is relative to no less, since it may be near 0
LIKELY = 0.6  # designs are sought where the solver succeeds with this chance
DESIGNS = 512  # that fill the box,
FEW_DESIGNS = 64  # and beside the runs, where the optimum is roughly known
NEIGHBOURS, REACH = 96, (1e-5, 0.3)  # are tried around each optimum, at these distances in the unit box
ROUNDING = 1e-5  # of the box: a run this near to it is one of its designs


class DesignSearch:
    """The first of its `quantities` is the objective. Call `candidates` first, which measures any scatter."""

    def __init__(self, goal: Goal, model: FieldModel, known: Known) -> None:
        self._goal, self._model = goal, model
        request = goal.optimization(allow_outside=True, n_samples=2 * DESIGNS, model_margin=1)
        problem = OptimizationProblem(model, request)
        self.quantities, self.sign = problem.quantities, int(problem.signs[0])
        self.is_robust = bool(problem.scatter.dimension)
        self.has_chances = any(one.probability for one in goal.constraints.values())
        self.survey = Survey(known, parts_behind(model, self.quantities))
        self._problem = problem.within(lambda rows: LIKELY - self.survey.success(rows)[:, None])
        self._sample = known.space.nearest(problem.box.designs(problem.box.first_places(DESIGNS)))
        self.ranges = ranges_of(self.quantities, self._sample)
        self._constrained = [self.quantities.names.index(name) for name in goal.constraints]
        self._factors = np.ones(len(self.ranges))

    def tolerance(self, value: float, column: int) -> float:
        """A temperature of 300 K that varies by 10 K is wanted to 0.1 K, and not to 3 K."""
        scale = np.clip(abs(value), LEAST_SCALE * self.ranges[column], self.ranges[column])
        return float((self._goal.precision or PRECISION) * scale + np.sqrt(TINY))

    def candidates(self, factors: Array) -> Outlook:
        """Designs that fill the box, and many around its optima. The error bars are widened by `factors`."""
        designs, self._factors = best_designs(self._problem, silent), factors
        self._problem = designs[0].problem.with_margins(np.zeros(len(self._constrained)))
        places, own = [one.place for one in designs[:MOST_SETTLED]], factors[self._constrained]
        for margins in (own, -Z * own) if self._constrained else ():  # the safe and the hopeful optimum
            search = Search(self._problem.with_margins(margins), FEW_DESIGNS, silent)
            search.become_feasible()
            best, *_ = search.optima(starts=2) or [search.closest()]
            places.append(search.places[best])
        centres, random = np.repeat(places, NEIGHBOURS, axis=0), np.random.default_rng(len(self.survey.sound))
        reaches = np.tile(np.r_[0, np.geomspace(*REACH, NEIGHBOURS - 1)], len(places))[:, None]
        around = self._problem.box.designs(np.clip(random.normal(centres, reaches), 0, 1))
        rows = np.unique(np.vstack([self._sample, self.survey.space.nearest(around)]), axis=0)
        is_likely = self.survey.success(rows) >= LIKELY
        return self._outlook(rows[is_likely] if is_likely.any() else rows)

    def best_solved(self, runs: TestRuns) -> tuple[Array | None, float]:
        """Its row and its objective. These are the solver's own values, plus only what scatter changes."""
        numbers = self._model.held_out.numbers  # without runs that training took for faulty
        allowed = self.survey.space.nearest(self._problem.box.clipped(runs.rows[numbers]))
        places = self.survey.space.places
        numbers = numbers[np.abs(places(allowed) - places(runs.rows[numbers])).max(axis=1) <= ROUNDING]
        if not len(numbers):
            return None, np.inf
        outlook = self._outlook(rows := runs.rows[numbers])
        actual = np.array([solved_quantities(self.quantities, runs, number) for number in numbers])
        objectives = self.sign * actual[:, 0]
        if self.is_robust:
            objectives += outlook.objectives - self.sign * self.quantities.values(rows)[:, 0]
        is_feasible = np.isfinite(objectives)
        for column, one in zip(self._constrained, self._goal.constraints.values(), strict=True):
            slack = 0 if one.equals is None else self.tolerance(one.equals, column)
            is_feasible &= margin(one.limit, actual[:, column]) >= -slack
            if one.probability:
                is_feasible &= (outlook.excesses[:, self._columns == column] <= 0).all(axis=1)
        best = np.where(is_feasible, objectives, np.inf).argmin()
        return (rows[best], float(objectives[best])) if is_feasible.any() else (None, np.inf)

    def rows_at_limits(self, design: Array) -> Array:
        """Where its chances of failure are decided."""
        draws = [tail.draws for one in self._problem.allowances for tail in one.tails]
        return self._with_draws(design, np.vstack([np.zeros((0, len(design))), *draws]))

    def scattered(self, design: Array, count: int, seed: int) -> Array:
        return self._with_draws(design, self._problem.scatter.even_draws(count, seed))

    def _with_draws(self, design: Array, draws: Array) -> Array:
        return self.survey.space.nearest(self._problem.scatter.rows(design[None], draws))

    @property
    def _columns(self) -> Array:
        """Of the quantity behind each excess."""
        counts = [len(ends_of(one.limit)) for one in self._goal.constraints.values()]
        return np.repeat(np.array(self._constrained, int), np.array(counts, int))

    def _outlook(self, rows: Array) -> Outlook:
        objectives, excesses, _ = self._problem.evaluate_rows(rows)
        bars = self.survey.bars(self.quantities, rows)
        for column, one in zip(self._constrained, self._problem.allowances, strict=True):
            if one.tails:  # Its limit is decided elsewhere than at the design.
                bars[:, column] = one.bar
            if one.requirement.equals is not None:
                excesses[:, self._columns == column] -= self.tolerance(one.requirement.equals, column)
        bars *= self._factors
        objectives, excesses = (np.where(np.isnan(one), np.inf, one) for one in (objectives, excesses))
        return Outlook(rows, objectives[:, 0], bars[:, 0], excesses, bars[:, self._columns])
