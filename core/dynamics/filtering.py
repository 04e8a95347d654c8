"""An extended Kalman filter on a driven model. Unknown signals are random walks among its states."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from ..card import components_of
from ..compiled.program import Compiled
from ..errors import InputError, listed
from ..support.arrays import TINY, Array, blocks
from .inputs import columns
from .model import DrivenModel
from .parts import GROWTH, DrivenParts
from .queries import checked_row, checked_signals, checked_state, checked_times, numbers
from .records import LARGEST
from .sensors import MOST_SENSORS, check_on_the_field, checked_noise
from .snapshots import Part

BEYOND_THE_STATE = 0.5  # of the free runs' error, which no correction of the state is taken to remove
MOST_VALUES = 2**26  # of the states at all times
UNKNOWN_SIGNAL = 0.7  # its standard deviation at the first time, where it ranges from -1 to 1
WINDOW, LARGEST_SURPRISE = (
    20,
    5.0,
)  # times over which the misfit is judged; a jump counts for no more than this
CONTRADICTION = 4.0  # standard deviations
LEAST_DOUBT = 1e-3  # of the first state, as a share of what it ranges over
MISFIT = 2.2


class Belief(NamedTuple):
    """Each part is rows (1, ...). Side by side they are what a caller carries."""

    state: Array  # of the stepper
    signals: Array  # as given, or as estimated
    is_known: Array
    is_fresh: Array  # until the first measurement
    misfit: Array  # of the last ones
    covariance: Array  # of the state's `now` and the signals


@dataclass(frozen=True)
class Filter:
    """Its methods take one row, and can be recorded."""

    parts: DrivenParts
    shapes: Array  # (R, P): the sensors' values for each mode,
    mean: Array  # and for none
    variances: Array  # of their noise, and of what the state does not tell

    @classmethod
    def of(cls, model: DrivenModel, sensors: Part, noise: Any) -> "Filter":
        parts, modes = model.parts, model.parts.modes
        if components_of(model.card).has_derived(sensors.components):
            raise InputError("A driven model's sensors must measure the field's own components.")

        def rows(cells: Array | None) -> Array:
            own = slice(None) if cells is None else cells
            return modes.blanked(
                np.vstack([modes.shapes[:, own], modes.mean[own], floor_of(parts, own)]), cells
            )

        table = sensors.read(model.card, model.sampler, rows).reshape(len(modes.shapes) + 2, -1)
        if table.shape[1] > MOST_SENSORS:
            raise InputError(f"The sensors give {table.shape[1]} values, and a filter takes {MOST_SENSORS}.")
        check_on_the_field(table[-2])
        return cls(
            parts, table[:-2], table[-2], checked_noise(noise, table.shape[1]) ** 2 + table[-1] ** 2 + TINY
        )

    @property
    def nbytes(self) -> int:
        """Roughly, with its programs."""
        system = self.parts.stepper.system
        tables = (
            3 * len(system.readout) * (system.width if system.terms else 1) * (self.order + len(self.mean))
        )
        return 8 * tables + 2**13 * (8 + len(self.mean))

    @property
    def order(self) -> int:
        return self.parts.stepper.system.order

    @property
    def width(self) -> int:
        """Of the covariance."""
        return self.order + len(self.parts.inputs.middles)

    @property
    def size(self) -> int:
        return self.parts.stepper.size + 2 * (self.width - self.order) + 2 + self.width**2

    def split(self, beliefs: Array) -> Belief:
        start, count = self.parts.stepper.size, self.width - self.order
        ends = [0, start, start + count, *range(start + 2 * count, start + 2 * count + 3), self.size]
        return Belief(*(beliefs[:, first:last] for first, last in pairwise(ends)))

    def initial(self, state: Array) -> Array:
        count, doubt = self.width - self.order, self.parts.stepper.split(state).doubt
        covariance = np.square(np.minimum(doubt, 1.0) + LEAST_DOUBT) * self._anywhere
        covariance = covariance + np.diag(np.r_[np.zeros(self.order), np.full(count, UNKNOWN_SIGNAL**2)])
        none = np.zeros((1, count))
        return np.hstack(
            Belief(state, none, none, np.ones((1, 1)), np.zeros((1, 1)), covariance.reshape(1, -1))
        )

    @property
    def _anywhere(self) -> Array:
        return np.diag(
            np.r_[self.parts.stepper.seen.spreads(self.order) ** 2, np.zeros(self.width - self.order)]
        )

    def advanced(self, beliefs: Array, parameters: Array, share: Array) -> Array:
        stepper, belief = self.parts.stepper, self.split(beliefs)
        drive = np.hstack([belief.signals, parameters])
        slopes = stepper.system.slopes(
            stepper.point(stepper.split(belief.state), drive), stepper.system.transition
        )
        changes = stepper.partly(slopes[0, : self.width] - np.eye(self.width, self.order), share)
        jacobian = np.eye(self.width) + changes @ np.eye(self.order, self.width)
        covariance = jacobian.mT @ belief.covariance.reshape(self.width, -1) @ jacobian
        covariance = 0.5 * (covariance + covariance.mT) + share * self._open(belief) * disturbance_of(
            self.parts
        )
        state = stepper.advanced(belief.state, drive, share)
        return np.hstack(belief._replace(state=state, covariance=covariance.reshape(1, -1)))

    def corrected(self, beliefs: Array, parameters: Array, given: Array, is_given: Array) -> Array:
        """By any scaled signals, and then any sensors. Each sensor's surprise follows the belief."""
        stepper, belief, count = self.parts.stepper, self.split(beliefs), self.width - self.order
        is_known = is_given[:, :count]
        belief = self._moved(
            belief._replace(is_known=is_known),
            np.zeros((1, self.order)),
            np.where(is_known, given[:, :count], belief.signals),
        )
        covariance = belief.covariance.reshape(self.width, -1) * self._open(belief)
        point = stepper.point(stepper.split(belief.state), np.hstack([belief.signals, parameters]))
        readout = stepper.system.readout @ self.shapes
        misses = given[:, count:] - self.mean - stepper.system.features(point) @ readout
        slopes = stepper.system.slopes(point, readout)[0, : self.width]
        # If the first measurements contradict the start, the state may be anywhere.
        expected = np.sum(slopes * (covariance @ slopes), axis=0) + self.variances
        is_odd = np.greater((is_given[:, count:] * misses * misses / expected).max(axis=1), CONTRADICTION**2)
        covariance = covariance + belief.is_fresh * is_odd * self._anywhere
        change, surprises = np.zeros((1, self.width)), []
        for at, variance in enumerate(self.variances):
            slope, weight = slopes[:, [at]], is_given[:, [count + at]]
            gain = slope.mT @ covariance
            total, miss = (
                np.maximum(gain @ slope, 0.0) + variance,
                weight * (misses[:, [at]] - change @ slope),
            )
            change, covariance = (
                change + gain * (miss / total),
                covariance - gain.mT @ (gain * (weight / total)),
            )
            surprises.append(miss / np.sqrt(total))
        belief = self._moved(belief, change[:, : self.order], belief.signals + change[:, self.order :])
        taken = np.sum(is_given[:, count:], axis=1, keepdims=True)
        belief = belief._replace(
            is_fresh=belief.is_fresh * np.greater(0.5, taken),
            misfit=np.sqrt(
                np.sum(np.square(np.hstack(surprises)), axis=1, keepdims=True) / np.maximum(taken, 1.0)
            ),
            covariance=covariance.reshape(1, -1),
        )
        return np.hstack([*belief, *surprises])

    def read(self, beliefs: Array, parameters: Array) -> tuple[Array, Array, Array]:
        """For any number of rows: the points, how far each is outside, and the signals' bars."""
        stepper, belief = self.parts.stepper, self.split(beliefs)
        diagonal = (self.width + 1) * np.arange(self.width)
        sizes = np.sqrt(np.maximum(belief.covariance[:, diagonal], 0.0))
        points = stepper.point(stepper.split(belief.state), np.hstack([belief.signals, parameters]))
        # An estimate is outside only if it is so by more than its own bar.
        slack = 2 * sizes @ np.eye(self.width, stepper.system.width)
        return points, stepper.seen.excess(points, slack), sizes[:, self.order :]

    def _open(self, belief: Belief) -> Array:
        """1 in the entries of the covariance that no known signal has a part in."""
        is_open = np.hstack([np.ones((1, self.order)), 1 - belief.is_known])
        return cast(Array, is_open.mT @ is_open)

    def _moved(self, belief: Belief, change: Array, signals: Array) -> Belief:
        stepper = self.parts.stepper
        state = stepper.split(belief.state)
        queue = stepper.delays.assuming(state.queue, signals, 1 - belief.is_known)
        moved = state._replace(now=state.now + change, anchor=state.anchor + change, queue=queue)
        return belief._replace(state=np.hstack(moved), signals=signals)

    @cached_property
    def programs(self) -> tuple[Compiled, Compiled]:
        """`advanced` and `corrected`, each from its arguments side by side."""
        twin, size, count = replace(self), self.size, len(self.mean) + self.width - self.order
        return (
            Compiled(lambda row: twin.advanced(row[:, :size], columns(row, size, -1), row[:, -1:])),
            Compiled(
                lambda row: twin.corrected(
                    row[:, :size],
                    columns(row, size, -2 * count),
                    row[:, -2 * count : -count],
                    row[:, -count:],
                )
            ),
        )


