"""One pass over the runs and their held-out predictions, for the card and the error bars."""

from typing import NamedTuple

import numpy as np

from ..methods.fitted import HeldOut
from ..methods.problem import Problem
from ..runs.layout import Layout
from ..support import parallel
from ..support.arrays import SMALL_BLOCK_VALUES, TINY, Array, blocks, norms, some_of

VARIES = 1e-6  # a cell varies if its range is above this share of the largest value;
WIDEST_RANGES = 0.01  # where none does, those within this share of the widest range stand in
SAMPLED_VALUES = 2**20  # residuals on which the error bars are calibrated; more would cost memory,
FEWEST_SAMPLED_CELLS = 64  # and fewer cells would not show the field


class Residuals(NamedTuple):
    """The first three are (runs, components) squared norms in the user's proportions, the others in rows."""

    errors: Array
    fields: Array
    variations: Array
    sizes: Array  # the norm of each run's residual
    patterns: Array  # (regions, cells)
    sampled_cells: Array  # some of those that vary
    samples: Array  # (runs, sampled cells): the residuals' magnitudes
    spread: Array  # (cells,)
    shapes: Array  # the residuals of the runs that are kept, each over its peak
    peaks: Array


def measure(
    problem: Problem, layout: Layout, held_out: HeldOut, truth: HeldOut, shares: Array, kept: Array
) -> Residuals:
    """`truth` gives the runs' rows. `shares` (runs, regions) say how much each run counts in each pattern."""
    unit = layout.scales.max()
    scale, offset = layout.scale() / unit, layout.offset() / unit
    parts = list(blocks(len(problem), problem.rows.shape[1], SMALL_BLOCK_VALUES))
    mean = sum((problem.rows[part].sum(axis=0) for part in parts), np.zeros(1)) / len(problem)
    sampled = _varying_cells(problem, layout, parts)
    blank = layout.columns(layout.masked)

    def by_component(rows: Array) -> Array:
        rows[:, blank] = 0
        if len(layout.scales) == 1:
            return norms(rows)[:, None] ** 2
        return np.array([np.bincount(layout.components, row * row) for row in rows])

    def of_block(part: slice) -> tuple[Array, ...]:
        rows = truth(runs := np.arange(part.start, part.stop))
        residuals = held_out(runs) - rows
        residuals[:, blank] = 0  # which a bound may have moved
        squares, deviations = layout.by_cell(residuals**2), rows - mean
        sizes = np.maximum(np.sqrt(squares.sum(axis=1)), TINY)
        own = residuals[np.isin(runs, kept)]
        peaks = np.abs(own).max(axis=1, initial=TINY)
        return (
            by_component(residuals * scale),
            by_component(rows * scale + offset),
            by_component(deviations * scale),
            sizes,
            np.sqrt(squares[:, sampled]),
            (own / peaks[:, None]).astype(np.float16),
            peaks,
            (shares[part] / sizes[:, None] ** 2).T @ squares,
            layout.by_cell(np.einsum("ij,ij->j", deviations, deviations)[None])[0],
        )

    by_run: list[tuple[Array, ...]] = []
    patterns, spread = np.zeros((shares.shape[1], layout.n_cells)), np.zeros(layout.n_cells)
    for found in parallel.streamed(of_block, parts):
        by_run.append(found[:-2])
        patterns += found[-2]
        spread += found[-1]
    errors, fields, variations, sizes, samples, shapes, peaks = (
        np.concatenate(part) for part in zip(*by_run, strict=True)
    )
    return Residuals(
        errors,
        fields,
        variations,
        sizes,
        patterns,
        sampled,
        samples,
        np.sqrt(spread / len(problem)),
        shapes,
        peaks,
    )


def _varying_cells(problem: Problem, layout: Layout, parts: list[slice]) -> Array:
    low, high = problem.rows[0].copy(), problem.rows[0].copy()
    for part in parts:
        np.minimum(low, problem.rows[part].min(axis=0), out=low)
        np.maximum(high, problem.rows[part].max(axis=0), out=high)
    largest = np.abs(np.array([low, high]) * layout.scale() + layout.offset()).max()
    ranges = layout.by_cell(((high - low) * layout.scale())[None])[0]
    cells = np.flatnonzero(ranges > VARIES * largest)
    cells = cells if len(cells) else np.flatnonzero(ranges >= WIDEST_RANGES * ranges.max())
    return cells[some_of(len(cells), max(FEWEST_SAMPLED_CELLS, SAMPLED_VALUES // len(problem)))]
