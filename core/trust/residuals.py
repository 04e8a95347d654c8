"""Two passes over the runs and their held-out predictions, for the card and the error bars."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..methods.by_columns import ByColumns
from ..methods.problem import FitProblem
from ..runs.layout import Layout
from ..runs.masks import MOST_COMPONENTS
from ..support import parallel
from ..support.arrays import TINY, Array, some_of
from ..support.strips import columns_in, strips

VARIES = 1e-6  # a cell varies if its range is above this share of the largest value;
WIDEST_RANGES = 0.01  # where none does, those within this share of the widest range stand in
SAMPLED_VALUES = 2**20  # residuals on which the error bars are calibrated; more would cost memory,
FEWEST_SAMPLED_CELLS = 64  # and fewer cells would not show the field
LEVELS = 127  # of a kept residual on either side of zero, which one byte holds


class Squares(NamedTuple):
    """(runs, components): sums of squares in the user's units, over the square of the largest scale."""

    errors: Array
    fields: Array
    variations: Array  # about the mean field


class Residuals(NamedTuple):
    """Those after the first three are in the units of the rows."""

    by_value: Squares
    by_size: Squares  # means, in which each cell counts by its size
    unit: float  # the largest scale
    sizes: Array  # the norm of each run's residual
    patterns: Array  # (regions, cells)
    sampled_cells: Array  # some of those that vary
    samples: Array  # (runs, sampled cells): the residuals' magnitudes
    spread: Array  # (cells,)
    shapes: Array  # the residuals of the runs that are kept, each over its norm,
    steps: Array  # and in these steps, one for each value


def measure(
    problem: FitProblem, layout: Layout, held_out: ByColumns, truth: ByColumns, shares: Array, kept: Array
) -> Residuals:
    """`truth` gives the runs' rows. `shares` (runs, regions) say how much each run counts in each pattern."""
    runs, parts, per_cell = np.arange(len(problem)), strips(*problem.rows.shape), 1 + layout.is_complex
    known, unit = layout.by_value(np.ones(layout.n_cells, bool)), float(layout.scales.max())
    importance, weighting = shares.sum(axis=1) / shares.sum(), _Weighting(problem, layout, known)
    sampled, spread = (
        _varying_cells(problem, layout),
        np.empty(layout.n_cells, "f" if problem.is_wide else "d"),
    )

    def cells_in(strip: slice) -> slice:
        return slice(strip.start // per_cell, strip.stop // per_cell)

    def residuals_in(columns: Array, rows: Array) -> Array:
        residuals = held_out(runs, columns)
        residuals -= rows
        residuals[:, ~known[columns]] = 0  # A bound may have moved those in the mask.
        return residuals

    def sums_of(strip: slice) -> Array:
        rows = truth(runs, columns := columns_in(strip))
        residuals, deviations = residuals_in(columns, rows), rows - importance @ rows
        deviations[:, ~known[strip]] = 0
        if layout.offsets.any():
            rows += layout.offset(columns) / layout.scale(columns)
        squares = [np.square(one, out=one) for one in (residuals, rows, deviations)]
        spread[cells_in(strip)] = np.sqrt(layout.by_cell(deviations.mean(axis=0)[None])[0])
        return weighting.summed(squares, strip)

    sums = sum(parallel.streamed(sums_of, parts), np.zeros(1))
    sizes = np.maximum(np.sqrt(sums[0, :, 0].sum(axis=1)), TINY)
    patterns, steps = np.empty((shares.shape[1], layout.n_cells)), np.empty(len(known), np.float32)

    def shapes_of(strip: slice) -> Array:
        shapes = residuals_in(columns := columns_in(strip), truth(runs, columns))
        shapes /= sizes[:, None]
        patterns[:, cells_in(strip)] = shares.T @ layout.by_cell(np.square(shapes))
        shapes = shapes if len(kept) == len(runs) else shapes[kept]
        largest = np.maximum(shapes.max(axis=0), -shapes.min(axis=0))
        steps[strip] = np.maximum(largest / LEVELS, np.finfo(np.float32).tiny)
        shapes /= steps[strip]
        # Among so many values, a byte's rounding cancels in any sum, and is small against any one error.
        return np.rint(shapes, out=shapes).astype(np.int8) if problem.is_wide else shapes.astype(np.float16)

    shapes = problem.scratch.table_by_columns(
        (len(kept), len(known)),
        parallel.streamed(shapes_of, parts),
        np.int8 if problem.is_wide else np.float16,
    ).array
    columns = layout.columns(sampled)
    assert columns is not None
    samples = np.sqrt(layout.by_cell(residuals_in(columns, truth(runs, columns)) ** 2))
    by_value, by_size = (Squares(*sums[:, :, at] * (layout.scales / unit) ** 2) for at in range(2))
    return Residuals(by_value, by_size, unit, sizes, patterns, sampled, samples, spread, shapes, steps)


class _Weighting:
    """Sums over each component's values: with all alike, and as a mean in which each counts by its size."""

    def __init__(self, problem: FitProblem, layout: Layout, known: Array) -> None:
        self._components, self._known, self._count = layout.components, known, len(layout.scales)
        self._sizes = known if problem.cell_sizes is None else problem.cell_sizes
        self._totals = np.maximum(np.bincount(layout.components, self._sizes) / (1 + layout.is_complex), TINY)

    def summed(self, matrices: list[Array], strip: slice) -> Array:
        """(matrices, runs, 2, components)."""
        members = self._components[strip].astype(np.intp)
        weights = np.array([self._known[strip], self._sizes[strip] / self._totals[members]])
        places = np.arange(len(members)), members + self._count * np.arange(2)[:, None]
        table: Array | sparse.csc_array
        if self._count <= MOST_COMPONENTS:
            table = np.zeros((len(members), 2 * self._count))
            table[places] = weights
        else:
            indices = np.tile(places[0], 2), places[1].ravel()
            table = sparse.csc_array((weights.ravel(), indices), (len(members), 2 * self._count))
        return np.array([one @ table for one in matrices]).reshape(len(matrices), -1, 2, self._count)


def _varying_cells(problem: FitProblem, layout: Layout) -> Array:
    """Some of them."""
    largest = np.abs(layout.unscaled(problem.ranges.copy(), None)).max()
    ranges = layout.by_cell(np.diff(problem.ranges, axis=0) * layout.scale())[0]
    cells = np.flatnonzero(ranges > VARIES * largest)
    cells = cells if len(cells) else np.flatnonzero(ranges >= WIDEST_RANGES * ranges.max())
    return cells[some_of(len(cells), max(FEWEST_SAMPLED_CELLS, SAMPLED_VALUES // len(problem)))]
