"""Algorithm 1: the weights that extend values from the runs, for a given kernel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from core.arrays import Array, blocks, row_products, some_of
from core.harmonics.kernel import Features, Kernel
from core.harmonics.maps import Fit
from core.state import stored

TRUNCATION_FOLDS = 10
TRUNCATION_RUNS = 1000
SMALLEST_EIGENVALUE = 1e-13  # of the largest; below this a harmonic is rounding error


@stored("extension")
@dataclass(frozen=True)
class Extension:
    """mean + k(point, centres) @ weights."""

    kernel: Kernel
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


def extend(kernel: Kernel, points: Array, values: Array, groups: Sequence[Array] = ()) -> Fit:
    """Extend with a ridge and an unknown mean. The ridge grows until the matrix factorises.

    With P the inverse of the kernel matrix on vectors that sum to zero, the weights are P @ values, and the
    leave-one-out residual of run i is its weight divided by Pᵢᵢ. The residuals of leaving out each of the
    `groups` follow from its block of P in the same way, and are added.
    """
    while True:
        try:
            return _extend(kernel, points, values, groups)
        except linalg.LinAlgError:
            if kernel.ridge > 1:
                raise
            kernel = replace(kernel, ridge=4 * kernel.ridge)


def _extend(kernel: Kernel, points: Array, values: Array, groups: Sequence[Array]) -> Fit:
    matrix = _kernel_matrix(kernel, points)
    matrix.flat[:: len(points) + 1] *= 1 + kernel.ridge
    factor = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    toward_mean = linalg.cho_solve((factor, True), np.ones(len(points)), check_finite=False)
    mean = toward_mean @ values / toward_mean.sum()
    weights = linalg.cho_solve((factor, True), values - mean, check_finite=False)
    inverse, _ = lapack.dtrtri(factor, lower=1, overwrite_c=1)
    diagonal = np.einsum("ij,ij->j", inverse, inverse) - toward_mean**2 / toward_mean.sum()
    if not (toward_mean.sum() > 0 and diagonal.min() > 0):
        raise linalg.LinAlgError("lost to rounding")
    extension = Extension(kernel, points, np.ascontiguousarray(weights), mean)
    held_out = values - weights / diagonal[:, None]
    for group in groups:
        block = inverse[:, group].T @ inverse[:, group]
        block -= np.outer(toward_mean[group], toward_mean[group]) / toward_mean.sum()
        held_out[group] -= np.linalg.solve(block, weights[group])
    return Fit(extension, held_out)


def extend_by_truncation(kernel: Kernel, points: Array, values: Array, harmonics: int) -> Fit:
    """Extend as published: no mean and no ridge, but only the leading eigenvectors of the kernel matrix.

    Truncation has no closed form for leaving one run out, so runs are held out in folds.
    """
    matrix = _kernel_matrix(kernel, points)

    def weights_from(kept: Array) -> Array:
        leading = (max(0, len(kept) - harmonics), len(kept) - 1)
        spectrum, vectors = linalg.eigh(matrix[np.ix_(kept, kept)], subset_by_index=leading)
        usable = spectrum > SMALLEST_EIGENVALUE * spectrum[-1]
        weights: Array = (vectors[:, usable] / spectrum[usable]) @ (vectors[:, usable].T @ values[kept])
        return weights

    runs, held_out = np.arange(len(points)), np.empty_like(values)
    for fold in range(min(TRUNCATION_FOLDS, len(points))):
        hidden = runs % TRUNCATION_FOLDS == fold
        kept = runs[~hidden][some_of(int((~hidden).sum()), TRUNCATION_RUNS)]
        held_out[hidden] = matrix[np.ix_(hidden, kept)] @ weights_from(kept)
    return Fit(Extension(kernel, points, weights_from(runs), np.zeros(values.shape[1])), held_out)


def _kernel_matrix(kernel: Kernel, points: Array) -> Array:
    features = kernel.features(points)
    matrix = np.empty((len(points), len(points)))
    for rows in blocks(len(points), len(points), 2**16):
        matrix[rows] = kernel.between(Features(features.places[rows], features.factors[rows]), features)
    return matrix
