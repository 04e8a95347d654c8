"""How large the error is at a point: as the held-out errors nearby, adjusted for the runs' spacing there."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from core.arrays import TINY, Array, blocks, row_products
from core.harmonics.kernel import Kernel, profile
from core.state import stored

MOST_NEIGHBOURS = 32
NUGGET = 1e-12
FAMILY = "matern32"


@stored("metric")
@dataclass(frozen=True)
class Metric:
    """The guide kernel's own measure of distance, scaled so that the box's longest edge is 1."""

    kernel: Kernel

    @cached_property
    def _matrix(self) -> Array:
        matrix = self.kernel.metric / np.linalg.norm(self.kernel.metric, axis=1).max()
        # No parameter is ignored altogether: the runs may only have failed to show its effect.
        return np.hstack([matrix, 0.02 * np.eye(len(matrix))])

    def __call__(self, points: Array) -> Array:
        return row_products(self.kernel.warp(points), self._matrix)


@stored("error size")
@dataclass(frozen=True)
class ErrorSize:
    """log(error) = level + power × log(sparseness), with a level for each run."""

    places: Array
    levels: Array
    power: float
    densest: float  # sparseness never counts as lower, since noise and compression remain at a run itself

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.places)

    def __call__(self, places: Array, own: bool = False) -> Array:
        """With `own`, the places are the runs', and each is estimated without itself."""
        level, sparseness = self.terms(places, own)
        size: Array = np.exp(level) * np.hypot(sparseness, self.densest) ** self.power
        return size

    def terms(self, places: Array, own: bool = False) -> tuple[Array, Array]:
        """The neighbours' mean level, and the kriging deviation that they leave."""
        count = min(len(self.places) - own, MOST_NEIGHBOURS, 4 + 2 * self.places.shape[1])
        level, sparseness = np.empty((2, len(places)))
        for part in blocks(len(places), count * count * places.shape[1]):
            gaps, runs = map(np.asarray, self._tree.query(places[part], k=range(1 + own, count + own + 1)))
            nearness = 1.05 - gaps / np.maximum(gaps[:, -1:], TINY)
            level[part] = (nearness * self.levels[runs]).sum(axis=1) / nearness.sum(axis=1)
            near = self.places[runs]
            among = profile(FAMILY, ((near[:, :, None] - near[:, None]) ** 2).sum(axis=3)) + NUGGET * np.eye(
                count
            )
            toward = profile(FAMILY, gaps**2)
            explained = (toward * np.linalg.solve(among, toward[..., None])[..., 0]).sum(axis=1)
            sparseness[part] = np.sqrt(np.maximum(1 - explained, NUGGET))
        return level, sparseness


def fit_error_size(places: Array, errors: Array) -> ErrorSize:
    logarithms = np.log(np.maximum(errors, max(1e-3 * np.median(errors), TINY)))
    plain = ErrorSize(places, logarithms, 0.0, 0.0)
    sparseness = plain.terms(places, own=True)[1]
    densest = 0.5 * float(np.quantile(sparseness, 0.05))
    spacing = np.log(np.hypot(sparseness, densest))
    centred = spacing - spacing.mean()
    # The slope of error against sparseness, drawn toward 1 where the runs cannot tell.
    power = float(np.clip((centred @ logarithms + 2) / (centred @ centred + 2), 0.1, 1.5))
    return replace(plain, levels=logarithms - power * spacing, power=power, densest=densest)
