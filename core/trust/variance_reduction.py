"""Runs that most lower a Gaussian process's variance over some targets: Cohn's (1996) active learning.

All arguments are places, in a metric in which the process's length scale is 1.
"""

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from ..harmonics.kernel import profile
from ..stopping import checkpoint
from ..support.arrays import Array, some_of

KNOWN_RUNS = 2000  # that are taken into account; the cost grows with their cube
NUGGET = 1e-9  # keeps the known runs' matrix invertible, and is the least variance


class Posterior:
    """What is left of the variance after runs at the `known` places, whatever they gave."""

    def __init__(self, known: Array, family: str = "matern52") -> None:
        self._family = family
        self._known = known = known[some_of(len(known), KNOWN_RUNS)]
        self._root = linalg.cholesky(self._between(known, known) + NUGGET * np.eye(len(known)), lower=True)

    def variances(self, places: Array) -> Array:
        return _left(self._explained(places))

    def most_useful(
        self, targets: Array, weights: Array, candidates: Array, preferences: Array, n: int
    ) -> Array:
        """The numbers of up to `n` candidates. Each most lowers the weighted sum, given those before it."""
        explained = self._explained(candidates)
        covariance = self._between(targets, candidates) - self._explained(targets).T @ explained
        chosen: list[int] = []
        for _ in range(min(n, len(candidates))):
            checkpoint()
            variances = _left(explained)
            gains = preferences * np.einsum("i,ij,ij->j", weights, covariance, covariance) / variances
            gains[chosen] = -1
            chosen.append(best := int(gains.argmax()))
            deviation = np.sqrt(variances[best] + NUGGET)
            learnt = (
                self._between(candidates[[best]], candidates)[0] - explained[:, best] @ explained
            ) / deviation
            explained = np.vstack([explained, learnt])
            covariance -= np.outer(covariance[:, best] / deviation, learnt)
        return np.array(chosen, int)

    def _between(self, some: Array, others: Array) -> Array:
        return profile(self._family, cdist(some, others, "sqeuclidean"))

    def _explained(self, places: Array) -> Array:
        return np.asarray(linalg.solve_triangular(self._root, self._between(self._known, places), lower=True))


def toward_the_edges(uniform: Array) -> Array:
    """As Chebyshev's points lie. Few even points come near a corner, where a model errs most."""
    return np.asarray((1 - np.cos(np.pi * uniform)) / 2)


def _left(explained: Array) -> Array:
    return np.asarray(np.maximum(1 - np.square(explained).sum(axis=0), NUGGET))
