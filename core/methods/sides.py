"""Rows folded into matrices, and left and right bases that all of those matrices share."""

from dataclasses import dataclass
from math import prod

import numpy as np
from scipy import linalg

from core import parallel
from core.arrays import Array, blocks, tail_norms
from core.state import stored

LONGEST_SHARED = 2048  # a longer side is left as it is, since its Gram matrix would be too large
FINEST = 1e-7  # the smallest relative loss that a Gram matrix resolves


@stored("sides")
@dataclass(frozen=True)
class Sides:
    """matrix = left @ small @ right.T, where None stands for the identity."""

    shape: tuple[int, int]
    left: Array | None
    right: Array | None

    @property
    def small_shape(self) -> tuple[int, int]:
        n, m = self.shape
        return n if self.left is None else self.left.shape[1], m if self.right is None else self.right.shape[
            1
        ]

    def shrink(self, rows: Array) -> Array:
        small = rows.reshape(len(rows), *self.shape)
        if self.left is not None:
            small = self.left.T @ small
        return small if self.right is None else small @ self.right

    def expand(self, small: Array, columns: Array | None = None) -> Array:
        """The rows of a stack of small matrices, or only these columns of them."""
        if columns is None:
            if self.left is not None:
                small = self.left @ small
            if self.right is not None:
                small = small.reshape(-1, small.shape[2]) @ self.right.T
            return small.reshape(-1, prod(self.shape))
        down, across, places = self._crossing(columns)
        block = _side(self.right, _side(self.left, small, down).mT, across).mT
        picked: Array = block.reshape(len(small), -1)[:, places]
        return np.ascontiguousarray(picked)

    def product(self, left: Array, right: Array, columns: Array | None = None) -> Array:
        """The same as `expand(left @ right.T)`, which is cheaper in this order for thin factors."""
        down, across, places = (None, None, None) if columns is None else self._crossing(columns)
        rows: Array = (_side(self.left, left, down) @ _side(self.right, right, across).mT).reshape(
            len(left), -1
        )
        return rows if places is None else np.ascontiguousarray(rows[:, places])

    def _crossing(self, columns: Array) -> tuple[Array, Array, Array]:
        """The rows and columns of the matrix that hold these values, and the values' places in that block."""
        down, across = (np.unique(index, return_inverse=True) for index in np.divmod(columns, self.shape[1]))
        return down[0], across[0], down[1] * len(across[0]) + across[1]


def _side(basis: Array | None, factors: Array, chosen: Array | None) -> Array:
    if basis is None:
        return factors if chosen is None else factors[:, chosen]
    full: Array = (basis if chosen is None else basis[chosen]) @ factors
    return full


def shared_sides(rows: Array, weights: Array, shape: tuple[int, int], loss: float) -> Sides:
    """The smallest bases that lose at most `loss` of the weighted rows' norm on each side."""

    def basis(side: int) -> Array | None:
        length = shape[side]
        if not 8 < length <= LONGEST_SHARED:
            return None

        def gram(part: slice) -> Array:
            matrices = (rows[part] * weights[part, None]).reshape(-1, *shape)
            lines = (matrices if side else matrices.mT).reshape(-1, length)
            product: Array = lines.T @ lines
            return product

        total = sum(parallel.streamed(gram, blocks(*rows.shape)), np.zeros((length, length)))
        squares, vectors = (part[..., ::-1] for part in linalg.eigh(total, driver="evd"))
        tails = tail_norms(np.where(squares > 1e-15 * squares[0], squares, 0))
        kept = max(1, int(np.argmax(tails <= max(loss, FINEST) * tails[0])))
        return np.ascontiguousarray(vectors[:, :kept]) if kept < 0.8 * length else None

    return Sides(shape, basis(0), basis(1))


def foldings(shape: tuple[int, ...]) -> list[tuple[int, int]]:
    """The matrices that a row of this shape reshapes to in C order, the squarest first."""
    size = prod(shape)
    heights = {prod(shape[:axis]) for axis in range(1, len(shape))} - {1, size}
    return sorted(((n, size // n) for n in sorted(heights)), key=sum) or [(size, 1)]
