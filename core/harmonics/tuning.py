"""Choose kernels from the runs: a coarse grid, then descents of the leave-one-out error."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..support import parallel
from ..support.arrays import Array, sketch, some_of
from ..support.effort import Effort
from .descent import Objective
from .holdout import Groups, Relation, weighted_count
from .input_kernel import InputAxes
from .kernel import FAMILIES, Kernel, on_circles
from .loss import Loss
from .maps import Regimes
from .spectrum import Tuned

MANY_PARAMETERS = 20  # from here on, `sparse_tuning` takes the place of this file's
FOREMOST = 8  # of those are judged as the parameters of a small model are
TUNING_COLUMNS = 64  # values are sketched to this many; more would cost time and hardly move the optimum
FEWEST_RUNS = 4  # fewer cannot tune anything, and get a kernel of
UNTUNED = (1.0, 1e-8)  # this length and ridge
# The lengths and ridges from whose best a descent starts. More would avoid more local minima, and cost time.
STARTS = ((0.1, 1e-8), (0.3, 1e-4), (0.3, 1e-12), (1, 1e-2), (1, 1e-7), (1, 1e-13), (3, 1e-12))
FIRST_LOG_LINEAR = -3  # the linear factor starts weak, so that it must earn its place
STEPS_PER_PARAMETER = 4  # are added to the effort's steps, one for each setting
FIRST_DESCENT = 0.4  # the share of the steps that every family gets before the worse ones drop out
RUNS_PER_SETTING = 3  # with fewer, the optional settings would fit chance

# Bounds of the settings. Wider ones reach kernels whose matrices are lost in rounding.
LOG_LENGTHS = (-5.0, 9.0)
LOG_LINEAR = (-12.0, 8.0)
LOG_RIDGES = (float(np.log(1e-14)), 2.0)
SHEARS = (-10.0, 10.0)
STEEPEST_ENVELOPE = 8.0
STRONG_WARP = 4.0  # a weaker logarithm may be passed up to this, for a result that turns steep at one end

IDLE = (30.0, 0.0, -60.0, 0.0)  # the four settings of a parameter that has no effect
FAINT_LENGTH = 6.0  # a parameter with a longer log length may only be fitting chance,
IDLE_ALLOWANCE = (0.3, 12.0)  # so it is switched off if the loss rises by less than this, and this ÷ runs,
STILL_DISTINCT = 0.9  # unless fewer than this share of the runs would stay distinct without it

LEAST_GAIN = 1e-5  # each evaluation is a factorisation, so a descent stops at this relative gain


@dataclass(frozen=True)
class Design:
    """Where the runs are, and how hard to tune on them."""

    points: Array  # (N, Q) in the unit box
    log_warps: Array  # the warp that takes the logarithm of each parameter; 0 if it is not positive
    effort: Effort
    seed: int
    relations: tuple[Relation, ...] = ()
    importance: Array | None = None  # of each run's error; by default alike
    regimes: Regimes | None = None  # the two sides of a jump, which are fitted apart
    circles: tuple[int, ...] = ()  # axes whose two ends are one place
    inputs: InputAxes | None = None  # the last axes, if they stand for input fields
    tuned: tuple[Tuned, ...] = ()  # for many parameters: kernels that all fits to these runs share

    @property
    def has_many_parameters(self) -> bool:
        count, dimension = self.points.shape
        return dimension >= MANY_PARAMETERS and count >= FEWEST_RUNS and not self.inputs

    @property
    def ranked_axes(self) -> tuple[Array, Array]:
        """The few along which the shared kernels change fastest, and the faint others."""
        order = np.argsort(-self.tuned[0].kernels[0].rates[: self.n_parameters], kind="stable")
        return order[:FOREMOST], order[FOREMOST:]

    @property
    def n_parameters(self) -> int:
        return int(self.points.shape[1]) - (self.inputs.count if self.inputs else 0)

    @property
    def leading_axes(self) -> Array:
        """Those that say which runs are near."""
        return self.inputs.leading(self.n_parameters) if self.inputs else np.arange(self.n_parameters)

    def unrolled(self) -> "Design":
        """With two plain axes for each circle. A kernel that is tuned on these is periodic in the others."""
        warps = np.r_[self.log_warps, np.zeros(len(self.circles))]
        return replace(self, points=on_circles(self.points, self.circles), log_warps=warps, circles=())

    @cached_property
    def groups(self) -> list[Groups]:
        return [group for relation in self.relations for group in relation.groups()]

    @property
    def weighted_count(self) -> float:
        return len(self.points) if self.importance is None else weighted_count(self.importance)

    @property
    def unrelated_count(self) -> float:
        """Related runs err alike, so each set of them counts once."""
        return min([self.weighted_count, *(len(np.unique(relation.labels)) for relation in self.relations)])

    def tuning_sample(self, weights: Array) -> Array:
        """Runs of weight 0 play no part."""
        visible = np.flatnonzero(weights)
        return visible[some_of(len(visible), self.effort.tuning_runs, self.seed)]

    def subset(self, runs: Array, keep_tuned: bool = False) -> "Design":
        """Without `keep_tuned`, fits to these runs tune kernels of their own."""
        return replace(
            self,
            points=self.points[runs],
            relations=tuple(relation.subset(runs) for relation in self.relations),
            importance=None
            if self.importance is None
            else self.importance[runs] / self.importance[runs].mean(),
            regimes=self.regimes and self.regimes.subset(runs),
            tuned=tuple(one.subset(runs) for one in self.tuned if keep_tuned),
        )


class _Trial(NamedTuple):
    value: float
    settings: Array
    objective: Objective


def tune(design: Design, values: Array, weights: Array) -> list[Kernel]:
    """The best kernel of each promising family, best first. Runs of weight 0 play no part."""
    runs = design.tuning_sample(weights)
    if len(runs) < FEWEST_RUNS:
        blind = Loss("matern52", design.points, values, weights)
        return [blind.kernel(_start(*UNTUNED, 0 * design.log_warps))]
    narrow = sketch(values[runs] - values[runs].mean(axis=0), TUNING_COLUMNS)
    groups = design.subset(runs).groups
    objectives = [
        Objective(Loss(family, design.points[runs], narrow, weights[runs], groups))
        for family in FAMILIES[: design.effort.families]
    ]
    steps = design.effort.steps + STEPS_PER_PARAMETER * design.points.shape[1]

    all_warps = [0 * design.log_warps, design.log_warps][: 1 + design.log_warps.any()]
    grid = [_start(length, ridge, warps) for length, ridge in STARTS for warps in all_warps]

    def begin(objective: Objective) -> _Trial:
        return _descend(design, objective, objective.lowest(grid), int(FIRST_DESCENT * steps), envelope=False)

    trials = sorted(parallel.each(begin, objectives), key=lambda trial: trial.value)
    trials = parallel.each(lambda trial: _finish(design, trial, steps), trials[: design.effort.finished])
    return [
        trial.objective.loss.kernel(trial.settings) for trial in sorted(trials, key=lambda trial: trial.value)
    ]


def _start(length: float, ridge: float, warps: Array) -> Array:
    by_parameter = np.array([(np.log(length), warp, FIRST_LOG_LINEAR, 0) for warp in warps])
    return np.append(by_parameter.T, np.log(ridge))


def _finish(design: Design, trial: _Trial, steps: int) -> _Trial:
    """Descend further, with the envelope and the shears where there are runs enough to settle them."""
    runs, count = trial.objective.loss.points.shape
    shears = count * (count - 1) // 2
    envelope = runs >= RUNS_PER_SETTING * len(trial.settings)
    sheared = runs >= 2 * RUNS_PER_SETTING * (len(trial.settings) + shears)
    start = np.r_[_without_idle(trial).settings, np.zeros(shears * sheared)]
    finished = _descend(design, trial.objective, start, steps, envelope)
    pruned = _without_idle(finished)
    return (
        finished
        if pruned is finished
        else _descend(design, trial.objective, pruned.settings, steps // 2, envelope)
    )


def _without_idle(trial: _Trial) -> _Trial:
    """Switch off each parameter that the fit does better without. A descent only creeps toward that."""
    runs, count = trial.objective.loss.points.shape
    allowance = min(IDLE_ALLOWANCE[0], IDLE_ALLOWANCE[1] / runs)
    for axis in np.argsort(-trial.settings[:count])[:-1]:
        settings = trial.settings.copy()
        settings[axis : 4 * count : count] = IDLE
        # Runs that then coincide would give each other away.
        remaining = trial.objective.loss.points[:, settings[:count] != IDLE[0]]
        blind = not trial.objective.loss.groups and len(np.unique(remaining, axis=0)) < STILL_DISTINCT * len(
            remaining
        )
        if trial.settings[axis] == IDLE[0] or blind:
            continue
        value = float(trial.objective.values([settings])[0])
        if value < trial.value + (allowance if trial.settings[axis] > FAINT_LENGTH else 0):
            trial = _Trial(value, settings, trial.objective)
    return trial


def _descend(design: Design, objective: Objective, start: Array, steps: int, envelope: bool) -> _Trial:
    count, rate = objective.loss.points.shape[1], STEEPEST_ENVELOPE * envelope
    strongest = np.sign(design.log_warps) * np.maximum(np.abs(design.log_warps), STRONG_WARP)
    warps = [(min(warp, 0), max(warp, 0)) for warp in strongest]
    limits = [[LOG_LENGTHS] * count, warps, [LOG_LINEAR] * count, [(-rate, rate)] * count]
    bounds = [
        (idle, idle) if length == IDLE[0] else limit
        for by_parameter, idle in zip(limits, IDLE, strict=True)
        for length, limit in zip(start[:count], by_parameter, strict=True)
    ]
    bounds += [LOG_RIDGES] + [SHEARS] * (len(start) - len(bounds) - 1)
    return _Trial(*objective.descend(start, bounds, steps, LEAST_GAIN), objective)
