"""The global basis as it is served. One prediction is bound by memory traffic, so it is stored small."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Protocol

import numpy as np

from ..compiled.operations import added_at
from ..compiled.tracing import is_traced
from ..support import parallel
from ..support.arrays import Array, blocks, count_for_loss
from ..support.cache import Cache
from ..support.scratch import ScratchTable, array_of
from ..support.state import stored
from ..support.strips import columns_of, strips
from .tucker import FINEST, LONGEST_SHARED, SHORTEST_SHARED, Tucker, find_tucker, unfoldings

SELECTION_BYTES = 2**24  # of the modes at chosen columns are kept, since NumPy is asked for them at each call
LARGEST_CORES = 2**25  # values; compressing a larger basis would hold too much memory
ARITHMETIC_PER_READ = 16  # operations that cost as much as reading one number from memory
WORTHWHILE = 0.7  # the Tucker form must cut the cost of a prediction to this share
SINGLE_PRECISION_LOSS = 1e-6  # where this much may be lost, a basis can be kept in single precision
ENTRY_LOSS = 0.7  # of the allowed loss goes to dropping small entries of the cores; the bases take the rest


class Basis(Protocol):
    @property
    def count(self) -> int: ...

    @property
    def cost(self) -> float:
        """The work of one prediction, in values read from memory."""

    def rounded(self) -> "Basis":
        """Stored in single precision, for a basis that is seldom used. Arithmetic stays in double."""

    def expand(self, coefficients: Array, columns: Array | None = None, seldom: bool = False) -> Array:
        """For columns that are `seldom` wanted, nothing is prepared."""

    def restricted(self, columns: Array) -> "DenseBasis": ...

    def products(self, row: Array) -> Array:
        """Of each mode with a row."""

    def rank(self, shape: tuple[int, int]) -> int: ...


@stored("dense basis")
@dataclass(frozen=True)
class DenseBasis:
    modes: Array | ScratchTable

    @property
    def count(self) -> int:
        return len(array_of(self.modes))

    @property
    def cost(self) -> float:
        return array_of(self.modes).size

    def rounded(self) -> Basis:
        return self if self.cost > LARGEST_CORES else DenseBasis(array_of(self.modes).astype(np.float32))

    def expand(self, coefficients: Array, columns: Array | None = None, seldom: bool = False) -> Array:
        modes = columns_of(array_of(self.modes), columns)
        if is_traced(coefficients) or modes.dtype == np.float64:
            product: Array = coefficients @ modes
            return product
        rows = np.empty((len(coefficients), modes.shape[1]))
        for strip in strips(*modes.shape):  # NumPy would first copy the whole basis in double precision.
            rows[:, strip] = coefficients @ modes[:, strip]
        return rows

    def restricted(self, columns: Array) -> "DenseBasis":
        return DenseBasis(array_of(self.modes).take(columns, axis=1))

    def products(self, row: Array) -> Array:
        modes = array_of(self.modes)
        return sum((modes[:, strip] @ row[strip] for strip in strips(*modes.shape)), np.zeros(len(modes)))

    def rank(self, shape: tuple[int, int]) -> int:
        return min(shape)


@stored("tucker basis")
@dataclass(frozen=True)
class TuckerBasis:
    """Each mode is a core between shared Tucker bases, of which only the entries that matter are kept."""

    tucker: Tucker
    entries: Array  # flat places in a core
    cores: Array  # (modes, entries)

    @property
    def count(self) -> int:
        return len(self.cores)

    @property
    def cost(self) -> float:
        return self.cores.size + _expansion_cost(self.tucker)

    def rounded(self) -> Basis:
        return replace(self, cores=self.cores.astype(np.float32))

    def expand(self, coefficients: Array, columns: Array | None = None, seldom: bool = False) -> Array:
        if columns is None or seldom or len(columns) * self.count > self.cost:
            return self._expanded(coefficients @ self.cores, columns)
        if is_traced(coefficients):  # The graph keeps them.
            return self.restricted(columns).expand(coefficients)
        [modes] = self.selections.get(columns.tobytes(), lambda: (array_of(self.restricted(columns).modes),))
        rows: Array = coefficients @ modes
        return rows

    def restricted(self, columns: Array) -> DenseBasis:
        parts = blocks(self.count, prod(self.tucker.shape))
        return DenseBasis(np.vstack([self._expanded(self.cores[part], columns) for part in parts]))

    def products(self, row: Array) -> Array:
        return np.asarray(self.cores @ self.tucker.project(row[None]).ravel()[self.entries])

    def rank(self, shape: tuple[int, int]) -> int:
        return min(self.tucker.core_shape if shape == self.tucker.shape else shape)

    def _expanded(self, cores: Array, columns: Array | None) -> Array:
        height, width = self.tucker.core_shape
        whole = added_at(np.zeros((len(cores), height * width)), self.entries, cores)
        return self.tucker.expand(whole.reshape(-1, height, width), columns)

    @cached_property
    def selections(self) -> Cache:
        return Cache(SELECTION_BYTES)


def _expansion_cost(tucker: Tucker) -> float:
    (rows, across), (height, width) = tucker.shape, tucker.core_shape
    return min(rows * width * (height + across), height * across * (width + rows)) / ARITHMETIC_PER_READ


def smallest_basis(modes: ScratchTable, sizes: Array, shape: tuple[int, ...], loss: float) -> Basis:
    """The first `len(sizes)` modes, which have those typical sizes, stored so as to lose at most `loss`."""
    dense = DenseBasis(modes.leading(len(sizes)))
    rows, matrix_shape = modes.array[: len(sizes)], unfoldings(shape)[0]
    loss /= float(np.linalg.norm(sizes))
    if not SHORTEST_SHARED <= min(matrix_shape) <= LONGEST_SHARED or loss < 2 * FINEST:
        return dense
    tucker = find_tucker(rows, sizes, matrix_shape, loss / 2)
    height, width = tucker.core_shape
    cost = len(rows) * height * width + _expansion_cost(tucker)
    if cost > WORTHWHILE * rows.size or len(rows) * height * width > LARGEST_CORES:
        return dense
    cores = np.concatenate(
        list(parallel.streamed(lambda part: tucker.project(rows[part]), blocks(*rows.shape)))
    )
    cores = cores.reshape(len(rows), -1)
    energies = np.einsum("k,ke,ke->e", sizes**2, cores, cores)
    order = np.argsort(-energies)
    entries = np.sort(order[: count_for_loss(energies[order], ENTRY_LOSS * loss)])
    return TuckerBasis(tucker, entries, np.ascontiguousarray(cores[:, entries]))
