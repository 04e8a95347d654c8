"""The global basis as it is served. One prediction is bound by memory traffic, so it is stored small."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np

from core import parallel
from core.arrays import Array, blocks, tail_norms
from core.methods.sides import FINEST, Sides, foldings, shared_sides
from core.state import stored
from core.workspace import Table, array_of

FEW_COLUMNS = 64  # a selection up to this size gets a basis of its own, which is kept for the next call
LARGEST_CORES = 2**25


class Basis(Protocol):
    @property
    def count(self) -> int: ...

    @property
    def cost(self) -> float:
        """The work of one prediction, in values read from memory."""

    def rounded(self) -> "Basis":
        """Stored in single precision, for a basis that is seldom used. Arithmetic stays in double."""

    def expand(self, coefficients: Array, columns: Array | None = None) -> Array: ...

    def rank(self, shape: tuple[int, int]) -> int: ...


@stored("dense basis")
@dataclass(frozen=True)
class DenseBasis:
    modes: Array | Table

    @property
    def count(self) -> int:
        return len(array_of(self.modes))

    @property
    def cost(self) -> float:
        return array_of(self.modes).size

    def rounded(self) -> Basis:
        return self if self.cost > LARGEST_CORES else DenseBasis(array_of(self.modes).astype(np.float32))

    def expand(self, coefficients: Array, columns: Array | None = None) -> Array:
        modes = array_of(self.modes)
        rows: Array = coefficients @ (modes if columns is None else modes[:, columns])
        return rows

    def rank(self, shape: tuple[int, int]) -> int:
        return min(shape)


@stored("folded basis")
@dataclass(frozen=True)
class FoldedBasis:
    """Each mode is a small matrix between shared sides, of which only the entries that matter are kept."""

    sides: Sides
    entries: Array  # flat places in a small matrix
    cores: Array  # (modes, entries)

    @property
    def count(self) -> int:
        return len(self.cores)

    @property
    def cost(self) -> float:
        return self.cores.size + _unfolding_cost(self.sides)

    def rounded(self) -> Basis:
        return replace(self, cores=self.cores.astype(np.float32))

    def expand(self, coefficients: Array, columns: Array | None = None) -> Array:
        if columns is not None and len(columns) <= FEW_COLUMNS:
            rows: Array = coefficients @ self._restricted(tuple(columns.tolist()))
            return rows
        return self._unfolded(coefficients @ self.cores, columns)

    def rank(self, shape: tuple[int, int]) -> int:
        return min(self.sides.small_shape if shape == self.sides.shape else shape)

    def _unfolded(self, cores: Array, columns: Array | None) -> Array:
        height, width = self.sides.small_shape
        small = np.zeros((len(cores), height * width))
        small[:, self.entries] = cores
        return self.sides.expand(small.reshape(-1, height, width), columns)

    @cached_property
    def _restricted(self) -> Callable[[tuple[int, ...]], Array]:
        return lru_cache(32)(lambda columns: self._unfolded(self.cores, np.array(columns)))


def _unfolding_cost(sides: Sides) -> float:
    """Arithmetic is about 16 times cheaper than reading a number from memory."""
    height, width = sides.small_shape
    return sides.shape[0] * width * (height + sides.shape[1]) / 16


def smallest_basis(modes: Table, sizes: Array, shape: tuple[int, ...], loss: float) -> Basis:
    """The first `len(sizes)` modes, which have those typical sizes, stored so as to lose at most `loss`."""
    dense = DenseBasis(modes.leading(len(sizes)))
    rows, folding = modes.array[: len(sizes)], foldings(shape)[0]
    loss /= float(np.linalg.norm(sizes))
    if min(folding) <= 8 or loss < 2 * FINEST:
        return dense
    sides = shared_sides(rows, sizes, folding, loss / 2)
    height, width = sides.small_shape
    cost = len(rows) * height * width + _unfolding_cost(sides)
    if cost > 0.7 * rows.size or len(rows) * height * width > LARGEST_CORES:
        return dense
    cores = np.concatenate(
        list(parallel.streamed(lambda part: sides.shrink(rows[part]), blocks(*rows.shape)))
    )
    cores = cores.reshape(len(rows), -1)
    energies = np.einsum("k,ke,ke->e", sizes**2, cores, cores)
    order = np.argsort(-energies)
    tails = tail_norms(energies[order])
    entries = np.sort(order[: max(1, int(np.argmax(tails <= 0.7 * loss * tails[0])))])
    return FoldedBasis(sides, entries, np.ascontiguousarray(cores[:, entries]))
