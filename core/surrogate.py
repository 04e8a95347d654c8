"""A trained model, as its users see it."""

import json
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .card import Card, design_bounds
from .errors import InputError
from .fields.description import Description, completed
from .fields.named_arrays import from_arrays, to_arrays
from .fields.places import Beyond, Places, Sampler
from .fields.quantity import Quantity
from .fields.summary import summary_of
from .model.factors import factors_of
from .model.marks import Marks
from .model.parts import Parts
from .model.queries import checked_cells, checked_rows, checked_weights
from .model.readout import Readout
from .quantities import Quantities, Wanted, known_quantities, resolved
from .registration.placement import Placement
from .storage.archive import write_archive
from .storage.upgrade import FORMAT, upgraded
from .support.arrays import Array, in_blocks
from .support.cache import DEFAULT_BYTES, Cache
from .support.files import replacing
from .support.state import from_state, to_state
from .trust.planning import most_useful

MOST_SUGGESTIONS = 1000  # each costs an update of a large matrix
QUANTITY_BYTES = 2**28  # of cells and weights that a model remembers for the quantities that it was asked


class Surrogate:
    """Made by `train`, `load` or `from_state`, and safe to share between threads.

    `parameters` are rows (M, Q), or one bare row, with words for text parameters. `cells` are flat indices
    into the field, in C order: with them the result has one axis of cells in place of the field's shape.

    At `points` (P, 1 to 3) and `times` the field is interpolated: an axis of the points comes first, in place
    of those that they lie in. A place off the shape or the span gets NaN, or with `beyond` the nearest value.
    `components` are names, and keep only those along their axis.

    `quantities` are definitions by name, or names of saved ones and of scalars; by default all of those.
    """

    def __init__(self, _parts: Parts, _description: Description, _cache: Cache) -> None:
        self._parts, self._cache = _parts, _cache
        self._layout, self._box = _parts.layout, _parts.domain.box
        self._asked = Cache(QUANTITY_BYTES)
        self.description = completed(_description, len(self._box.low), self._layout.field_shape)
        self.card = Card.model_validate(
            json.loads(_parts.card) | {"description": summary_of(self.description)}
        )
        self._placement = _parts.placement or Placement()
        self._sampler = Sampler(self.description, self._layout.field_shape)
        self._readout = Readout(_parts, self.card, self._sampler, self._placement)
        scalars = zip(self.description.scalars, _parts.scalars, strict=False)
        self._marks = Marks(_parts, {name.name: scalar.parts for name, scalar in scalars})

    def predict(
        self,
        parameters: ArrayLike,
        cells: ArrayLike | None = None,
        *,
        points: ArrayLike | None = None,
        times: ArrayLike | None = None,
        beyond: Beyond = "nan",
        components: Sequence[str] | None = None,
    ) -> Array:
        """The fields, (M, ...)."""
        if points is None and times is None and components is None and beyond == "nan":
            return self._parts.masked_fields(
                self._checked(parameters), checked_cells(cells, self._layout.n_cells)
            )
        places = Places.of(points, times, beyond)
        return self._readout.fields(self._checked(parameters), cells, places, components)

    def std(
        self,
        parameters: ArrayLike,
        cells: ArrayLike | None = None,
        *,
        points: ArrayLike | None = None,
        times: ArrayLike | None = None,
        beyond: Beyond = "nan",
        components: Sequence[str] | None = None,
    ) -> Array:
        """The error bar of each value. About 95% of true values lie within 1.96 of it."""
        places = Places.of(points, times, beyond)
        return self._readout.bars(self._checked(parameters), cells, places, components)

    def jacobian(
        self,
        parameters: ArrayLike,
        cells: ArrayLike | None = None,
        *,
        points: ArrayLike | None = None,
        times: ArrayLike | None = None,
        beyond: Beyond = "nan",
        components: Sequence[str] | None = None,
    ) -> Array:
        """The derivative of the fields in each parameter, (M, Q, ...); 0 for text, or a constant.

        It follows a node that moves, but stays at any `points` and `times`.
        """
        places = Places.of(points, times, beyond)
        return self._readout.jacobian(self._checked(parameters), cells, places, components)

    def gradient(self, parameters: ArrayLike, weights: ArrayLike, cells: ArrayLike | None = None) -> Array:
        """(M, Q): the derivative of the sum of the field times `weights`, in the time of a few fields.

        `weights` have the shape of one result, or of all. Those in a mask do not count. A complex weight's
        parts are those of a value's parts.
        """
        rows, chosen = self._checked(parameters), checked_cells(cells, self._layout.n_cells)
        shape = (len(rows), *(self._layout.field_shape if chosen is None else chosen.shape))
        own = checked_weights(weights, shape, self.card.dtype)
        if self._layout.masked.size or self._placement.level:
            own = np.where(np.isnan(self._parts.masked_fields(rows, chosen)), 0, own)
        return self._parts.gradient(
            rows, np.ascontiguousarray(own).reshape(len(rows), -1).view(float), chosen
        )

    def scalars(self, parameters: ArrayLike) -> Array:
        """The results beside the field, (M, S), in the order of `description.scalars`."""
        if not self.description.scalars:
            raise InputError("The model has no scalars; upload the runs with `scalars`, and train again.")
        named = {one.label: Quantity(scalar=one.label) for one in self.description.scalars}
        return self._bound(named).values(self._checked(parameters))

    def quantities(self, parameters: ArrayLike, quantities: Wanted | None = None) -> Array:
        """(M, K). One whose place a row's own shape lacks is NaN."""
        return self._quantities(quantities).values(self._checked(parameters))

    def quantity_std(self, parameters: ArrayLike, quantities: Wanted | None = None) -> Array:
        """Their error bars, which allow for the cells erring together."""
        return self._quantities(quantities).std(self._checked(parameters))

    def quantity_jacobian(self, parameters: ArrayLike, quantities: Wanted | None = None) -> Array:
        """Their derivatives in each parameter, (M, Q, K)."""
        return self._quantities(quantities).jacobian(self._checked(parameters))

    def with_quantities(self, quantities: Wanted) -> "Surrogate":
        """The same model, with these saved under their names. It shares this one's arrays."""
        self._bound(named := resolved(self.card, quantities))
        return saving(self, self.card.quantities | named)

    def coordinates(self, parameters: ArrayLike) -> Array:
        """Where the points of the mesh lie, (M, points, 1 to 3). Those of a curve are its times."""
        unit, mesh, placement = self._points(parameters), self.description.mesh, self._placement
        if mesh is None:
            raise InputError("The model has no coordinates; train it on runs that have a mesh.")
        if placement.nodes:
            return in_blocks(placement.nodes, unit, mesh.coordinates.size)
        if placement.clock and mesh.along == (0,):
            return self.times(parameters)[..., None]
        return np.repeat(np.asarray(mesh.coordinates, float)[None], len(unit), axis=0)

    def times(self, parameters: ArrayLike) -> Array:
        """The values (M, T) of the axis that runs over time, frequency or the like."""
        unit, clock = self._points(parameters), self._placement.clock
        if clock:
            return in_blocks(clock, unit, self._layout.field_shape[0])
        return np.tile(np.asarray(self._sampler.clock(()).values), (len(unit), 1))

    def factors(self, parameters: ArrayLike, tolerance: float | None = None) -> tuple[Array, Array, Array]:
        """`u`, `s` and `v`, for which `u @ diag(s) @ v.T` is each field as a matrix, with 0 in any mask.

        With a `tolerance` they hold only the columns that bring it within this share of the field's norm.
        A row that needs fewer than another has zeros in the rest.
        """
        if tolerance is not None and not 0 <= tolerance < 1:
            raise InputError(f"`tolerance` is {tolerance}; give a share of the field's norm, like 1e-4.")
        u, s, v = factors_of(self._parts, self._checked(parameters), self.card.matrix_shape, tolerance)
        return u, s, v

    def diffusion_coordinates(self, parameters: ArrayLike) -> Array:
        """Each row's place in the Grassmannian diffusion map of the runs."""
        return in_blocks(self._parts.embedding, self._points(parameters), 1)

    def outside(self, parameters: ArrayLike) -> Array:
        """Whether the card does not speak for each row; `reasons` says why."""
        return self._marks.outside(self._checked(parameters))

    def reasons(self, parameters: ArrayLike) -> list[str]:
        """Why each row is outside, in a sentence; empty for one that is not."""
        return self._marks.reasons(self._checked(parameters), self.card.parameter_names)

    def suggest(self, n: int, seed: int = 0) -> Array:
        """The `n` runs most worth simulating next, the most useful first."""
        if not 1 <= n <= MOST_SUGGESTIONS:
            raise InputError(f"Cannot suggest {n} runs; ask for 1 to {MOST_SUGGESTIONS}.")
        bounds = np.transpose(design_bounds(self.card))
        return most_useful(self._parts.error_bars, self._parts.domain, bounds, n, seed)

    def diagnostics(self) -> dict[str, Array]:
        """Each run's held-out error and diffusion coordinates, and the worst runs with their predictions."""
        arrays = {name: array.copy() for name, array in vars(self._parts.diagnostics).items()}
        return arrays | {"diffusion_coordinates": self.diffusion_coordinates(arrays["parameters"])}

    def cache_counts(self) -> tuple[int, int]:
        """Hits and misses in the cache of tangent-space models."""
        return self._cache.hits, self._cache.misses

    def cache_bytes(self) -> int:
        """What that cache holds now, with the points that were located and the weights of quantities."""
        return sum(
            one.bytes for one in (self._cache, self._sampler.cache, self._asked, self._parts.selections)
        )

    def state(self) -> dict[str, Any]:
        """The model as dictionaries of arrays and scalars."""
        card = json.loads(self._parts.card) | self.card.model_dump(mode="json", include={"quantities"})
        parts = replace(self._parts, card=json.dumps(card))
        return {"format": FORMAT, "parts": to_state(parts), "description": to_arrays(self.description)}

    def save(self, file: str | PathLike[str]) -> None:
        """Write the file that `load` opens and a server imports. A failure leaves an older one whole."""
        with replacing(Path(file)) as partial_file, partial_file.open("wb") as content:
            write_archive(self.state(), content)

    @classmethod
    def from_state(cls, state: Mapping[str, Any], cache_bytes: int = DEFAULT_BYTES) -> "Surrogate":
        """The model again, of any release. Its arrays are not copied, so they may be memory-mapped."""
        cache = Cache(cache_bytes)
        try:
            state = upgraded(state)
            return cls(from_state(state["parts"], cache=cache), from_arrays(state["description"]), cache)
        except InputError:
            raise
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(f"The model is damaged, or from a later version: {error!r}.") from error

    def _quantities(self, wanted: Wanted | None) -> Quantities:
        if isinstance(wanted, dict) and wanted and all(isinstance(one, Quantity) for one in wanted.values()):
            return self._bound(wanted)  # A solver asks for these in its loop, so they are not read again.
        if not (named := known_quantities(self.card) if wanted is None else resolved(self.card, wanted)):
            raise InputError("The model has no saved quantities or scalars; define some in `quantities`.")
        return self._bound(named)

    def _bound(self, named: Mapping[str, Quantity]) -> Quantities:
        return self._asked.get(
            tuple(named.items()), lambda: (Quantities(self._parts, self.card, self._sampler, named),)
        )[0]

    def _points(self, parameters: ArrayLike) -> Array:
        return self._box.to_unit(self._checked(parameters))

    def _checked(self, parameters: ArrayLike) -> Array:
        return checked_rows(parameters, self.description.parameters, bool(self._box.text))


def saving(model: Surrogate, quantities: Mapping[str, Quantity]) -> Surrogate:
    """With just these saved, which are checked only when they are used."""
    other = copy(model)
    other.card = model.card.model_copy(update={"quantities": dict(quantities)})
    return other
