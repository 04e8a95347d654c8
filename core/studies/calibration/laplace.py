"""A posterior over very many standard normal scores, of which the measurements inform few directions.

Gauss-Newton finds its peak, and with it Laplace's normal approximation, which is the prior in all other
directions. Crank-Nicolson moves about that approximation then correct it (Pinski and others, 2015). They are
accepted as often for a million scores as for ten, and always where the problem is linear.

Where the posterior is a thin and curved ridge, each move is bent along it: the well-informed scores are
shifted by a function of the others. Such a shear keeps volumes, so the chains' target stays exact.
"""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from ...support.arrays import TINY, Array, norms

MOST_ITERATIONS = 50
SETTLED = 1e-3  # a smaller gain in the log density ends them
STEP_SHARES = 0.5 ** np.arange(12)  # of a Gauss-Newton step, which are tried
ACCEPTED = 0.3  # the share of moves that their length is tuned to
STRAIGHT = 2.0  # moves are bent unless Laplace's log density is right to this, at all of its first draws
WELL_INFORMED = 2.0  # the measurements narrow such a direction about so many times
BENDING_STEPS = 5
VALLEY = 3.0  # in the log density: a deeper one parts two peaks, and a peak that is so much lower is no rival


class Problem(Protocol):
    def residuals(self, scores: Array) -> Array:
        """(M, R), whitened."""

    def linearised(self, scores: Array) -> tuple[Array, Array]:
        """Their derivatives, as orthonormal columns (R, K) times a matrix (K, D)."""


class Laplace(NamedTuple):
    """With the singular value decomposition of the residuals' derivatives."""

    peak: Array
    residuals: Array
    patterns: Array  # orthonormal columns
    sizes: Array
    directions: Array  # orthonormal rows, the best informed first

    @property
    def kept(self) -> Array:
        """The posterior's deviation along each direction."""
        return np.asarray(1 / np.sqrt(1 + self.sizes**2))

    def scores(self, standard: Array) -> Array:
        return np.asarray(
            self.peak + standard - (standard @ self.directions.T * (1 - self.kept)) @ self.directions
        )

    def shear(self, problem: Problem, scores: Array) -> Array:
        """What brings the scores back onto the ridge, by Broyden's method. It heeds only the other scores."""
        count = int(np.count_nonzero(self.sizes > WELL_INFORMED))
        patterns, sizes, directions = self.patterns[:, :count], self.sizes[:count], self.directions[:count]
        start = scores - (scores - self.peak) @ directions.T @ directions
        shift, best = np.zeros((2, len(scores), count))
        least, updates, last = np.full(len(scores), np.inf), list[tuple[Array, Array]](), None
        for _ in range(BENDING_STEPS):
            missed = (problem.residuals(start + shift @ directions) - self.residuals) @ patterns
            step = np.nan_to_num(-(shift + sizes * missed) / (1 + sizes**2))
            is_better = (distance := norms(step * sizes)) < least
            for change, along in updates:
                step += change * (along * step).sum(axis=1, keepdims=True)
            if last is not None:
                gain = np.maximum(1 - (last * step).sum(axis=1) / norms(last) ** 2, 0.2)[:, None]
                step = step / gain
                updates.append((step, last / (norms(last) ** 2 + TINY)[:, None]))
            shift, last = shift + step, step
            best[is_better], least[is_better] = shift[is_better], distance[is_better]
        return np.asarray(best @ directions)


def laplace_near(problem: Problem, scores: Array) -> Laplace:
    [residuals] = problem.residuals(scores[None])
    for _ in range(MOST_ITERATIONS):
        basis, jacobian = problem.linearised(scores)
        left, sizes, directions = np.linalg.svd(jacobian, full_matrices=False)
        aim = ((jacobian @ scores - residuals @ basis) @ left * sizes / (1 + sizes**2)) @ directions
        tried = scores + np.r_[0, STEP_SHARES][:, None] * (aim - scores)
        costs = _costs(found := problem.residuals(tried), tried)
        scores, residuals = tried[costs.argmin()], found[costs.argmin()]
        if not costs[0] - costs.min() > SETTLED:
            break
    return Laplace(scores, residuals, basis @ left, sizes, directions)


def highest_peak(problem: Problem, known: Laplace, starts: Array) -> tuple[Laplace, list[Laplace]]:
    """Of a known one and those near some starts; and its rivals, which a valley parts from it."""
    found = [known, *(laplace_near(problem, start) for start in starts)]
    peaks = np.array([one.peak for one in found])
    costs = _costs(np.array([one.residuals for one in found]), peaks)
    apart = [int(costs.argmin())]
    for at in np.flatnonzero(costs < costs.min() + VALLEY).tolist():
        middles = (peaks[apart] + peaks[at]) / 2
        if (_costs(problem.residuals(middles), middles) > costs[at] + VALLEY).all():
            apart.append(at)
    return found[apart[0]], [found[at] for at in apart[1:]]


def chains(
    problem: Problem, laplace: Laplace, count: int, tuned_steps: int, random: np.random.Generator
) -> Iterator[Array]:
    """The scores of so many independent chains, step after step, once their moves are tuned."""

    def excess(standard: Array, is_bent: bool) -> tuple[Array, Array]:
        """The scores, and the log density there less that of the standard normal numbers."""
        scores = laplace.scores(standard)
        scores += laplace.shear(problem, scores) if is_bent else 0
        return scores, np.square(standard).sum(axis=1) / 2 - _costs(problem.residuals(scores), scores)

    here = random.standard_normal((count, len(laplace.peak)))
    # Straight moves may often be accepted, and yet never reach the ends of the ridge.
    is_bent = laplace.sizes[0] > WELL_INFORMED and not np.ptp(excess(here, False)[1]) < STRAIGHT
    (scores, logs), length, step = excess(here, is_bent), 1.0, 0
    while True:
        tried = np.sqrt(1 - length**2) * here + length * random.standard_normal(here.shape)
        tried_scores, tried_logs = excess(tried, is_bent)
        moves = tried_logs > logs + np.log(random.random(count))
        here[moves], scores[moves], logs[moves] = tried[moves], tried_scores[moves], tried_logs[moves]
        if (step := step + 1) <= tuned_steps:
            length = min(1.0, length * np.exp(2 * (moves.mean() - ACCEPTED) / np.sqrt(step)))
        else:
            yield scores


def _costs(residuals: Array, scores: Array) -> Array:
    """Minus the log density, up to a constant."""
    costs = (np.square(residuals).sum(axis=1) + np.square(scores).sum(axis=1)) / 2
    return np.where(np.isnan(costs), np.inf, costs)
