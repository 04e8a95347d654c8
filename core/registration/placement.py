"""Where a model's values lie for a query: its nodes, its times and its mask."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Literal

import numpy as np

from ..fields.places import Places, Sampler
from ..pipeline.pipeline import Pipeline
from ..support.arrays import BLOCK_VALUES, Array
from ..support.state import stored

Compute = Callable[[Array, Array | None], Array]  # from rows of parameters and any cells to values

_NAMES: tuple[Literal["coordinates", "times", "mask"], ...] = ("coordinates", "times", "mask")
HEADROOM = 30.0  # e-folds; a logarithm is followed no farther from the usual one, so that nothing overflows
LAST_SHARE = 0.999  # of the time that is left, which a feature may take up


@stored("varying")
@dataclass(frozen=True)
class Varying:
    """An array that follows the parameters, as its usual value and a change."""

    usual: Array
    change: Pipeline | None

    def __call__(self, points: Array) -> Array:
        if self.change is None:
            return np.repeat(self.usual[None], len(points), axis=0)
        rows = self.change.predict(points).reshape(-1, *self.usual.shape)
        rows += self.usual
        return rows


@stored("clock")
@dataclass(frozen=True)
class Clock:
    """Times from a start, the delay to each mark, and the gaps between the times.

    A mark is a feature, or the end. Each is fitted by itself, since a sharp feature forgives no error.
    """

    parts: tuple[Varying, ...]  # the start, then the logarithms of the delays and of the gaps
    marks: tuple[int, ...]  # their places among the times
    fixed: Array | None = None  # in place of the gaps: common times, cut off at the start and the end

    def __call__(self, points: Array) -> Array:
        return self.times([part(points) for part in self.parts])

    def times(self, found: list[Array]) -> Array:
        start, pairs = found[0], zip(found[1:], self.parts[1:], strict=True)
        *delays, gaps = (
            np.exp(np.clip(own, part.usual - HEADROOM, part.usual + HEADROOM)) for own, part in pairs
        )
        if self.fixed is not None:
            return np.clip(self.fixed, start, start + delays[-1])
        for at in reversed(range(len(delays) - 1)):
            delays[at] = np.minimum(delays[at], LAST_SHARE * delays[at + 1])
        times = [start]
        for (first, last), (low, high) in zip(
            pairwise((0, *self.marks)), pairwise((0, *delays)), strict=True
        ):
            sums = np.cumsum(gaps[:, first:last], axis=1)
            times.append(start + low + (high - low) * sums / sums[:, -1:])
        return np.hstack(times)


@stored("placement")
@dataclass(frozen=True)
class Placement:
    nodes: Varying | None = None  # (points, 1 to 3)
    clock: Clock | None = None  # for the field's first axis
    level: Varying | None = None  # negative within the mask; it broadcasts to the field
    node_slack: float = 0.0  # how far the true shape may lie from the predicted one,
    time_slack: float = 0.0  # and the true start or end, as a share of the span
    size_error: float = 0.0  # the usual relative error of the shape's size,
    span_error: float = 0.0  # and of the span of time

    @property
    def varying(self) -> list[Literal["coordinates", "times", "mask"]]:
        parts = zip(_NAMES, (self.nodes, self.clock, self.level), strict=True)
        return [name for name, part in parts if part is not None]

    @property
    def moves(self) -> bool:
        return self.nodes is not None or self.clock is not None

    def placed(
        self,
        compute: Compute,
        rows: Array,
        points: Array,
        sampler: Sampler,
        where: Places | Array | None,
        convex: bool,
    ) -> Array:
        """What `compute` gives for these rows, at some places or cells or at all, and masked."""
        if not isinstance(where, Places):
            return self.masked(compute(rows, where), points, sampler.shape, where)
        # Until the first block shows otherwise, a row may give a field for each parameter, as in a Jacobian.
        parts, done, fields_a_row, width = [], 0, points.shape[1], sampler.values_held(where)
        while done < len(rows):
            step = 1 if self.moves else max(1, BLOCK_VALUES // (fields_a_row * width))
            part = slice(done, done := min(done + step, len(rows)))
            nodes, times, slack = self.at(points[part])
            sample = partial(sampler.values, places=where, coordinates=nodes, times=times, slack=slack)
            parts.append(sample(partial(compute, rows[part]), convex=convex))
            if self.level and where.beyond == "nan" and not where.mesh:
                _masked(parts[-1], sample(partial(self._levels, points[part], sampler.shape)))
            fields_a_row = len(parts[-1]) // (part.stop - part.start)
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def at(self, point: Array) -> tuple[Array | None, Array | None, tuple[float, float]]:
        """Those of the nodes and times that move, for one point (1, Q), and the slack of each."""
        nodes, times = (one(point)[0] if one else None for one in (self.nodes, self.clock))
        return nodes, times, (self.node_slack, 0 if times is None else self.time_slack * np.ptp(times))

    def masked(self, values: Array, points: Array, shape: tuple[int, ...], cells: Array | None) -> Array:
        return _masked(values, self._levels(points, shape, cells))

    def _levels(self, points: Array, shape: tuple[int, ...], cells: Array | None) -> Array:
        assert self.level is not None
        levels = np.broadcast_to(self.level(points), (len(points), *shape))
        return levels if cells is None else np.moveaxis(levels, 0, -1)[np.unravel_index(cells, shape)].T


def _masked(values: Array, levels: Array) -> Array:
    """In place. There may be several rows of values for each of levels."""
    by_row = values.reshape(len(levels), -1, *levels.shape[1:])
    by_row[np.broadcast_to(levels[:, None] < 0, by_row.shape)] *= np.nan
    return by_row.reshape(values.shape)
