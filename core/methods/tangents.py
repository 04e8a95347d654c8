"""Algorithm 3: from diffusion coordinates to a field, through the tangent spaces at the nearest runs."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist

from core.arrays import TINY, Array, row_products
from core.geometry import grassmann
from core.harmonics.maps import Map
from core.methods.cache import Cache
from core.methods.sides import Sides
from core.state import stored

FARTHEST = 10.0  # radii of a neighbourhood; its linear trend is not followed beyond this
SMOOTHING = 1e-9


@stored("local map")
@dataclass(frozen=True)
class LocalMap:
    """Geometric harmonics among a few neighbours, as the weight that each has at a query.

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
        system[:count, :count] += SMOOTHING * np.eye(count)
        return np.ascontiguousarray(np.linalg.pinv(system, rcond=1e-12, hermitian=True)[:, :count])

    def terms(self, centres: Array, queries: Array) -> Array:
        if self.bandwidth is not None:
            typical = float(np.median(pdist(centres))) if len(centres) > 1 else 0.0
            if not typical:
                return np.ones((len(queries), len(centres)))
            squares = cdist(queries, centres, "sqeuclidean") / (4 * self.bandwidth * typical**2)
            gaussian: Array = np.exp(-np.minimum(squares, 200))
            return gaussian
        middle = centres.mean(axis=0)
        radius = max(float(np.abs(centres - middle).max()), TINY)
        near, far = (centres - middle) / radius, np.clip((queries - middle) / radius, -FARTHEST, FARTHEST)
        return np.column_stack([cdist(far, near) ** 3, np.ones(len(far)), far])


@stored("tangents")
@dataclass(frozen=True)
class TangentModel:
    """`scales` predicts the amplitude where cores are interpolated, and else the singular values."""

    sides: Sides
    left: Array
    values: Array
    right: Array
    coordinates: Array
    embedding: Map
    scales: Map
    local: LocalMap
    karcher: bool
    with_cores: bool
    cache: Cache

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.coordinates)

    def predict(self, points: Array, columns: Array | None = None) -> Array:
        return self.lift(self.embedding(points), self.scales(points), columns)

    def rank(self, shape: tuple[int, int]) -> int:
        return self.values.shape[1] if shape == self.sides.shape else min(shape)

    def lift(
        self, places: Array, scales: Array, columns: Array | None = None, without: Array | None = None
    ) -> Array:
        """The rows at these diffusion coordinates. `without` names a run for each that it may not use."""
        groups = defaultdict(list)
        for index, runs in enumerate(self._neighbours(places, without)):
            groups[runs[0], *sorted(runs[1:])].append(index)
        if len(groups) == 1:
            return self._lift_group(next(iter(groups)), places, scales, columns)
        rows = np.empty((len(places), np.prod(self.sides.shape) if columns is None else len(columns)))
        for key, members in groups.items():
            rows[members] = self._lift_group(key, places[members], scales[members], columns)
        return rows

    def _neighbours(self, places: Array, without: Array | None) -> list[list[int]]:
        count = min(self.local.neighbours + (without is not None), len(self.coordinates))
        found: list[list[int]] = np.asarray(self._tree.query(places, k=range(1, count + 1))[1]).tolist()
        if without is None:
            return found
        return [
            [run for run in runs if run != own][: self.local.neighbours]
            for runs, own in zip(found, without, strict=True)
        ]

    def _lift_group(
        self, runs: tuple[int, ...], places: Array, scales: Array, columns: Array | None
    ) -> Array:
        left, right, left_steps, right_steps, cores, centres, solver = self.cache.get(
            runs, partial(self._chart, runs)
        )
        weights = row_products(self.local.terms(centres, places), solver)
        left, right = (
            grassmann.exp(point, (weights @ steps).reshape(-1, *point.shape))
            for point, steps in [(left, left_steps), (right, right_steps)]
        )
        if self.with_cores:
            rank = left.shape[2]
            left = left @ (weights @ cores).reshape(-1, rank, rank)
        return self.sides.product(left * scales[:, None, :], right, columns)

    def _chart(self, key: tuple[int, ...]) -> tuple[Array, ...]:
        """The neighbours in the tangent spaces at the first of them, or at their Karcher mean."""
        runs = list(key)
        lefts, rights, centres = self.left[runs], self.right[runs], self.coordinates[runs]
        left, right = (
            grassmann.karcher_mean(side) if self.karcher else side[0].copy() for side in (lefts, rights)
        )
        left_steps, turn_left = grassmann.log_and_rotation(left, lefts)
        right_steps, turn_right = grassmann.log_and_rotation(right, rights)
        # exp(log U) is U times a rotation, so the singular values become a full core.
        cores = turn_left.mT @ (self.values[runs][:, :, None] * turn_right)
        flat = (part.reshape(len(runs), -1) for part in (left_steps, right_steps, cores))
        return left, right, *flat, centres, self.local.solver(centres)
