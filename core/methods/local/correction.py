"""The stored step: rounds in which a network mends each site from what lies around it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...compiled.tracing import is_traced
from ...pipeline.pipeline import Columns, Inputs, Pipeline, Step
from ...support import parallel
from ...support.arrays import Array, blocks, contiguous
from ...support.state import stored
from .network import Network

SITES_AT_ONCE = 2048  # so that their features stay in the processor's cache


@stored("surroundings", stencils="LPS", columns="PC", input_columns="PI", fixed="PF", varies="PC")
@dataclass(frozen=True)
class Surroundings:
    """What a network is shown of each site.

    That is the inputs and the field on a stencil around it; their means over such stencils, on a wider one,
    and so on (the à trous pyramid); the parameters; and what is `fixed` for the site.
    """

    stencils: Array
    columns: Array  # of the field's row
    input_columns: Array  # of the point
    parameters: Array  # columns of the point
    fixed: Array  # its last column is 1
    varies: Array  # 0 for a value that is the same in all runs, and so needs no correction

    def known(self, points: Array) -> Array:
        """What no round changes."""
        inputs = self._pyramid(_taken(points, self.input_columns.T))
        parameters = [points[:, self.parameters]] if len(self.parameters) else []
        fixed = np.broadcast_to(self.fixed.ravel(), (len(points), self.fixed.size))
        return np.hstack([*inputs, *parameters, fixed])

    def at_sites(self, rows: Array) -> Array:
        """(M, C, P)."""
        return _taken(rows, self.columns.T)

    def stacked(self, known: Array, field: Array) -> Array:
        """The rows in which `places` points."""
        return np.hstack([*self._pyramid(field), known])

    @cached_property
    def places(self) -> Array:
        """(P, features)."""
        levels, count, _ = self.stencils.shape
        found, start = [], 0
        for channels in (self.columns.shape[1], self.input_columns.shape[1]):
            for level in range(levels):
                found += [start + count * channel + self.stencils[level] for channel in range(channels)]
                start += count * channels
        found.append(np.tile(start + np.arange(len(self.parameters)), (count, 1)))
        found.append(start + len(self.parameters) + np.arange(self.fixed.size).reshape(count, -1))
        return np.hstack(found)

    def corrected(self, network: Network, known: Array, field: Array) -> Array:
        """The field (M, C, P) after one round."""
        stack, count = self.stacked(known, field), len(self.places)
        parts = [network(_taken(stack, self.places[part])) for part in blocks(count, 1, SITES_AT_ONCE)]
        change = np.hstack([part.reshape(len(field), -1) for part in parts]).reshape(len(field), count, -1)
        return field + change.mT * self.varies.T  # type: ignore[no-any-return]

    def _pyramid(self, values: Array) -> list[Array]:
        levels = [values]
        for stencil in self.stencils[:-1]:
            levels.append(_taken(levels[-1], stencil) @ np.full(stencil.shape[1], 1 / stencil.shape[1]))
        return [level.reshape(len(values), -1) for level in levels]


@stored("local correction")
@dataclass(frozen=True)
class LocalCorrection(Step):
    """The mean of a few chains of rounds. It reads its source, and the inputs' values in the points."""

    surroundings: Surroundings
    chains: tuple[tuple[Network, ...], ...]

    def inputs(self, sources: Sequence[Pipeline], points: Array, columns: Columns) -> Inputs:
        return [sources[0].predict(points), points]

    def values(self, inputs: Inputs, columns: Columns = None) -> Array:
        rows, points = inputs
        if is_traced(rows, points):
            rows = self._corrected(rows, points)
        else:
            parts = blocks(len(rows), len(self.surroundings.columns), SITES_AT_ONCE)
            rows = np.vstack(list(parallel.streamed(lambda at: self._corrected(rows[at], points[at]), parts)))
        return rows if columns is None else contiguous(rows[:, columns])

    def _corrected(self, rows: Array, points: Array) -> Array:
        around, ends = self.surroundings, []
        known, start = around.known(points), around.at_sites(rows)
        for chain in self.chains:
            field = start
            for network in chain:
                field = around.corrected(network, known, field)
            ends.append(field.reshape(len(rows), -1))
        order = np.arange(rows.shape[1])
        order[around.columns.T.ravel()] = len(order) + np.arange(around.columns.size)
        return _taken(np.hstack([rows, sum(ends[1:], ends[0]) / len(ends)]), order)


def _taken(values: Array, places: Array) -> Array:
    """Along the last axis. `take` is several times as quick as an index, but is not recorded."""
    return values[..., places] if is_traced(values) else values.take(places, axis=-1)
