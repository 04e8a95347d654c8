"""The parts of simplices that lie in a box."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array, indices_by_label

Corners = tuple[Array, Array]  # the lowest and the highest of a box


class _Parts(NamedTuple):
    """Simplices within others. Arithmetic is quickest with the simplices on the last axis."""

    owners: Array
    corners: Array  # (corners, corners, parts): the barycentric coordinates of each in the owner
    sizes: Array  # as shares of the owner's


def walls_passed(points: Array, box: Corners) -> Array:
    """A bit for each wall of the box that a point lies beyond: two for each axis, the lower first."""
    passed = np.zeros(len(points), np.min_scalar_type(4 ** points.shape[1] - 1))
    for axis, values in enumerate(points.T):
        for side, is_beyond in enumerate((values < box[0][axis], values > box[1][axis])):
            passed |= is_beyond.astype(passed.dtype) << (2 * axis + side)
    return passed


def meeting(passed: Array, simplices: Array) -> tuple[Array, Array]:
    """From `walls_passed` by the points: the simplices that may meet the box, and the walls that cut each."""
    by_corner = np.ascontiguousarray(passed.take(simplices).T)
    numbers = np.flatnonzero(np.bitwise_and.reduce(by_corner) == 0)
    return numbers, np.bitwise_or.reduce(by_corner)[numbers]


def shares_within(places: Array, walls: Array, box: Corners) -> Array:
    """(S, corners): the integral of each corner's hat function over the part in the box, per unit of size."""
    shares, count = np.zeros(places.shape[:2]), places.shape[1]
    for group in indices_by_label(walls):
        whole = np.broadcast_to(np.eye(count)[..., None], (count, count, len(group)))
        found = [_Parts(np.arange(len(group)), whole, np.ones(len(group)))]
        for axis, side in np.ndindex(places.shape[2], 2):
            if found and int(walls[group[0]]) >> (2 * axis + side) & 1:
                parts = _Parts(*(np.concatenate(own, axis=-1) for own in zip(*found, strict=True)))
                heights = (1 - 2 * side) * (places[group[parts.owners], :, axis].T - box[side][axis])
                found = list(_above_zero(parts, (parts.corners * heights).sum(axis=1)))
        if found:
            owners = np.concatenate([parts.owners for parts in found])
            sums = np.hstack([parts.corners.sum(axis=0) * parts.sizes for parts in found])
            shares[group] = np.transpose([np.bincount(owners, own, len(group)) for own in sums]) / count
    return shares


def _above_zero(parts: _Parts, heights: Array) -> Iterator[_Parts]:
    """What is left of the parts where a linear function, with these values at their corners, is not negative.

    Its corners form a table: each row has a corner that stays, and then where the edges from that one cross
    zero. Every staircase through the table is a simplex, and together they fill what is left.
    """
    count, is_staying = len(heights), heights >= 0
    staying = is_staying.sum(axis=0)
    for rows in range(1, count + 1):
        if not len(cut := np.flatnonzero(staying == rows)):
            continue
        order = np.argsort(~is_staying[:, cut], axis=0, kind="stable")
        own, corners = heights[order, cut], parts.corners[order[:, None], np.arange(count)[:, None], cut]
        above, below = own[:rows, None], own[None, rows:]
        far, near = above / (above - below), below / (below - above)  # the ends' shares of each crossing
        crossings = near[:, :, None] * corners[:rows, None] + far[:, :, None] * corners[None, rows:]
        for downward in combinations(range(count - 1), rows - 1):
            row, column, path, sizes = 0, -1, [corners[0]], parts.sizes[cut]
            for step in range(count - 1):
                row, column = (row + 1, column) if step in downward else (row, column + 1)
                path.append(corners[row] if column < 0 else crossings[row, column])
                sizes = sizes if column < 0 else sizes * (near if step in downward else far)[row, column]
            yield _Parts(parts.owners[cut], np.array(path), sizes)