def filter_of(model: DrivenModel, sensors: Part, noise: Any) -> Filter:
    """A caller who goes step by step gets the same one again, with its programs."""
    own = Filter.of(model, sensors, noise)
    key = own.shapes.tobytes(), own.mean.tobytes(), own.variances.tobytes()
    return model.filters.get(key, lambda: (own,))[0]


def disturbance_of(parts: DrivenParts) -> Array:
    """The covariance that a step adds. Without sensors, the state's adds up to the error of free runs."""
    stepper, misses, order = parts.stepper, parts.held_out.misses, parts.stepper.system.order
    readout, errors = stepper.system.readout[:order], misses @ stepper.start.gain
    own = errors.T @ errors / len(errors)
    own += 0.01 * np.diag(np.diag(own)) + 1e-14 * np.eye(order)
    fading = (1 - 0.25 / stepper.seen.memory) * stepper.system.transition[:order]
    settled = np.trace(readout.T @ solve_discrete_lyapunov(fading.T, own) @ readout)
    found = np.diag(np.r_[np.zeros(order), parts.signal_changes**2])
    found[:order, :order] = own * min(1, np.square(misses).sum() / len(misses) / max(settled, TINY))
    return found


def floor_of(parts: DrivenParts, cells: Array | slice) -> Array:
    return np.asarray(
        np.hypot(parts.held_out.truncation[cells], BEYOND_THE_STATE * parts.held_out.bars[cells])
    )


