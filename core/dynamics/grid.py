"""From runs at their own times to series at one step."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..support.arrays import Array
from .series import Series, held_out_times
from .stepping import Stepper

MOST_STEPS = 2**20  # of all runs together,
MOST_STEPS_A_TIME = 4  # and for each time that they have
ON_THE_GRID = 0.01  # of a step, which allows for times that were printed with few digits
RESTING_STEPS = 4  # that are put before a step response


class Scaled(NamedTuple):
    """One run, with its signals and parameters as in a drive, and its field as modes."""

    times: Array
    signals: Array  # (T, S)
    parameters: Array  # (P,)
    is_known: Array  # (T,)
    modes: Array  # at the known times

    @property
    def drive(self) -> Array:
        return np.hstack([self.signals, np.tile(self.parameters, (len(self.times), 1))])


@dataclass(frozen=True)
class Grid:
    runs: Sequence[Scaled]
    rest: Array | None = None  # the signals that are assumed to have held before each run

    @cached_property
    def step(self) -> float:
        gaps = np.concatenate([np.diff(one.times) for one in self.runs])
        usual = np.quantile(gaps, 0.5, method="lower")
        usual = gaps[np.abs(gaps / usual - 1) < 2 * ON_THE_GRID].mean()
        return float(max(usual, gaps.sum() / min(MOST_STEPS, MOST_STEPS_A_TIME * len(gaps))))

    @cached_property
    def places(self) -> list[Array]:
        """Of each run's times, in steps."""
        found = [(one.times - one.times[0]) / self.step for one in self.runs]
        return [own.round() if np.abs(own - own.round()).max() < ON_THE_GRID else own for own in found]

    @property
    def is_exact(self) -> bool:
        """Whether the runs have a field at every step, and at no other time."""
        pairs = zip(self.places, self.runs, strict=True)
        return all(np.array_equal(own[one.is_known], np.arange(len(own))) for own, one in pairs)

    @property
    def lead(self) -> int:
        return 0 if self.rest is None else RESTING_STEPS

    @cached_property
    def series(self) -> list[Series]:
        found = list(map(self._series, self.runs, self.places))
        held = held_out_times(
            [Series(*(part[self.lead :] for part in one)) for one in found], whole_runs=self.rest is None
        )
        return [
            one._replace(is_held=np.r_[np.full(self.lead, own[0]), own])
            for one, own in zip(found, held, strict=True)
        ]

    def is_held(self, run: int) -> Array:
        """For each of its known times."""
        held, places = self.series[run].is_held[self.lead :], self.places[run][self.runs[run].is_known]
        return np.asarray(held[np.minimum(places.round().astype(int), len(held) - 1)])

    def free_run(self, stepper: Stepper, run: int, *, from_its_field: bool) -> Array:
        """The modes at its known times, as a caller would get them."""
        own = self.runs[run]
        first = stepper.initial(own.drive[:1], own.modes[:1] if from_its_field else None)
        states = stepper.march(first, self.places[run] * self.step, own.signals, own.parameters[None])[:, 0]
        return stepper.modes(states[own.is_known], own.drive[own.is_known])

    def corrected(self, stepper: Stepper, *, from_its_field: bool) -> list[Series]:
        """The series, with only the system's residual interpolated, which bends far less than the field."""
        found = []
        for run, (own, places, series) in enumerate(zip(self.runs, self.places, self.series, strict=True)):
            missed = own.modes - self.free_run(stepper, run, from_its_field=from_its_field)
            drive, steps = series.drive[self.lead :], np.arange(len(series.drive) - self.lead)
            first = stepper.initial(own.drive[:1], own.modes[:1] if from_its_field else None)
            states = stepper.march(
                first, self.step * steps, drive[:, : own.signals.shape[1]], own.parameters[None]
            )
            modes = stepper.modes(states[:, 0], drive) + _interpolated(places[own.is_known], missed, steps)
            found.append(series._replace(modes=np.vstack([series.modes[: self.lead], modes])))
        return found

    def _series(self, run: Scaled, places: Array) -> Series:
        """Each step has the mean of the signals that hold during it."""
        edges = np.arange(max(2, int(places[-1] + ON_THE_GRID) + 1) + 1)
        ends, known = np.r_[places, max(edges[-1], places[-1]) + 1], places[run.is_known]
        latest = np.searchsorted(places, edges, "right") - 1
        sums = np.cumsum(np.vstack([0 * run.signals[0], np.diff(ends)[:, None] * run.signals]), axis=0)
        means = np.diff(sums[latest] + (edges - places[latest])[:, None] * run.signals[latest], axis=0)
        is_steady = np.searchsorted(places, edges[1:], "left") - 1 == latest[:-1]
        signals, steps = np.where(is_steady[:, None], run.signals[latest[:-1]], means), edges[:-1]
        modes, is_known = _interpolated(known, run.modes, steps), np.isin(steps, known.round())
        if self.rest is not None:
            signals = np.vstack([np.tile(self.rest, (self.lead, 1)), signals])
            modes, is_known = (
                np.pad(modes, [(self.lead, 0), (0, 0)], "edge"),
                np.pad(is_known, (self.lead, 0), "edge"),
            )
        drive = np.hstack([signals, np.tile(run.parameters, (len(signals), 1))])
        return Series(drive, modes, is_known, np.zeros(len(drive), bool))


def _interpolated(places: Array, values: Array, steps: Array) -> Array:
    if np.array_equal(places, steps):
        return values
    places, firsts = np.unique(places, return_index=True)
    if len(places) < 2:
        return np.tile(values[0], (len(steps), 1))
    with np.errstate(all="ignore"):
        return np.asarray(PchipInterpolator(places, values[firsts])(np.clip(steps, places[0], places[-1])))
