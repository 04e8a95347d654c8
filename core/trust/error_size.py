"""How large the error is at a point: as the held-out errors nearby, adjusted for the runs' spacing there."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize
from scipy.spatial import KDTree

from ..harmonics.input_kernel import InputKernel
from ..harmonics.kernel import Kernel, on_circles, profile
from ..harmonics.sparse_kernel import SparseKernel
from ..support.arrays import TINY, Array, blocks, norms, row_products
from ..support.state import stored

LEAST_WEIGHT = 0.02  # no parameter counts less in a distance: the runs may have failed to show its effect
APART_WEIGHT = 2.0  # and one whose levels err in their own ways counts this much
INPUT_EXTENT = 0.5  # the runs' distance from their mean, about as in a box of three parameters
LEADING_DIRECTIONS = 8  # say which runs are near, where there are many parameters
NEIGHBOURS = 4  # runs whose errors give the level at a point,
NEIGHBOURS_PER_AXIS = 2  # with this many more for each axis; more are steadier, and less local
MOST_NEIGHBOURS = 32  # each query solves a system of this size
FARTHEST_WEIGHT = 0.05  # of the farthest neighbour, against about 1 for one at the point itself
FAMILY = "matern32"  # a rough kernel, whose deviation follows the spacing of the runs without collapsing
NUGGET = 1e-12  # keeps its matrix invertible
LUCKY_ERROR = 1e-3  # no run's error counts as less than this share of the median
DENSE_QUANTILE = 0.05  # the sparseness at a run itself is taken as that of this share of the densest runs,
DENSE_SHARE = 0.5  # times this
PRIOR = (1.3, 2.0)  # the slopes of the log error, against log sparseness and against the overhang,
PRIOR_DEVIATION = 0.45  # toward which they are drawn where the errors scatter too much to tell
SLOPES = ((0.1, 0.0), (2.5, 2.5))  # their bounds: errors grow away from the runs, but not without limit


@stored("metric")
@dataclass(frozen=True)
class Metric:
    """The baseline kernel's own measure of distance, scaled so that the box's longest edge is 1."""

    kernel: Kernel
    apart: tuple[int, ...] = ()  # axes, such as a fidelity, whose levels err in their own ways

    @cached_property
    def _matrix(self) -> Array:
        matrix = self.kernel.metric / np.linalg.norm(self.kernel.metric, axis=1).max()
        weights = np.where(np.isin(np.arange(len(matrix)), self.apart), APART_WEIGHT, LEAST_WEIGHT)
        return np.hstack([matrix, np.diag(weights)])

    def __call__(self, points: Array) -> Array:
        return row_products(self.kernel.warp(on_circles(points, self.kernel.circles)), self._matrix)


@stored("input metric", axes="L", scales="L")
@dataclass(frozen=True)
class InputMetric:
    """The same for a kernel on input fields, along their leading modes."""

    kernel: InputKernel
    axes: Array
    scales: Array

    @classmethod
    def of(cls, kernel: InputKernel, points: Array, leading: Array) -> "InputMetric":
        count = len(kernel.warps)
        axes = np.r_[np.arange(count), leading[count - len(kernel.circles) :] + len(kernel.circles)]
        places = kernel.features(points).places
        usual = 1 + float((places**2).mean(axis=0) @ kernel.linear)
        weights = (kernel.linear + usual * kernel.first + kernel.share * kernel.second)[axes]
        scales = np.sqrt(weights / (weights @ places[:, axes].var(axis=0)))
        return cls(kernel, axes, np.hypot(INPUT_EXTENT * scales, LEAST_WEIGHT))

    def __call__(self, points: Array) -> Array:
        return np.asarray(self.kernel.features(points).places[:, self.axes] * self.scales)


@stored("sparse metric", matrix="QL")
@dataclass(frozen=True)
class SparseMetric:
    """The same for a kernel on many parameters, along the directions in which it changes most."""

    kernel: SparseKernel
    matrix: Array

    @classmethod
    def of(cls, kernel: SparseKernel, apart: Sequence[int]) -> "SparseMetric":
        axes = np.eye(len(kernel.warps))
        changes = np.hstack([axes[:, kernel.axes] * kernel.scales, kernel.directions])
        directions, rates, _ = np.linalg.svd(changes, full_matrices=False)
        leading = (directions * rates / rates[0])[:, :LEADING_DIRECTIONS]
        return cls(
            kernel, np.column_stack([leading, 2 * kernel.envelope, APART_WEIGHT * axes[:, list(apart)]]) / 2
        )

    def __call__(self, points: Array) -> Array:
        return row_products(self.kernel.centred(points), self.matrix)


@stored("error size")
@dataclass(frozen=True)
class ErrorSize:
    """log(error) = level + power × log(sparseness) + rate × overhang, with a level for each run.

    The overhang is about 0 amid the runs, and nears 1 at an edge or a corner, where all lie to one side.
    """

    places: Array
    levels: Array
    power: float
    densest: float  # sparseness never counts as lower, since noise and compression remain at a run itself
    held_out: float = 0.0  # the least sparseness of a run that was held out with its relatives
    rate: float = 0.0

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.places)

    def __call__(self, places: Array) -> Array:
        return self._size(*self.terms(places))

    def at_runs(self) -> Array:
        """Each run's held-out error, as estimated without it."""
        level, sparseness, overhang = self.terms(self.places, own=True)
        return self._size(level, np.maximum(sparseness, self.held_out), overhang)

    def _size(self, level: Array, sparseness: Array, overhang: Array) -> Array:
        size: Array = np.exp(level + self.rate * overhang) * np.hypot(sparseness, self.densest) ** self.power
        return size

    def terms(self, places: Array, own: bool = False) -> tuple[Array, Array, Array]:
        """The neighbours' mean level, the kriging deviation that they leave, and the overhang."""
        count = min(
            len(self.places) - own, MOST_NEIGHBOURS, NEIGHBOURS + NEIGHBOURS_PER_AXIS * self.places.shape[1]
        )
        level, sparseness, overhang = np.empty((3, len(places)))
        for part in blocks(len(places), count * count * places.shape[1]):
            gaps, runs = map(np.asarray, self._tree.query(places[part], k=range(1 + own, count + own + 1)))
            nearness = 1 + FARTHEST_WEIGHT - gaps / np.maximum(gaps[:, -1:], TINY)
            level[part] = (nearness * self.levels[runs]).sum(axis=1) / nearness.sum(axis=1)
            near = self.places[runs]
            aside = np.einsum("mk,mkd->md", nearness, near - places[part, None])
            overhang[part] = norms(aside) / np.maximum((nearness * gaps).sum(axis=1), TINY)
            among = profile(FAMILY, ((near[:, :, None] - near[:, None]) ** 2).sum(axis=-1))
            among += NUGGET * np.eye(count)
            toward = profile(FAMILY, gaps**2)
            explained = (toward * np.linalg.solve(among, toward[..., None])[..., 0]).sum(axis=1)
            sparseness[part] = np.sqrt(np.maximum(1 - explained, NUGGET))
        return level, sparseness, overhang


