"""Runs on a full grid of parameters, where leaving out one run tests nothing between the levels.

Its neighbours along any one axis give it away. So each inner level of each parameter is also left out whole.
"""

from collections.abc import Sequence
from math import prod

import numpy as np

from ..support.arrays import Array

UNTESTED = -1  # marks a parameter's outer levels, which only extrapolation could predict
LEVEL_DIGITS = 9  # values in the unit box that agree to this many decimals are one level
FULL = 0.95  # of the combinations of levels, in a full grid
PARTIAL = 0.4  # and in one with gaps


def filling(points: Array) -> float:
    """The share of all combinations of the parameters' levels that are runs; 0 for one parameter."""
    counts = [len(np.unique(column)) for column in points.round(LEVEL_DIGITS).T]
    return len(points) / prod(counts) if len(counts) > 1 and max(counts) < len(points) else 0.0


def tested_levels(points: Array, text_axes: Sequence[int]) -> Array | None:
    """(N, Q): each run's level of each parameter, if the runs are a full grid. No query is between words."""
    if filling(points) < FULL:
        return None
    levels = np.column_stack(
        [np.unique(column, return_inverse=True)[1] for column in points.round(LEVEL_DIGITS).T]
    )
    levels[:, list(text_axes)] = 0
    return np.where((levels == 0) | (levels == levels.max(axis=0)), UNTESTED, levels)


def level_groups(levels: Array | None) -> list[Array]:
    """The sets of runs that are left out together."""
    if levels is None:
        return []
    groups = (
        np.flatnonzero(column == level) for column in levels.T for level in np.unique(column[column >= 0])
    )
    return [group for group in groups if 1 < len(group) < len(levels) - 1]
