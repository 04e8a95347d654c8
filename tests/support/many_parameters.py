"""A field of a few parameters among many."""

import numpy as np

X = np.linspace(0, 1, 12)
ACTIVE = [17, 3, 11]  # by falling effect


def field(rows):
    a, b, c = rows[:, ACTIVE].T[..., None]
    return 3 + 2 * np.sin(2 * a + X) + b * (1 + c * X)


def design(count, dimension, seed=0):
    return np.random.default_rng(seed).random((count, dimension))