def fit_error_size(
    places: Array, errors: Array, queries: Array | None = None, is_partial: bool = False
) -> ErrorSize:
    """Runs that were held out with their relatives err as these `queries` do, however near those are.

    Where the places are only `partial`, as an input's leading modes are, being near a run says less.
    """
    logarithms = np.log(np.maximum(errors, max(LUCKY_ERROR * np.median(errors), TINY)))
    plain = ErrorSize(places, logarithms, 0.0, 0.0)
    held_out = 0.0 if queries is None else float(np.median(plain.terms(queries)[1]))
    _, sparseness, overhang = plain.terms(places, own=True)
    sparseness = np.maximum(sparseness, held_out)
    densest = DENSE_SHARE * float(np.quantile(sparseness, DENSE_QUANTILE))
    densest = float(np.median(sparseness)) if is_partial else densest
    terms = np.column_stack([np.log(np.hypot(sparseness, densest)), overhang])
    pull = max(float(logarithms.std()), LUCKY_ERROR) / PRIOR_DEVIATION * np.eye(len(PRIOR))
    slopes = optimize.lsq_linear(
        np.vstack([terms - terms.mean(axis=0), pull]),
        np.r_[logarithms - logarithms.mean(), pull @ PRIOR],
        SLOPES,
    ).x
    return ErrorSize(
        places, logarithms - terms @ slopes, float(slopes[0]), densest, held_out, float(slopes[1])
    )
