"""Fields of 20 to 1,000 parameters, each of one kind of structure. Parameters lie between 0.5 and 2."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from core.support.arrays import Array

X = np.linspace(0, 1, 60)
TEST_RUNS = 300

Field = Callable[
    [Array, np.random.Generator], Array
]  # from points within ±1; the generator draws its constants


def _bump(a: Array, b: Array, c: Array) -> Array:
    """A bump's place, width and background, each from a column of about unit spread."""
    a, b, c = a[:, None], b[:, None], c[:, None]
    return np.asarray(
        1 + np.exp(-(((X - 0.5 - 0.1 * a) / (0.25 + 0.05 * np.tanh(b))) ** 2)) + 0.2 * np.sin(c + 3 * X)
    )


def _waves(coefficients: Array) -> Array:
    orders = np.arange(1, coefficients.shape[1] + 1)
    return np.asarray(coefficients / orders @ np.sin(np.pi * np.outer(orders, X)))


def _oblique(u: Array, count: int, random: np.random.Generator, decay: float = 0.0) -> Array:
    """So many random combinations of the parameters, each of unit spread."""
    directions = random.normal(size=(u.shape[1], count))
    directions *= random.permutation(np.arange(1.0, u.shape[1] + 1) ** -decay)[:, None]
    return np.asarray(np.sqrt(3) * u @ directions / np.linalg.norm(directions, axis=0))


def sparse(u: Array, random: np.random.Generator) -> Array:
    """Six parameters matter, one of them only by its square, and all others a little."""
    a, b, c, d, e, f = u[:, random.permutation(u.shape[1])[:6]].T
    return _bump(1.5 * a + d * b, 2 * b + e, 2 * c + 2 * f**2) + 0.005 * _waves(_oblique(u, 4, random))


def ridges(u: Array, random: np.random.Generator) -> Array:
    """Three oblique directions matter."""
    return _bump(*_oblique(u, 3, random).T)


def dense(u: Array, random: np.random.Generator) -> Array:
    """All parameters matter alike, and nearly linearly."""
    z = _oblique(u, 8, random)
    return 2 + 0.3 * _waves(z + 0.05 * z * np.roll(z, 1, axis=1))


def graded(u: Array, random: np.random.Generator) -> Array:
    """Each parameter matters less than the one before, and has its own curve."""
    return _bump(
        *_oblique(
            np.sin(u * random.uniform(0.5, 2, u.shape[1]) + random.normal(size=u.shape[1]) / 2), 3, random, 1
        ).T
    )


def dying(u: Array, random: np.random.Generator) -> Array:
    """Growth that dies out in a part of the space, so that the runs' sizes span decades."""
    z = _oblique(u, 4, random, 1)
    size = np.log1p(np.exp(4 * (z[:, 0] + 0.4 * z[:, 1] ** 2))) * np.exp(0.4 * z[:, 2])
    return np.asarray(size[:, None] * _bump(*z[:, 1:].T))


def rod(u: Array, random: np.random.Generator) -> Array:
    """The temperature of a heated rod between cold ends, whose log conductivity is a series of cosines."""
    orders = np.arange(1, u.shape[1] + 1)
    resistance = np.exp(1.2 * u / orders**0.8 @ np.cos(np.pi * np.outer(orders, x := np.linspace(0, 1, 600))))
    centre = (resistance @ x / resistance.sum(axis=1))[:, None]
    return np.cumsum(resistance * (centre - x), axis=1)[:, 4::10] / len(x)


class Case(NamedTuple):
    field: Field
    parameters: int
    runs: int
    noise: float = 0.0  # of the training runs, against their spread

    def drawn(self, seed: int) -> tuple[Array, Array, Array, Array]:
        """Parameters and fields to train on, and to test on."""
        random = np.random.default_rng(seed)
        u = random.uniform(-1, 1, (self.runs + TEST_RUNS, self.parameters))
        rows, fields = 1.25 + 0.75 * u, self.field(u, random)
        known = fields[: self.runs]
        known = known + self.noise * known.std(axis=0) * random.normal(size=known.shape)
        return rows[: self.runs], known, rows[self.runs :], fields[self.runs :]


CASES = {
    "sparse, 20": Case(sparse, 20, 100),
    "sparse, 100": Case(sparse, 100, 200),
    "sparse, 1000": Case(sparse, 1000, 300),
    "ridges, 24": Case(ridges, 24, 200),
    "ridges, 100": Case(ridges, 100, 400),
    "dense, 60": Case(dense, 60, 200),
    "dense, 400": Case(dense, 400, 200),
    "graded, 40": Case(graded, 40, 250),
    "graded, noisy, 30": Case(graded, 30, 200, noise=0.3),
    "dying, 32": Case(dying, 32, 280),
    "rod, 50": Case(rod, 50, 300),
    "rod, 200": Case(rod, 200, 150),
    "graded, 50": Case(graded, 50, 1500),
    "rod, 1000": Case(rod, 1000, 1000),
}