@dataclass(frozen=True)
class Filtered:
    """`Snapshots` of what a filter believes."""

    parts: DrivenParts
    points: Array
    covariances: Array  # (T, width, width)
    doubt: Array

    @property
    def count(self) -> int:
        return len(self.points)

    def part(self, rows: slice) -> "Filtered":
        return Filtered(self.parts, self.points[rows], self.covariances[rows], self.doubt[rows])

    def values(self, cells: Array | None) -> Array:
        modes = self.parts.modes
        return modes.blanked(modes.decode(self.parts.stepper.system.modes(self.points), cells), cells)

    def bars(self, cells: Array | None) -> Array:
        modes, system, own = (
            self.parts.modes,
            self.parts.stepper.system,
            slice(None) if cells is None else cells,
        )
        shapes, width = modes.shapes[:, own], self.covariances.shape[1]
        squares = floor_of(self.parts, own) ** 2 + np.square(GROWTH * self.doubt * modes.spread[own])
        for part in blocks(self.count, width * max(shapes.shape)):
            slopes = system.slopes(self.points[part], system.readout)[:, :width] @ shapes
            squares[part] += np.maximum(np.sum(slopes * (self.covariances[part] @ slopes), axis=1), 0)
        return modes.blanked(np.sqrt(squares), cells)


