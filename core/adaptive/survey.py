"""What is known of the space so far: where runs lie, where the solver fails, and which runs are alike."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..model.parts import Parts
from ..protocols import BoundQuantities
from ..support.arrays import TINY, Array
from ..trust.planning import CANDIDATES, TARGETS, is_failing
from ..trust.variance_reduction import Posterior
from .design_space import DesignSpace

VOTE = 6  # the power of its distance by which a run's say in the chance of success falls
CAUTION = 4  # the power of that chance by which a candidate is preferred
SAME = 1e-9  # a distance


class Known(NamedTuple):
    """The finished runs, as rows of the space."""

    space: DesignSpace
    sound: Array
    failed: Array


class Survey:
    """Without a model's `parts`, all parameters count alike."""

    def __init__(self, known: Known, parts: Sequence[Parts] = ()) -> None:
        (self.space, self.sound, self._failed), self.parts = known, parts

    def success(self, rows: Array) -> Array:
        """The chance that the solver gives a result, by a vote of the runs nearby."""
        if not len(self._failed):
            return np.ones(len(rows))
        distances = self.distances(rows, np.vstack([self.sound, self._failed])) + SAME
        votes = (distances.min(axis=1, keepdims=True) / distances) ** VOTE
        chances = np.maximum(votes[:, : len(self.sound)].sum(axis=1), not len(self.sound)) / votes.sum(axis=1)
        return np.asarray(
            np.where(is_failing(self.parts[0].domain, rows), 0, chances) if self.parts else chances
        )

    def distances(self, rows: Array, others: Array) -> Array:
        return np.asarray(cdist(self.space.places(rows), self.space.places(others)))

    def is_untried(self, rows: Array, pending: Array) -> Array:
        tried = np.vstack([self.sound, self._failed, pending])
        return np.asarray(self.distances(rows, tried).min(axis=1, initial=np.inf) > SAME)

    def variances(self, rows: Array, runs: Array | None = None) -> Array:
        """The share of each row's variance that these runs leave; by default the sound ones."""
        return (self._posterior if runs is None else Posterior(self._places(runs))).variances(
            self._places(rows)
        )

    def bars(self, quantities: BoundQuantities, rows: Array) -> Array:
        """A model's own keep a floor at its runs, for noise. A search would never finish with that.

        Noise shows as errors beyond these bars, which are then widened.
        """
        shares = []
        for one in self.parts:
            size = one.error_bars.size
            sparseness = size.terms(one.error_bars.metric(one.domain.box.to_unit(rows)))[1]
            shares.append(sparseness / np.hypot(sparseness, size.densest))
        return np.asarray(np.nan_to_num(quantities.std(rows)) * np.max(shares, axis=0)[:, None])

    def shrinkage(self, rows: Array, pending: Array) -> Array:
        """The share of each row's error that will be left when the pending runs are in."""
        return np.asarray(
            np.sqrt(self.variances(rows, np.vstack([self.sound, pending])) / self.variances(rows))
        )

    def most_useful(
        self, targets: Array, errors: Array | None, candidates: Array, pending: Array
    ) -> Array | None:
        """The candidate that most lowers the targets' squared `errors`. None if all have been tried."""
        if not len(candidates := candidates[self.is_untried(candidates, pending)]):
            return None
        places, weights = self._places(targets), self.success(targets) + TINY
        if errors is not None:
            weights *= (errors / max(errors.max(), TINY)) ** 2 / self._posterior.variances(places)
        preferences = self.success(candidates) ** CAUTION
        posterior = Posterior(self._places(np.vstack([self.sound, pending])))
        best = posterior.most_useful(places, weights, self._places(candidates), preferences, 1)
        return np.asarray(candidates[best[0]])

    def filling(self, pending: Array, seed: int) -> Array | None:
        """The next run of a first design."""
        candidates = self.space.sample(CANDIDATES, seed + 1, crowds_the_edges=True)
        return self.most_useful(self.space.sample(TARGETS, seed), None, candidates, pending)

    @cached_property
    def _posterior(self) -> Posterior:
        return Posterior(self._places(self.sound))

    def _places(self, rows: Array) -> Array:
        if not self.parts:
            return self.space.places(rows)
        return np.hstack([one.error_bars.metric(one.domain.box.to_unit(rows)) for one in self.parts])
