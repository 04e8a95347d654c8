"""The Grassmann manifold G(p, n).

A point is an n × p matrix with orthonormal columns, standing for their span. Every function also takes
stacks of points on leading axes, and none forms an n × n matrix.
"""

import numpy as np

from ..compiled.operations import polar as polar
from ..support.arrays import Array

SERIES_TERMS = 9  # cos and sinc of angles up to 1 rad, to rounding
MEAN_TOLERANCE = 1e-10  # radians; the search for a Karcher mean ends at a smaller step,
MEAN_STEPS = 50  # or after this many, which only subspaces near right angles need


def rotation_onto(point: Array, target: Array) -> Array:
    """The p × p rotation R that brings `point @ R` closest to `target` (orthogonal Procrustes)."""
    return polar(point.mT @ target)


def principal_angles(point: Array, other: Array) -> Array:
    """The p angles between two subspaces, ascending. Sine and cosine together keep small angles exact."""
    overlap = point.mT @ other
    cosines = np.linalg.svd(overlap, compute_uv=False)
    sines = np.linalg.svd(other - point @ overlap, compute_uv=False)
    angles: Array = np.arctan2(sines[..., ::-1], cosines)
    return angles


def distance(point: Array, other: Array) -> Array:
    """The geodesic distance: the norm of the principal angles."""
    length: Array = np.linalg.norm(principal_angles(point, other), axis=-1)
    return length


def log(point: Array, other: Array) -> Array:
    """The tangent vector at `point` whose geodesic reaches the span of `other`."""
    return log_and_rotation(point, other)[0]


def log_and_rotation(point: Array, other: Array) -> tuple[Array, Array]:
    """The logarithm, and the rotation R for which exp(point, logarithm) = other @ R.

    With pointᵀ other = A cos(θ) Bᵀ, the columns of other B − point A cos(θ) have lengths sin(θ). Nothing is
    inverted, so right angles are safe.
    """
    left, cosines, right = np.linalg.svd(point.mT @ other)
    normal = other @ right.mT - (point @ left) * cosines[..., None, :]
    angles = np.arctan2(np.linalg.norm(normal, axis=-2), cosines)
    return (normal / np.sinc(angles / np.pi)[..., None, :]) @ left.mT, right.mT @ left.mT


def exp(point: Array, tangent: Array) -> Array:
    """The end of the geodesic: point cos(Θ) + tangent sinc(Θ), where Θ² = tangentᵀ tangent.

    Both factors are power series in Θ², which costs a few small products in place of an SVD.
    """
    square = tangent.mT @ tangent
    largest = float(np.abs(square).sum(axis=-1).max(initial=0))
    halvings = int(np.ceil(np.log2(max(largest, 1)) / 2))
    square = square / 4.0**halvings
    identity = np.eye(square.shape[-1])
    term = square / -2
    cosine, sinc = identity + term, identity + term / 3
    for order in range(2, SERIES_TERMS + 1):
        term = term @ square / (-2 * order * (2 * order - 1))
        cosine += term
        sinc += term / (2 * order + 1)
    for _ in range(halvings):
        cosine, sinc = 2 * cosine @ cosine - identity, sinc @ cosine
    end: Array = point @ cosine + tangent @ sinc
    return end


def karcher_mean(points: Array, tolerance: float = MEAN_TOLERANCE, most_steps: int = MEAN_STEPS) -> Array:
    """The subspace with the least mean squared distance to a stack of points, found from the first."""
    mean: Array = points[0]
    for _ in range(most_steps):
        step = log(mean, points).mean(axis=0)
        mean = polar(exp(mean, step))
        if np.linalg.norm(step) < tolerance:
            break
    return mean
