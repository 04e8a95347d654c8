"""The kernel on many parameters, and the map that it gives. Neither holds a matrix of all their pairs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..support.arrays import Array, row_products
from ..support.state import stored
from .kernel import OVERHANG, Features, Warp, on_circles, scaled_profile

LARGEST_ENVELOPE = 6.0  # e-folds either way, where it stops growing


@stored("sparse kernel", warps="Q", axes="A", scales="A", directions="QR", trend="Q", envelope="Q")
@dataclass(frozen=True)
class SparseKernel:
    """k(u, v) = s(u) s(v) · (profile(‖z(u) − z(v)‖²) · (1 + coupling² ⟨t(u), t(v)⟩_axes) + ⟨t(u), t(v)⟩).

    With x = 2 warp(u) − 1, the place z is x[axes] · scales beside x @ directions, and the envelope s is
    exp(x @ envelope). t = (2u − 1) · trend makes the field linear in all parameters, and by the coupling
    proportional to a load. Runs have the noise `ridge` · s².
    """

    family: str
    warps: Array
    axes: Array
    scales: Array
    directions: Array
    trend: Array
    coupling: float
    envelope: Array
    ridge: float
    circles: tuple[int, ...] = ()  # periodic axes; u is then `on_circles`

    @cached_property
    def _warp(self) -> Warp:
        return Warp(self.warps, OVERHANG)

    def centred(self, points: Array) -> Array:
        """x."""
        centred: Array = 2 * self._warp(on_circles(points, self.circles)) - 1
        return centred

    def features(self, points: Array) -> Features:
        """The first factor is the envelope."""
        centred, loads = self.centred(points), self.coupling * self.linear(points)[:, self.axes]
        places = centred[:, self.axes] * self.scales
        if self.directions.size:
            places = np.hstack([places, row_products(centred, self.directions)])
        exponents = row_products(centred, self.envelope[:, None])
        sizes = np.exp(np.minimum(np.maximum(exponents, -LARGEST_ENVELOPE), LARGEST_ENVELOPE))
        return Features(places, np.hstack([sizes, sizes * loads]))

    def linear(self, points: Array) -> Array:
        """t."""
        linear: Array = (2 * on_circles(points, self.circles) - 1) * self.trend
        return linear

    @property
    def rates(self) -> Array:
        """How fast the kernel changes along each axis."""
        squares = np.square(self.directions).sum(axis=1) + np.square(self.trend) / (1 + self.coupling**-2)
        squares[self.axes] += np.square(self.scales)
        return np.asarray(np.sqrt(squares))


@stored("sparse extension", places="NP", factors="NF", weights="NK", slopes="QK", mean="K")
@dataclass(frozen=True)
class SparseExtension:
    """As `Extension`, with the runs' features in place of the runs, and the trend summed over them."""

    kernel: SparseKernel
    places: Array
    factors: Array
    weights: Array
    slopes: Array
    mean: Array

    def __call__(self, points: Array) -> Array:
        features = self.kernel.features(points)
        values = scaled_profile(self.kernel.family, features, Features(self.places, self.factors))
        trend = row_products(self.kernel.linear(points) * features.factors[:, :1], self.slopes)
        rows: Array = row_products(values, self.weights) + trend + self.mean
        return rows
