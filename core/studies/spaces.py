"""Where samples are reduced: among a linear model's few coefficients if it has them, else cell by cell."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from core.arrays import Array, blocks, tail_norms
from core.methods.linear import LinearModel
from core.methods.model import FieldModel

ORDER_LOSS = 1e-5  # quantiles ignore modes that together hold less than this share of the spread


class Space(Protocol):
    width: int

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


class Cells:
    def __init__(self, model: FieldModel, width: int) -> None:
        self._model, self.width = model, width

    def encode(self, points: Array) -> Array:
        return self._model.predict(points)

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


class Coefficients:
    """A value is bᵀc for a fixed b, so a sum of its products is bᵀ (Σ c cᵀ) b."""

    def __init__(self, model: LinearModel) -> None:
        self._model, self.width = model, model.basis.count
        self._modes = model.basis.dense()

    def encode(self, points: Array) -> Array:
        return self._model.code(points)

    def expand(self, samples: Array) -> Array:
        rows: Array = samples @ self._modes
        return rows

    def products(self, some: Array, others: Array) -> Array:
        products: Array = some.T @ others
        return products

    def by_value(self, products: Array) -> Array:
        strips = (self._modes[:, part] for part in blocks(self._modes.shape[1], self.width, 2**17))
        return np.concatenate([np.einsum("ij,ij->j", products @ modes, modes) for modes in strips])

    def total(self, products: Array) -> float:
        return float(np.trace(products))

    def strips(self, samples: Array) -> Callable[[Array], Array]:
        tails = tail_norms(np.einsum("ij,ij->j", samples, samples, dtype=float))
        count = max(1, int(np.argmax(tails <= ORDER_LOSS * tails[0])))
        leading = np.ascontiguousarray(samples[:, :count].T)
        return lambda columns: self._modes[:count, columns].T.astype(np.float32) @ leading


def space_of(model: FieldModel, width: int) -> Space:
    return Coefficients(model) if isinstance(model, LinearModel) else Cells(model, width)
