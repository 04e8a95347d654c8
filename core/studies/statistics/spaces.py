"""Where samples are reduced: among a linear model's few coefficients if it has them, else cell by cell."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ...pipeline.constraints import Constrain
from ...pipeline.pipeline import Pipeline, Step
from ...pipeline.steps import Decode, Interleave
from ...support.arrays import Array, blocks, count_for_loss, norms

SPREAD_LOSS = 1e-4  # modes that together hold less than this share of a study's spread are left out
FAINT = 1e-3  # of that spread: a field this small would be lost among them,
FAINT_SAMPLES = 0.05  # which shows in the quantiles if this share of the fields is
PARALLEL = 2e-4  # values whose unit coefficients agree to this are multiples of each other
MIDDLE_SAMPLES = 16  # whole fields whose mean is the middle row, which need only lie within the spread
CHECKED_SAMPLES = 256  # on which the effect of a constraint is measured
CACHED_VALUES = 2**17  # modes are multiplied in strips that stay in the processor's cache


class Multiples(NamedTuple):
    """In every sample, value i is `factors[i]` times value `leaders[leader_of[i]]`."""

    leaders: Array
    leader_of: Array
    factors: Array


class SampleSpace(Protocol):
    """Samples are taken from a `middle` row, which keeps a small variance from being lost in a large mean."""

    width: int
    middle: Array

    def encode(self, points: Array) -> Array:
        """Samples (M, width)."""

    def expand(self, samples: Array) -> Array:
        """Samples as rows."""

    def products(self, some: Array, others: Array) -> Array:
        """The sum over samples of their product, in a form that can be added up."""

    def by_value(self, products: Array) -> Array:
        """Such a sum for each value of a row."""

    def total(self, products: Array) -> float:
        """Such a sum over all values of a row."""

    def strips(self, samples: Array) -> Callable[[Array], Array]:
        """A function from some columns to their samples (columns, M), in single precision."""

    def multiples(self) -> Multiples:
        """Which values need not be sorted, since they follow another."""


class Cells:
    def __init__(self, model: Pipeline, pilot: Array) -> None:
        some = model.predict(pilot[:MIDDLE_SAMPLES])
        mean = some.mean(axis=0)
        # Where zero is within the spread it serves, and then values far below the mean keep their digits.
        self.middle = np.where(some.std(axis=0) > np.abs(mean), 0, mean)
        self._model, self.width = model, len(mean)

    def encode(self, points: Array) -> Array:
        samples = self._model.predict(points)
        samples -= self.middle
        return samples

    def expand(self, samples: Array) -> Array:
        return samples.copy()

    def products(self, some: Array, others: Array) -> Array:
        products: Array = np.einsum("ij,ij->j", some, others)
        return products

    def by_value(self, products: Array) -> Array:
        return products

    def total(self, products: Array) -> float:
        return float(products.sum())

    def strips(self, samples: Array) -> Callable[[Array], Array]:
        return lambda columns: np.take(samples, columns, axis=1).T.copy()

    def multiples(self) -> Multiples:
        return Multiples(np.arange(self.width), np.arange(self.width), np.ones(self.width))


class _Linear(NamedTuple):
    """A model as coefficients of orthonormal modes."""

    codes: Callable[[Array], Array]  # from points
    expand: Callable[[Array], Array]  # to rows
    n_modes: int


class Coefficients:
    """A value is bᵀc for a fixed b, so a sum of its products is bᵀ (Σ c cᵀ) b.

    The modes are rotated to the study's own principal directions, of which far fewer matter.
    """

    def __init__(self, linear: _Linear, codes: Array) -> None:
        self._codes = linear.codes
        self._centre = codes.mean(axis=0)
        _, sizes, rotation = np.linalg.svd(np.linalg.qr(codes - self._centre, mode="r"), full_matrices=False)
        self.width = count_for_loss(sizes**2, SPREAD_LOSS)
        self._sizes, self._rotation = sizes[: self.width], rotation[: self.width]
        self._modes = linear.expand(self._rotation)
        self.middle = linear.expand(self._centre[None])[0]

    def encode(self, points: Array) -> Array:
        samples: Array = (self._codes(points) - self._centre) @ self._rotation.T
        return samples

    def expand(self, samples: Array) -> Array:
        rows: Array = samples @ self._modes
        return rows

    def products(self, some: Array, others: Array) -> Array:
        products: Array = some.T @ others
        return products

    def by_value(self, products: Array) -> Array:
        strips = (self._modes[:, part] for part in blocks(self._modes.shape[1], self.width, CACHED_VALUES))
        return np.concatenate([np.einsum("ij,ij->j", products @ modes, modes) for modes in strips])

    def total(self, products: Array) -> float:
        return float(np.trace(products))

    def strips(self, samples: Array) -> Callable[[Array], Array]:
        by_mode = np.ascontiguousarray(samples.T)
        return lambda columns: self._modes[:, columns].T.astype(np.float32) @ by_mode

    def multiples(self) -> Multiples:
        keys, factors = np.empty(len(self.middle), np.int64), np.empty(len(self.middle))
        mixing = np.random.default_rng(0).integers(2**62, size=self.width)
        for part in blocks(len(keys), self.width):
            spreads = self._modes[:, part].T * self._sizes
            factors[part] = norms(spreads) * np.where(spreads[:, 0] < 0, -1, 1)
            keys[part] = np.rint(spreads / (PARALLEL * factors[part, None])).astype(np.int64) @ mixing
        _, leaders, leader_of = np.unique(keys, return_index=True, return_inverse=True)
        return Multiples(leaders, leader_of, factors / factors[leaders][leader_of])


def space_of(model: Pipeline, pilot: Array) -> SampleSpace:
    """`pilot` is some of the study's points."""
    plain = model
    if isinstance(model.step, Constrain) and _linear(model.sources[0]):
        # Where a constraint changes less than the modes that are left out, the quick way still holds.
        change, spread, middle = 0.0, 0.0, model.predict(pilot[:MIDDLE_SAMPLES]).mean(axis=0)
        for part in blocks(min(len(pilot), CHECKED_SAMPLES), len(middle)):
            free = model.sources[0].predict(pilot[part])
            change += float(np.sum((model.step.values([free.copy()]) - free) ** 2))
            spread += float(np.sum((free - middle) ** 2))
        plain = model.sources[0] if change <= SPREAD_LOSS**2 * spread else model
    if linear := _linear(plain):
        codes = linear.codes(pilot)
        if np.quantile(norms(codes), FAINT_SAMPLES) >= FAINT * np.linalg.norm(codes.std(axis=0)):
            return Coefficients(linear, codes)
    return Cells(model, pilot)


def linear_part(model: Pipeline) -> _Linear | None:
    """The coefficients among which `space_of` is likely to reduce a study."""
    return _linear(model.sources[0] if isinstance(model.step, Constrain) else model)


def _linear(model: Pipeline) -> _Linear | None:
    if isinstance(step := model.step, Decode):
        kept, source = step.kept, model.sources[0]
        return _Linear(partial(_kept_codes, kept, source), step.basis.expand, step.basis.count)
    parts = list(filter(None, map(_linear, model.sources))) if isinstance(step, Interleave) else []
    if not parts or len(parts) < len(model.sources):
        return None
    count = sum(part.n_modes for part in parts)
    return _Linear(partial(_all_codes, parts), partial(_interleaved, step, parts), count)


def _kept_codes(kept: Callable[[Array], Array], source: Pipeline, points: Array) -> Array:
    return kept(source.predict(points))


def _all_codes(parts: list[_Linear], points: Array) -> Array:
    return np.hstack([part.codes(points) for part in parts])


def _interleaved(step: Step, parts: list[_Linear], codes: Array) -> Array:
    own = np.split(codes, np.cumsum([part.n_modes for part in parts])[:-1], axis=1)
    return step.values([part.expand(one) for part, one in zip(parts, own, strict=True)])
