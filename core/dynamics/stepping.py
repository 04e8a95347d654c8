"""A system of one fixed step, carried through any times.

The nonlinear terms see the state as it was at the last whole step, the anchor. In between, the linear part is
solved exactly, whatever the signals do. So a linear system is exact at any time, and no answer depends on
how the caller cuts the time up.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from ..compiled.program import Compiled
from ..errors import InputError
from ..stopping import checkpoint
from ..support.arrays import Array
from ..support.state import stored
from .delays import Delays
from .inputs import columns
from .seen import Seen
from .starts import Start
from .system import System

SNAP = 1e-7  # of a step: a time this near to a whole step is on it
MOST_STEPS = 2**22  # of one call
SLOWEST_LOG = 1e-7  # a pole is kept this far from 1, where a share of a step would be 0 / 0
FASTEST = 1e-6  # a pole that is smaller, or negative, stands for one that dies out at once
WORST_CONDITION = 1e9  # of the poles' vectors; beyond it, the state moves in a straight line within a step


class State(NamedTuple):
    """Each part is rows (M, ...). Side by side they are what a caller carries."""

    now: Array
    anchor: Array
    phase: Array  # the share of the step that has passed
    doubt: Array  # how far the run has lately been beyond what was seen
    novelty: Array  # what is left of a first field that the model could not hold
    queue: Array  # of signals that act late


class Reading(NamedTuple):
    modes: Array
    doubt: Array
    novelty: Array
    outside: Array


@stored("stepper")
@dataclass(frozen=True)
class Stepper:
    """Its `drive` is rows (M, W). All but `march` and `initial` can be recorded."""

    step: float
    system: System
    start: Start
    delays: Delays
    seen: Seen

    @cached_property
    def size(self) -> int:
        return 2 * self.system.order + 3 + self.delays.size

    def split(self, states: Array) -> State:
        order = self.system.order
        ends = [0, order, 2 * order, *range(2 * order + 1, 2 * order + 4), self.size]
        return State(*(columns(states, start, stop) for start, stop in pairwise(ends)))

    def initial(
        self, drive: Array, modes: Array | None = None, doubt: float = 0.0, novelty: float = 0.0
    ) -> Array:
        queue, ones = self.delays.first_queue(drive), np.ones((len(drive), 1))
        acting = self.delays.acting(queue, drive)
        now = self.start.usual(acting) if modes is None else self.start.matching(self.system, acting, modes)
        return np.hstack(State(now, now, 0 * ones, doubt * ones, novelty * ones, queue))

    def point(self, state: State, drive: Array) -> Array:
        return np.hstack([state.now, self.delays.acting(state.queue, drive)])

    def read(self, states: Array, drive: Array) -> Reading:
        state = self.split(states)
        excess = self.seen.excess(point := self.point(state, drive))
        outside = np.maximum(np.greater(excess, 0.0), np.greater(state.novelty, self.seen.novelty))
        modes = self.system.features(point) @ self.system.readout
        return Reading(modes, np.maximum(state.doubt, excess), state.novelty, outside)

    def modes(self, states: Array, drive: Array) -> Array:
        """Of states and a drive with any leading axes."""
        flat = (one.reshape(-1, one.shape[-1]) for one in (states, drive))
        points = self.point(self.split(next(flat)), next(flat))
        return self.system.modes(points).reshape(*states.shape[:-1], -1)

    def advanced(self, states: Array, drive: Array, share: Array) -> Array:
        """By a `share` (M, 1) of a step, which does not pass the step's end."""
        state = self.split(states)
        acting = self.delays.acting(state.queue, drive)
        target = self.system.features(np.hstack([state.anchor, acting])) @ self.system.transition
        pull = target - state.anchor + (state.now - state.anchor) @ self._poles.rates
        now = state.now + self.partly(pull, share)
        ends, fading = np.greater(state.phase + share, 1 - SNAP), np.exp(share / -self.seen.memory)
        return np.hstack(
            State(
                now,
                np.where(ends, now, state.anchor),
                np.where(ends, 0.0, state.phase + share),
                fading * np.maximum(state.doubt, self.seen.excess(np.hstack([state.now, acting]))),
                fading * state.novelty,
                self.delays.advanced(state.queue, drive, share, ends),
            )
        )

    def partly(self, changes: Array, share: Array) -> Array:
        """What a whole step's changes (M, N) come to in this share of it: (1 − pole^share) / (1 − pole)."""
        poles = self._poles
        size, angle = np.exp(share * poles.logs.real), share * poles.logs.imag
        real, imaginary = 1 - size * np.cos(angle), -size * np.sin(angle)
        inverse = 1 / (1 - np.exp(poles.logs))
        # Only the difference from a straight line goes through the vectors, so a whole step is exact.
        real, imaginary = (
            real * inverse.real - imaginary * inverse.imag - share,
            real * inverse.imag + imaginary * inverse.real,
        )
        one, other = changes @ poles.vectors.real, changes @ poles.vectors.imag
        bend = (one * real - other * imaginary) @ poles.inverse.real
        bend = bend - (one * imaginary + other * real) @ poles.inverse.imag
        return cast(Array, share * changes + np.where(np.greater(share, 1 - SNAP), 0.0, bend))

    def march(self, states: Array, times: Array, signals: Array, parameters: Array) -> Array:
        """The states (T, M, size) at these times, under scaled signals (T, S) and parameters (M, P)."""
        found, count = np.empty((len(times), *states.shape)), signals.shape[1]
        rows = np.hstack([states, np.zeros((len(states), count)), parameters, np.zeros((len(states), 1))])
        own, held, share_of = rows[:, : self.size], rows[:, self.size : self.size + count], rows[:, -1]
        found[0] = states
        for at, shares in enumerate(self.shares(times, float(self.split(states).phase[0, 0]))):
            held[:] = signals[at]
            for share in shares:
                share_of[:] = share
                own[:] = self._advanced(rows)
            found[at + 1] = own
        return found

    def check_span(self, times: Array) -> None:
        if (steps := (times[-1] - times[0]) / self.step) > MOST_STEPS:
            raise InputError(
                f"The times span {steps:.3g} of the model's steps of {self.step:g}, and the limit is "
                f"{MOST_STEPS}; check their unit, or go on from `state` in several calls."
            )

    def shares(self, times: Array, phase: float) -> Iterator[list[float]]:
        """For each interval, its parts within one step after another. An export cuts it in the same way."""
        for left in (np.diff(times) / self.step).tolist():
            checkpoint()
            shares = []
            while left > 0:
                ends = phase + left > 1 - SNAP
                shares.append(1 - phase if ends else left)
                left, phase = left - shares[-1], 0.0 if ends else phase + left
                left *= left > SNAP
            yield shares

    @cached_property
    def _advanced(self) -> Compiled:
        twin = replace(self)  # so that nothing refers to itself
        return Compiled(
            lambda rows: twin.advanced(rows[:, : twin.size], rows[:, twin.size : -1], rows[:, -1:])
        )

    @cached_property
    def _poles(self) -> "_Poles":
        poles, vectors = np.linalg.eig(self.system.transition[: self.system.order])
        if np.linalg.cond(vectors) > WORST_CONDITION:
            poles, vectors = np.ones(len(poles)), np.eye(len(poles))
        is_fleeting = (np.abs(poles) < FASTEST) | ((poles.imag == 0) & (poles.real < 0))
        logs = np.log(np.where(is_fleeting, FASTEST, poles).astype(complex))
        logs = np.where(np.abs(logs) < SLOWEST_LOG, -SLOWEST_LOG, logs)
        inverse = np.linalg.inv(vectors)
        return _Poles(logs, vectors, inverse, ((vectors * np.expm1(logs)) @ inverse).real)


class _Poles(NamedTuple):
    logs: Array
    vectors: Array
    inverse: Array
    rates: Array  # the matrix of these poles, less the identity