def filtered(
    model: DrivenModel, own: Filter, measured: Any, query: tuple[Any, Any, Any, Any, Any]
) -> tuple[Filtered, Array, Array, dict[str, Array]]:
    """As `DrivenModel.simulate`, whose arguments the `query` holds."""
    parts, stepper, inputs = model.parts, model.parts.stepper, model.parts.inputs
    times, signals, parameters, initial, state = query
    if times is None:
        raise InputError("The model is driven, so it needs `times`, and a row of `measured` for each.")
    times, row = checked_times(times), checked_row(parameters, model.space, parts.runs)
    stepper.check_span(times)
    if len(times) * own.size > MOST_VALUES:
        raise InputError(f"This filter takes {MOST_VALUES // own.size} times a call; go on from `state`.")
    signals = checked_signals(signals, model.signals, len(times), may_lack=True)
    given = np.hstack([inputs.signals(signals), _checked_measured(measured, len(times), len(own.mean))])
    is_given, scaled = ~np.isnan(given), inputs.parameters(row)
    if state is None:
        first = model.first_states(
            np.where(np.isnan(signals[0]), inputs.middles, signals[0]), row, model.first_field(initial)
        )
        belief = own.initial(first)
    else:  # The earlier call has counted the measurements at this time.
        belief, is_given[0, signals.shape[1] :] = (
            model.carried(checked_state(state, own.size, initial, "estimate")),
            False,
        )
    beliefs = _run(own, belief, times, scaled, np.hstack([np.nan_to_num(given), is_given]))
    points, excess, sizes = own.read(beliefs, np.repeat(scaled, len(times), axis=0))
    outside, warnings = model.marks(excess[:, 0] > 0, points[excess[:, 0] > 0][:1], times, row)
    complaints = _complaints(beliefs[:, own.size :], is_given[:, signals.shape[1] :], times)
    every = own.split(beliefs)
    found = {
        "signals": np.where(np.isnan(signals), every.signals * inputs.halves + inputs.middles, signals),
        "signal_std": sizes * inputs.halves,
        "misfit": every.misfit[:, 0],
        "explained": np.array(not complaints),
        "outside": outside,
        "state": beliefs[-1, : own.size].copy(),
        "warnings": np.array([*complaints, *warnings], str),
    }
    covariances = every.covariance.reshape(len(times), own.width, -1)
    return Filtered(parts, points, covariances, excess + model.remoteness(row)), times, row, found


def _run(own: Filter, belief: Array, times: Array, parameters: Array, given: Array) -> Array:
    stepper, (advanced, corrected) = own.parts.stepper, own.programs
    found = [corrected(np.hstack([belief, parameters, given[:1]]))]
    for at, shares in enumerate(stepper.shares(times, float(stepper.split(belief).phase[0, 0])), 1):
        belief = found[-1][:, : own.size]
        for share in shares:
            belief = advanced(np.concatenate([belief, parameters, [[share]]], axis=1))
        found.append(corrected(np.concatenate([belief, parameters, given[at, None]], axis=1)))
    if not np.isfinite(beliefs := np.vstack(found)).all():
        raise InputError("The measurements are far from anything that the model can give; check their unit.")
    return beliefs


def _checked_measured(given: Any, count: int, width: int) -> Array:
    measured = numbers(given, "measured")
    if measured.size != count * width or (
        measured.ndim > 1 and 1 not in (count, width) and len(measured) != count
    ):
        raise InputError(
            f"`measured` has shape {list(measured.shape)}; give {[count, width]}, a row for each time with a "
            "value for each sensor."
        )
    if (np.abs(measured) > LARGEST).any():
        raise InputError("`measured` holds infinity; give a number, or null for a gap.")
    return measured.reshape(count, width)


def _complaints(surprises: Array, is_given: Array, times: Array) -> list[str]:
    """One, if some sensor keeps surprising the filter."""
    squares, worst, start = np.minimum(np.square(surprises), LARGEST_SURPRISE**2), [], len(times)
    for sensor, (own, is_own) in enumerate(zip(squares.T, is_given.T, strict=True)):
        if length := min(WINDOW, int(is_own.sum())):
            means = np.convolve(own[is_own], np.ones(length) / length, "valid")
            if (is_bad := means > MISFIT**2 * (1 + 2 / length)).any():
                worst.append(sensor)
                start = min(start, np.flatnonzero(is_own)[is_bad.argmax() + length - 1])
    if not worst:
        return []
    return [
        f"By time {times[start]:g} the measurements do not fit the model, as sensor {listed(worst)} shows; "
        "check the sensors, their `noise` and the signals."
    ]
