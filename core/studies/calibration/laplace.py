"""A posterior over very many standard normal scores, of which the measurements inform few directions.

Gauss-Newton finds its peak, and with it Laplace's normal approximation, which is the prior in all other
directions. Crank-Nicolson moves about that approximation then correct it (Pinski and others, 2015). They are
accepted as often for a million scores as for ten, and always where the problem is linear.
"""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from ...support.arrays import Array

MOST_ITERATIONS = 50
SETTLED = 1e-3  # a smaller gain in the log density ends them
STEP_SHARES = 0.5 ** np.arange(12)  # of a Gauss-Newton step, which are tried
ACCEPTED = 0.3  # the share of moves that their length is tuned to


class Problem(Protocol):
    def linearised(self, scores: Array) -> tuple[Array, Array]:
        """Whitened residuals (R,) and their derivatives (R, D), in any orthonormal basis that holds those."""

    def squares(self, scores: Array) -> Array:
        """The sum of the squares of each row's whitened residuals; infinite where it has no value."""


class Laplace(NamedTuple):
    peak: Array
    directions: Array  # orthonormal rows, the best informed first
    kept: Array  # the posterior's deviation along each

    def scores(self, standard: Array) -> Array:
        return np.asarray(
            self.peak + standard - (standard @ self.directions.T * (1 - self.kept)) @ self.directions
        )


def laplace_near(problem: Problem, scores: Array) -> Laplace:
    for _ in range(MOST_ITERATIONS):
        residuals, jacobian = problem.linearised(scores)
        left, sizes, directions = np.linalg.svd(jacobian, full_matrices=False)
        aim = ((jacobian @ scores - residuals) @ left * sizes / (1 + sizes**2)) @ directions
        tried = scores + np.r_[0, STEP_SHARES][:, None] * (aim - scores)
        costs = problem.squares(tried) + np.square(tried).sum(axis=1)
        scores = tried[costs.argmin()]
        if not costs[0] - costs.min() > 2 * SETTLED:
            break
    return Laplace(scores, directions, 1 / np.sqrt(1 + sizes**2))


def chains(
    problem: Problem, laplace: Laplace, count: int, tuned_steps: int, random: np.random.Generator
) -> Iterator[Array]:
    """The scores of so many independent chains, step after step, once their moves are tuned."""

    def excess(standard: Array) -> tuple[Array, Array]:
        """The scores, and the log density there less Laplace's."""
        scores = laplace.scores(standard)
        return scores, (((standard - scores) * (standard + scores)).sum(axis=1) - problem.squares(scores)) / 2

    here = random.standard_normal((count, len(laplace.peak)))
    (scores, logs), length, step = excess(here), 1.0, 0
    while True:
        tried = np.sqrt(1 - length**2) * here + length * random.standard_normal(here.shape)
        tried_scores, tried_logs = excess(tried)
        moves = tried_logs > logs + np.log(random.random(count))
        here[moves], scores[moves], logs[moves] = tried[moves], tried_scores[moves], tried_logs[moves]
        if (step := step + 1) <= tuned_steps:
            length = min(1.0, length * np.exp(2 * (moves.mean() - ACCEPTED) / np.sqrt(step)))
        else:
            yield scores
