"""The runs as they were uploaded, which are what a model is judged on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..assumptions.preparation import Prepared
from ..inputs.given import GivenInput
from ..methods.by_columns import ByColumns, HeldOut, after, by_columns, predictions
from ..model.parts import Parts
from ..pipeline.wrapping import Wrap
from ..runs.checks import Runs
from ..runs.layout import Layout
from ..support import parallel
from ..support.arrays import SMALL_BLOCK_VALUES, TINY, Array, blocks
from ..support.strips import columns_in, strips

WITHIN_BARS = 3.0  # a run is reproduced if it is missed by no more error bars,
NEGLIGIBLE = 0.02  # or by no more than this share of its size, and of how much the runs differ
SPARE_DOUBLINGS = 3  # an angle may be predicted so many doublings farther from its turn than any run lies


@dataclass(frozen=True)
class AsGiven:
    """In the units of the rows. Only signs stay aligned, since no model could know those."""

    prepared: Prepared
    wrap: Wrap | None

    @classmethod
    def of(cls, prepared: Prepared) -> "AsGiven":
        layout, rows = prepared.layout, prepared.problem.rows
        if not (turns := prepared.runs.turns):
            return cls(prepared, None)
        starts, periods = np.transpose([turns.get(at, (0, 0)) for at in range(len(layout.scales))])
        starts, periods = (starts - layout.offsets) / layout.scales, periods / layout.scales
        starts, periods = starts[layout.components], periods[layout.components]
        farthest = (np.abs(rows - starts) / np.where(periods, periods, np.inf)).max()
        return cls(prepared, Wrap(starts, periods, int(farthest).bit_length() + SPARE_DOUBLINGS))

    @cached_property
    def truth(self) -> ByColumns:
        """A single run rather than the mean of its replicates, since a new run scatters too."""
        runs, layout, problem = self.prepared.runs, self.prepared.layout, self.prepared.problem
        rows: HeldOut = ByColumns.of(problem.rows)
        if any(len(group) > 1 for group in runs.groups):
            rows = partial(_rows_of, runs, layout, runs.numbers)
        return by_columns(problem, after(self.wrap, [rows]) if self.wrap else rows)

    def beside_the_truth(self, held_out: HeldOut) -> HeldOut:
        """Each angle in the turn that is nearest to the true one, so that 179° misses -179° by 2°."""
        if (wrap := self.wrap) is None:
            return held_out
        return lambda some: (truth := self.truth(some)) + wrap.shortest(held_out(some) - truth)


def _rows_of(runs: Runs, layout: Layout, numbers: Array, some: Array) -> Array:
    return layout.to_rows(runs.fields_of(numbers[some]))


def contradicted_runs(parts: Parts, prepared: Prepared, inputs: Sequence[GivenInput]) -> Array:
    """Those that the finished model was trained on, and yet does not reproduce."""
    runs, layout, problem = prepared.runs, prepared.layout, prepared.problem
    numbers = np.sort(np.concatenate(runs.groups))
    points, every = prepared.box.to_unit(runs.parameters[numbers]), np.arange(len(numbers))
    if parts.encoder and parts.n_passed:
        points = np.hstack([points, parts.encoder.passed_values([one.values[numbers] for one in inputs])])
    predicted, known = predictions(parts.unwrapped.pipeline, points), layout.by_value(np.ones(layout.n_cells))

    def squares_of(found: Array, truth: Array, columns: slice) -> Array:
        return np.array([np.square(found - truth) @ known[columns], np.einsum("ij,ij->i", truth, truth)])

    def of_strip(strip: slice) -> Array:
        assert isinstance(predicted, ByColumns)
        return squares_of(predicted(every, columns_in(strip)), problem.rows[:, strip], strip)

    def of_block(part: slice) -> Array:
        return squares_of(predicted(every[part]), _rows_of(runs, layout, numbers, every[part]), slice(None))

    if isinstance(predicted, ByColumns) and np.array_equal(numbers, runs.numbers):
        squares = sum(parallel.streamed(of_strip, strips(*problem.rows.shape)), np.zeros(1))
    else:
        squares = np.hstack(list(map(of_block, blocks(len(numbers), layout.n_cells, SMALL_BLOCK_VALUES))))
    (missed, sizes), spread = np.sqrt(squares), np.linalg.norm(parts.error_bars.spread)
    allowed = np.maximum(WITHIN_BARS * parts.error_bars.norms(points), NEGLIGIBLE * np.minimum(spread, sizes))
    return np.asarray(numbers[missed > np.maximum(allowed, TINY)])
