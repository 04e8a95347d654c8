"""Fields with their error bars, read out at cells, at points, or for some components."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..card import Card, components_of
from ..errors import InputError, listed
from ..fields.derived import Derived
from ..fields.places import Places, Sampler
from ..fields.probes import select
from ..model.readout import ONE_KIND, derived_components
from ..protocols import Names
from ..support.arrays import Array

OUTPUTS = ("fields", "std", "quantities", "quantity_std")

Compute = Callable[[Array | None], Array]  # from flat indices, or None for all, to rows (M, cells)


class Snapshots(Protocol):
    @property
    def count(self) -> int: ...
    def part(self, rows: slice) -> "Snapshots": ...
    def values(self, cells: Array | None) -> Array: ...
    def bars(self, cells: Array | None) -> Array: ...


class Part(NamedTuple):
    """Of a field, as a query picks it."""

    cells: Array | None = None
    places: Places | None = None
    components: Names = None

    def read(self, card: Card, sampler: Sampler, values: Compute, bars: Compute | None = None) -> Array:
        """The bars if those are given, and else the values."""
        (cells, places, names), components = self, components_of(card)
        if cells is not None and (places or names is not None):
            raise InputError(ONE_KIND)
        axis = sampler.axis_at(places, card.component_axis) if places else card.component_axis
        if names is not None and components.has_derived(names):
            whole = Part(places=places)
            arrays = [whole.read(card, sampler, values, one) for one in ([None, bars] if bars else [None])]
            return derived_components(
                components, axis, names, Derived.bars if bars else Derived.values, *arrays
            )
        if places is None:
            shape, chosen, *_ = select(card.field_shape, components, names=names)
            found = (bars or values)(chosen if cells is None else cells)
            return found if cells is not None else found.reshape(len(found), *shape)
        found = sampler.values(bars or values, places, convex=bars is not None)
        members = None if names is None else list(map(components.position, names))
        return found if axis is None or members is None else np.take(found, members, axis + 1)


def chosen_outputs(output: Sequence[str] | str | None, quantities: Any) -> Sequence[str]:
    if output is None:
        return OUTPUTS[: 2 if quantities is None else 4]
    chosen = [output] if isinstance(output, str) else list(output)
    if unknown := [repr(one)[:80] for one in chosen if one not in OUTPUTS]:
        raise InputError(f"`output` has {listed(unknown)}; choose from {listed(OUTPUTS)}.")
    return chosen


def field_arrays(
    card: Card, sampler: Sampler, snapshots: Snapshots, part: Part, outputs: Sequence[str]
) -> dict[str, Array]:
    readers = {"fields": None, "std": snapshots.bars}
    return {
        name: part.read(card, sampler, snapshots.values, bars)
        for name, bars in readers.items()
        if name in outputs
    }
