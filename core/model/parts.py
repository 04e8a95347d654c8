"""All that a model stores, and its values at rows of parameters that have been checked."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..compiled.footprint import Footprint
from ..compiled.library import left_to_numpy
from ..compiled.program import Compiled
from ..fields.places import WHOLE_SHARE
from ..harmonics.maps import Map
from ..inputs.encoder import InputEncoder
from ..pipeline.constraints import Constrain
from ..pipeline.pipeline import Pipeline
from ..pipeline.steps import Decode
from ..pipeline.wrapping import Wrap
from ..reduction.bases import TuckerBasis
from ..registration.placement import Placement
from ..runs.box import UnitBox
from ..runs.layout import Layout
from ..support.arrays import Array, contiguous
from ..support.cache import Cache
from ..support.state import replace_leaves, stored, to_state
from ..trust.domain import Domain
from ..trust.error_bars import ErrorBars
from ..trust.kept_residuals import KeptResiduals
from ..trust.likeness import Likeness
from .selections import Selections

# Programs for parts of the field, and bases for factors, are kept for the next call up to this size.
SELECTION_BYTES = 2**28
MOST_COPIED = 2**23  # values of its bases that a part may copy; a larger one is cut from the whole field


@stored("diagnostics")
@dataclass(frozen=True)
class RunDiagnostics:
    runs: Array
    parameters: Array
    errors: Array
    worst_runs: Array
    worst_fields: Array
    worst_predictions: Array


@stored("scalar")
@dataclass(frozen=True)
class Scalar:
    """A result beside the field, which has a model of its own."""

    parts: "Parts"
    shift: float = 0.0  # that release 1.1.0 added to the values, where later ones have the layout's offset


@stored("surrogate")
@dataclass(frozen=True)
class Parts:
    """Results are (M, ...) in the field's shape, or (M, cells) for some flat indices."""

    card: str  # as JSON, without the description
    layout: Layout
    domain: Domain
    pipeline: Pipeline
    embedding: Map
    error_bars: ErrorBars
    diagnostics: RunDiagnostics
    placement: Placement | None = None
    misses: KeptResiduals | None = None  # Models of format 1 have none.
    scalars: tuple[Scalar, ...] = ()
    # Kernel weights cancel, so a sum in another order differs from the eighth digit on.
    keeps_its_digits: bool = False  # A model of format 1 is left to NumPy, as in its release.
    likeness: Likeness | None = None  # Models of release 1.1.0 and earlier have none.
    encoder: InputEncoder | None = None  # of input fields, whose codes follow the parameters in each row
    n_passed: int = 0  # the last codes, which are the inputs' own values, and which stored rows lack

    @property
    def row_width(self) -> int:
        return int(self.diagnostics.parameters.shape[1]) + self.n_passed

    def widened(self, rows: Array) -> Array:
        """Stored rows of runs, as queries take them. The model of a scalar reads none of what is added."""
        if not self.n_passed:
            return rows
        if not (encoder := self.encoder):
            return np.pad(rows, [(0, 0), (0, self.n_passed)])
        values = encoder.decoded(rows[:, len(self.domain.box.low) :])
        return np.hstack([rows, encoder.passed_values([values[:, own] for own in encoder.value_columns])])

    @cached_property
    def wrap(self) -> Wrap | None:
        return self.pipeline.step if isinstance(self.pipeline.step, Wrap) else None

    def turn_of(self, component: int) -> tuple[float, float] | None:
        """The start and the period of a component that is an angle, in the user's units."""
        if (
            not (wrap := self.wrap)
            or not wrap.periods[column := int((self.layout.components == component).argmax())]
        ):
            return None
        scale, offset = self.layout.scales[component], self.layout.offsets[component]
        return float(wrap.starts[column] * scale + offset), float(wrap.periods[column] * scale)

    @property
    def unwrapped(self) -> "Parts":
        """The same, with angles that go on past a turn, so that they can be interpolated."""
        return self._unwrapped if self.wrap else self

    @cached_property
    def _unwrapped(self) -> "Parts":
        return replace(self, pipeline=self.pipeline.sources[0])

    def witnesses(self, rows: Array) -> Array:
        """The values that its `likeness` judges, before any bound hides how far they went."""
        return self._witnesses(rows)

    @cached_property
    def _witnesses(self) -> Compiled:
        assert self.likeness is not None
        witnessed = partial(_in_rows, self.domain.box, unbounded(self.pipeline), self.likeness.columns)
        return Compiled(witnessed, self.footprint)

    def fields(self, rows: Array, cells: Array | None) -> Array:
        if self.keeps_its_digits:
            with left_to_numpy():
                return self.layout.as_fields(self.compiled(cells)(rows), cells)
        return self.layout.as_fields(self.compiled(cells)(rows), cells)

    def masked_fields(self, rows: Array, cells: Array | None) -> Array:
        """Also with a mask that moves."""
        return self.masked(self.fields(rows, cells), rows, cells)

    def masked(self, fields: Array, rows: Array, cells: Array | None) -> Array:
        if not (self.placement and self.placement.level):
            return fields
        return self.placement.masked(fields, self.domain.box.to_unit(rows), self.layout.field_shape, cells)

    def compiled(self, cells: Array | None) -> Compiled:
        """From rows of parameters to real values in the user's units, without the mask."""
        return self._programs.of(cells)

    @cached_property
    def selections(self) -> Cache:
        return Cache(SELECTION_BYTES)

    @cached_property
    def caches(self) -> list[Cache]:
        """With those that its bases fill when NumPy runs them."""
        return [self.selections, *_caches_of(self.pipeline)]

    @cached_property
    def footprint(self) -> Footprint:
        """Of the programs that last as long as the model."""
        arrays: list[Array] = []
        replace_leaves(to_state(self), np.ndarray, arrays.append)
        return Footprint(arrays)

    @cached_property
    def most_columns(self) -> float:
        """That are computed on their own."""
        return min(WHOLE_SHARE * self.layout.n_cells, MOST_COPIED / _modes(self.pipeline))

    @cached_property
    def _programs(self) -> Selections:
        function = partial(unscaled_values, self.domain.box, self.pipeline, self.layout, self.most_columns)
        return Selections("values", function, self.row_width, self.selections, self.footprint)

    def bars(self, rows: Array, cells: Array | None, within: bool = True, beyond: bool = True) -> Array:
        """The error bars, or only their part from `within` the runs, or that from `beyond` them."""
        layout, points = self.layout, self.domain.box.to_unit(rows)
        width = layout.n_cells if cells is None else len(cells)
        squares = self.error_bars.within(points, cells) if within else np.zeros((len(rows), width))
        if beyond:
            self.error_bars.add_beyond(squares, points, self.domain.distances(rows), self.drift(rows), cells)
        self.error_bars.widen(squares, self.domain.into_the_margin(rows))
        bars = np.sqrt(squares, out=squares)
        bars *= layout.scale(layout.columns(cells))[:: 1 + layout.is_complex]
        return layout.shaped(bars, cells)

    def drift(self, rows: Array) -> Array:
        """How far each answer lies from that at the nearest place in the runs' range, in their spreads."""
        box, drift, rows = self.domain.box, np.zeros(len(rows)), self.domain.box.wrapped(rows)
        nearest = rows.copy()
        nearest[:, : len(box.low)] = np.clip(rows[:, : len(box.low)], box.low, box.high)
        if self.likeness and (is_beyond := (nearest != rows).any(axis=1)).any():
            drift[is_beyond] = self.likeness.apart(
                *(self.witnesses(own[is_beyond]) for own in (rows, nearest))
            )
        return drift

    def jacobian(self, rows: Array, cells: Array | None) -> Array:
        """(M × Q, ...)."""
        with left_to_numpy() if self.keeps_its_digits else nullcontext():
            jacobian = self.compiled(cells).jacobian(rows, self.domain.box.steps)
        return self.layout.as_fields(jacobian.reshape(-1, jacobian.shape[2]), cells)

    def gradient(self, rows: Array, weights: Array, cells: Array | None, in_codes: bool = False) -> Array:
        """(M, Q), or (M, codes), for real weights of the values that `compiled` gives."""
        steps = self.domain.box.steps
        steps = np.r_[0 * steps, np.ones(self.row_width - len(steps))] if in_codes else steps
        with left_to_numpy() if self.keeps_its_digits else nullcontext():
            found = self.compiled(cells).gradient(rows, weights, steps)
        return found[:, len(self.domain.box.low) :] if in_codes else found

    def residuals(self, runs: slice | Array, cells: Array | None) -> Array:
        """Prediction less truth, for some of the runs in `misses`."""
        assert self.misses is not None
        rows = np.ascontiguousarray(self.misses.rows(runs, self.layout.columns(cells)))
        return self.layout.to_fields(rows, cells, difference=True)

    def held_out_sample(self) -> tuple[Array, Array]:
        """Actual and predicted values (runs, cells) of the runs and cells in `misses`."""
        assert self.misses is not None
        actual = self.layout.to_fields(np.array(self.misses.actual), self.misses.cells)
        return actual, actual + self.residuals(slice(None), self.misses.cells)


