"""Kernels between all pairs in a stack of subspaces (N, n, p)."""

import numpy as np

from ..support.arrays import Array, blocks

PROJECTOR_VALUES = 2**24  # the quick way through the projectors may hold this many values


def projection_kernel(points: Array, weights: Array | None = None) -> Array:
    """kᵢⱼ = ‖Xᵢᵀ Xⱼ‖² = Σ cos²θ, (N, N). `weights` (N, p) scale the columns first."""
    if weights is not None:
        points = points * weights[:, None, :]
    count, n, p = points.shape
    if n <= p * p and count * n * n <= PROJECTOR_VALUES:
        # In few dimensions, one product of flattened Xᵢ Xᵢᵀ is cheaper than all the overlaps.
        flat: Array = (points @ points.mT).reshape(count, -1)
        return flat @ flat.T
    columns = np.ascontiguousarray(points.mT).reshape(count * p, n)
    kernel = np.zeros((count, count))
    for rows in blocks(count, count * p * p):
        overlaps = columns[rows.start * p : rows.stop * p] @ columns[rows.start * p :].T
        overlaps *= overlaps
        kernel[rows, rows.start :] = (
            overlaps.reshape(rows.stop - rows.start, p, -1, p).sum(axis=1).sum(axis=2)
        )
    return np.triu(kernel) + np.triu(kernel, 1).T


def binet_cauchy_kernel(points: Array) -> Array:
    """kᵢⱼ = det(Xᵢᵀ Xⱼ)² = Π cos²θ, (N, N)."""
    kernel = np.zeros((len(points), len(points)))
    for index, point in enumerate(points):
        kernel[index, index:] = np.linalg.det(point.T @ points[index:]) ** 2
    return kernel + np.triu(kernel, 1).T


def composed_kernel(left: Array, right: Array, weights: Array | None, kernel: str, composition: str) -> Array:
    """The kernel of the left subspaces joined with that of the right ones, by sum or Hadamard product."""
    first, second = (
        projection_kernel(side, weights) if kernel == "projection" else binet_cauchy_kernel(side)
        for side in (left, right)
    )
    return first + second if composition == "sum" else first * second
