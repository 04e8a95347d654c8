"""A model's quantities: their values, their derivatives and their error bars."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache, cached_property, partial
from typing import Any, cast

import numpy as np
from pydantic import TypeAdapter, ValidationError

from .card import Card, bounds_of, components_of
from .compiled.program import Compiled
from .compiled.tracing import UntraceableError
from .errors import InputError, listed
from .fields.components import Components
from .fields.functional import Functional, Geometry, OffTheShapeError, functional_of
from .fields.places import WHOLE_SHARE, Sampler
from .fields.quantity import Asked, Quantity
from .fields.summary import variables_of
from .parts import Parts
from .pipeline.pipeline import Pipeline
from .registration.placement import Placement
from .runs.box import Box
from .support.arrays import BLOCK_ROWS, BLOCK_VALUES, Array, blocks, some_of
from .support.differences import slopes_by_differences

ROUNDING = 1e-8  # of its value is the least error bar, since kernel weights are large and cancel
FEW_COLUMNS = 64  # a quantity of no more values than this is found from those values
SLOPE_STEP = 1e-6  # of a parameter's range; a linear quantity needs no small one, but a maximum does
VALUE_BYTES = 24  # for the index and the weights of each value that a quantity takes
MOST_BYTES, MOST_FIELDS = 2**29, 16  # of those in one request; this many whole fields are always allowed
CHECKED_ROWS = 32  # between the runs, at which a projection must agree with the whole field,
AGREEMENT = (1e-9, 0.25)  # to this share of its value, or this share of its error bar

Wanted = Mapping[str, Quantity | Mapping[str, Any] | None] | Sequence[str]

_ASKED: TypeAdapter[dict[str, Quantity | None]] = TypeAdapter(Asked)


def resolved(
    card: Card, wanted: Wanted | None, mentioned: Iterable[str] = (), key: str = "quantities"
) -> dict[str, Quantity]:
    """The definitions of those that are wanted, and then of others that a request's `key` mentions."""
    try:
        asked = {} if wanted is None else _ASKED.validate_python(wanted)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"`{'.'.join(map(str, ['quantities', *fault['loc']]))}`: {fault['msg']}.") from None
    own, asked = asked, asked | {name: None for name in mentioned if name not in asked}
    if all(asked.values()):
        return {name: one for name, one in asked.items() if one}
    known = known_quantities(card)
    if unknown := [name for name, one in asked.items() if not one and name not in known]:
        choices = [*(name for name, one in asked.items() if one), *known]
        key, others = "quantities" if unknown[0] in own else key, f", or choose from {listed(choices, 32)}"
        raise InputError(
            f"`{key}`: There is no quantity {unknown[0][:80]!r}; define it in "
            f"`quantities`{others * bool(choices)}."
        )
    return {name: one or known[name] for name, one in asked.items()}


def known_quantities(card: Card) -> dict[str, Quantity]:
    """Those that have a name already: the scalars, and those that were saved."""
    return {one.name: Quantity(scalar=one.name) for one in card.description.scalars} | card.quantities


@contextmanager
def _blamed_on(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"`quantities.{name}`: {error}") from None


