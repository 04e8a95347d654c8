"""Masks that are not plain to see: a fill value in place of NaN, and NaN cells that differ between runs."""

import numpy as np
from scipy.spatial import KDTree

from ..support.arrays import Array, blocks, some_of

LEAST_FILL = 1e15  # a fill value is no smaller, as 1e20 and netCDF's 9.97e36 are,
FILL_FACTOR = 1e8  # and this many times any other value, whose changes would be lost in its rounding
MOST_COMPONENTS = 9  # a longer axis is taken for space or time unless it has names

LEAST_SHARE = 0.4  # of the runs must differ from the common mask; fewer have rather failed
FEWEST_RUNS = 4  # fewer cannot show that a mask moves
COMPARED = (256, 2**14)  # runs and cells whose masks are compared
ALIKE = 0.6  # a body's mask differs from the nearest run's by less than this share of what it does from any
SOLID = 0.2  # or no more than this share of its cells stand alone
ODD = 2.0  # a run has failed if its count of NaN, or of lone ones, passes the usual by this many spreads


def filled_cells(values: Array, mask: Array) -> Array:
    """(cells,): those that hold one huge number in every run. `mask` are the cells that are always NaN."""
    first, none = np.where(mask, 0, values[0].reshape(-1)) * np.float64(1), np.zeros_like(mask)
    fill = first[np.abs(first).argmax()]
    if abs(fill) < LEAST_FILL or _are_components((filled := first == fill).reshape(values.shape[1:])):
        return none
    others, largest = ~(filled | mask), 0.0
    for part in blocks(len(values), mask.size):
        block = values[part].reshape(-1, mask.size)
        if (block[:, filled] != fill).any():
            return none
        largest = max(largest, float(np.abs(block[:, others]).max(initial=0)))
    return np.asarray(filled) if 0 < FILL_FACTOR * largest < abs(fill) else none


def _are_components(cells: Array) -> bool:
    """Whether they are whole slices along a short axis, as a constant density beside a velocity is."""
    slices = (np.moveaxis(cells, axis, 0).reshape(length, -1) for axis, length in enumerate(cells.shape))
    return any(len(own) <= MOST_COMPONENTS and (own == own[:, :1]).all() for own in slices)


def failed_beside_a_moving_mask(points: Array, values: Array, broken: Array) -> Array | None:
    """Which runs have failed, if the others show a mask that moves. `broken` ones have more NaN."""
    if broken.sum() < max(FEWEST_RUNS, LEAST_SHARE * len(values)):
        return None
    counts, lone = np.transpose([(mask.sum(), _lone(mask)) for mask in map(np.isnan, values)])
    failed = (counts == values[0].size) | ~np.isfinite(points).all(axis=1)
    if (~failed).sum() < FEWEST_RUNS:
        return None
    for column in (counts, lone):
        low, high = np.quantile(column[~failed], [0.15, 0.85])
        failed |= column > high + ODD * max(high - low, np.sqrt(high), 1)
    sound = np.flatnonzero(~failed)
    if broken[sound].sum() < FEWEST_RUNS or not _differ(values, sound):
        return None
    is_solid = counts[sound].all() and lone[sound].sum() < SOLID * counts[sound].sum()
    return failed if is_solid or _follow_the_parameters(points, values, sound) else None


def _lone(mask: Array) -> int:
    beside = np.zeros(mask.shape, bool)
    for axis in range(mask.ndim):
        own, theirs = np.moveaxis(beside, axis, 0), np.moveaxis(mask, axis, 0)
        if not (theirs == theirs[0]).all():  # as along the components
            own[1:] |= theirs[:-1]
            own[:-1] |= theirs[1:]
    return int((mask & ~beside).sum())


def _differ(values: Array, runs: Array) -> bool:
    return any((np.isnan(values[run]) != np.isnan(values[runs[0]])).any() for run in runs)


def _follow_the_parameters(points: Array, values: Array, runs: Array) -> bool:
    runs, cells = runs[some_of(len(runs), COMPARED[0])], some_of(values[0].size, COMPARED[1])
    masks = np.array([np.isnan(values[run].reshape(-1)[cells]) for run in runs], np.float32)
    apart = masks @ (1 - masks).T
    apart += apart.T
    unit = points[runs] / np.maximum(np.ptp(points[runs], axis=0), np.finfo(float).tiny ** 0.5)
    nearest = np.ravel(KDTree(unit).query(unit, k=[2])[1])
    return bool(apart[np.arange(len(runs)), nearest].mean() < ALIKE * apart.mean())
