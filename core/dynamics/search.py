"""The choice of a system. Every candidate is judged by its free runs through the held-out times."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from ..stopping import checkpoint
from ..support.arrays import Array, some_of
from ..support.progress import Report
from .realization import Fit, States, grown, regressed, states_of
from .refinement import Descent, run_work
from .series import Batch, Series, fitting_batch, memory_of, trial_batch
from .starts import Start

LAGS = (1, 2, 6, 20)
ORDERS = (1, 2, 3, 4, 5, 6, 8, 10, 14, 20, 28, 40, 60)
SMALL_ORDER = 8  # up to here, each order is refined, and may grow nonlinear terms
LINEAR_RIDGES = (1e-20, 1e-6)
NONLINEAR_ORDERS = (4, 9, 14, 22)
MONOMIALS = (30, 160, 500)
RIDGES = (1e-13, 1e-11, 1e-9, 1e-7, 1e-5)
UNITS = 12
FITTED_STEPS, TRIED_STEPS, FINAL_STEPS = 6_400, 4_000, 24_000  # the most, of all runs together
MANY_SAMPLES = 50
EXACT = 1e-6  # errors below this count as alike
ENOUGH = 2e-5  # a system with a smaller error gets no further terms
PER_STATE = 0.004  # each state must lower the error by this share,
CHANCE_PER_STATE = 0.15  # and by this over the root of the number of independent held-out samples,
EARNED = 0.03  # and nonlinear terms by this, and by more than chance would
PATIENCE = (3, 12)  # steps without a gain on held-out times, for a linear system and for another
GAIN, CLEARLY = 0.995, 0.8  # of an error
WORSE = 1.5
USUAL_STEP = 0.25  # of work; a step that takes more and gains nothing counts as several
OUT_OF_REACH = 0.2  # of the linear error: no small system catches up with a large one that has less
SHARES = (0.2, 0.7, 0.3)  # of the budget, for linear systems, for nonlinear ones, and for the last fit


class Screened(NamedTuple):
    error: float
    states: States
    n_monomials: int
    ridge: float

    def fit(self, series: Sequence[Series], batch: Batch) -> Fit:
        [system] = regressed(self.states, series, self.n_monomials, [self.ridge])
        # Where the past is not known, a state may be far off its range.
        return Fit(system, np.clip(batch.by_group(self.states.at(batch)), -1, 1), self.states.sizes)


@dataclass(frozen=True)
class Outcome:
    """A system with the points (T, B, D) that it goes through in its batch."""

    fit: Fit
    batch: Batch
    points: Array
    damping: float = 0.0
    steps: int = 0

    @classmethod
    def of(cls, descent: Descent) -> "Outcome":
        return cls(descent.fit, descent.batch, descent.points, descent.damping, descent.steps)

    @property
    def start(self) -> Start:
        return Start.of(self.points, self.batch)

    def first_error(self, steps: int) -> float:
        """Over the first steps of the runs."""
        batch = self.batch
        misses = self.fit.system.modes(self.points[:steps]) - batch.modes[:steps]
        return float(np.linalg.norm(misses * (batch.weights[:steps] * batch.is_first)[..., None]))

    @property
    def seen(self) -> Array:
        return np.asarray(self.points[self.batch.weights > 0])


class Contender:
    """A descent, and the best that it has been on held-out times."""

    def __init__(self, fit: Fit, batch: Batch, trial: Batch, origin: Screened, samples: float) -> None:
        """`samples` is how many independent ones the trial has."""
        self._per_state = PER_STATE + CHANCE_PER_STATE / np.sqrt(samples)
        self.origin, self._trial, self._stalls, self._trial_work = origin, trial, 0.0, 0.0
        self._descent = Descent(fit, batch)
        self._descent.step(only_starts=True)
        self.best = Outcome.of(self._descent)
        self.error = self.error_of(self.best)

    @property
    def name(self) -> str:
        system = self.best.fit.system
        counts = (len(system.terms.monomials), system.terms.units.shape[1]) if system.terms else (0, 0)
        terms = [
            f"{count} {kind}" for count, kind in zip(counts, ("monomials", "units"), strict=True) if count
        ]
        return ", ".join([f"order {system.order} from {self.origin.states.name}", *(terms or ["linear"])])

    @property
    def order(self) -> int:
        return self.best.fit.system.order

    @property
    def is_linear(self) -> bool:
        return self.best.fit.system.terms is None

    @property
    def score(self) -> float:
        chance = 2 / np.sqrt(np.count_nonzero(self._trial.weights))
        handicap = self._per_state * self.order + (0 if self.is_linear else EARNED + chance)
        return float((self.error + EXACT) * (1 + handicap))

    @property
    def work(self) -> float:
        return self._descent.work + self._trial_work

    @property
    def is_settled(self) -> bool:
        return self._descent.has_ended or self._stalls >= PATIENCE[not self.is_linear] or self.error < EXACT

    def advance(self, work: float) -> None:
        end = self.work + work
        while self.work < end and not self.is_settled:
            before, start = self._descent.error, self.work
            self._descent.step()
            error = self.error_of(outcome := Outcome.of(self._descent))
            stall = max(1 if self._descent.error > GAIN * before else 0.5, (self.work - start) / USUAL_STEP)
            self._stalls = 0 if error < GAIN * self.error else self._stalls + stall
            if error < self.error:
                self.best, self.error = outcome, error

    def error_of(self, outcome: Outcome) -> float:
        system, trial = outcome.fit.system, self._trial
        self._trial_work += run_work(outcome.fit, trial)
        return trial.error(system.modes(system.free_run(outcome.start.of_trial(system, trial), trial.drive)))


class Search:
    """`budget` is the work that it may do, in the unit of a `Descent`."""

    def __init__(self, series: Sequence[Series], budget: float, seed: int, *, from_rest: bool) -> None:
        self.series, self._budget, self._from_rest = series, budget, from_rest
        self._batch, self._trial = fitting_batch(series, FITTED_STEPS), trial_batch(series, TRIED_STEPS)
        self._samples = max(1, np.count_nonzero(self._trial.weights) / memory_of(series))
        self._random = np.random.default_rng(seed)
        self.contenders: list[Contender] = []
        self._sequences: list[States] = []

    @property
    def winner(self) -> Contender:
        return min(self.contenders, key=lambda one: one.score)

    def try_linear(self) -> None:
        screened: list[Screened] = []
        for lags, feedthrough in product(LAGS, (False, True)):
            if states := states_of(self.series, lags, feedthrough, from_rest=self._from_rest):
                self._sequences.append(states)
                screened += [self._screen(one, 0, LINEAR_RIDGES) for one in states.of_orders(ORDERS)]
                if _best(screened).error < EXACT:
                    break
        orders, best = sorted({one.states.order for one in screened}), _best(screened)
        ladder = [_best(one for one in screened if one.states.order == order) for order in orders]
        # With few modes, most of the state is hidden, and a screening says little of the order.
        allowed = np.inf if self.series[0].modes.shape[1] <= SMALL_ORDER else 3 * best.error
        small = [one for one in ladder if one.states.order <= SMALL_ORDER and one.error < allowed]
        large = sorted((one for one in ladder if one.states.order > SMALL_ORDER), key=lambda one: one.error)
        chosen = [best] if best.error < EXACT else [*small, *large[:1]] or [best]
        for one in chosen:
            self._enter(one.fit(self.series, self._batch), one).advance(
                SHARES[0] * self._budget / len(chosen)
            )

    def try_nonlinear(self, report: Report) -> None:
        """By successive halving. In the last round, a small leader gets a rival with more units."""
        if (linear := self.winner).error < ENOUGH:
            return
        report("fitting nonlinear terms", 0)
        field = [first := self._from_regression()]
        if first.error < ENOUGH:
            return
        if first.order <= NONLINEAR_ORDERS[1] or first.error > OUT_OF_REACH * linear.error:
            field += self._from_linear_systems()
        rounds = 1 + (len(field) - 1).bit_length()
        for done in range(1, rounds + 1):
            report("refining on free runs", done / (1 + rounds))
            if (
                done == rounds
                and not (leader := self.winner).is_linear
                and leader.order <= NONLINEAR_ORDERS[1]
            ):
                field.append(self._grown(leader, 0, UNITS))
            for one in field:
                one.advance(SHARES[1] * self._budget / rounds / len(field))
            if done > 1 and min(one.error for one in self.contenders if not one.is_linear) > linear.error:
                return
            field = sorted((one for one in field if not one.is_settled), key=lambda one: one.score)[
                : (len(field) + 1) // 2
            ]

    def final(self, series: Sequence[Series]) -> Outcome:
        """The winner, fitted to the held-out times too."""
        winner, batch = self.winner, fitting_batch(series, FINAL_STEPS, with_held=True)
        fit, start = winner.best.fit, winner.best.start
        fits = [replace(fit, starts=batch.by_group(start.of_trial(fit.system, batch)))]
        if winner.origin.n_monomials or winner.is_linear:
            whole = [one._replace(is_held=np.zeros_like(one.is_held)) for one in self.series]
            fits.append(winner.origin.fit(whole, batch))
        descents = [Descent(one, batch, winner.best.damping) for one in fits]
        for one in descents * 2:
            one.step(only_starts=True)
        descent = min(descents, key=lambda one: one.error)
        steps = descent.steps + max(2 * winner.is_linear, (winner.best.steps + 1) // 2)
        while descent.steps < steps and descent.work < SHARES[2] * self._budget and not descent.has_ended:
            descent.step()
        # No time is held out any more, so a fit that has lost its way shows only here.
        final = Outcome.of(descent)
        return final if winner.error_of(final) < WORSE * winner.error + EXACT else winner.best

    def _from_regression(self) -> Contender:
        """The states are chosen with a middling number of terms, and then the order and the terms."""
        sources = [one.of_orders([NONLINEAR_ORDERS[2]])[0] for one in self._sequences if one.lags <= 2]
        tried = [self._screen(one, MONOMIALS[1], RIDGES) for one in sources]
        # The first is the plainest, and the others must be clearly better.
        states = (_best(tried) if _best(tried).error < CLEARLY * tried[0].error else tried[0]).states
        found: list[Screened] = []
        for count in MONOMIALS:
            orders = states.of_orders(NONLINEAR_ORDERS)[-2 if count == MONOMIALS[-1] else 0 :]
            found.append(_best(self._screen(one, count, RIDGES) for one in orders))
            if found[-1].error < EXACT or (found[1:] and found[-1].error > CLEARLY * found[-2].error):
                break
        return self._enter(_best(found).fit(self.series, self._batch), _best(found))

    def _from_linear_systems(self) -> list[Contender]:
        """Of the orders about the best one, since a state may show its worth only with such terms."""
        small = [one for one in self.contenders if one.is_linear and one.order <= SMALL_ORDER]
        if not small:
            return []
        best = min(small, key=lambda one: one.score)
        good = [one for one in small if one.order < best.order and one.error < 1.3 * best.error][:1]
        good += small[small.index(best) :][: 3 if self._samples > MANY_SAMPLES else 2]
        return [self._grown(one, *terms) for one in good for terms in [(MONOMIALS[0], 0), (0, UNITS)]]

    def _grown(self, parent: Contender, n_monomials: int, n_units: int) -> Contender:
        points = parent.best.seen
        fit = grown(parent.best.fit, points[some_of(len(points), 4000)], n_monomials, n_units, self._random)
        return self._enter(fit, parent.origin)

    def _enter(self, fit: Fit, origin: Screened) -> Contender:
        self.contenders.append(Contender(fit, self._batch, self._trial, origin, self._samples))
        return self.contenders[-1]

    def _screen(self, states: States, n_monomials: int, ridges: Sequence[float]) -> Screened:
        """The trial starts from the states themselves, as soon as they are known."""
        checkpoint()
        trial, found = self._trial, []
        skipped = min(states.skipped, len(trial.drive) - 1)
        for ridge, system in zip(ridges, regressed(states, self.series, n_monomials, ridges), strict=True):
            modes = system.modes(system.free_run(states.at(trial, skipped), trial.drive[skipped:]))
            found.append(Screened(trial.error(modes), states, n_monomials, ridge))
        return _best(found)


def _best(screened: Iterable[Screened]) -> Screened:
    return min(screened, key=lambda one: (one.error + EXACT / 10) * (1 + PER_STATE * len(one.states.sizes)))