class Quantities:
    """Some quantities of one model. Results are (M, K), for rows of parameters that have been checked."""

    def __init__(self, parts: Parts, card: Card, sampler: Sampler, named: Mapping[str, Quantity]) -> None:
        self.names, self.definitions = list(named), list(named.values())
        self._parts, self._placement = parts, parts.placement or Placement()
        self._geometry = Geometry(sampler, components_of(card))
        self._scalars: dict[int, int] = {}  # by column: which of the model's
        self._usual: dict[int, Functional | None] = {}  # by column: on the usual shape, if it is there
        for column, (name, quantity) in enumerate(named.items()):
            with _blamed_on(name):
                if quantity.scalar is None:
                    self._usual[column] = self._on_the_usual_shape(quantity)
                else:
                    self._scalars[column] = scalar_index(card, quantity.scalar)
            if self.nbytes > max(MOST_BYTES, MOST_FIELDS * VALUE_BYTES * parts.layout.n_cells):
                raise InputError(
                    f"These `quantities` are too many for so large a field; ask for {column} at a time."
                )
        self.limits = np.array([_limits(card, quantity) for quantity in self.definitions]).T
        self._is_limited = bool(np.isfinite(self.limits).any())

    @property
    def nbytes(self) -> int:
        """Roughly, once it has been used."""
        return sum(VALUE_BYTES * (one.size if one else 0) for one in self._usual.values())

    def values(self, rows: Array) -> Array:
        columns, projection = self._projection
        if projection and len(columns) == len(self.names):
            return projection(rows)
        values = np.empty((len(rows), len(self.names)))
        if projection:
            values[:, columns] = projection(rows)
        for column, at in self._scalars.items():
            scalar = self._parts.scalars[at]
            values[:, column] = scalar.parts.fields(rows, None).ravel() - scalar.shift
        if len(columns) < len(self._usual):
            others = [column for column in self._usual if column not in columns]
            values[:, others] = self._from_fields(rows, others)
        return np.minimum(np.maximum(values, self.limits[0]), self.limits[1]) if self._is_limited else values

    def recorded(self, rows: Array) -> Array:
        """`values` for a stand-in, which only real values on one shape without a mask allow."""
        parts, (columns, projection) = self._parts, self._projection
        projected = projection(rows) if projection else np.zeros(0)
        found = {column: projected[:, at] for at, column in enumerate(columns)}
        for column, at in self._scalars.items():
            found[column] = parts.scalars[at].parts.compiled(None)(rows)[:, 0] - parts.scalars[at].shift
        fields = cache(lambda: parts.compiled(None)(rows))
        for column, one in self._usual.items():
            moves = self._placement.level or (
                self._placement.moves and self.definitions[column].needs_a_shape
            )
            if column not in found and (
                one is None or moves or parts.layout.is_complex or parts.layout.masked.size
            ):
                raise UntraceableError(self.names[column])
            if one and column not in found:
                found[column] = one(fields() if one.cells is None else parts.compiled(one.cells)(rows))
        values = np.hstack([found[column][:, None] for column in sorted(found)])
        return cast(Array, np.clip(values, *np.nan_to_num(self.limits)))

    def std(self, rows: Array) -> Array:
        return np.asarray(np.hypot(self._bars(rows), self._relative_errors * self.values(rows)))

    @cached_property
    def _relative_errors(self) -> Array:
        """An integral is also as wrong as the size of the shape and the span of time are."""
        size, span = self._placement.size_error, self._placement.span_error
        return np.array(
            [
                ROUNDING
                + (one.reduce == "integral") * np.hypot(size * (not one.point), span * (one.time is None))
                for one in self.definitions
            ]
        )

    def _bars(self, rows: Array) -> Array:
        """Within the runs, cells err together as held-out runs showed. Beyond, they may all err alike."""
        bars = np.empty((len(rows), len(self.names)))
        for column, at in self._scalars.items():
            bars[:, column] = self._parts.scalars[at].parts.bars(rows, None).ravel()
        if columns := list(self._usual):
            bars[:, columns] = self._factors * self._bounds(rows, columns, beyond=False)
            is_beyond = self._parts.domain.outside(rows) | bool(self._parts.error_bars.jump)
            if is_beyond.any():
                place = np.ix_(np.flatnonzero(is_beyond), np.array(columns))
                bars[place] = np.hypot(bars[place], self._bounds(rows[is_beyond], columns, within=False))
        return bars

    def jacobian(self, rows: Array) -> Array:
        """(M, Q, K); 0 for text, or a constant."""
        steps, (columns, projection) = self._parts.domain.box.steps, self._projection
        slopes = np.zeros((*rows.shape, len(self.names)))
        if projection:
            slopes[..., columns] = projection.slopes(rows, steps)
        for column, at in self._scalars.items():
            slopes[..., column] = self._parts.scalars[at].parts.slopes(rows, None).reshape(rows.shape)
        if others := [column for column in self._usual if column not in columns]:
            slopes[..., others] = self._slopes_from_fields(rows, others)
        return slopes

    def _slopes_from_fields(self, rows: Array, columns: list[int]) -> Array:
        """Each quantity is followed along the field's own derivative, unless the shape moves as well."""
        steps = self._parts.domain.box.steps
        if self._placement.varying:
            return slopes_by_differences(partial(self._from_fields, columns=columns), rows, steps)

        def of_block(part: slice, functionals: list[Functional | None], cells: Array | None) -> list[Array]:
            fields, found = self._fields(rows[part], cells), []
            changes = self._parts.slopes(rows[part], cells).reshape(len(fields), len(steps), -1)
            for step, change in zip(SLOPE_STEP * steps, changes.swapaxes(0, 1), strict=True):
                ends = (_shared_out(fields + way * step * change, functionals, cells) for way in (1, -1))
                pairs = zip(*ends, strict=True)
                found += [
                    (one(up) - one(down)) / (2 * step or 1) if one else up for (one, up), (_, down) in pairs
                ]
            return found

        return self._by_block(rows, columns, of_block, len(steps)).reshape(*rows.shape, -1)

    def of_run(self, row: Array, field: Array, geometry: Geometry | None) -> Array:
        """(K,), of a simulated field: on a geometry of its own, or else on the model's. Scalars are NaN."""
        columns, values = list(self._usual), np.full(len(self.names), np.nan)
        if geometry:
            own = (self.definitions[column] for column in columns)
            functionals = [None if one.probe else functional_if_there(one, geometry) for one in own]
        else:
            functionals = self._placed(row, columns) if self._placement.moves else list(self._usual.values())
        for column, (one, rows) in zip(
            columns, _shared_out(field.reshape(1, -1), functionals, None), strict=True
        ):
            values[column] = one(rows)[0] if one else np.nan
        return values

    def _on_the_usual_shape(self, quantity: Quantity) -> Functional | None:
        try:
            functional = functional_of(quantity, self._geometry)
        except OffTheShapeError:
            runs = self._parts.diagnostics.parameters
            tried = runs[some_of(len(runs), CHECKED_ROWS * self._placement.moves)]
            if any(functional_if_there(quantity, self._geometry_at(row)) for row in tried):
                return None
            raise
        if self._parts.layout.masked.size:
            blank = self._parts.layout.shaped(np.zeros((1, functional.size)), functional.cells)
            if np.isnan(functional(blank)[0]):
                raise InputError("It lies in the mask, where the field has no values.")
        return functional

    def _from_fields(self, rows: Array, columns: list[int]) -> Array:
        def of_block(part: slice, functionals: list[Functional | None], cells: Array | None) -> list[Array]:
            fields = self._fields(rows[part], cells)
            return [one(own) if one else own for one, own in _shared_out(fields, functionals, cells)]

        return self._by_block(rows, columns, of_block)

    def _bounds(self, rows: Array, columns: list[int], within: bool = True, beyond: bool = True) -> Array:
        def of_block(part: slice, functionals: list[Functional | None], cells: Array | None) -> list[Array]:
            fields, bars = self._with_bars(rows[part], cells, within, beyond)
            pairs = zip(*(_shared_out(each, functionals, cells) for each in (fields, bars)), strict=True)
            return [one.bound(own, bar) if one else own for (one, own), (_, bar) in pairs]

        return self._by_block(rows, columns, of_block)

    @cached_property
    def _factors(self) -> Array:
        """Each bound is scaled to the errors that this very quantity has in the held-out runs."""
        misses, columns = self._parts.misses, list(self._usual)
        if misses is None:
            return np.ones(len(columns))

        def of_block(part: slice, functionals: list[Functional | None], cells: Array | None) -> list[Array]:
            truth, bars = self._with_bars(misses.parameters[part], cells, beyond=False)
            missed = self._parts.missed(part, cells).reshape(truth.shape)
            shared = (
                _shared_out(each, functionals, cells)
                for each in (truth, truth + missed, misses.bars_without(part, bars, missed))
            )
            return [
                np.column_stack([one(own) - one(true), one.bound(own, bar)] if one else [own, own])
                for (one, true), (_, own), (_, bar) in zip(*shared, strict=True)
            ]

        pairs = self._by_block(misses.parameters, columns, of_block).T.reshape(len(columns), 2, -1)
        # One value keeps the error bar that the field has there.
        return np.array(
            [
                1.0 if self.definitions[column].reduce == "at" else misses.factor(*own)
                for column, own in zip(columns, pairs, strict=True)
            ]
        )

    def _fields(self, rows: Array, cells: Array | None) -> Array:
        return self._parts.masked_fields(rows, cells).reshape(len(rows), -1)

    def _with_bars(
        self, rows: Array, cells: Array | None, within: bool = True, beyond: bool = True
    ) -> tuple[Array, Array]:
        fields = self._fields(rows, cells)
        bars = self._parts.bars(rows, cells, within, beyond).reshape(fields.shape)
        return fields, np.where(np.isnan(fields), np.nan, bars) if self._placement.level else bars

    def _by_block(
        self,
        rows: Array,
        columns: list[int],
        compute: Callable[[slice, list[Functional | None], Array | None], list[Array]],
        copies: int = 1,
    ) -> Array:
        """`compute` gives a column for each functional, from these cells of some rows that share a shape."""
        usual, size = [self._usual[column] for column in columns], self._parts.layout.n_cells
        if self._placement.moves and any(self.definitions[column].needs_a_shape for column in columns):
            found = [
                compute(slice(at, at + 1), self._placed(row, columns), None) for at, row in enumerate(rows)
            ]
        else:
            is_few = sum(one.size if one else size for one in usual) < WHOLE_SHARE * size
            cells = np.concatenate([np.asarray(one.cells) for one in usual if one]) if is_few else None
            width = max(size if cells is None else len(cells), BLOCK_VALUES // BLOCK_ROWS[1])
            found = [compute(part, usual, cells) for part in blocks(len(rows), copies * width)]
        return np.concatenate([np.column_stack(block) for block in found])

    def _geometry_at(self, row: Array) -> Geometry:
        nodes, times, slack = self._placement.at(self._parts.domain.box.to_unit(row[None]))
        return self._geometry._replace(coordinates=nodes, times=times, slack=slack)

    def _placed(self, row: Array, columns: list[int]) -> list[Functional | None]:
        geometry = self._geometry_at(row)
        return [functional_if_there(self.definitions[column], geometry) for column in columns]

    @cached_property
    def _projection(self) -> tuple[list[int], Compiled | None]:
        """The columns that follow from a few coefficients, without the field, and their values."""
        parts, layout = self._parts, self._parts.layout
        linear = {
            at: one for at, one in self._usual.items() if one and one.is_linear and one.size > FEW_COLUMNS
        }
        is_large = VALUE_BYTES * len(linear) * layout.n_cells > MOST_BYTES and len(linear) > MOST_FIELDS
        if not linear or is_large or layout.is_complex or self._placement.varying:
            return [], None
        pipelines = [self._projected(one) for one in linear.values()]
        if (pipeline := parts.pipeline.projected([weights for weights, _ in pipelines])) is None:
            return [], None
        # A bound that cuts values off is not linear, so see whether that matters.
        runs, columns = parts.diagnostics.parameters, list(linear)
        rows = (runs + np.roll(runs, 1, axis=0))[some_of(len(runs), CHECKED_ROWS)] / 2
        offsets, whole = np.array([offset for _, offset in pipelines]), self._from_fields(rows, columns)
        gaps = np.abs(_from_coefficients(parts.domain.box, pipeline, offsets, None, rows) - whole)
        agrees = (gaps <= AGREEMENT[0] * np.abs(whole).max(axis=0)).all(axis=0)
        if not agrees.all() and parts.misses:
            agrees |= (gaps <= AGREEMENT[1] * self._bars(rows)[:, columns]).all(axis=0)
        kept = [pipelines[at][0] for at in np.flatnonzero(agrees)]
        if not agrees.all():
            pipeline = parts.pipeline.projected(kept) if kept else None
        if pipeline is None:
            return [], None
        limits = np.nan_to_num(self.limits[:, columns][:, agrees])
        project = partial(_from_coefficients, parts.domain.box, pipeline, offsets[agrees], limits)
        return np.array(columns)[agrees].tolist(), Compiled(project)

    def _projected(self, functional: Functional) -> tuple[Array, float]:
        """The weights of a row, and what the layout's offsets add."""
        layout, weights = self._parts.layout, np.zeros(self._parts.layout.n_cells)
        weights[slice(None) if functional.cells is None else functional.cells] = functional.weights()
        weights[layout.masked] = 0
        weights /= weights.sum() if functional.reduce == "mean" else 1
        return weights * layout.scale(), float((weights * layout.offset()).sum())


def _from_coefficients(
    box: Box, pipeline: Pipeline, offsets: Array, limits: Array | None, rows: Array
) -> Array:
    values: Array = pipeline.predict(box.to_unit(rows), np.arange(len(offsets))) + offsets
    return values if limits is None else np.clip(values, *limits)


def functional_if_there(quantity: Quantity, geometry: Geometry) -> Functional | None:
    with suppress(InputError):
        return functional_of(quantity, geometry)
    return None


def scalar_index(card: Card, name: str) -> int:
    if (found := Components(variables_of(card.description.scalars)).find(name)) is None:
        names = [one.name for one in card.description.scalars]
        remedy = (
            f"choose from {listed(names, 32)}" if names else "upload the runs with `scalars`, and train again"
        )
        raise InputError(f"The model has no scalar {name[:80]!r}; {remedy}.")
    return found


def _shared_out(
    rows: Array, functionals: list[Functional | None], cells: Array | None
) -> Iterator[tuple[Functional | None, Array]]:
    """Each with its own part of the rows; NaN for one that this shape lacks."""
    start = 0
    for one in functionals:
        if one is None:
            yield one, np.full(len(rows), np.nan)
        elif cells is None:
            yield one, rows if one.cells is None else rows[:, one.cells]
        else:
            yield one, rows[:, start : (start := start + one.size)]


def _limits(card: Card, quantity: Quantity) -> tuple[float, float]:
    """What holds for every value also holds between them, and for their mean."""
    if quantity.reduce not in ("at", "mean") or quantity.probe:
        return -np.inf, np.inf
    members, is_magnitude = components_of(card).chosen(quantity.component)
    return (-np.inf, np.inf) if is_magnitude or len(members) > 1 else bounds_of(card, members[0])
