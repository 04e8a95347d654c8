"""Driven simulations. Training signals are stairs; those of the tests are smooth, and last longer."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.integrate import odeint

from core.parameters.stirring import stirring_signals

STEPS, TEST_RUNS = 200, 4
X = np.linspace(0, 1, 40)


class Runs(NamedTuple):
    parameters: np.ndarray  # (N, Q)
    times: np.ndarray
    signals: np.ndarray  # (N, T, S)
    fields: np.ndarray  # (N, T, cells)


def _bend(values: np.ndarray, left: float) -> np.ndarray:
    """The second derivative, with a given value on the left and no flux on the right."""
    return np.diff(np.r_[left, values, values[-1]], 2) / X[1] ** 2


def rod(state: np.ndarray, _: float, wall: float, heat: float) -> np.ndarray:
    return 0.05 * _bend(state, wall) - 0.3 * state + heat * np.exp(-(((X - 0.7) / 0.08) ** 2))


def burgers(state: np.ndarray, _: float, inflow: float, push: float, viscosity: float) -> np.ndarray:
    carried = state * np.diff(np.r_[inflow, state]) / X[1]
    return viscosity * _bend(state, inflow) - carried + push * np.exp(-(((X - 0.3) / 0.1) ** 2))


def chafee_infante(state: np.ndarray, _: float, wall: float) -> np.ndarray:
    return 0.3 * _bend(state, wall) + 0.4 * state - state**3


def fin(state: np.ndarray, _: float, base: float, flow: float, conductivity: float) -> np.ndarray:
    return conductivity * _bend(state, base) - (0.3 + flow**0.6) * state - 0.1 * ((1 + state) ** 4 - 1)


def chain(state: np.ndarray, _: float, force: float) -> np.ndarray:
    """Three masses on stiffening springs. The field lacks their velocities."""
    stretch, rate = (np.diff(np.r_[0, one]) for one in state.reshape(2, -1))
    return np.r_[state[3:], np.diff(np.r_[4 * stretch + 6 * stretch**3 + 0.8 * rate, force])]


def _solved(
    rates: Callable, first: np.ndarray, step: float, row: np.ndarray, signals: np.ndarray
) -> np.ndarray:
    states = [first]
    for now in signals[:-1]:
        states.append(odeint(rates, states[-1], [0, step], (*now, *row), rtol=1e-9, atol=1e-11)[-1])
    return np.array(states)[:, : 3 if rates is chain else None]


def _smooth(random: np.random.Generator, count: int) -> np.ndarray:
    steps = np.arange(count)
    if random.random() < 0.5:
        return np.interp(steps, np.linspace(0, count, 16), random.uniform(0.05, 0.95, 16))
    return 0.5 + 0.225 * np.sin(steps[:, None] / random.uniform(3, 30, 2) + random.uniform(0, 7, 2)).sum(
        axis=1
    )


def _case(
    rates: Callable, first: np.ndarray, step: float, ranges: list, bounds: list, runs: int, noise: float = 0.0
) -> tuple[Runs, Runs]:
    random, (low, high), found = np.random.default_rng(0), np.transpose(ranges), []
    tests = [np.transpose([_smooth(random, 2 * STEPS) for _ in ranges]) for _ in range(TEST_RUNS)]
    for signals, margin in [
        (stirring_signals(ranges, runs, range(STEPS)), 0),
        (low + (high - low) * tests, 0.1),
    ]:
        shares = np.linspace(margin, 1 - margin, len(signals))[:, None]
        rows = shares * np.ptp(np.reshape(bounds, (-1, 2)), axis=1) + [one[0] for one in bounds]
        fields = np.array([_solved(rates, first, step, *run) for run in zip(rows, signals, strict=True)])
        found.append(Runs(rows, step * np.arange(signals.shape[1]), signals, fields))
    train, test = found
    return train._replace(fields=random.normal(train.fields, noise * train.fields.std())), test


CASES: dict[str, Callable[[], tuple[Runs, Runs]]] = {
    "rod": partial(_case, rod, 0 * X, 0.1, [(0, 1), (0, 5)], [], 4),
    "noisy_rod": partial(_case, rod, 0 * X, 0.1, [(0, 1), (0, 5)], [], 4, 0.03),
    "burgers": partial(_case, burgers, 0.6 + 0 * X, 0.04, [(0.3, 1), (-0.3, 2)], [(0.01, 0.03)], 12),
    "chafee_infante": partial(_case, chafee_infante, 0 * X, 0.1, [(-1.5, 1.5)], [], 8),
    "fin": partial(_case, fin, 0 * X, 0.05, [(0, 1.5), (0.2, 3)], [(0.1, 0.4)], 12),
    "chain": partial(_case, chain, np.zeros(6), 0.4, [(-1.5, 1.5)], [], 8),
}
