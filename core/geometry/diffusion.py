"""Diffusion maps: coordinates from the random walk that a kernel defines."""

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from ..support.arrays import TINY, Array, some_of

NEGLIGIBLE_EIGENVALUE = 1e-13  # a coordinate with a smaller one is rounding error
NEW_DIRECTION = 0.5  # the share of a coordinate that earlier ones must leave unexplained
PARSIMONY_RUNS = 300  # on which that is judged; the cost grows with their square
SINGULAR = 1e-10  # of the largest eigenvalue; weaker directions of a local fit are left out


def diffusion_coordinates(kernel: Array, count: int) -> Array:
    """The coordinates ξᵢⱼ = λⱼ Φᵢⱼ (N, count) of a kernel matrix k (N, N), without the constant one.

        Dᵢ = Σⱼ kᵢⱼ,    κᵢⱼ = kᵢⱼ / √(Dᵢ Dⱼ),    Pᵢⱼ = κᵢⱼ / Σₗ κᵢₗ,    P Φ = Φ diag(λ)

    Φ has unit columns, and comes from the symmetric matrix that is similar to P. A coordinate that is lost in
    rounding is 0.
    """
    size = len(kernel)
    count = min(count, size - 1)
    root = np.sqrt(kernel.sum(axis=1))
    walk = kernel / root / root[:, None]
    root = np.sqrt(walk.sum(axis=1))
    walk /= root
    walk /= root[:, None]
    # Take the constant out beforehand: a graph in two pieces has a second eigenvalue 1 to mix it with.
    walk -= np.outer(root, root / (root @ root))
    values, vectors = linalg.eigh(walk, subset_by_index=(size - count, size - 1), overwrite_a=True)
    vectors = vectors[:, ::-1] / root[:, None]
    vectors /= np.linalg.norm(vectors, axis=0)
    vectors *= np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(count)])
    coordinates: Array = vectors * np.where(values > NEGLIGIBLE_EIGENVALUE, values, 0)[::-1]
    return coordinates


def parsimonious_order(coordinates: Array, most: int) -> tuple[Array, int]:
    """The columns with the new directions first, and how many of those there are, up to `most`.

    A coordinate is a mere harmonic when a local linear fit on the ones already kept predicts it
    (the parsimonious representation that the paper uses).
    """
    sample = coordinates[some_of(len(coordinates), PARSIMONY_RUNS)]
    kept = [0]
    for index in range(1, sample.shape[1]):
        if (
            len(kept) < most
            and sample[:, index].any()
            and _unexplained(sample[:, kept], sample[:, index]) > NEW_DIRECTION
        ):
            kept.append(index)
    return np.array(kept + [index for index in range(sample.shape[1]) if index not in kept]), len(kept)


def _unexplained(known: Array, target: Array) -> float:
    """The relative leave-one-out residual of a local linear fit."""
    known = known / np.maximum(known.std(axis=0), TINY)
    squares = cdist(known, known, "sqeuclidean")
    np.fill_diagonal(squares, np.inf)
    reach = np.sort(squares, axis=1)[:, min(len(known) - 2, 2 * known.shape[1]), None]
    weights = np.exp(-squares / np.maximum(reach, TINY))
    design = np.concatenate([np.ones((len(known), len(known), 1)), known - known[:, None]], axis=2)
    weighted = (design * weights[:, :, None]).mT
    fitted = (
        np.linalg.pinv(weighted @ design, rcond=SINGULAR, hermitian=True) @ (weighted @ target)[..., None]
    )[:, 0, 0]
    return float(np.linalg.norm(target - fitted) / np.linalg.norm(target))
