"""The local maps Λ of Algorithm 3: geometric harmonics among a few neighbours in diffusion coordinates."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist, pdist

from ...harmonics.kernel import LARGEST_EXPONENT
from ...support.arrays import TINY, Array
from ...support.state import stored

FARTHEST = 10.0  # radii of a neighbourhood; its linear trend is not followed beyond this
RIDGE = 1e-9  # keeps close neighbours from getting huge weights, and costs that much accuracy
SINGULAR = (
    1e-12  # of the largest eigenvalue; weaker directions are left out, as where neighbours lie on a line
)


@stored("local map")
@dataclass(frozen=True)
class LocalMap:
    """The weights w (M, k) = terms (M, t) @ solver (t, k) that k neighbours have at M queries.

    With a `bandwidth` the kernel is the published Gaussian. Without, it is cubic with a linear trend, which
    reproduces a straight line and has no scale to choose.
    """

    neighbours: int
    bandwidth: float | None

    def solver(self, centres: Array) -> Array:
        """The matrix that takes `terms` at a query to the neighbours' weights."""
        count, terms = len(centres), self.terms(centres, centres)
        system = np.zeros((terms.shape[1],) * 2)
        system[:count], system[count:, :count] = terms, terms[:, count:].T
        system[:count, :count] += RIDGE * np.eye(count)
        return np.ascontiguousarray(np.linalg.pinv(system, rcond=SINGULAR, hermitian=True)[:, :count])

    def terms(self, centres: Array, queries: Array) -> Array:
        if self.bandwidth is not None:
            typical = float(np.median(pdist(centres))) if len(centres) > 1 else 0.0
            if not typical:
                return np.ones((len(queries), len(centres)))
            squares = cdist(queries, centres, "sqeuclidean") / (4 * self.bandwidth * typical**2)
            gaussian: Array = np.exp(-np.minimum(squares, LARGEST_EXPONENT))
            return gaussian
        middle = centres.mean(axis=0)
        radius = max(float(np.abs(centres - middle).max()), TINY)
        near, far = (centres - middle) / radius, np.clip((queries - middle) / radius, -FARTHEST, FARTHEST)
        return np.column_stack([cdist(far, near) ** 3, np.ones(len(far)), far])
