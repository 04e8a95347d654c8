"""Where in an input field a result is sensitive."""

from functools import cached_property
from math import prod

import numpy as np

from ..errors import InputError
from ..fields.components import Components
from ..fields.description import InputField
from ..fields.geometry import FieldGeometry, functional_of
from ..fields.places import Sampler
from ..fields.quantity import Quantity
from ..support.arrays import Array, blocks
from .points import points_of
from .queries import Inputs

LOST = 0.5  # of its error bar: the last modes that together move a result less are left out of its density,
MOST_LOST = 0.1  # up to this share of what all move it


def cell_sizes(one: InputField) -> Array | None:
    """(P,): the length, area or volume that each value stands for in an integral, if that is known."""
    if points_of(one) is None:
        return None
    try:
        integral = functional_of(
            Quantity(reduce="integral"), FieldGeometry(Sampler(one.description, one.shape), Components([]))
        )
    except InputError:
        return None
    sizes = np.zeros(prod(one.shape))
    sizes[slice(None) if integral.cells is None else integral.cells] = integral.weights()
    return sizes


class Sensitivity:
    """Of one input field. From its values (M, P) and derivatives in its codes (M, K, codes) to (M, K, P)."""

    def __init__(self, inputs: Inputs, at: int) -> None:
        self._field, self._encoder = inputs.fields[at], inputs.encoder.only(at)
        [self._modes] = self._encoder.parts

    @cached_property
    def sizes(self) -> Array | None:
        return cell_sizes(self._field)

    def gradient(self, values: Array, by_codes: Array) -> Array:
        found = np.stack([self._encoder.gradient(values, own) for own in by_codes.swapaxes(0, 1)], axis=1)
        found[..., self._modes.masked] = np.nan
        return found

    def density(self, values: Array, by_codes: Array, bars: Array) -> Array:
        """The combination of modes whose integral with a change of the input is the change of the result.

        Dividing the modes' gradient by the sizes would print the mesh's unevenness on the map. Faint modes
        would speckle it, so those are left out whose effect is lost in the results' error `bars` (M, K).
        """
        if self.sizes is None:
            raise InputError(
                f"The sizes of the cells of the input field {self._field.name} are not known; ask for its "
                "plain gradient, or train with its points or its mesh."
            )
        count, of_modes, rest = len(self._modes.spreads), np.zeros(by_codes.shape), by_codes.copy()
        variances = (by_codes[..., :count] * self._modes.spreads / self._modes.size) ** 2
        tails = np.cumsum(variances[..., ::-1], axis=-1)[..., ::-1]
        is_kept = tails >= np.fmin((LOST * bars[..., None]) ** 2, MOST_LOST**2 * tails[..., :1])
        of_modes[..., :count] = (
            by_codes[..., :count] @ self._orthogonalising.T * is_kept
        ) @ self._orthogonalising
        rest[..., :count] = 0
        sizes = np.where(self.sizes > 0, self.sizes, np.nan)
        return np.asarray(self.gradient(values, of_modes) + self.gradient(values, rest) / sizes)

    @cached_property
    def _orthogonalising(self) -> Array:
        """Triangular: it makes the modes, one after another, orthonormal in the integral."""
        assert self.sizes is not None
        modes = self._modes.modes
        sizes = np.where(self.sizes > 0, self.sizes, self.sizes.mean())  # A point of no cell has no density.
        mass = sum((modes[part].T * sizes[part]) @ modes[part] for part in blocks(*modes.shape))
        return np.linalg.inv(np.linalg.cholesky(mass))


def sensitivity_maps(inputs: Inputs, values: Array, by_codes: Array, bars: Array | None) -> dict[str, Array]:
    """(M, K, ...) by the name of each input field, from values (M, P) and derivatives (M, codes, K).

    With the results' error `bars` they are densities.
    """
    found = {}
    for at, (one, cells) in enumerate(zip(inputs.fields, inputs.encoder.value_columns, strict=True)):
        own, sensitivity = by_codes[:, inputs.encoder.columns_of(at)].swapaxes(1, 2), Sensitivity(inputs, at)
        maps = (
            sensitivity.gradient(values[:, cells], own)
            if bars is None
            else sensitivity.density(values[:, cells], own, bars)
        )
        found[one.name] = maps.reshape(*own.shape[:2], *one.shape)
    return found
