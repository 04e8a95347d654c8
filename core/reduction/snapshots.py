"""The POD of wide rows by the method of snapshots, in which each mode is a combination of the runs.

Only the weights of those combinations are kept, so no basis is written until a model has been chosen. The
passes over the runs are tasks, which spread over a cluster if the caller has one.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import DTypeLike

from ..support import parallel
from ..support.arrays import TINY, Array, blocks
from ..support.scratch import Scratch, ScratchTable
from ..support.strips import columns_of, strips
from .bases import SINGLE_PRECISION_LOSS, Basis, DenseBasis, smallest_basis
from .pod import GRAM_FLOOR, SVD_FLOOR

TASK_VALUES = 2**23  # of the runs that one task reads; the same on any cluster, and so is the result


@dataclass(frozen=True)
class SnapshotBasis:
    """modes = mixing @ runs. It serves training, and a model stores its `written` form."""

    mixing: Array
    runs: ScratchTable
    scratch: Scratch
    dtype: DTypeLike = np.float64  # in which it is written,
    compress: Callable[[ScratchTable], Basis] = DenseBasis  # and what is then made of it

    @property
    def count(self) -> int:
        return len(self.mixing)

    @property
    def cost(self) -> float:
        return self.count * len(self.runs.array[0])

    def leading(self, sizes: Array, shape: tuple[int, ...], loss: float, slack: float) -> "SnapshotBasis":
        """As `smallest_basis`. Rounding may lose the `slack`, even where nothing else may be lost."""
        return replace(
            self,
            mixing=self.mixing[: len(sizes)],
            dtype=np.float32 if slack > SINGLE_PRECISION_LOSS else np.float64,
            compress=partial(smallest_basis, sizes=sizes, shape=shape, loss=loss),
        )

    def rounded(self) -> Basis:
        return replace(self, dtype=np.float32)

    def expand(self, coefficients: Array, columns: Array | None = None, seldom: bool = False) -> Array:
        rows: Array = np.linalg.multi_dot([coefficients, self.mixing, columns_of(self.runs.array, columns)])
        return rows

    def restricted(self, columns: Array) -> DenseBasis:
        parts = blocks(len(columns), len(self.runs.array))
        modes = parallel.streamed(lambda part: self.mixing @ self.runs.array[:, columns[part]], parts)
        return DenseBasis(self.scratch.table_by_columns((self.count, len(columns)), modes, self.dtype))

    def products(self, row: Array) -> Array:
        return np.asarray(self.mixing @ (self.runs.array @ row))

    def rank(self, shape: tuple[int, int]) -> int:
        return min(shape)

    def gram(self, weights: Array) -> Array:
        """The modes' inner products, with a weight for each column."""

        def of_strip(rows: Array, strip: slice) -> Array:
            modes = self.mixing @ rows
            modes *= np.sqrt(weights[strip])
            return np.asarray(modes @ modes.T)

        rows = self.runs.array
        found = parallel.streamed(lambda strip: of_strip(rows[:, strip], strip), strips(*rows.shape))
        return sum(found, np.zeros((self.count, self.count)))

    def modes(self, count: int) -> ScratchTable:
        """The first few, written out."""
        parts = _by_task(partial(_modes_of, self.mixing[:count], self.dtype), self.runs)
        return self.scratch.table_by_columns((count, self.runs.array.shape[1]), parts, self.dtype)

    @cached_property
    def written(self) -> Basis:
        return self.compress(self.modes(self.count))


def snapshot_modes(runs: ScratchTable, weights: Array, scratch: Scratch) -> tuple[Array, SnapshotBasis]:
    """The coefficients and the basis, as `find_modes` gives them."""
    count = len(weights)
    products = sum(_by_task(partial(_products_with_sum, weights), runs), np.zeros(count))
    length = np.sqrt(max(float(weights @ products), 0))
    # Runs that cancel have no mean direction, and then any of them will do.
    if length < GRAM_FLOOR and (squares := _squares(runs)).any():
        mean = np.eye(count)[squares.argmax()] / np.sqrt(squares.max())
        along = sum(_by_task(partial(_products_with_sum, mean), runs), np.zeros(count))
    else:
        mean, along = weights / max(length, TINY), products / max(length, TINY)
    # The mean is taken out first, or a large one would leave the Gram matrix no digits for the rest.
    gram = sum(_by_task(partial(_gram_across, weights, mean, along), runs), np.zeros((count, count)))
    squares, vectors = (part[..., ::-1] for part in np.linalg.eigh(gram))
    floor = SVD_FLOOR * np.sqrt(count) * np.abs(weights * along).max()
    kept = int((squares > max(floor**2, GRAM_FLOOR**2 * squares[0])).sum())
    sizes, vectors = np.sqrt(squares[:kept]), vectors[:, :kept]
    mixing = (vectors / sizes).T @ (weights[:, None] * (np.eye(count) - np.outer(along, mean)))
    coefficients = np.column_stack([along, vectors * sizes / weights[:, None]])
    return coefficients, SnapshotBasis(np.vstack([mean, mixing]), runs, scratch)


def _by_task(work: Callable[[Array], Array], runs: ScratchTable) -> Iterator[Array]:
    """`work` of all runs, in one range of the columns after another."""
    count, width = runs.array.shape
    return parallel.on_executor(partial(_in_range, work, runs), blocks(width, count, TASK_VALUES))


def _in_range(work: Callable[[Array], Array], runs: ScratchTable, columns: slice) -> Array:
    return work(runs.array[:, columns])


def _strips_of(rows: Array) -> Iterator[Array]:
    return (rows[:, strip] for strip in strips(*rows.shape))


def _squares(runs: ScratchTable) -> Array:
    return np.asarray(np.einsum("ij,ij->i", runs.array, runs.array))


def _products_with_sum(weights: Array, rows: Array) -> Array:
    return sum((strip @ (weights @ strip) for strip in _strips_of(rows)), np.zeros(len(rows)))


def _gram_across(weights: Array, mean: Array, along: Array, rows: Array) -> Array:
    gram = np.zeros((len(rows), len(rows)))
    for strip in _strips_of(rows):
        across = np.multiply.outer(-along, mean @ strip)
        across += strip
        across *= weights[:, None]
        gram += across @ across.T
    return gram


def _modes_of(mixing: Array, dtype: DTypeLike, rows: Array) -> Array:
    return np.hstack([mixing @ strip for strip in _strips_of(rows)], dtype=dtype)
