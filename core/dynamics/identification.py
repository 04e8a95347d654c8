"""From runs to a stepper: delays, then a linear system, then nonlinear terms, and last a fit to all times."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..card import Candidate
from ..options import Options
from ..support.arrays import Array
from ..support.progress import Report, within
from .bounding import bounded
from .delays import Delays, likely_delays
from .grid import Grid
from .search import EXACT, Outcome, Search
from .seen import Seen
from .series import Series, share_a_start
from .stepping import Stepper
from .system import System

BUDGETS = {"low": 3.0, "normal": 22.0, "high": 120.0}  # in the work of a `Descent`
CORRECTIONS = 8  # of series that were interpolated,
CORRECTION_GAIN = 0.9  # while each cuts the error to this share
FORGOTTEN = 0.02  # of a change of the state
DELAY_GAIN = 1.02  # a delay may cost this factor, since it saves states


class Identified(NamedTuple):
    judged: Stepper  # which has not seen the held-out times
    final: Stepper
    starts_alike: bool
    hidden_share: float  # of the state, which a first field does not tell
    candidates: list[Candidate]


def identify(grid: Grid, zero: Array, options: Options, report: Report, *, only_linear: bool) -> Identified:
    """`zero` is the signals' 0, as in a drive."""
    starts_alike = share_a_start(grid.series)

    def linear(series: list[Series], delays: Delays) -> Search:
        shifted = list(map(delays.shifted, series))
        search = Search(shifted, BUDGETS[options.effort], options.seed, from_rest=grid.rest is not None)
        search.try_linear()
        return search

    def stepper_of(outcome: Outcome) -> Stepper:
        return _stepper(grid, outcome, delays, search.winner.error)

    report("fitting linear systems", 0)
    delays = Delays(np.zeros(len(zero), int), zero if grid.rest is None else grid.rest, grid.rest is not None)
    search = linear(grid.series, delays)
    if (likely := likely_delays(grid.series, len(zero))).any():
        report("looking for delays", 0.05)
        tried = [replace(delays, steps=np.where(likely, likely + more, 0)) for more in (0, -1, 1)]
        found = [(linear(grid.series, one), one) for one in tried]
        best = min(found, key=lambda pair: pair[0].winner.score)
        if grid.rest is None:
            resting = linear(grid.series, at_rest := replace(best[1], starts_at_rest=True))
            errors = [one.winner.best.first_error(2 * likely.max()) for one in (resting, best[0])]
            best = (resting, at_rest) if errors[0] < errors[1] else best
        if best[0].winner.score < DELAY_GAIN * search.winner.score:
            search, delays = best
    for _ in range(0 if grid.is_exact else CORRECTIONS):
        report("allowing for uneven steps", 0.1)
        before = search.winner.error
        search = linear(
            grid.corrected(stepper_of(search.winner.best), from_its_field=not starts_alike), delays
        )
        if not EXACT < search.winner.error < CORRECTION_GAIN * before:
            break
    if not only_linear:
        search.try_nonlinear(within(report, 0.15, 0.85))
    report("fitting to all runs", 0.85)
    judged, series = stepper_of(search.winner.best), search.series
    if not grid.is_exact:
        series = list(map(delays.shifted, grid.corrected(judged, from_its_field=not starts_alike)))
    final = search.final(series)
    candidates = [
        Candidate(name=one.name, method="state_space", error=one.error, share=float(one is search.winner))
        for one in sorted(search.contenders, key=lambda one: one.score)
    ]
    return Identified(judged, stepper_of(final), starts_alike, _hidden_share(final), candidates)


def _stepper(grid: Grid, outcome: Outcome, delays: Delays, error: float) -> Stepper:
    system = bounded(outcome, len(delays.steps))
    memory = _memory(system, max(len(one.drive) for one in grid.series))
    drives = np.vstack([*(one.drive for one in grid.series), *(one.drive for one in grid.runs)])
    seen = Seen.of(system, outcome.seen, outcome.fit.sizes, drives, len(delays.steps), float(memory), error)
    return Stepper(grid.step, system, outcome.start, delays, seen)


def _memory(system: System, longest: int) -> float:
    """A third of the steps in which a change of the state nearly leaves the field, or at most `longest`."""
    power, readout = system.transition[: system.order], system.readout[: system.order]
    steps, largest = 1, np.linalg.norm(readout)
    while steps < 3 * longest and (size := np.linalg.norm(power @ readout)) > FORGOTTEN * largest:
        power, steps, largest = power @ power, 2 * steps, max(largest, size)
    return min(max(1, steps / 3), longest)


def _hidden_share(outcome: Outcome) -> float:
    order, points = outcome.fit.system.order, outcome.seen
    known = np.c_[outcome.batch.modes[outcome.batch.weights > 0], points[:, order:], np.ones(len(points))]
    states = points[:, :order] * outcome.fit.sizes
    hidden = states - known @ np.linalg.lstsq(known, states)[0]
    return float(np.linalg.norm(hidden) / max(float(np.linalg.norm(states - states.mean(axis=0))), 1e-12))
