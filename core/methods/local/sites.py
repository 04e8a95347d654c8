"""The places at which a field has its values, the inputs' values there, and each place's neighbours."""

from collections.abc import Sequence
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...fields.description import Description, InputField
from ...fields.region import sites_of
from ...runs.layout import Layout
from ...runs.masks import MOST_COMPONENTS
from ...support.arrays import TINY, Array

FEWEST_SITES = 16
WIDER = 3  # each stencil reaches this many times as far as the last, whose means then tile it
LEVELS = (2, 4)
REACH = (
    0.25  # of the field; a stencil that sees more of it tells the runs apart, which are then learnt by heart
)


class Sites(NamedTuple):
    positions: Array  # (P, d); on a grid, its indices
    columns: Array  # (P, C): those of a row of the field
    inputs: tuple[int, ...]  # the input fields that have values there
    input_columns: Array  # (P, I): among the values of those, side by side


def shared_sites(layout: Layout, description: Description) -> Sites | None:
    """The field's sites that are not masked. None unless some input field has values at or near each."""
    shape, mesh = layout.field_shape, description.mesh
    grid = [axis for axis, length in enumerate(shape) if length > 1 and axis != layout.component_axis]
    along = list(mesh.along) if mesh else grid
    if not 0 < len(along) <= 3:
        return None
    lengths, cells = [shape[axis] for axis in along], _by_site(shape, along)
    indices = np.indices(lengths).reshape(len(along), -1).T
    positions = sites_of(mesh) if mesh else indices.astype(float)
    found, start = dict[int, Array](), 0
    for at, one in enumerate(description.input_fields):
        own = (
            _on_a_mesh(one, positions) if mesh and one.mesh else _on_a_grid(one, lengths, indices, bool(mesh))
        )
        if own is not None and own.shape[1] <= MOST_COMPONENTS and not one.is_shape:
            found[at], start = start + own, start + prod(one.shape)
    is_known = ~np.isin(cells, layout.masked).any(axis=1)
    if not found or cells.shape[1] > MOST_COMPONENTS or is_known.sum() < FEWEST_SITES:
        return None
    columns = np.reshape(np.asarray(layout.columns(cells.ravel())), (len(cells), -1))
    positions, input_columns = positions[is_known], np.hstack(list(found.values()))[is_known]
    return Sites(positions[:, np.ptp(positions, axis=0) > 0], columns[is_known], tuple(found), input_columns)


def stencil_offsets(dimension: int) -> Array:
    """(S, d). In three dimensions the corners and edges would triple the work."""
    offsets = np.array(list(product((-1, 0, 1), repeat=dimension)))
    return offsets if dimension < 3 else offsets[np.abs(offsets).sum(axis=1) <= 1]


def level_count(positions: Array) -> int:
    across = len(positions) ** (1 / positions.shape[1])
    return int(np.clip(np.log(REACH * across) // np.log(WIDER) + 1, *LEVELS))


def stencils_of(positions: Array) -> Array:
    """(levels, P, S): the sites nearest to each one's offsets, which go by its own spacing."""
    tree, dimension = KDTree(positions), positions.shape[1]
    spacings = np.maximum(tree.query(positions, [dimension + 1])[0], TINY)
    steps = spacings[:, None] * stencil_offsets(dimension)
    low, high = positions.min(axis=0), positions.max(axis=0)
    places = (
        np.clip(positions[:, None] + WIDER**at * steps, low, high) for at in range(level_count(positions))
    )
    return np.array([tree.query(own)[1] for own in places], np.int32)


def _by_site(shape: Sequence[int], along: Sequence[int]) -> Array:
    """(sites, others): the flat indices of an array whose axes `along` run over the sites."""
    indices = np.moveaxis(np.arange(prod(shape)).reshape(shape), along, range(len(along)))
    return indices.reshape(prod(shape[axis] for axis in along), -1)


def _on_a_mesh(one: InputField, positions: Array) -> Array | None:
    """The nearest values, as those of the cells are to a field on the points."""
    assert one.mesh is not None
    own = sites_of(one.mesh)
    own, positions = (np.pad(points, [(0, 0), (0, 3 - points.shape[1])]) for points in (own, positions))
    return np.asarray(_by_site(one.shape, one.mesh.along)[KDTree(own).query(positions)[1]])


def _on_a_grid(one: InputField, lengths: list[int], indices: Array, is_mesh: bool) -> Array | None:
    """As many values as the field has sites, or a finer or coarser grid, or one that lacks an axis."""
    axes = [axis for axis, length in enumerate(one.shape) if length > 1]
    choices = [axes, axes[:-1], axes[1:]]  # The first or the last axis may be one of components.
    for along in choices:
        if prod(one.shape[axis] for axis in along) == len(indices) and (is_mesh or len(along) < 2):
            return _by_site(one.shape, along)
    if is_mesh or one.mesh:
        return None
    own = [one.shape[axis] for axis in axes]
    if len(axes) == len(lengths) + 1:
        del axes[0 if own[0] < own[-1] else -1]
    elif own == lengths[-len(own) :]:  # as an initial state does with time
        lengths, indices = own, indices[:, -len(own) :]
    elif own == lengths[: len(own)]:
        lengths, indices = own, indices[:, : len(own)]
    if len(own := [one.shape[axis] for axis in axes]) != len(lengths):
        return None
    nearest = ((indices + 0.5) * own / lengths).astype(int)
    return np.asarray(_by_site(one.shape, axes)[np.ravel_multi_index(tuple(nearest.T), own)])
