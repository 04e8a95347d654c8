"""A trained model, as its users see it."""

import json
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from math import isfinite
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .card import Card, bounds_of, components_of, design_bounds
from .errors import InputError
from .fields.description import Description, completed
from .fields.named_arrays import from_arrays, to_arrays
from .fields.places import Beyond, Places, Sampler
from .fields.probes import select
from .fields.quantity import Quantity
from .fields.summary import summary_of
from .fields.words import check_codes, coded_rows
from .model.factors import factors_of
from .model.parts import Parts
from .quantities import Quantities, Wanted, known_quantities, resolved
from .registration.placement import Compute, Placement
from .storage.archive import write_archive
from .storage.upgrade import FORMAT, upgraded
from .support.arrays import Array, in_blocks
from .support.cache import DEFAULT_BYTES, Cache
from .support.files import replacing
from .support.state import from_state, to_state
from .trust.planning import most_useful

MOST_SUGGESTIONS = 1000  # each costs an update of a large matrix
MOVING_STEP = 1e-4  # of a parameter's range, for derivatives at a fixed place in a shape that moves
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
        self._placement, self._sampler = (
            _parts.placement or Placement(),
            Sampler(self.description, self._layout.field_shape),
        )
        self.card = Card.model_validate(
            json.loads(_parts.card) | {"description": summary_of(self.description)}
        )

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
            return self._parts.masked_fields(self._checked(parameters), self._cells(cells))
        places = Places.of(points, times, beyond)
        fields = self._placed(self._parts.fields, self._checked(parameters), cells, places, components)
        return fields if places is None else self._within_bounds(fields, places, components)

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
        return self._placed(
            self._parts.bars, self._checked(parameters), cells, places, components, convex=True
        )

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
        rows, places = self._checked(parameters), Places.of(points, times, beyond)
        if places is None or not self._placement.moves:
            slopes = self._placed(self._parts.slopes, rows, cells, places, components)
            return slopes.reshape(*rows.shape, *slopes.shape[1:])
        here = self._placed(self._parts.fields, rows, cells, places, components)
        held = replace(places, beyond="nearest")
        steps = np.diag(MOVING_STEP * self._box.steps)
        above, below = (
            [self._placed(self._parts.fields, rows + way * step, cells, held, components) for step in steps]
            for way in (1, -1)
        )
        return np.stack(
            [
                0 * here + (one - other) / (2 * MOVING_STEP * width)
                for one, other, width in zip(above, below, self._box.widths, strict=True)
            ],
            axis=1,
        )

    def gradient(self, parameters: ArrayLike, weights: ArrayLike, cells: ArrayLike | None = None) -> Array:
        """(M, Q): the derivative of the sum of the field times `weights`, in the time of a few fields.

        `weights` have the shape of one result, or of all. Those in a mask do not count. A complex weight's
        parts are those of a value's parts.
        """
        rows, chosen = self._checked(parameters), self._cells(cells)
        shape = (len(rows), *(self._layout.field_shape if chosen is None else chosen.shape))
        try:
            own = np.asarray(weights).astype(self.card.dtype, casting="same_kind", copy=False)
            own = own[None] if (1, *own.shape) == shape else np.broadcast_to(own, shape)  # which is slower
        except (TypeError, ValueError):
            raise InputError(f"`weights` must be {self.card.dtype} numbers of shape {shape[1:]}.") from None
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
        """Whether each row lies beyond the limits, in a hole between the runs, or off a tie of theirs."""
        return self._parts.domain.outside(self._checked(parameters))

    def reasons(self, parameters: ArrayLike) -> list[str]:
        """Why each row is outside, in a sentence; empty for one that is not."""
        return self._parts.domain.reasons(self._checked(parameters), self.card.parameter_names)

    def suggest(self, n: int, seed: int = 0) -> Array:
        """The `n` runs most worth simulating next, the most useful first."""
        if not 1 <= n <= MOST_SUGGESTIONS:
            raise InputError(f"Cannot suggest {n} runs; ask for 1 to {MOST_SUGGESTIONS}.")
        return most_useful(self._parts.error_bars, self._box, np.transpose(design_bounds(self.card)), n, seed)

    def diagnostics(self) -> dict[str, Array]:
        """Each run's held-out error and diffusion coordinates, and the worst runs with their predictions."""
        arrays = dict(vars(self._parts.diagnostics))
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

    def _placed(
        self,
        compute: Compute,
        rows: Array,
        cells: ArrayLike | None,
        places: Places | None,
        components: Sequence[str] | None,
        convex: bool = False,
    ) -> Array:
        chosen, shape = self._cells(cells), None
        if chosen is not None and (places or components is not None):
            raise InputError("`cells` cannot go with `points`, `times` or `components`; give only one kind.")
        if components is not None and places is None:
            shape, chosen, *_ = select(self._layout.field_shape, components_of(self.card), names=components)
        if places is None and self._placement.level is None:
            values = compute(rows, chosen)
        else:
            points = self._box.to_unit(rows)
            values = self._placement.placed(compute, rows, points, self._sampler, places or chosen, convex)
        if places:
            return self._of_components(values, places, components)
        return values if shape is None else values.reshape(-1, *shape)

    def _of_components(self, values: Array, places: Places, names: Sequence[str] | None) -> Array:
        if names is None:
            return values
        members, axis = (
            list(map(components_of(self.card).position, names)),
            self._sampler.axis_at(places, self.card.component_axis),
        )
        return values if axis is None else np.take(values, members, axis + 1)

    def _within_bounds(self, fields: Array, places: Places, names: Sequence[str] | None) -> Array:
        """Between the centres of cells, values follow a slope, which may pass a bound."""
        if not self.card.constraints:
            return fields
        axis, components = self._sampler.axis_at(places, self.card.component_axis), components_of(self.card)
        if axis is None:
            return np.clip(fields, *bounds_of(self.card, None), out=fields)
        members = range(fields.shape[axis + 1]) if names is None else map(components.position, names)
        for part, member in zip(np.moveaxis(fields, axis + 1, 0), members, strict=True):
            np.clip(part, *bounds_of(self.card, member), out=part)
        return fields

    def _points(self, parameters: ArrayLike) -> Array:
        return self._box.to_unit(self._checked(parameters))

    def _checked(self, parameters: ArrayLike) -> Array:
        count = len(self._box.low)
        try:
            rows = np.asarray(parameters)
            if self._box.text and rows.dtype.kind in "OU" and count in (1, *rows.shape[-1:]):
                rows = coded_rows(rows, self.description.parameters)
            rows = rows.astype(float, casting="same_kind", copy=False)
        except InputError:
            raise
        except (TypeError, ValueError):
            raise InputError(f"The parameters must be rows of {count} real numbers.") from None
        if rows.ndim < 2:
            rows = rows.reshape((-1, 1) if count == 1 else (1, -1))
        if rows.ndim > 2 or rows.shape[1] != count or not len(rows):
            raise InputError(
                f"The parameters have shape {rows.shape}; give one or more rows of {count} numbers."
            )
        if not isfinite(np.vdot(rows, rows)) and not np.isfinite(rows).all():  # The first is quicker.
            row, column = np.argwhere(~np.isfinite(rows))[0]
            raise InputError(f"Row {row}, column {column} is {rows[row, column]}; give a finite number.")
        if self._box.text:
            check_codes(rows, self.description.parameters)
        return rows

    def _cells(self, cells: ArrayLike | None) -> Array | None:
        if cells is None:
            return None
        chosen, count = np.asarray(cells).ravel(), self._layout.n_cells
        if chosen.dtype.kind in "iu" and chosen.size:
            chosen = chosen.astype(np.intp, copy=False)
            if chosen[chosen.argmin()] >= 0 and chosen[chosen.argmax()] < count:
                return chosen
        raise InputError(f"The cells must be one or more whole numbers from 0 to {count - 1}.")


def saving(model: Surrogate, quantities: Mapping[str, Quantity]) -> Surrogate:
    """With just these saved, which are checked only when they are used."""
    other = copy(model)
    other.card = model.card.model_copy(update={"quantities": dict(quantities)})
    return other
