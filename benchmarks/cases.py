"""The accuracy cases: closed forms of several kinds, and real solver output.

The real runs are from the Smithers package (SISSA mathLab, MIT licence).
"""

from collections.abc import Callable
from functools import partial
from importlib.resources import files
from typing import NamedTuple

import numpy as np

import ghmaps

TEST_RUNS = 200
LINE = np.linspace(0, 1, 400)
MESH = np.random.default_rng(1).random((2, 3000))


class Case(NamedTuple):
    parameters: np.ndarray
    fields: np.ndarray
    queries: np.ndarray
    exact: np.ndarray


def _step(distance: np.ndarray, width: float) -> np.ndarray:
    return (1 - np.tanh(distance / width)) / 2


def viscous_shock(viscosity: float, inflow: float) -> np.ndarray:
    """The travelling wave of Burgers' equation, space by time."""
    x, t = np.linspace(0, 1, 256)[:, None], np.linspace(0.01, 0.5, 60)
    return inflow * _step(x - 0.2 - inflow * t / 2, 4 * viscosity / inflow)


def three_waves(a: float, b: float, c: float) -> np.ndarray:
    """A ramp, a contact and a shock less than a cell wide, as in a shock tube."""
    ramp = np.clip((0.65 - 0.25 * a - LINE) / 0.15, 0, 1)
    contact, shock = (
        _step(LINE - 0.5 - 0.1 * a - 0.05 * b, 0.005),
        _step(LINE - 0.5 - 0.25 * a - 0.1 * b, 0.002),
    )
    return 0.125 + 0.5 * ramp + 0.16 * b * contact + 0.14 * c * shock


def resonances(stiffness: float, damping: float) -> np.ndarray:
    """The frequency response of two oscillators."""
    frequency = np.linspace(0.2, 3, 500)
    return sum(1 / np.hypot(k * k * stiffness - frequency**2, 2 * damping * frequency) / k for k in (1, 2))


def ringing(frequency: float, decay: float, size: float) -> np.ndarray:
    t = np.linspace(0, 20, 600)
    return size * np.exp(-decay * t) * np.cos(frequency * t)


def moving_source(x: float, y: float, depth: float) -> np.ndarray:
    """The potential over a buried point source, on a grid that is given as one flat vector."""
    return (
        1 / np.hypot(np.hypot(np.linspace(0, 1, 96)[:, None] - x, np.linspace(0, 1, 80) - y), depth)
    ).ravel()


def front_on_a_mesh(place: float, tilt: float) -> np.ndarray:
    return np.tanh((MESH[0] - place - tilt * (MESH[1] - 0.5)) / 0.02)


def closed_form(simulate: Callable[..., np.ndarray], bounds: list, runs: int, seed: int) -> Case:
    rows = np.random.default_rng(seed).uniform(*np.transpose(bounds), (runs + TEST_RUNS, len(bounds)))
    fields = np.array([simulate(*row) for row in rows])
    return Case(rows[:runs], fields[:runs], rows[runs:], fields[runs:])


def _example(name: str, seed: int) -> Case:
    return Case(
        *ghmaps.EXAMPLES[name].sample(seed=seed), *ghmaps.EXAMPLES[name].sample(TEST_RUNS, seed + 1000)
    )


def _smithers(name: str, shape: tuple[int, ...], runs: int, seed: int) -> Case:
    folder = files("smithers") / "dataset" / "datasets" / name
    rows, fields = (np.load(str(folder / f"{part}.npy"))[:runs] for part in ("params", "snapshots"))
    test, kept = np.split(np.random.default_rng(seed).permutation(runs), [runs // 4])
    return Case(rows[kept], fields[kept].reshape(-1, *shape), rows[test], fields[test].reshape(-1, *shape))


CASES: dict[str, Callable[[int], Case]] = {
    "cones": partial(_example, "cones"),
    "cylinder": partial(_example, "cylinder"),
    "viscous_shock": partial(closed_form, viscous_shock, [(0.001, 0.01), (1, 2)], 60),
    "three_waves": partial(closed_form, three_waves, [(0.6, 1.2), (0.6, 1.2), (0.8, 1.2)], 80),
    "resonances": partial(closed_form, resonances, [(0.6, 1.6), (0.01, 0.05)], 60),
    "ringing": partial(closed_form, ringing, [(1, 4), (0.05, 0.3), (1, 2)], 80),
    "moving_source": partial(closed_form, moving_source, [(0.2, 0.8), (0.2, 0.8), (0.04, 0.1)], 120),
    "front_on_a_mesh": partial(closed_form, front_on_a_mesh, [(0.3, 0.7), (-0.3, 0.3)], 80),
    "navier_stokes": partial(_smithers, "navier_stokes", (3, 1639), 100),
    "elastic_block": partial(_smithers, "elastic_block", (2, 1346), 400),
    "graetz": partial(_smithers, "graetz", (5160,), 200),
    "unsteady_heat": partial(_smithers, "unsteady_heat", (100, 441), 100),
}
