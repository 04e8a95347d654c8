"""Going down a loss: in the machine, where threads need not wait for Python's lock, or else with SciPy."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ..compiled import library
from ..support.arrays import Array
from .kernel import FAMILIES
from .loss import Loss, MarginalLikelihood

STEEPEST_RISE = 3  # a cliff in the loss would throw the line search back; this lets it halve its step
LINE_STEPS = 8  # after which L-BFGS gives up a line, since each is a factorisation
MEMORY = 30  # steps that it remembers


def descended(
    loss: Callable[[Array], tuple[float, Array]],
    start: Array,
    bounds: Sequence[tuple[float, float]],
    steps: int,
    least_gain: float,
    rise: float = STEEPEST_RISE,
) -> tuple[float, Array]:
    """The lowest value that SciPy's L-BFGS meets, and its place. `loss` also gives its slopes."""
    best = np.inf, start

    def tracked(place: Array) -> tuple[float, Array]:
        nonlocal best
        value, slopes = loss(place)
        best = (value, place.copy()) if value < best[0] else best
        return min(value, best[0] + rise), slopes

    options: Any = {"maxfun": steps, "ftol": least_gain, "maxls": LINE_STEPS, "maxcor": MEMORY}
    optimize.minimize(tracked, start, method="L-BFGS-B", jac=True, bounds=bounds, options=options)
    return best


class Priors(NamedTuple):
    """Normal ones, of the settings. With them, a place counts deviations from their means."""

    means: Array
    deviations: Array
    observations: float  # that the loss counts for


class Objective:
    """A loss over places, which are its settings unless it has priors."""

    def __init__(self, loss: Loss, priors: Priors | None = None) -> None:
        self.loss, self._priors = loss, priors
        sets = [runs for group in loss.groups for runs in group.runs]
        self._arrays = [
            *(np.ascontiguousarray(array, float) for array in (loss.points, loss.values, loss.weights)),
            np.cumsum([0, *map(len, sets)], dtype=np.intp),
            np.concatenate([np.zeros(0), *sets]).astype(np.intp),
            np.concatenate([np.zeros(0), *(np.ravel(group.shares) for group in loss.groups)]),
            *(np.array(part, float) for part in priors or ()),
        ]

    def values(self, places: Sequence[Array], slopes: Array | None = None) -> Array:
        """It fills in any `slopes`, which have the shape of the places."""
        table, values = np.array(places, float), np.empty(len(places))
        if (machine := library.loaded()) is None:
            for at, place in enumerate(table):
                values[at], own = self._in_numpy(place, slopes is not None)
                if slopes is not None:
                    slopes[at] = own
        elif machine.ghmaps_losses(
            self._struct(),
            *table.shape[::-1],
            table.ctypes,
            values.ctypes,
            None if slopes is None else slopes.ctypes,
        ):
            raise MemoryError
        return values

    def lowest(self, places: Sequence[Array]) -> Array:
        return places[int(self.values(places).argmin())]

    def descend(
        self, start: Array, bounds: Sequence[tuple[float, float]], steps: int, least_gain: float
    ) -> tuple[float, Array]:
        """The lowest value and its place, after about so many evaluations, or a step that gains less."""
        if machine := library.loaded():
            (low, high), place, value = np.array(bounds, float).T.copy(), np.array(start, float), np.zeros(1)
            limits = low.ctypes, high.ctypes, steps, least_gain
            if machine.ghmaps_descend(self._struct(), len(place), *limits, place.ctypes, value.ctypes):
                raise MemoryError
            return float(value[0]), place
        rise = STEEPEST_RISE * (self._priors.observations if self._priors else 1)
        return descended(partial(self._in_numpy, gradient=True), start, bounds, steps, least_gain, rise)

    def _in_numpy(self, place: Array, gradient: bool) -> tuple[float, Array]:
        if self._priors is None:
            return self.loss(place, gradient)
        means, deviations, observations = self._priors
        value, slopes = self.loss(means + deviations * place, gradient)
        return observations * value + place @ place / 2, observations * slopes * deviations + place

    def _struct(self) -> bytes:
        """As `struct loss`."""
        loss, sets = self.loss, len(self._arrays[3]) - 1
        sizes = [
            FAMILIES.index(loss.family),
            isinstance(loss, MarginalLikelihood),
            *loss.points.shape,
            loss.values.shape[1],
        ]
        return np.array(
            [*sizes, sets, *(array.ctypes.data for array in self._arrays), 0, 0, 0], np.intp
        ).tobytes()
