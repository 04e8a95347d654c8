"""A rod of six cells with a heater at each end: a driven system whose response SciPy gives exactly."""

from functools import cache

import numpy as np
from scipy.linalg import expm

from core import Axis, Description, Mesh, Variable

X = np.linspace(0, 0.5, 6)
SIGNAL_NAMES = ["left (W)", "right (W)"]
DESCRIPTION = Description(
    axes=[Axis("x", "m", X)],
    components=[Variable("T", "K")],
    mesh=Mesh(X),
    signals=list(map(Variable.parse, SIGNAL_NAMES)),
    time_unit="s",
)


def response(times, signals, cooling=0.1):
    """The warming (T, 6) from rest. Each row of the signals holds until the next time."""

    @cache
    def propagator(step):
        rates = np.zeros((8, 8))
        chain = np.eye(6, k=1) + np.eye(6, k=-1)
        rates[:6, :6] = 0.6 * (chain - np.diag(chain.sum(axis=1))) - cooling * np.eye(6)
        rates[[0, 5], [6, 7]] = 1
        return expm(rates * step)[:6]

    fields = [np.zeros(6)]
    for step, now in zip(np.diff(times), signals, strict=False):
        fields.append(propagator(step) @ np.r_[fields[-1], now])
    return np.array(fields)


def stairs(seed, count):
    """Two signals at random levels, which hold for random times."""
    random = np.random.default_rng(seed)
    columns = [np.repeat(random.uniform(0, 10, count), random.integers(2, 9, count))[:count] for _ in "lr"]
    return np.transpose(columns).round(3)


def waves(times):
    return 5 + 3 * np.column_stack([np.sin(0.4 * times), np.cos(0.15 * times)])


def runs(count, steps, cooling=None):
    """The arrays of an upload. With `cooling`, that is a parameter."""
    time, signals = 0.5 * np.arange(steps), np.array([stairs(run, steps) for run in range(count)])
    rates = [0.1] * count if cooling is None else cooling
    fields = np.array([response(time, *run) for run in zip(signals, rates, strict=True)])
    arrays = {"time": time, "signals": signals, "fields": fields}
    return arrays if cooling is None else arrays | {"parameters": np.reshape(cooling, (-1, 1))}
