"""A trained model, as its users see it."""

import json
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .card import Card, design_bounds
from .errors import InputError
from .export.archive import blamed_on, read_archive, write_archive
from .export.upgrade import FORMAT, upgraded
from .fields.description import Description, completed
from .fields.named_arrays import from_arrays, to_arrays
from .fields.places import Beyond, Places, Sampler
from .fields.summary import summary_of
from .fields.words import check_codes, coded_rows, text_columns
from .harmonics.maps import Map
from .pipeline.pipeline import Pipeline
from .registration.placement import Compute, Placement
from .runs.layout import Layout
from .support.arrays import BLOCK_VALUES, Array, blocks, some_of
from .support.cache import DEFAULT_BYTES, Cache
from .support.state import check_shapes, from_state, replace_leaves, stored, to_state
from .trust.domain import Domain
from .trust.error_bars import ErrorBars
from .trust.planning import most_useful

MOST_SUGGESTIONS = 1000  # each costs an update of a large matrix
TRIED_RUNS = 16  # at which an opened file must predict; more would reach more local parts, and take longer
MOVING_STEP = 1e-4  # of a parameter's range, for derivatives at a fixed place in a shape that moves
BLOCK_ROWS = (16, 512)  # predicted at a time: fewer waste BLAS, and more make large kernel matrices


@stored("diagnostics")
@dataclass(frozen=True)
class Diagnostics:
    runs: Array
    parameters: Array
    errors: Array
    worst_runs: Array
    worst_fields: Array
    worst_predictions: Array


@stored("surrogate")
@dataclass(frozen=True)
class Parts:
    card: str  # as JSON, without the description
    layout: Layout
    domain: Domain
    pipeline: Pipeline
    embedding: Map
    error_bars: ErrorBars
    diagnostics: Diagnostics
    placement: Placement | None = None


