"""The `Model` of a field that follows from parameters alone, put together from its stored parts."""

import json
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Literal

import numpy as np

from .card import Card, invariants_of, space_of
from .errors import InputError
from .fields.description import Description, completed
from .fields.places import Places, Sampler
from .fields.quantity import Quantity
from .fields.summary import summary_of
from .inputs.queries import Inputs
from .model import registry  # noqa: F401
from .model.held_out import StoredHeldOutRuns
from .model.marks import Marks
from .model.parts import Parts
from .model.readout import Readout
from .model.structure import StoredStructure
from .protocols import BoundQuantities, Names
from .quantities import Formulas, Quantities, closure_of
from .registration.placement import Placement
from .support.arrays import Array, in_blocks
from .support.cache import Cache
from .trust.verdict import verdict_of

QUANTITY_BYTES = 2**28  # of cells and weights that a model remembers for the quantities that it was asked
ESTIMATE_BYTES = 2**27  # of what it remembers for the sensors that it was given


class FieldModel:
    def __init__(self, parts: Parts, description: Description) -> None:
        self.parts, self.domain = parts, parts.domain
        self.description = completed(description, len(self.domain.box.low), parts.layout.field_shape)
        card = Card.model_validate(json.loads(parts.card) | {"description": summary_of(self.description)})
        self.card = card.model_copy(update=verdict_of(card)._asdict() | {"derived": invariants_of(card)})
        self.space = space_of(card)
        self.inputs = Inputs(self.description.input_fields, parts.encoder) if parts.encoder else None
        self.sampler = Sampler(self.description, parts.layout.field_shape)
        self.readout = Readout(parts, card, self.sampler, parts.placement or Placement())
        scalars = zip(self.description.scalars, parts.scalars, strict=False)
        self.marks = Marks(parts, {name.name: scalar.parts for name, scalar in scalars}, parts.footprint)
        self.held_out = StoredHeldOutRuns(self.readout, self.description)
        self.structure = StoredStructure(parts, card, self.marks)
        self.bound_quantities, self.estimates = Cache(QUANTITY_BYTES), Cache(ESTIMATE_BYTES)

    @cached_property
    def runs(self) -> Array:
        return self.parts.widened(self.parts.diagnostics.parameters)

    def values(
        self,
        rows: Array,
        cells: Array | None = None,
        places: Places | None = None,
        components: Names = None,
        *,
        masked: bool = True,
    ) -> Array:
        if places is None and components is None:
            return self.parts.masked_fields(rows, cells) if masked else self.parts.fields(rows, cells)
        return self.readout.fields(rows, cells, places, components)

    def bars(
        self,
        rows: Array,
        cells: Array | None = None,
        places: Places | None = None,
        components: Names = None,
        *,
        masked: bool = True,
    ) -> Array:
        if places is None and components is None and not masked:
            return self.parts.bars(rows, cells)
        return self.readout.bars(rows, cells, places, components)

    def quantities(self, named: Mapping[str, Quantity], only: Sequence[str] | None = None) -> BoundQuantities:
        wanted = named if only is None else {name: named[name] for name in only}
        if all(one.expression is None for one in wanted.values()):
            key = tuple(wanted.items())
            return self.bound_quantities.get(
                key,
                lambda: (
                    Quantities(
                        self.parts, self.card, self.sampler, wanted, self.bound_quantities.recounter(key)
                    ),
                ),
            )[0]
        closure = closure_of(self.card, named, wanted)
        terms = {name: one for name, one in closure.definitions.items() if one.expression is None}
        return Formulas(list(wanted), closure, self.quantities(terms), self.space.variables)

    @property
    def caches(self) -> list[Cache]:
        """Of what queries have asked for."""
        shapes = (
            [one.template.cache for one in self.inputs.encoder.parts if one.template] if self.inputs else []
        )
        return [self.sampler.cache, self.bound_quantities, self.estimates, *self.parts.caches, *shapes]

    @property
    def kept_bytes(self) -> int:
        """Of the programs, and of the mesh cut up, which it keeps for good."""
        footprints = self.parts.footprint, *(one.parts.footprint for one in self.parts.scalars)
        return sum(one.nbytes for one in footprints) + self.sampler.region_bytes

    def placement(self, name: Literal["coordinates", "times"], rows: Array) -> Array:
        points, mesh, placement = self.domain.box.to_unit(rows), self.description.mesh, self.readout.placement
        if name == "times":
            if placement.clock:
                return in_blocks(placement.clock, points, self.parts.layout.field_shape[0])
            return np.tile(np.asarray(self.sampler.clock(()).values), (len(rows), 1))
        if mesh is None:
            raise InputError("The model has no coordinates; train it on runs that have a mesh.")
        if placement.nodes:
            return in_blocks(placement.nodes, points, mesh.coordinates.size)
        if placement.clock and mesh.along == (0,):
            return self.placement("times", rows)[..., None]
        return np.repeat(np.asarray(mesh.coordinates, float)[None], len(rows), axis=0)

    def turn_of(self, component: int) -> tuple[float, float] | None:
        return self.parts.turn_of(component)
