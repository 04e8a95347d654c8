"""The studies of the accuracy gate: small, and each hard in a way that real ensembles are."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from benchmarks import cases

X = np.linspace(0, 1, 60)
PROBES = 120
NEAR_ZERO = 0.8  # of a positive bound; below, a width or a conductivity may vanish, and the field with it
Design = Callable[[np.random.Generator, int, int], np.ndarray]  # runs in the unit box


def scattered(random: np.random.Generator, runs: int, dimension: int) -> np.ndarray:
    return random.random((runs, dimension))


def full_factorial(random: np.random.Generator, runs: int, dimension: int) -> np.ndarray:
    levels = np.linspace(0, 1, round(runs ** (1 / dimension)))
    return np.reshape(np.meshgrid(*[levels] * dimension), (dimension, -1)).T


class Study(NamedTuple):
    simulate: Callable[..., np.ndarray]
    bounds: list[tuple[float, float]]
    runs: int
    noise: float = 0.0  # of each value, against its size
    design: Design = scattered


def cooling_fin(conductivity: float, film: float, base: float) -> np.ndarray:
    rate = np.sqrt(film / conductivity)
    return 290 + base * np.cosh(rate * (1 - X)) / np.cosh(rate)


def cantilever(
    load: float, tip: float, length: float, width: float, height: float, modulus: float
) -> np.ndarray:
    bending = load * length * X**2 * (6 - 4 * X + X**2) / 2 + 2 * tip * X**2 * (3 - X)
    return bending * length**3 / (modulus * width * height**3)


def drawdown(*inputs: float) -> np.ndarray:
    """Around a pumped well, over time (Theis)."""
    rate, conductivity, thickness, storage, distance, leakage, skin, _ = inputs
    time, transmissivity = np.geomspace(0.01, 10, 40), conductivity * thickness
    well = special.exp1(distance**2 * storage / (4 * transmissivity * time / (1 + leakage * time)))
    return rate * (well + skin) / transmissivity


def ice_loss(*inputs: float) -> np.ndarray:
    """Slow at first, and a collapse in the few runs in which several inputs are high together."""
    melt, slip, snow, depth, calving, *faint = inputs
    onset = 1.9 - 0.9 * melt * (0.5 + slip) - 0.35 * calving * depth + 0.03 * np.sum(np.sin(faint))
    return 0.3 + X * (melt - 0.6 * snow) + 0.4 * (1 + depth) * np.logaddexp(0, 14 * (X - onset))


def vegetation(*inputs: float) -> np.ndarray:
    """Totals of a land model, in some of whose runs nearly nothing grows."""
    light, water, heat, decay, *faint = inputs
    growth = 7 * light * (0.3 + water) - 9 * (heat - 0.45) ** 2 - 1.6 + 0.3 * np.mean(faint)
    biomass, kinds = np.logaddexp(0, 5 * growth), np.linspace(0, 1, 12)
    return biomass ** (0.8 + 0.4 * kinds) * (1.2 + np.sin(5 * kinds + 2 * decay)) / (0.5 + decay * kinds)


def release(energy: float, temperature: float, radius: float, order: float) -> np.ndarray:
    """Diffusion with an Arrhenius rate, so that the runs' sizes span decades."""
    rate = np.exp(13 - energy / temperature) / radius**2
    return -np.expm1(-rate * (0.05 + X) ** order)


def many_inputs(*inputs: float) -> np.ndarray:
    weights = 0.75 ** np.arange(len(inputs))
    centred = (np.array(inputs) - 0.5) * weights
    return 2 + np.sin(2 * centred[::2].sum() + 3 * X) + np.tanh(3 * centred[1::2].sum()) * X


def yielding(strain: float, strength: float, hardening: float) -> np.ndarray:
    """Stress along a bar, with a kink where the whole of it turns plastic."""
    stress = np.minimum(strain, strength + hardening * (strain - strength))
    return stress * (1 + 0.3 * np.cos(4 * X + stress))


def buckling(load: float, slenderness: float, offset: float) -> np.ndarray:
    is_buckled = load * slenderness**2 > 1.1
    return load * X + (0.2 * offset + 0.8 * is_buckled * slenderness) * np.sin(np.pi * X)


def stall(angle: float, camber: float) -> np.ndarray:
    """A jump at one value of one parameter."""
    return (1 + camber * X) * (np.sin(2 * angle + X) if angle < 0.6 else 0.5 * np.cos(angle * X))


def two_loads(shear: float, moment: float, stiffness: float, taper: float) -> np.ndarray:
    """The loads change sign, so some runs are nearly zero."""
    return (shear * X**2 * (3 - X) + moment * np.sin(3 * X)) / (stiffness * (1 + taper * X) ** 2)