def _in_rows(box: UnitBox, pipeline: Pipeline, columns: Array, rows: Array) -> Array:
    return contiguous(pipeline.predict(box.to_unit(rows), columns))


def unbounded(pipeline: Pipeline) -> Pipeline:
    """Without the last steps, which wrap angles and keep bounds."""
    return unbounded(pipeline.sources[0]) if isinstance(pipeline.step, Wrap | Constrain) else pipeline


def _caches_of(pipeline: Pipeline) -> Iterator[Cache]:
    if isinstance(step := pipeline.step, Decode) and isinstance(step.basis, TuckerBasis):
        yield step.basis.selections
    for source in pipeline.sources:
        yield from _caches_of(source)


def _modes(pipeline: Pipeline) -> int:
    own = pipeline.step.basis.count if isinstance(pipeline.step, Decode) else 0
    return max(1, own + sum(map(_modes, pipeline.sources)))


def unscaled_values(
    box: UnitBox, pipeline: Pipeline, layout: Layout, most_columns: float, cells: Array | None, rows: Array
) -> Array:
    if (columns := layout.columns(cells)) is None or len(columns) <= most_columns:
        return layout.unscaled(pipeline.predict(box.to_unit(rows), columns), columns)
    return layout.unscaled(contiguous(pipeline.predict(box.to_unit(rows))[:, columns]), columns)
