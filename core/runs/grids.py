"""Solvers often write a grid as one long vector. Finding its rows again lets moving features be followed."""

from itertools import count
from math import gcd, prod

import numpy as np

from ..support.arrays import TINY, Array, some_of
from ..support.strips import is_wide

SHORTEST = 64  # a shorter axis is left whole
ALIKE = 0.25  # values a row apart must differ this much less than values half a row apart
FEWEST_ROWS = 4  # a repetition must occur this often, or it may be chance
SAMPLED_VALUES = 2**18  # that are searched; more would cost time and show the same rows
COARSE_CELLS = (2**12, 2**16)  # between so many values of a wide field stand for it in a trial,
COARSE_VALUES = 2**21  # which then holds about this many in all


def grid_shape(rows: Array, shape: tuple[int, ...]) -> tuple[int, ...]:
    """The shape with each axis split where the values repeat along it."""
    sample = rows[some_of(len(rows), max(2, SAMPLED_VALUES // rows.shape[1]))]
    changes, axis = np.subtract(sample, sample.mean(axis=0), out=sample), 0
    while axis < len(shape):
        period = _period(np.moveaxis(changes.reshape(-1, *shape), axis + 1, 0), is_wide(rows.shape[1]))
        if period:
            shape = (*shape[:axis], shape[axis] // period, period, *shape[axis + 1 :])
        else:
            axis += 1
    return shape


def evenly_spread(count: int, most: int) -> Array:
    """At most `most` indices below `count`."""
    kept = min(count, most)
    return ((np.arange(kept) + 0.5) * count / kept).astype(int)


def lines_along(shape: tuple[int, ...], axis: int, most: int) -> Array:
    """(lines, length): the flat indices of at most so many lines, evenly spread."""
    inner, length = prod(shape[axis + 1 :]), shape[axis]
    before, after = np.divmod(evenly_spread(prod(shape) // length, most), inner)
    return np.asarray((before * length * inner + after)[:, None] + inner * np.arange(length))


def coarse_grid(shape: tuple[int, ...], n_runs: int, whole_axis: int | None = None) -> Array:
    """Flat indices, in a shape of as many axes. The longest axis is thinned first."""
    lengths, axes = list(shape), [axis for axis in range(len(shape)) if axis != whole_axis]
    while prod(lengths[axis] for axis in axes) > np.clip(COARSE_VALUES // n_runs, *COARSE_CELLS):
        longest = max(axes, key=lengths.__getitem__)
        lengths[longest] = -(-lengths[longest] // 2)
    return np.asarray(np.ravel_multi_index(np.ix_(*map(evenly_spread, shape, lengths)), shape))


def _period(lines: Array, is_thinned: bool) -> int | None:
    length = len(lines)
    if length < SHORTEST:
        return None

    # Of a wide field some steps will do. Their stride shares no factor with a row, and so meets all of it.
    least = lines.size // COARSE_CELLS[1] if is_thinned else 1
    stride = next(one for one in count(max(1, min(least, length // SHORTEST))) if gcd(one, length) == 1)

    def roughness(lag: int) -> float:
        steps = np.ravel(lines[lag::stride] - lines[:-lag:stride], "K")
        return float(steps @ steps) / len(steps) + TINY

    lags = np.arange(2, length // FEWEST_ROWS + 1)
    rough = {int(lag): roughness(lag) for lag in lags[length % lags == 0]}
    fitting = [lag for lag, value in rough.items() if value < ALIKE * roughness(lag // 2)]
    return min(fitting, key=rough.__getitem__, default=None)
