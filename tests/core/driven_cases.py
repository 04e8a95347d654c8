"""Small driven systems whose truth is known: a rod in closed form, and others by SciPy."""

from functools import cache

import numpy as np
from scipy.linalg import expm
from scipy.signal import lfilter

import ghmaps

X = np.linspace(0, 1, 12)
HEATERS = np.exp(-(((X[:, None] - [0.2, 0.8]) / 0.15) ** 2))
LOW = {"effort": "low"}


def rod(times, powers, conductivity=1.0, start=300.0):
    """Kelvins along a cooled rod with two heaters, exact for powers that hold until the next time."""
    spread = np.diff(np.eye(len(X)), axis=0)
    rates = np.zeros((len(X) + 2, len(X) + 2))
    rates[: len(X)] = np.hstack([-conductivity * spread.T @ spread - 0.08 * np.eye(len(X)), HEATERS])
    found = [np.broadcast_to(start, len(X)) - 300.0]
    for gap, power in zip(np.diff(times), powers, strict=False):
        found.append((expm(gap * rates) @ np.r_[found[-1], power])[: len(X)])
    return 300 + np.array(found)


def stairs(seed, count, width=2, longest=12):
    random = np.random.default_rng(seed)
    return np.column_stack(
        [np.repeat(random.random(count), random.integers(1, longest, count))[:count] for _ in range(width)]
    )


def waves(times, width=2):
    return 0.5 + 0.35 * np.sin(np.outer(times, [0.21, 0.13][:width]) + np.arange(width))


def error(found, truth):
    return np.linalg.norm(found - truth) / np.linalg.norm(truth - truth.mean(axis=0))


DESCRIPTION = ghmaps.Description(
    mesh=ghmaps.Mesh(X, variables=(ghmaps.Variable("x", "m"),)), components=["T (K)"], time_unit="s"
)


@cache
def linear_rod():
    times, powers = np.arange(120.0), [10 * stairs(seed, 120) for seed in range(4)]
    fields = [rod(times, one) for one in powers]
    names = ["left (W)", "right (W)"]
    return ghmaps.train(None, fields, signals=powers, time=times, signal_names=names, description=DESCRIPTION)


@cache
def rod_of_any_conductivity():
    times, conductivities = np.arange(80.0), np.linspace(0.6, 1.2, 8)
    powers = [10 * stairs(seed, 80) for seed in range(8)]
    fields = [rod(times, *pair) for pair in zip(powers, conductivities, strict=True)]
    return ghmaps.train(
        {"k": conductivities}, fields, options=LOW, signals=powers, time=times, description=DESCRIPTION
    )


def late(signals):
    """A first-order lag after a dead time of 15 steps."""
    return lfilter([0] * 16 + [0.2], [1, -0.8], signals, axis=0)


@cache
def late_lag():
    signals = 10 * stairs(0, 400, 1)
    return ghmaps.train(None, late(signals), signals=signals, time=np.arange(400.0))
