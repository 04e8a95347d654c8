"""A field read out where a query wants it: at cells, for some components, or at points and times."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..card import Card, bounds_of, components_of
from ..errors import InputError
from ..fields.components import Components
from ..fields.derived import Derived
from ..fields.places import Places, Sampler
from ..fields.probes import select
from ..protocols import Names
from ..registration.placement import Compute, Placement
from ..support.arrays import Array
from .parts import Parts
from .queries import checked_cells

MOVING_STEP = 1e-4  # of a parameter's range, for derivatives at a fixed place in a shape that moves
ONE_KIND = "`cells` cannot go with `points`, `times` or `components`; give only one kind."


@dataclass(frozen=True)
class Readout:
    """Its `rows` have been checked."""

    parts: Parts
    card: Card
    sampler: Sampler
    placement: Placement

    def fields(self, rows: Array, cells: ArrayLike | None, places: Places | None, names: Names) -> Array:
        if names is not None and self.components.has_derived(names):
            return self._derived(names, cells, places, Derived.values, self.fields(rows, None, places, None))
        if places is None:
            return self._read(self.parts.fields, rows, cells, None, names)
        fields = self._read(self.parts.unwrapped.fields, rows, cells, places, names)
        return self._within_bounds(fields, places, names)

    def bars(self, rows: Array, cells: ArrayLike | None, places: Places | None, names: Names) -> Array:
        if names is not None and self.components.has_derived(names):
            fields, bars = (read(rows, None, places, None) for read in (self.fields, self.bars))
            return self._derived(names, cells, places, Derived.bars, fields, bars)
        return self._read(self.parts.bars, rows, cells, places, names, convex=True)

    def jacobian(self, rows: Array, cells: ArrayLike | None, places: Places | None, names: Names) -> Array:
        if names is not None and self.components.has_derived(names):
            fields, jacobian = (read(rows, None, places, None) for read in (self.fields, self.jacobian))
            by_parameter = [
                self._derived(names, cells, places, Derived.derivatives, fields, own)
                for own in jacobian.swapaxes(0, 1)
            ]
            return np.stack(by_parameter, axis=1)
        if places is None or not self.placement.moves:
            jacobian = self._read(self.parts.jacobian, rows, cells, places, names)
            return jacobian.reshape(len(rows), len(self.card.bounds), *jacobian.shape[1:])
        # A step may take the shape from under a place, so there the nearest value holds.
        box, held = self.parts.domain.box, replace(places, beyond="nearest")
        blank = 0 * self._read(self.parts.fields, rows, cells, places, names)  # NaN off the shape
        derivatives, steps = [], MOVING_STEP * box.steps[:, None] * np.eye(len(box.steps), rows.shape[1])
        for step, width in zip(steps, box.widths, strict=True):
            above, below = (
                self._read(self.parts.unwrapped.fields, moved, cells, held, names)
                for moved in (rows + step, rows - step)
            )
            derivatives.append(blank + (above - below) / (2 * MOVING_STEP * width))
        return np.stack(derivatives, axis=1)

    def of_components(self, values: Array, places: Places, names: Names) -> Array:
        """Of values that were read at these places."""
        if names is None:
            return values
        members = list(map(self.components.position, names))
        axis = self.sampler.axis_at(places, self.card.component_axis)
        return values if axis is None else np.take(values, members, axis + 1)

    @cached_property
    def components(self) -> Components:
        return components_of(self.card)

    def _derived(
        self,
        names: Sequence[str],
        cells: ArrayLike | None,
        places: Places | None,
        derive: Callable[..., Array],
        *arrays: Array,
    ) -> Array:
        if cells is not None:
            raise InputError(ONE_KIND)
        axis = self.sampler.axis_at(places, self.card.component_axis) if places else self.card.component_axis
        return derived_components(self.components, axis, names, derive, *arrays)

    def _read(
        self,
        compute: Compute,
        rows: Array,
        cells: ArrayLike | None,
        places: Places | None,
        names: Names,
        convex: bool = False,
    ) -> Array:
        layout = self.parts.layout
        chosen, shape = checked_cells(cells, layout.n_cells), None
        if chosen is not None and (places or names is not None):
            raise InputError(ONE_KIND)
        if names is not None and places is None:
            shape, chosen, *_ = select(layout.field_shape, self.components, names=names)
        if places is None and self.placement.level is None:
            values = compute(rows, chosen)
        else:
            points = self.parts.domain.box.to_unit(rows)
            values = self.placement.placed(compute, rows, points, self.sampler, places or chosen, convex)
        if places:
            return self.of_components(values, places, names)
        return values if shape is None else values.reshape(-1, *shape)

    def _within_bounds(self, fields: Array, places: Places, names: Names) -> Array:
        """Between the centres of cells, values follow a slope, which may pass a bound or a turn's end."""
        if not (self.card.constraints or self.parts.wrap):
            return fields
        axis, components = self.sampler.axis_at(places, self.card.component_axis), self.components
        members: Iterable[int | None] = [None]
        if axis is not None:
            members = range(fields.shape[axis + 1]) if names is None else map(components.position, names)
        for part, member in zip(
            fields[None] if axis is None else np.moveaxis(fields, axis + 1, 0), members, strict=True
        ):
            np.clip(part, *bounds_of(self.card, member), out=part)
            if turn := self.parts.turn_of(member or 0):
                part[...] = turn[0] + (part - turn[0]) % turn[1]
        return fields


def derived_components(
    components: Components,
    axis: int | None,
    names: Sequence[str],
    derive: Callable[..., Array],
    *arrays: Array,
) -> Array:
    """From arrays of all components. A name that is not derived has its own part of the last array."""
    components.described(names)
    members_last = [one[..., None] if axis is None else np.moveaxis(one, axis + 1, -1) for one in arrays]
    found = [
        derive(derived, *(one[..., derived.members] for one in members_last))
        if (derived := components.derived(name))
        else members_last[-1][..., components.position(name)]
        for name in names
    ]
    return found[0] if axis is None else np.stack(found, axis=axis + 1)
