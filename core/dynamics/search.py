"""The choice of a system. Every candidate is judged by its free runs through the held-out times."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..stopping import checkpoint
from ..support.arrays import Array, some_of
from ..support.progress import Report
from .realization import Fit, States, grown, regressed, states_of
from .refinement import Descent, run_work
from .series import Batch, Series, fitting_batch, trial_batch
from .starts import Start

LAGS = (1, 2, 6, 20)
ORDERS = (1, 2, 3, 4, 5, 6, 8, 10, 14, 20, 28, 40, 60)
SMALL_ORDER = 8  # up to here, each order is refined, and may grow nonlinear terms
LINEAR_RIDGES = (1e-20, 1e-6)
NONLINEAR_ORDERS = (4, 9, 14, 22)
MONOMIALS = (30, 160, 500)
RIDGES = (1e-13, 1e-11, 1e-9, 1e-7, 1e-5)
UNITS = 12
FITTED_STEPS, TRIED_STEPS, FINAL_STEPS = 12_000, 6_000, 30_000  # the most, of all runs together
EXACT = 1e-6  # errors below this count as alike
LINEAR_ENOUGH = 2e-5
PER_STATE = 0.004  # each state must lower the error by this share,
EARNED = 0.03  # and nonlinear terms by this, and by more than chance would
PATIENCE = (3, 12)  # steps without a gain on held-out times, for a linear system and for another
GAIN = 0.995


class Screened(NamedTuple):
    error: float
    states: States
    n_monomials: int
    ridge: float

    def fit(self, series: Sequence[Series], batch: Batch) -> Fit:
        [system] = regressed(self.states, series, self.n_monomials, [self.ridge])
        return Fit(system, batch.by_group(self.states.at(batch)), self.states.sizes)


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

    @property
    def seen(self) -> Array:
        return np.asarray(self.points[self.batch.weights > 0])


class Contender:
    """A descent, and the best that it has been on held-out times."""

    def __init__(self, fit: Fit, batch: Batch, trial: Batch, origin: Screened) -> None:
        self.origin, self._trial, self._stalls, self._trial_work = origin, trial, 0.0, 0.0
        self._descent = Descent(fit, batch)
        self._descent.step(only_starts=True)
        self.best = Outcome.of(self._descent)
        self.error = self._error(self.best)

    @property
    def name(self) -> str:
        system = self.best.fit.system
        counts = (len(system.terms.monomials), system.terms.units.shape[1]) if system.terms else (0, 0)
        terms = [
            f"{count} {kind}" for count, kind in zip(counts, ("monomials", "units"), strict=True) if count
        ]
        return ", ".join([f"order {system.order} from {self.origin.states.name}", *(terms or ["linear"])])

    @property
    def is_linear(self) -> bool:
        return self.best.fit.system.terms is None

    @property
    def score(self) -> float:
        chance = 2 / np.sqrt(np.count_nonzero(self._trial.weights))
        handicap = PER_STATE * self.best.fit.system.order + (0 if self.is_linear else EARNED + chance)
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
            before = self._descent.error
            self._descent.step()
            error = self._error(outcome := Outcome.of(self._descent))
            is_flat = self._descent.error > GAIN * before
            self._stalls = 0 if error < GAIN * self.error else self._stalls + (1 if is_flat else 0.5)
            if error < self.error:
                self.best, self.error = outcome, error

    def _error(self, outcome: Outcome) -> float:
        system, trial = outcome.fit.system, self._trial
        self._trial_work += run_work(outcome.fit, trial)
        return trial.error(system.modes(system.free_run(outcome.start.of_trial(system, trial), trial.drive)))


class Search:
    """`budget` is the work that it may do, in the unit of a `Descent`."""

    def __init__(self, series: Sequence[Series], budget: float, seed: int, *, from_rest: bool) -> None:
        self.series, self._budget, self._from_rest = series, budget, from_rest
        self._batch, self._trial = fitting_batch(series, FITTED_STEPS), trial_batch(series, TRIED_STEPS)
        self._random = np.random.default_rng(seed)
        self.contenders: list[Contender] = []
        self._leaders: list[Screened] = []  # the best linear one of each sequence of states

    @property
    def winner(self) -> Contender:
        return min(self.contenders, key=lambda one: one.score)

    def try_linear(self) -> None:
        screened: list[Screened] = []
        for lags in LAGS:
            for feedthrough in (False, True):
                if not (screened and _best(screened).error < EXACT) and (
                    states := states_of(self.series, lags, feedthrough, from_rest=self._from_rest)
                ):
                    own = [self._screen(one, 0, LINEAR_RIDGES) for one in states.of_orders(ORDERS)]
                    self._leaders.append(_best(own))
                    screened += own
        chosen = [_best(screened)]
        if chosen[0].error > EXACT:
            by_order = (
                [one for one in screened if one.states.order == order] for order in range(max(ORDERS) + 1)
            )
            ladder = [_best(own) for own in by_order if own]
            is_narrow = self.series[0].modes.shape[1] <= SMALL_ORDER
            chosen = [
                one
                for one in ladder
                if (len(one.states.sizes) <= SMALL_ORDER and (is_narrow or one.error < 3 * chosen[0].error))
                or one.error <= min(two.error for two in ladder if two is not chosen[0] or len(ladder) == 1)
                or one is chosen[0]
            ]
        for one in chosen:
            self._enter(one.fit(self.series, self._batch), one).advance(0.2 * self._budget / len(chosen))

    def try_nonlinear(self, report: Report) -> None:
        if (linear := self.winner).error < LINEAR_ENOUGH:
            return
        report("fitting nonlinear terms", 0)
        field = [*self._from_regressions(), *self._from_linear_systems()]
        rounds = max(1, int(np.ceil(np.log2(len(field))))) + 1
        for done in range(rounds):
            report("refining on free runs", (1 + done) / (1 + rounds))
            for one in (active := [one for one in field if not one.is_settled]):
                one.advance(0.6 * self._budget / rounds / len(active))
            field = sorted(field, key=lambda one: one.score)
            if done and field[0].error > linear.error:
                return
            field = [one for one in field if not one.is_settled][: (len(field) + 1) // 2]
            if done == rounds - 2 and not (leader := self.winner).is_linear:
                field = field[:1] + [self._grown(leader, 0, UNITS)] * (
                    leader.best.fit.system.order <= SMALL_ORDER + 1
                )
            if not field:
                return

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
        while descent.steps < steps and descent.work < 0.2 * self._budget and not descent.has_ended:
            descent.step()
        return Outcome.of(descent)

    def _from_regressions(self) -> list[Contender]:
        plain = _best(one for one in self._leaders if one.states.lags == 1)
        lagged = [one for one in self._leaders if one.states.lags == 2]
        sources = [plain, *([_best(lagged)] if lagged else [])]
        sources = [one for one in sources if one.error < 1.3 * _best(sources).error]
        found = []
        for source in sources:
            own: list[Screened] = []
            for count in MONOMIALS:
                orders = source.states.of_orders(NONLINEAR_ORDERS)
                tried = [self._screen(one, count, RIDGES) for one in orders]
                own.append(_best(tried))
                if (
                    own[-1].error > 0.9 * min((one.error for one in own[:-1]), default=np.inf)
                    and count > MONOMIALS[0]
                ):
                    break
            found.append(_best(own))
        return [self._enter(one.fit(self.series, self._batch), one) for one in found]

    def _from_linear_systems(self) -> list[Contender]:
        """The lowest orders that do about as well as any, since nonlinear terms may hide a state's worth."""
        small = [one for one in self.contenders if one.is_linear and one.best.fit.system.order <= SMALL_ORDER]
        least = min((one.error for one in small), default=0)
        good = [one for one in small if one.error <= 1.15 * least][:3]
        return [self._grown(one, *terms) for one in good for terms in [(MONOMIALS[0], 0), (0, UNITS)]]

    def _grown(self, parent: Contender, n_monomials: int, n_units: int) -> Contender:
        points = parent.best.seen
        fit = grown(parent.best.fit, points[some_of(len(points), 4000)], n_monomials, n_units, self._random)
        return self._enter(fit, parent.origin)

    def _enter(self, fit: Fit, origin: Screened) -> Contender:
        self.contenders.append(Contender(fit, self._batch, self._trial, origin))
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
