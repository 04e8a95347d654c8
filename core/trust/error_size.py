"""How large the error is at a point: as the held-out errors nearby, adjusted for the runs' spacing there."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..harmonics.kernel import Kernel, profile
from ..support.arrays import TINY, Array, blocks, row_products
from ..support.state import stored

LEAST_WEIGHT = (
    0.02  # no parameter counts less in a distance: the runs may only have failed to show its effect
)
NEIGHBOURS = 4  # runs whose errors give the level at a point,
NEIGHBOURS_PER_AXIS = 2  # with this many more for each axis; more are steadier, and less local
MOST_NEIGHBOURS = 32  # each query solves a system of this size
FARTHEST_WEIGHT = 0.05  # of the farthest neighbour, against about 1 for one at the point itself
FAMILY = "matern32"  # a rough kernel, whose deviation follows the spacing of the runs without collapsing
NUGGET = 1e-12  # keeps its matrix invertible
LUCKY_ERROR = 1e-3  # no run's error counts as less than this share of the median
DENSE_QUANTILE = 0.05  # the sparseness at a run itself is taken as that of this share of the densest runs,
DENSE_SHARE = 0.5  # times this
PRIOR_WEIGHT = 2  # draws the slope of error against sparseness toward 1, where the runs cannot tell
POWERS = (0.1, 2.5)  # bounds on that slope: errors grow where runs are sparse, but not without limit


@stored("metric")
@dataclass(frozen=True)
class Metric:
    """The baseline kernel's own measure of distance, scaled so that the box's longest edge is 1."""

    kernel: Kernel

    @cached_property
    def _matrix(self) -> Array:
        matrix = self.kernel.metric / np.linalg.norm(self.kernel.metric, axis=1).max()
        return np.hstack([matrix, LEAST_WEIGHT * np.eye(len(matrix))])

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
    held_out: float = 0.0  # the least sparseness of a run that was held out with its relatives

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.places)

    def __call__(self, places: Array) -> Array:
        return self._size(*self.terms(places))

    def at_runs(self) -> Array:
        """Each run's held-out error, as estimated without it."""
        level, sparseness = self.terms(self.places, own=True)
        return self._size(level, np.maximum(sparseness, self.held_out))

    def _size(self, level: Array, sparseness: Array) -> Array:
        size: Array = np.exp(level) * np.hypot(sparseness, self.densest) ** self.power
        return size

    def terms(self, places: Array, own: bool = False) -> tuple[Array, Array]:
        """The neighbours' mean level, and the kriging deviation that they leave."""
        count = min(
            len(self.places) - own, MOST_NEIGHBOURS, NEIGHBOURS + NEIGHBOURS_PER_AXIS * self.places.shape[1]
        )
        level, sparseness = np.empty((2, len(places)))
        for part in blocks(len(places), count * count * places.shape[1]):
            gaps, runs = map(np.asarray, self._tree.query(places[part], k=range(1 + own, count + own + 1)))
            nearness = 1 + FARTHEST_WEIGHT - gaps / np.maximum(gaps[:, -1:], TINY)
            level[part] = (nearness * self.levels[runs]).sum(axis=1) / nearness.sum(axis=1)
            near = self.places[runs]
            among = profile(FAMILY, ((near[:, :, None] - near[:, None]) ** 2).sum(axis=-1))
            among += NUGGET * np.eye(count)
            toward = profile(FAMILY, gaps**2)
            explained = (toward * np.linalg.solve(among, toward[..., None])[..., 0]).sum(axis=1)
            sparseness[part] = np.sqrt(np.maximum(1 - explained, NUGGET))
        return level, sparseness


def fit_error_size(places: Array, errors: Array, queries: Array | None = None) -> ErrorSize:
    """Runs that were held out with their relatives err as these `queries` do, however near those are."""
    logarithms = np.log(np.maximum(errors, max(LUCKY_ERROR * np.median(errors), TINY)))
    plain = ErrorSize(places, logarithms, 0.0, 0.0)
    held_out = 0.0 if queries is None else float(np.median(plain.terms(queries)[1]))
    sparseness = np.maximum(plain.terms(places, own=True)[1], held_out)
    densest = DENSE_SHARE * float(np.quantile(sparseness, DENSE_QUANTILE))
    spacing = np.log(np.hypot(sparseness, densest))
    centred = spacing - spacing.mean()
    power = float(
        np.clip((centred @ logarithms + PRIOR_WEIGHT) / (centred @ centred + PRIOR_WEIGHT), *POWERS)
    )
    return replace(
        plain, levels=logarithms - power * spacing, power=power, densest=densest, held_out=held_out
    )
