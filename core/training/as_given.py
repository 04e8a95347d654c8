"""The runs as they were uploaded, which are what a model is judged on."""

from dataclasses import dataclass

import numpy as np

from ..assumptions.preparation import Prepared
from ..methods.yardsticks import HeldOut
from ..model.parts import Parts
from ..pipeline.wrapping import Wrap
from ..support.arrays import SMALL_BLOCK_VALUES, Array, blocks, norms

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

    def truth(self, some: Array) -> Array:
        """A single run rather than the mean of its replicates, since a new run scatters too."""
        runs, layout = self.prepared.runs, self.prepared.layout
        is_merged = any(len(runs.groups[run]) > 1 for run in some)
        rows = (
            layout.to_rows(runs.fields_of(runs.numbers[some]))
            if is_merged
            else self.prepared.problem.rows[some]
        )
        return self.wrap.values([rows]) if self.wrap else rows

    def beside_the_truth(self, held_out: HeldOut) -> HeldOut:
        """Each angle in the turn that is nearest to the true one, so that 179° misses -179° by 2°."""
        if (wrap := self.wrap) is None:
            return held_out
        return lambda some: (truth := self.truth(some)) + wrap.shortest(held_out(some) - truth)


def contradicted_runs(parts: Parts, prepared: Prepared) -> Array:
    """Those that the finished model was trained on, and yet does not reproduce."""
    runs, layout, box = prepared.runs, prepared.layout, prepared.box
    numbers, spread = np.sort(np.concatenate(runs.groups)), np.linalg.norm(parts.error_bars.spread)
    found = []
    for part in blocks(len(numbers), layout.n_cells, SMALL_BLOCK_VALUES):
        points, truth = (
            box.to_unit(runs.parameters[numbers[part]]),
            layout.to_rows(runs.fields_of(numbers[part])),
        )
        missed = parts.unwrapped.pipeline.predict(points) - truth
        missed[:, layout.columns(layout.masked)] = 0
        squares = parts.error_bars.within(points, None)
        parts.error_bars.add_jump(squares, points, None)
        bars = np.sqrt(squares.sum(axis=1))
        found.append(
            norms(missed) > np.maximum(WITHIN_BARS * bars, NEGLIGIBLE * np.minimum(spread, norms(truth)))
        )
    return np.asarray(numbers[np.concatenate(found)])
