"""The weights that extend values from the runs to any point, for a given kernel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from ..support.arrays import SMALL_BLOCK_VALUES, Array, blocks, row_products
from ..support.state import stored
from .holdout import Groups
from .input_kernel import InputKernel
from .kernel import Features, Kernel
from .maps import Fit

RIDGE_GROWTH = 4  # a ridge that is too small grows by this factor; more would overshoot and cost digits
WHOLE_TRIANGLE = 128  # rows; LAPACK inverts no larger one, since SciPy holds Python's lock meanwhile


@stored("extension", centres="NQ", weights="NK", mean="K")
@dataclass(frozen=True)
class Extension:
    """f(points) = mean + k(points, centres) @ weights, of shapes (K,) + (M, N) @ (N, K)."""

    kernel: Kernel | InputKernel
    centres: Array
    weights: Array
    mean: Array

    @cached_property
    def _centres(self) -> Features:
        return self.kernel.features(self.centres)

    def __call__(self, points: Array) -> Array:
        values = self.kernel.between(self.kernel.features(points), self._centres)
        rows: Array = row_products(values, self.weights) + self.mean
        return rows


def extend(kernel: Kernel | InputKernel, points: Array, values: Array, groups: Sequence[Groups] = ()) -> Fit:
    """Extend with a ridge and an unknown mean. The ridge grows until the matrix factorises.

    With P the inverse of the kernel matrix on vectors that sum to zero, the weights are P @ values, and the
    leave-one-out residual of run i is its weight divided by Pᵢᵢ. The residuals of leaving out each of the
    `groups` follow from its block of P in the same way, and a share of their excess is added.
    """
    while True:
        try:
            return _extend(kernel, points, values, groups)
        except linalg.LinAlgError:
            if kernel.ridge > 1:
                raise
            kernel = replace(kernel, ridge=RIDGE_GROWTH * kernel.ridge)


def _extend(kernel: Kernel | InputKernel, points: Array, values: Array, groups: Sequence[Groups]) -> Fit:
    matrix = kernel_matrix(kernel, points)
    matrix.flat[:: len(points) + 1] *= 1 + kernel.ridge
    factor = np.linalg.cholesky(matrix, upper=True).T
    del matrix
    toward_mean = linalg.cho_solve((factor, True), np.ones(len(points)), check_finite=False)
    mean = toward_mean @ values / toward_mean.sum()
    weights = linalg.cho_solve((factor, True), values - mean, check_finite=False)
    inverse = _invert_in_place(factor)
    diagonal = np.einsum("ij,ij->j", inverse, inverse) - toward_mean**2 / toward_mean.sum()
    if not (toward_mean.sum() > 0 and diagonal.min() > 0):
        raise linalg.LinAlgError("lost to rounding")
    extension = Extension(kernel, points, np.ascontiguousarray(weights), mean)
    held_out = values - weights / diagonal[:, None]
    for group, share in groups:
        columns, toward = inverse.T[group], toward_mean[group, None]
        block = columns @ columns.mT - toward @ toward.mT / toward_mean.sum()
        held_out[group] -= share * (
            np.linalg.solve(block, weights[group]) - weights[group] / diagonal[group, None]
        )
    return Fit(extension, held_out)


def _invert_in_place(lower: Array) -> Array:
    """Row by row of blocks: [[A, 0], [B, C]]⁻¹ has −C⁻¹ B A⁻¹ in the place of B."""
    for rows in blocks(len(lower), 1, WHOLE_TRIANGLE):
        lower[rows, rows] = lapack.dtrtri(lower[rows, rows], lower=1)[0]
        scaled = -lower[rows, rows] @ lower[rows, : rows.start]
        for part in blocks(rows.start, 1, 2 * WHOLE_TRIANGLE):
            lower[rows, part] = scaled[:, part.start :] @ lower[part.start : rows.start, part]
    return lower


def kernel_matrix(kernel: Kernel | InputKernel, points: Array) -> Array:
    features = kernel.features(points)
    matrix = np.empty((len(points), len(points)))
    for rows in blocks(len(points), len(points), SMALL_BLOCK_VALUES):
        matrix[rows] = kernel.between(Features(features.places[rows], features.factors[rows]), features)
    return matrix
