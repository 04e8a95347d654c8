"""Rows as matrices, and left and right bases that all of them share (a Tucker decomposition)."""

from dataclasses import dataclass
from math import prod

import numpy as np

from ..support import parallel
from ..support.arrays import Array, blocks, contiguous, count_for_loss
from ..support.state import stored

SHORTEST_SHARED = 9  # a shorter side has too little to save
LONGEST_SHARED = 2048  # a longer side is left as it is, since its Gram matrix would be too large
FINEST = 1e-7  # the smallest relative loss that a Gram matrix resolves
ROUNDING = 1e-15  # of its largest eigenvalue; smaller ones are noise
WORTHWHILE = 0.8  # a basis must have fewer columns than this share of its side, or it only costs time


@stored("tucker")
@dataclass(frozen=True)
class Tucker:
    """matrix (n, m) = left (n, a) @ core (a, b) @ right (m, b).T, where None stands for the identity."""

    shape: tuple[int, int]
    left: Array | None = None
    right: Array | None = None

    @property
    def core_shape(self) -> tuple[int, int]:
        height = self.shape[0] if self.left is None else self.left.shape[1]
        width = self.shape[1] if self.right is None else self.right.shape[1]
        return height, width

    def project(self, rows: Array) -> Array:
        cores = rows.reshape(len(rows), *self.shape)
        if self.left is not None:
            cores = self.left.T @ cores
        return cores if self.right is None else cores @ self.right

    def expand(self, cores: Array, columns: Array | None = None) -> Array:
        """The rows of a stack of cores, or only these columns of them."""
        if columns is None:
            (height, width), (short, narrow) = self.shape, self.core_shape
            is_left_first = height * narrow * (short + width) < short * width * (narrow + height)
            if self.left is not None and is_left_first:
                cores = self.left @ cores
            if self.right is not None:
                cores = (cores.reshape(-1, narrow) @ self.right.T).reshape(len(cores), -1, width)
            if self.left is not None and not is_left_first:
                cores = self.left @ cores
            return cores.reshape(-1, prod(self.shape))
        down, across, places = self._crossing(columns)
        block = _side(self.right, _side(self.left, cores, down).mT, across).mT
        picked: Array = block.reshape(len(cores), -1)[:, places]
        return contiguous(picked)

    def product(self, left: Array, right: Array, columns: Array | None = None) -> Array:
        """The same as `expand(left @ right.T)`, which is cheaper in this order for thin factors."""
        down, across, places = (None, None, None) if columns is None else self._crossing(columns)
        rows: Array = (_side(self.left, left, down) @ _side(self.right, right, across).mT).reshape(
            len(left), -1
        )
        return rows if places is None else contiguous(rows[:, places])

    def _crossing(self, columns: Array) -> tuple[Array, Array, Array]:
        """The rows and columns of the matrix that hold these values, and the values' places in that block."""
        down, across = (np.unique(index, return_inverse=True) for index in np.divmod(columns, self.shape[1]))
        return down[0], across[0], down[1] * len(across[0]) + across[1]


def _side(basis: Array | None, factors: Array, chosen: Array | None) -> Array:
    if basis is None:
        return factors if chosen is None else factors[:, chosen]
    full: Array = (basis if chosen is None else basis[chosen]) @ factors
    return full


def find_tucker(rows: Array, weights: Array, shape: tuple[int, int], loss: float) -> Tucker:
    """The smallest bases that lose at most `loss` of the weighted rows' norm on each side."""

    def basis(side: int) -> Array | None:
        length = shape[side]
        if not SHORTEST_SHARED <= length <= LONGEST_SHARED:
            return None

        def gram(part: slice) -> Array:
            matrices = (rows[part] * weights[part, None]).reshape(-1, *shape)
            lines = (matrices if side else matrices.mT).reshape(-1, length)
            product: Array = lines.T @ lines
            return product

        total = sum(parallel.streamed(gram, blocks(*rows.shape)), np.zeros((length, length)))
        squares, vectors = (part[..., ::-1] for part in np.linalg.eigh(total))
        kept = count_for_loss(np.where(squares > ROUNDING * squares[0], squares, 0), max(loss, FINEST))
        return np.ascontiguousarray(vectors[:, :kept]) if kept < WORTHWHILE * length else None

    return Tucker(shape, basis(0), basis(1))


def unfoldings(shape: tuple[int, ...]) -> list[tuple[int, int]]:
    """The matrices that a row of this shape reshapes to in C order, the squarest first."""
    size = prod(shape)
    heights = {prod(shape[:axis]) for axis in range(1, len(shape))} - {1, size}
    return sorted(((n, size // n) for n in sorted(heights)), key=sum) or [(size, 1)]
