"""All that a model stores, and its values at rows of parameters that have been checked."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .harmonics.maps import Map
from .pipeline.pipeline import Pipeline
from .pipeline.steps import is_narrow
from .registration.placement import Placement
from .runs.layout import Layout
from .support.arrays import BLOCK_VALUES, Array, blocks
from .support.state import stored
from .trust.domain import Domain
from .trust.error_bars import ErrorBars
from .trust.misses import Misses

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


@stored("scalar")
@dataclass(frozen=True)
class Scalar:
    """A result beside the field, which has a model of its own."""

    parts: "Parts"
    shift: float  # that was added, so that no run lies near zero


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
    diagnostics: Diagnostics
    placement: Placement | None = None
    misses: Misses | None = None  # Models of format 1 have none.
    scalars: tuple[Scalar, ...] = ()

    def fields(self, rows: Array, cells: Array | None) -> Array:
        columns, width = self.layout.columns(cells), self.layout.n_cells
        if columns is not None and len(rows) > BLOCK_ROWS[0] and is_narrow(self.pipeline, columns):
            width = len(columns)
        predict = partial(self.pipeline.predict, columns=columns)
        return self.layout.to_fields(in_blocks(predict, self.domain.box.to_unit(rows), width), cells)

    def bars(self, rows: Array, cells: Array | None, within: bool = True, beyond: bool = True) -> Array:
        """The error bars, or only their part from `within` the runs, or that from `beyond` them."""
        layout, points = self.layout, self.domain.box.to_unit(rows)
        width = layout.n_cells if cells is None else len(cells)
        squares = self.error_bars.within(points, cells) if within else np.zeros((len(rows), width))
        if beyond:
            self.error_bars.add_beyond(squares, points, self.domain.distances(rows), cells)
        bars = np.sqrt(squares, out=squares)
        bars *= layout.scale(layout.columns(cells))[:: 1 + layout.is_complex]
        return layout.shaped(bars, cells)

    def slopes(self, rows: Array, cells: Array | None) -> Array:
        """(M × Q, ...)."""
        layout, box = self.layout, self.domain.box
        points, varies, columns = box.to_unit(rows), box.varies, layout.columns(cells)
        values = (layout.n_cells if cells is None else len(cells)) * (1 + layout.is_complex)
        derivatives = np.zeros((len(points), len(varies), values))
        for part in blocks(len(points), max(len(varies) * layout.n_cells, BLOCK_VALUES // BLOCK_ROWS[1])):
            slopes = self.pipeline.differentiate(points[part], columns)[1]
            slopes /= box.widths[varies, None, None]
            derivatives[part, varies] = slopes.swapaxes(0, 1)
        derivatives[:, box.text] = 0
        return layout.to_fields(derivatives.reshape(-1, values), cells, difference=True)

    def missed(self, runs: slice | Array, cells: Array | None) -> Array:
        """Prediction less truth, for some of the runs in `misses`."""
        assert self.misses is not None
        rows = np.ascontiguousarray(self.misses.rows(runs, self.layout.columns(cells)))
        return self.layout.to_fields(rows, cells, difference=True)

    def held_out_sample(self) -> tuple[Array, Array]:
        """Actual and predicted values (runs, cells) of the runs and cells in `misses`."""
        assert self.misses is not None
        actual = self.layout.to_fields(np.array(self.misses.actual), self.misses.cells)
        return actual, actual + self.missed(slice(None), self.misses.cells)


def in_blocks(compute: Callable[[Array], Array], points: Array, width: int) -> Array:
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
