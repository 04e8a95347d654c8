"""Solvers often write a grid as one long vector. Finding its rows again lets moving features be followed."""

import numpy as np

from ..support.arrays import TINY, Array, some_of

SHORTEST = 64  # a shorter axis is left whole
ALIKE = 0.25  # values a row apart must differ this much less than values half a row apart
FEWEST_ROWS = 4  # a repetition must occur this often, or it may be chance
SAMPLED_VALUES = 2**18  # that are searched; more would cost time and show the same rows


def grid_shape(rows: Array, shape: tuple[int, ...]) -> tuple[int, ...]:
    """The shape with each axis split where the values repeat along it."""
    sample = rows[some_of(len(rows), max(2, SAMPLED_VALUES // rows.shape[1]))]
    changes, axis = sample - sample.mean(axis=0), 0
    while axis < len(shape):
        period = _period(np.moveaxis(changes.reshape(-1, *shape), axis + 1, 0).reshape(shape[axis], -1))
        if period:
            shape = (*shape[:axis], shape[axis] // period, period, *shape[axis + 1 :])
        else:
            axis += 1
    return shape


def _period(lines: Array) -> int | None:
    length = len(lines)
    if length < SHORTEST:
        return None

    def roughness(lag: int) -> float:
        steps = (lines[lag:] - lines[:-lag]).ravel()
        return float(steps @ steps) / (length - lag) + TINY

    lags = np.arange(2, length // FEWEST_ROWS + 1)
    rough = {int(lag): roughness(lag) for lag in lags[length % lags == 0]}
    fitting = [lag for lag, value in rough.items() if value < ALIKE * roughness(lag // 2)]
    return min(fitting, key=rough.__getitem__, default=None)
