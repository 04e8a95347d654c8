"""What a model keeps of its held-out runs, as studies and the report ask for it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..card import components_of
from ..fields.description import Description
from ..fields.places import Places
from ..protocols import Names
from ..support.arrays import Array, blocks, some_of
from ..trust.residuals import VARIES
from .readout import Readout

MOST_CELLS = 400  # of each of the worst runs, which are all that a model of format 1 kept


@dataclass(frozen=True)
class StoredHeldOutRuns:
    readout: Readout
    description: Description

    @property
    def varies(self) -> Array:
        spread = self.readout.parts.error_bars.spread
        return np.asarray(spread > VARIES * spread.max()).reshape(self.readout.parts.layout.field_shape)

    @property
    def numbers(self) -> Array:
        return self.readout.parts.diagnostics.runs

    def worst(self) -> tuple[Array, Array, Array]:
        kept = self.readout.parts.diagnostics
        row = kept.parameters[np.flatnonzero(kept.runs == kept.worst_runs[0])[:1]]
        return self.readout.parts.widened(row), kept.worst_fields[0], kept.worst_predictions[0]

    def pairs(self) -> list[tuple[str, Array, Array]]:
        parts, pairs = self.readout.parts, []
        for name, scalar in zip(self.description.scalars, parts.scalars, strict=False):
            actual, predicted = scalar.parts.held_out_sample()
            pairs.append((name.label, actual - scalar.shift, predicted - scalar.shift))
        if parts.misses:
            cells, (actual, predicted) = parts.misses.cells, parts.held_out_sample()
        else:
            cells, worst = some_of(parts.layout.n_cells, MOST_CELLS), parts.diagnostics
            actual, predicted = (
                one.reshape(len(one), -1)[:, cells] for one in (worst.worst_fields, worst.worst_predictions)
            )
        named = components_of(self.readout.card).variables
        labels = [f"component {one.name}" if one.name.isdigit() else one.label for one in named] or [
            "the field"
        ]
        if parts.layout.is_complex:
            labels, actual, predicted = [f"|{label}|" for label in labels], abs(actual), abs(predicted)
        members = parts.layout.components[:: 1 + parts.layout.is_complex][cells]
        return pairs + [
            (labels[at], actual[:, members == at], predicted[:, members == at]) for at in np.unique(members)
        ]

    def residuals(
        self, most: int, cells: Array | None, places: Places | None, components: Names
    ) -> Iterator[tuple[Array, Array]]:
        readout, parts = self.readout, self.readout.parts
        if parts.misses is None:
            return
        runs = some_of(len(parts.misses.peaks), most)
        for some in (runs[part] for part in blocks(len(runs), parts.layout.n_cells)):
            rows = parts.widened(parts.misses.parameters[some])
            if places is None:
                yield rows, parts.residuals(some, cells)
            else:
                points = parts.domain.box.to_unit(rows)
                found = readout.placement.placed(
                    parts.residuals, some, points, readout.sampler, places, False
                )
                yield rows, readout.of_components(found, places, components)
