"""The kernel on parameters beside the modes of input fields."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..support.arrays import Array, count_for_loss
from ..support.state import stored
from .kernel import OVERHANG, Features, Warp, on_circles, profile

LEADING_MODES = 12  # of each input field say which runs are near,
LEADING_LOSS = 0.02  # or fewer, if those lose no more than this share of it


@dataclass(frozen=True)
class InputAxes:
    """The last axes of a design: the coefficients of input fields, each of which has a variance of 1."""

    spreads: tuple[Array, ...]  # for each input field, those of its coefficients, falling

    @property
    def count(self) -> int:
        return sum(map(len, self.spreads))

    def leading(self, n_parameters: int, most: int = LEADING_MODES, loss: float = LEADING_LOSS) -> Array:
        """The axes of the parameters, and of the first modes of each input field."""
        starts = n_parameters + np.cumsum([0, *map(len, self.spreads)])
        counts = [min(most, count_for_loss(own**2, loss)) for own in self.spreads]
        return np.concatenate([np.arange(n_parameters), *map(np.arange, starts, starts[:-1] + counts)])


@stored("input kernel", warps="Q", linear="D", first="D", second="D")
@dataclass(frozen=True)
class InputKernel:
    """k(x, y) = profile(‖x − y‖²_first) · (1 + ⟨x, y⟩_linear) + share · profile(‖x − y‖²_second).

    x holds the warped parameters and then the coefficients, and each norm has a weight for each of those. The
    first term is a field that is linear in its input, by a map that changes slowly; the second is the rest.
    Any further columns of a point are ignored.
    """

    family: str
    warps: Array
    linear: Array
    first: Array
    second: Array
    share: float
    ridge: float
    circles: tuple[int, ...] = ()

    @cached_property
    def warp(self) -> Warp:
        return Warp(self.warps, OVERHANG)

    @cached_property
    def _weights(self) -> Array:
        return np.column_stack([self.first, self.second])

    def features(self, points: Array) -> Features:
        """The places x, and their two squared norms."""
        count = len(self.warps) - len(self.circles)
        places = points[:, count : len(self.linear) - len(self.circles)]
        if count:
            places = np.hstack([self.warp(on_circles(points[:, :count], self.circles)), places])
        return Features(places, (places * places) @ self._weights)

    def between(self, some: Features, others: Features) -> Array:
        first, second = (profile(self.family, own) for own in self.squares(some, others))
        return first * self.products(some, others) + self.share * second  # type: ignore[no-any-return]

    def products(self, some: Features, others: Features) -> Array:
        return 1 + (some.places * self.linear) @ others.places.T  # type: ignore[no-any-return]

    def squares(self, some: Features, others: Features) -> list[Array]:
        """The two squared distances. They stay above 0, where a square root has no derivative."""
        return [
            np.maximum(
                some.factors[:, at : at + 1]
                + others.factors[:, at]
                - (some.places * (2 * weights)) @ others.places.T,
                1e-30,
            )
            for at, weights in enumerate((self.first, self.second))
        ]