def flow(speed: float, viscosity: float) -> np.ndarray:
    """A velocity and a pressure of very different sizes."""
    layer = np.sqrt(viscosity / speed)
    return np.stack([speed * np.tanh(X / layer), 1e5 + 600 * speed**2 * np.exp(-X * layer * 9)], axis=-1)


def plume(height: float, wind: float, spread: float) -> np.ndarray:
    x, z = 0.2 + X[::3, None], X[::2]
    width = spread * x**0.8
    return np.exp(-((z - height) ** 2) / (2 * width**2)) / (wind * width)


def string(speed: float, damping: float) -> np.ndarray:
    x, t, waves = X[:, None], np.linspace(0, 3, 80), np.pi * np.arange(1, 4)[:, None, None]
    return (np.sin(waves * x) * np.cos(waves * speed * t) * np.exp(-damping * t) / waves**2).sum(axis=0)


def spot(x: float, y: float, width: float) -> np.ndarray:
    return 1 / (1 + ((X[:, None] - x) ** 2 + (X - y) ** 2) / width**2) ** 2


_FIN = [(0.05, 1), (0.5, 4), (20, 80)]
_WELL = [(1, 3), (2, 20), (5, 15), (1e-3, 1e-2), (10, 40), (0, 1), (0, 0.5), (0, 1)]
_UNIT = [(0, 1)]

STUDIES = {
    "cooling_fin": Study(cooling_fin, _FIN, 30),
    "ten_runs": Study(cooling_fin, _FIN, 10),
    "on_a_grid": Study(plume, [(0.3, 0.7), (1, 4), (0.1, 0.3)], 64, design=full_factorial),
    "cantilever": Study(cantilever, [(1, 4), (1, 3), (1, 2), (1, 2), (0.5, 2), (1, 3)], 50),
    "drawdown": Study(drawdown, _WELL, 70),
    "noisy_drawdown": Study(drawdown, _WELL, 70, noise=0.05),
    "ice_loss": Study(ice_loss, 9 * _UNIT, 90, noise=0.01),
    "vegetation": Study(vegetation, 10 * _UNIT, 100, noise=0.02),
    "release": Study(release, [(9, 16), (0.55, 1.1), (0.5, 2), (0.5, 1)], 80),
    "many_inputs": Study(many_inputs, 18 * _UNIT, 90, noise=0.01),
    "yielding": Study(yielding, [(0.2, 2), (1, 1.01), (0.05, 0.3)], 60),
    "buckling": Study(buckling, [(0.3, 2), (0.7, 1.3), (0, 1)], 90),
    "stall": Study(stall, [(0, 1), (0, 1)], 50),
    "two_loads": Study(two_loads, [(-1, 1), (-1, 1), (1, 5), (0, 1)], 50),
    "flow": Study(flow, [(1, 10), (1e-3, 1e-1)], 30),
    "plume": Study(plume, [(0.3, 0.7), (1, 4), (0.1, 0.3)], 40, noise=0.002),
    "string": Study(string, [(0.8, 1.4), (0.05, 0.5)], 40),
    "spot": Study(spot, [(0.25, 0.75), (0.25, 0.75), (0.08, 0.15)], 50),
    "three_waves": Study(cases.three_waves, [(0.6, 1.2), (0.6, 1.2), (0.8, 1.2)], 50),
    "resonances": Study(cases.resonances, [(0.6, 1.6), (0.01, 0.05)], 50),
    "front_on_a_mesh": Study(cases.front_on_a_mesh, [(0.3, 0.7), (-0.3, 0.3)], 50),
}


def drawn(study: Study, seed: int) -> cases.Case:
    """The runs, and queries all over the box that they were drawn in."""
    random, (low, high) = np.random.default_rng(seed), np.transpose(study.bounds)
    rows, queries = (
        low + (high - low) * design(random, count, len(low))
        for design, count in ((study.design, study.runs), (scattered, cases.TEST_RUNS))
    )
    return cases.Case(rows, solved(study, rows, random), queries, solved(study, queries, random))


def on_faces_and_corners(
    limits: list[tuple[float, float]], study: Study, random: np.random.Generator
) -> np.ndarray:
    """Of a model's limits, as far as the simulation is defined there."""
    (low, high), (least, most) = np.transpose(limits), np.transpose(study.bounds)
    low, high = np.maximum(low, np.minimum(least, NEAR_ZERO * least)), np.minimum(high, most / NEAR_ZERO)
    places = random.random((PROBES, len(low)))
    on_a_limit = random.random(places.shape) < np.linspace(0, 1, PROBES)[:, None] ** 2
    on_a_limit[np.arange(PROBES), random.integers(len(low), size=PROBES)] = True
    return low + (high - low) * np.where(on_a_limit, places.round(), places)


def solved(study: Study, rows: np.ndarray, random: np.random.Generator) -> np.ndarray:
    fields = np.array([study.simulate(*row) for row in rows])
    return fields * random.normal(1, study.noise, fields.shape)