class Surrogate:
    """Made by `train`, `load` or `from_state`, and safe to share between threads.

    `parameters` are rows (M, Q), or one bare row, with words for text parameters. `cells` are flat indices
    into the field, in C order: with them the result has one axis of cells in place of the field's shape.

    At `points` (P, 1 to 3) and `times` the field is interpolated: an axis of the points comes first, in place
    of those that they lie in. A place off the shape or the span gets NaN, or with `beyond` the nearest value.
    """

    def __init__(self, _parts: Parts, _description: Description, _cache: Cache) -> None:
        self._parts, self._cache = _parts, _cache
        self._layout, self._box = _parts.layout, _parts.domain.box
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
    ) -> Array:
        """The fields, (M, ...)."""
        places = Places.of(points, times, beyond)
        fields = self._placed(self._fields, self._checked(parameters), cells, places)
        return fields if places is None else self._within_bounds(fields, places)

    def std(
        self,
        parameters: ArrayLike,
        cells: ArrayLike | None = None,
        *,
        points: ArrayLike | None = None,
        times: ArrayLike | None = None,
        beyond: Beyond = "nan",
    ) -> Array:
        """The error bar of each value. About 95% of true values lie within 1.96 of it."""
        places = Places.of(points, times, beyond)
        return self._placed(self._bars, self._checked(parameters), cells, places, convex=True)

    def jacobian(
        self,
        parameters: ArrayLike,
        cells: ArrayLike | None = None,
        *,
        points: ArrayLike | None = None,
        times: ArrayLike | None = None,
        beyond: Beyond = "nan",
    ) -> Array:
        """The derivative of the fields in each parameter, (M, Q, ...); 0 for text, or a constant.

        It follows a node that moves, but stays at any `points` and `times`.
        """
        rows, places = self._checked(parameters), Places.of(points, times, beyond)
        if places is None or not self._placement.moves:
            slopes = self._placed(self._slopes, rows, cells, places)
            return slopes.reshape(*rows.shape, *slopes.shape[1:])
        here, held = self._placed(self._fields, rows, cells, places), replace(places, beyond="nearest")
        steps = np.diag(MOVING_STEP * self._box.widths * self._box.varies)
        steps[:, self._box.text] = 0
        above, below = (
            [self._placed(self._fields, rows + way * step, cells, held) for step in steps] for way in (1, -1)
        )
        return np.stack(
            [
                0 * here + (one - other) / (2 * MOVING_STEP * width)
                for one, other, width in zip(above, below, self._box.widths, strict=True)
            ],
            axis=1,
        )

    def coordinates(self, parameters: ArrayLike) -> Array:
        """Where the points of the mesh lie, (M, points, 1 to 3). Those of a curve are its times."""
        unit, mesh, placement = self._points(parameters), self.description.mesh, self._placement
        if mesh is None:
            raise InputError("The model has no coordinates; train it on runs that have a mesh.")
        if placement.nodes:
            return _in_blocks(placement.nodes, unit, mesh.coordinates.size)
        if placement.clock and mesh.along == (0,):
            return self.times(parameters)[..., None]
        return np.repeat(np.asarray(mesh.coordinates, float)[None], len(unit), axis=0)

    def times(self, parameters: ArrayLike) -> Array:
        """The values (M, T) of the axis that runs over time, frequency or the like."""
        unit, clock = self._points(parameters), self._placement.clock
        if clock:
            return _in_blocks(clock, unit, self._layout.field_shape[0])
        return np.tile(np.asarray(self._sampler.clock(()).values), (len(unit), 1))

    def factors(self, parameters: ArrayLike) -> tuple[Array, Array, Array]:
        """`u`, `s` and `v`, for which `u @ diag(s) @ v.T` is each field as a matrix, with 0 in any mask."""
        shape = self.card.matrix_shape
        rank = (
            self._parts.pipeline.rank(shape)
            if self._layout.keeps_rank and not self._placement.level
            else min(shape)
        )
        matrices = np.nan_to_num(self.predict(parameters), copy=False).reshape(-1, *shape)
        left, values, right = np.linalg.svd(matrices, full_matrices=False)
        return left[..., :rank].copy(), values[:, :rank].copy(), right[:, :rank].mT.copy()

    def diffusion_coordinates(self, parameters: ArrayLike) -> Array:
        """Each row's place in the Grassmannian diffusion map of the runs."""
        return _in_blocks(self._parts.embedding, self._points(parameters), 1)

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
        """What that cache holds now, with the points that were located."""
        return self._cache.bytes + self._sampler.cache.bytes

    def state(self) -> dict[str, Any]:
        """The model as dictionaries of arrays and scalars."""
        return {"format": FORMAT, "parts": to_state(self._parts), "description": to_arrays(self.description)}

    def save(self, file: str | PathLike[str]) -> None:
        """Write the file that `load` opens and a server imports. A failure leaves an older one whole."""
        path = Path(file)
        partial_file = path.with_name(f"{path.name}.part")
        try:
            with partial_file.open("wb") as content:
                write_archive(self.state(), content)
            partial_file.replace(path)
        finally:
            partial_file.unlink(missing_ok=True)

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

    def _fields(self, rows: Array, cells: Array | None) -> Array:
        predict = partial(self._parts.pipeline.predict, columns=self._layout.columns(cells))
        return self._layout.to_fields(
            _in_blocks(predict, self._box.to_unit(rows), self._layout.n_cells), cells
        )

    def _bars(self, rows: Array, cells: Array | None) -> Array:
        layout = self._layout
        bars = self._parts.error_bars(self._box.to_unit(rows), self._parts.domain.distances(rows), cells)
        bars *= layout.scale(layout.columns(cells))[:: 1 + layout.is_complex]
        return layout.shaped(bars, cells)

    def _slopes(self, rows: Array, cells: Array | None) -> Array:
        """(M × Q, ...)."""
        points, varies, columns = self._box.to_unit(rows), self._box.varies, self._layout.columns(cells)
        derivatives = np.zeros((len(points), len(varies), self._width(cells)))
        width = max(len(varies) * self._layout.n_cells, BLOCK_VALUES // BLOCK_ROWS[1])
        for part in blocks(len(points), width):
            slopes = self._parts.pipeline.differentiate(points[part], columns)[1]
            slopes /= self._box.widths[varies, None, None]
            derivatives[part, varies] = slopes.swapaxes(0, 1)
        derivatives[:, self._box.text] = 0
        return self._layout.to_fields(derivatives.reshape(-1, derivatives.shape[2]), cells, difference=True)

    def _placed(
        self,
        compute: Compute,
        rows: Array,
        cells: ArrayLike | None,
        places: Places | None,
        convex: bool = False,
    ) -> Array:
        chosen = self._cells(cells)
        if chosen is not None and places is not None:
            raise InputError("Both `cells` and `points` or `times` are given; give only one of them.")
        if places is None and self._placement.level is None:
            return compute(rows, chosen)
        return self._placement.placed(
            compute, rows, self._box.to_unit(rows), self._sampler, places or chosen, convex
        )

    def _within_bounds(self, fields: Array, places: Places) -> Array:
        """Between the centres of cells, values follow a slope, which may pass a bound."""
        names, axis = (
            [one.name for one in self.card.validation.components],
            self._sampler.axis_at(places, self.card.component_axis),
        )
        for bound in self.card.constraints:
            if bound.kind in ("minimum", "maximum"):
                parts = [
                    np.moveaxis(fields, axis + 1, 0)[names.index(name)]
                    for name in bound.components
                    if axis is not None
                ]
                for part in parts if bound.components else [fields]:
                    np.clip(
                        part,
                        *((bound.value, None) if bound.kind == "minimum" else (None, bound.value)),
                        out=part,
                    )
        return fields

    def _points(self, parameters: ArrayLike) -> Array:
        return self._box.to_unit(self._checked(parameters))

    def _width(self, cells: Array | None) -> int:
        return (self._layout.n_cells if cells is None else len(cells)) * (1 + self._layout.is_complex)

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
        if not np.isfinite(rows).all():
            row, column = np.argwhere(~np.isfinite(rows))[0]
            raise InputError(f"Row {row}, column {column} is {rows[row, column]}; give a finite number.")
        if self._box.text:
            check_codes(rows, self.description.parameters)
        return rows

    def _cells(self, cells: ArrayLike | None) -> Array | None:
        if cells is None:
            return None
        chosen, count = np.asarray(cells).ravel(), self._layout.n_cells
        if chosen.dtype.kind not in "iu" or not chosen.size or chosen.min() < 0 or chosen.max() >= count:
            raise InputError(f"The cells must be one or more whole numbers from 0 to {count - 1}.")
        return chosen.astype(np.intp, copy=False)


def try_out(model: Surrogate) -> None:
    """Raise unless a model from an unknown source is finite, fits its card, and answers at its own runs."""
    card, parts, layout, box = model.card, model._parts, model._layout, model._box
    runs = some_of(len(parts.diagnostics.parameters), TRIED_RUNS)
    check_shapes(state := to_state(parts))
    replace_leaves(state | {"diagnostics": None}, np.ndarray | float, _refuse_unless_finite)
    if (
        tuple(card.field_shape) != layout.field_shape
        or prod(card.matrix_shape) != layout.n_cells
        or (card.dtype == "complex128") != layout.is_complex
        or not np.array_equal(card.bounds, np.column_stack([box.low, box.high]))
        or len(card.parameter_names) != len(box.low)
        or list(box.text) != text_columns(parts.diagnostics.parameters, model.description.parameters)
        or not np.isfinite(card.validation.mean_error)
        or not np.array_equal(np.flatnonzero(np.isnan(parts.diagnostics.worst_fields[0])), layout.masked)
    ):
        raise ValueError("its card does not fit its arrays")
    centre = box.from_unit(np.full((1, box.varies.sum()), 0.5))[0]
    for row in (centre, *parts.diagnostics.parameters[runs]):
        for values in (model._fields(row[None], None), model._bars(row[None], None)):
            _refuse_unless_finite(np.delete(values.reshape(layout.n_cells), layout.masked))
    _refuse_unless_finite(model.diffusion_coordinates(centre))
    model.jacobian(centre, [0, layout.n_cells - 1])
    model.outside(centre)
    placement, mesh = model._placement, model.description.mesh
    if card.varying != placement.varying or (
        placement.nodes and (not mesh or placement.nodes.usual.shape != mesh.coordinates.shape)
    ):
        raise ValueError("its mesh does not fit its arrays")
    if placement.moves:
        _refuse_unless_finite(model.coordinates(centre))
    if placement.clock:
        _refuse_unless_finite(model.times(centre).reshape(layout.field_shape[0]))


def _refuse_unless_finite(values: ArrayLike) -> None:
    if np.asarray(values).dtype.kind in "fc" and not np.isfinite(values).all():
        raise ValueError("it holds or predicts NaN or infinity")


def load(file: str | PathLike[str]) -> Surrogate:
    """Open a model that was saved or exported by this or any earlier release. Nothing is unpickled."""
    with Path(file).open("rb") as content, blamed_on(str(file)), zipfile.ZipFile(content) as archive:
        try_out(model := Surrogate.from_state(read_archive(archive)))
        return model


def _in_blocks(compute: Callable[[Array], Array], points: Array, width: int) -> Array:
    """Bound what a computation holds beside its result."""
    step = min(BLOCK_ROWS[1], max(BLOCK_ROWS[0], BLOCK_VALUES // width))
    first = compute(points[:step])
    if len(points) <= step:
        return first
    result = np.empty((len(points), *first.shape[1:]))
    result[:step] = first
    for start in range(step, len(points), step):
        result[start : start + step] = compute(points[start : start + step])
    return result
