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

    def density(self, values: Array, by_codes: Array) -> Array:
        """The combination of modes whose integral with a change of the input is the change of the result.

        Dividing the modes' gradient by the sizes would print the mesh's unevenness on the map.
        """
        if self.sizes is None:
            raise InputError(
                f"The sizes of the cells of the input field {self._field.name} are not known; ask for its "
                "plain gradient, or train with its points or its mesh."
            )
        count, of_modes, rest = len(self._modes.spreads), np.zeros(by_codes.shape), by_codes.copy()
        of_modes[..., :count], rest[..., :count] = by_codes[..., :count] @ self._inverse_mass, 0
        sizes = np.where(self.sizes > 0, self.sizes, np.nan)
        return np.asarray(self.gradient(values, of_modes) + self.gradient(values, rest) / sizes)

    @cached_property
    def _inverse_mass(self) -> Array:
        assert self.sizes is not None
        modes = self._modes.modes
        mass = sum((modes[part].T * self.sizes[part]) @ modes[part] for part in blocks(*modes.shape))
        return np.asarray(np.linalg.pinv(mass, hermitian=True))


def sensitivity_maps(inputs: Inputs, values: Array, by_codes: Array, per_size: bool) -> dict[str, Array]:
    """(M, K, ...) by the name of each input field, from values (M, P) and derivatives (M, codes, K)."""
    found = {}
    for at, (one, cells) in enumerate(zip(inputs.fields, inputs.encoder.value_columns, strict=True)):
        own, sensitivity = by_codes[:, inputs.encoder.columns_of(at)].swapaxes(1, 2), Sensitivity(inputs, at)
        maps = (sensitivity.density if per_size else sensitivity.gradient)(values[:, cells], own)
        found[one.name] = maps.reshape(*own.shape[:2], *one.shape)
    return found
