"""The field as a few modes: a proper orthogonal decomposition that reads the runs in blocks."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod

import numpy as np

from ..fields.components import groups_of
from ..fields.description import Description
from ..fields.sizes import cell_sizes
from ..runs.layout import component_axis_of
from ..stopping import checkpoint
from ..support.arrays import TINY, Array, blocks
from ..support.state import stored
from .records import Records

MOST_MODES = (16, 64)  # fewer for a field so wide that
BASIS_VALUES = 2**25  # they would pass this
OVERSAMPLING = 16
FAINTEST = 1e-9  # of the first mode, or of a component's size: less is rounding
WHITE = 0.2  # what is less correlated with its next value holds no response,
FLOOR = 2.0  # if it is also within this factor of the faintest mode
TRACE = 1e-3  # of what the rest of its vector varies by: such a component, like z in a plane flow, is noise


@stored("modes", mean="C", shapes="RC", weights="C", spread="C", sizes="R")
@dataclass(frozen=True)
class Modes:
    """field = mean + modes @ shapes. Under the `weights` the shapes are orthonormal; the runs vary by 1."""

    mean: Array
    shapes: Array
    weights: Array  # 0 in the mask
    spread: Array  # the standard deviation of each cell in the runs
    masked: Array
    sizes: Array  # the standard deviation of each mode

    def encode(self, rows: Array) -> Array:
        modes: Array = (np.nan_to_num(rows - self.mean) * self.weights**2) @ self.shapes.T
        return modes

    def decode(self, modes: Array, cells: Array | None = None) -> Array:
        chosen = slice(None) if cells is None else cells
        rows: Array = modes @ self.shapes[:, chosen] + self.mean[chosen]
        return rows

    def blanked(self, rows: Array, cells: Array | None) -> Array:
        if self.masked.size:
            rows[:, self.masked if cells is None else np.isin(cells, self.masked)] = np.nan
        return rows


def members_of(shape: tuple[int, ...], axis: int | None) -> Array:
    """The component of each cell."""
    return (
        np.zeros(prod(shape), int)
        if axis is None
        else np.broadcast_to(np.indices(shape, sparse=True)[axis], shape).ravel()
    )


def find_modes(records: Records, description: Description) -> tuple[Modes, list[Array], Array]:
    """With each run's modes at its known times, and whether each component is only noise."""
    shape, first = records.field_shape, next(_blocks(records))[0]
    count, sums = 0, np.zeros((3, len(first)))
    for rows in _blocks(records):
        count, rows = count + len(rows), rows - first
        sums += [rows.sum(axis=0), np.square(rows).sum(axis=0), np.square(np.diff(rows, axis=0)).sum(axis=0)]
    mean, spread = first + sums[0] / count, np.sqrt(np.maximum(sums[1] / count - (sums[0] / count) ** 2, 0))
    sizes = cell_sizes(description, shape)
    sizes = np.where(records.mask, 0, 1.0 if sizes is None else sizes + 1e-6)
    members = members_of(shape, component_axis_of(shape, description))
    varied, rough, size = (
        np.sqrt(np.bincount(members, sizes * squares)) for squares in (spread**2, sums[2] / count, mean**2)
    )
    is_noise = _only_noise(varied, rough, size, description)
    scales = np.where(is_noise, max(varied.max(), TINY), varied + TINY) * np.sqrt(max(1, (~is_noise).sum()))
    weights = np.sqrt(sizes) / scales[members] * (varied.max() > 0)
    axes, modes = _principal_axes(records, mean, weights, count)
    shapes = axes / np.where(weights > 0, weights, np.inf)
    ends = np.cumsum([one.is_known.sum() for one in records.each])[:-1]
    return (
        Modes(mean, shapes, weights, spread, np.flatnonzero(records.mask), modes.std(axis=0)),
        np.split(modes, ends),
        is_noise,
    )


def _only_noise(varied: Array, rough: Array, size: Array, description: Description) -> Array:
    largest = (
        np.full(len(varied), varied.max()) if len(description.components) != len(varied) else varied.copy()
    )
    for members in (
        groups_of(description.components).values() if len(description.components) == len(varied) else ()
    ):
        largest[members] = varied[members].max()
    is_white = rough**2 > 2 * (1 - WHITE) * varied**2
    return np.asarray(
        (varied <= FAINTEST * np.maximum(size, largest)) | (is_white & (varied < TRACE * largest))
    )


def _principal_axes(records: Records, mean: Array, weights: Array, count: int) -> tuple[Array, Array]:
    """Halko, Martinsson and Tropp's subspace iteration, in which no singular value is squared."""
    most = int(np.clip(BASIS_VALUES // len(mean), *MOST_MODES))
    modes = np.random.default_rng(0).standard_normal((count, min(most + OVERSAMPLING, len(mean), count)))
    for _ in range(2):
        mixing, sketch, done = np.linalg.qr(modes).Q, np.zeros((len(mean), modes.shape[1])), 0
        for rows in _blocks(records):
            sketch += ((rows - mean) * weights).T @ mixing[done : (done := done + len(rows))]
        span = np.linalg.qr(sketch).Q
        modes = np.vstack([(rows - mean) * weights @ span for rows in _blocks(records)])
    left, sizes, turn = np.linalg.svd(modes, full_matrices=False)
    is_floor = (
        (np.sum(left[1:] * left[:-1], axis=0) < WHITE)
        & (sizes < FLOOR * sizes[-1])
        & (len(sizes) > OVERSAMPLING)
    )
    kept = int(np.clip(np.flatnonzero((sizes > FAINTEST * sizes[0]) & ~is_floor).max(initial=0) + 1, 1, most))
    return turn[:kept] @ span.T, left[:, :kept] * sizes[:kept]


def _blocks(records: Records) -> Iterator[Array]:
    """The fields at the known times, with 0 in the mask."""
    for one in records.each:
        known = np.flatnonzero(one.is_known)
        for part in blocks(len(known), len(records.mask)):
            checkpoint()
            yield np.nan_to_num(one.rows(known[part]), copy=False)
