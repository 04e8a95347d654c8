"""Base set B: a small travelling pulse whose exact field is known everywhere."""

import numpy as np

PARAMETER_NAMES = ["a", "c"]


def base_fields(parameters):
    """The exact (M, 40, 30) fields of rows (a, c)."""
    a, c = np.asarray(parameters, dtype=float).T[:2, :, None, None]
    x, t = np.linspace(0, 1, 40)[:, None], np.linspace(0, 1, 30)
    return a * np.exp(-((x - 0.2 - c * t) ** 2) / 0.02)


def base_set(n=40, seed=0):
    """Parameters and fields of `n` random runs."""
    parameters = np.random.default_rng(seed).uniform([1, 0.3], [2, 0.7], (n, 2))
    return parameters, base_fields(parameters)
