"""Small bases for parts of the parameter space, since one prediction is bound by the bytes that it reads.

Within a part, most cells follow two or three modes, and only those near a moving feature need the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..compiled.operations import added_at, branched, either
from ..compiled.program import Compiled
from ..support import parallel
from ..support.arrays import Array, blocks, norms, row_products, some_of, tail_norms
from ..support.state import stored
from .bases import Basis

PARTS = 8  # more make each basis smaller, and the model larger
CLUSTERING_STEPS = 20  # of k-means; the parts need only be roughly right
OVERLAP = 1.3  # a sample also belongs to parts whose centre is within this factor of its nearest
MOST_DENSE = 6  # modes that cover every cell; beyond this a local basis saves too little
FEW_SPARSE = 1.5  # no further dense mode is tried once the sparse ones hold less than this many fields
REWEIGHTINGS = 10  # of the least squares that choose the dense modes; each is an SVD
SAMPLED_CELLS = 2048  # on which a part is planned; a smaller field needs no local bases
WORTHWHILE = 0.35  # of the values that a prediction reads in the global basis
UNUSUAL = 5.0  # coefficients this far from a part's samples use the global basis


@stored("local basis")
@dataclass(frozen=True)
class LocalBasis:
    """A part's own modes, rotated so that the first few are `dense` and the rest matter only in `cells`."""

    span: Array  # (k, modes), orthonormal
    sizes: Array  # (k,), typical of the coefficients in `span`
    rotation: Array  # (k, k)
    dense: Array
    cells: Array
    sparse: Array
    loss: float

    def suits(self, coefficients: Array) -> Array:
        units = coefficients / norms(coefficients)[:, None]
        local = row_products(units, self.span.T)
        usual = norms(local / self.sizes) < UNUSUAL * np.sqrt(len(self.sizes))
        suits: Array = usual & (norms(units - local @ self.span) < UNUSUAL * self.loss)
        return suits

    def expand(self, coefficients: Array, columns: Array | None) -> Array:
        return self.from_rotated(self.rotated(coefficients), columns)

    def rotated(self, coefficients: Array) -> Array:
        """The coefficients of its own modes."""
        local: Array = (row_products(coefficients, self.span.T) / self.sizes) @ self.rotation
        return local

    def from_rotated(self, local: Array, columns: Array | None) -> Array:
        leading = local[:, : len(self.dense)]
        rows: Array = leading @ (self.dense if columns is None else self.dense[:, columns])
        cells, sparse = self.cells, self.sparse
        if columns is not None and len(cells):
            places = np.minimum(np.searchsorted(cells, columns), len(cells) - 1)
            found = np.flatnonzero(cells[places] == columns)
            cells, sparse = found, sparse[:, places[found]]
        return added_at(rows, cells, local[:, len(self.dense) :] @ sparse) if sparse.size else rows

    def projected(self, weights: Sequence[Array]) -> "LocalBasis":
        """With a column for the product of its rows with each of the weights."""
        dense = np.column_stack([np.r_[self.dense @ one, self.sparse @ one[self.cells]] for one in weights])
        return replace(self, dense=dense, cells=np.zeros(0, np.intp), sparse=np.zeros((0, 0)))


@stored("local bases", centres="PK", parts="P")
@dataclass(frozen=True)
class LocalBases:
    centres: Array  # unit vectors of coefficients
    parts: tuple[LocalBasis, ...]

    def expand(self, coefficients: Array, columns: Array | None, basis: Basis) -> Array:
        """In the nearest part if that suits them, and else in the global `basis`."""
        whole = Compiled(partial(basis.expand, columns=columns, seldom=True))

        def in_part(part: LocalBasis, own: Array) -> Array:
            return either(part.suits(own)[:, None] * 1.0, own, whole, partial(part.expand, columns=columns))

        nearness = row_products(coefficients, self.centres.T)
        is_nearest = (nearness >= nearness.max(axis=1)[:, None]) * 1.0
        shares = is_nearest / is_nearest.sum(axis=1)[:, None]
        return branched(shares, coefficients, [partial(in_part, part) for part in self.parts])


class _Plan(NamedTuple):
    span: Array
    sizes: Array
    rotation: Array
    dense: int
    values: float  # that it would hold


def find_local_bases(
    samples: Array, modes: Array, loss: float, read_now: float, room: float
) -> LocalBases | None:
    """Bases for coefficients like these samples, if they fit in `room` values and save enough reading."""
    units = samples / norms(samples)[:, None]
    centres = _centres(units)
    gaps = cdist(units, centres)
    members = (gaps <= OVERLAP * gaps.min(axis=1, keepdims=True)).T
    some_cells = modes[:, some_of(modes.shape[1], SAMPLED_CELLS)] * np.sqrt(modes.shape[1] / SAMPLED_CELLS)
    plans = []
    for chosen in members:
        plans.append(_plan(units[chosen], some_cells, loss, modes.shape[1]))
        if np.mean([plan.values for plan in plans]) > min(WORTHWHILE * read_now, room / len(members)):
            return None
    return LocalBases(centres, tuple(parallel.streamed(lambda plan: _build(plan, modes, loss), plans)))


def _centres(units: Array) -> Array:
    """k-means on the sphere, from points that lie far apart."""
    centres = units[:1]
    while len(centres) < PARTS:
        centres = np.vstack([centres, units[(units @ centres.T).max(axis=1).argmin()]])
    for _ in range(CLUSTERING_STEPS):
        nearest = (units @ centres.T).argmax(axis=1)
        centres = np.array([units[nearest == index].sum(axis=0) for index in np.unique(nearest)])
        centres /= norms(centres)[:, None]
    used: Array = centres[np.unique((units @ centres.T).argmax(axis=1))]
    return used


def _plan(units: Array, some_cells: Array, loss: float, width: int) -> _Plan:
    _, sizes, span = np.linalg.svd(units / np.sqrt(len(units)), full_matrices=False)
    count = max(1, int(np.argmax(tail_norms(sizes**2) <= loss / 2)))
    span, sizes = np.ascontiguousarray(span[:count]), sizes[:count]
    local, plans = (span * sizes[:, None]) @ some_cells, []
    for dense in range(1, min(count, MOST_DENSE) + 1):
        # Reweighting makes the leading directions fit most cells exactly, not all cells roughly.
        weights = np.ones(local.shape[1])
        for _ in range(REWEIGHTINGS):
            rotation = np.linalg.svd(np.linalg.qr((local * weights).T, mode="r"))[2].T
            rest = norms(local.T @ rotation[:, dense:])
            weights = 1 / np.hypot(rest, loss / np.sqrt(len(rest)))
        share = len(_support(rest, loss)) / len(rest)
        plans.append(
            _Plan(
                span, sizes, np.ascontiguousarray(rotation), dense, width * (dense + share * (count - dense))
            )
        )
        if plans[-1].values <= width * (dense + FEW_SPARSE):
            break
    return min(plans, key=lambda plan: plan.values)


def _support(rest: Array, loss: float) -> Array:
    """The cells that the sparse modes must cover, given the norm of those modes in each cell."""
    order = np.argsort(-rest)
    return np.sort(order[: int(np.argmax(tail_norms(rest[order] ** 2) <= loss / 2))])


def _build(plan: _Plan, modes: Array, loss: float) -> LocalBasis:
    mixing = plan.rotation.T @ (plan.span * plan.sizes[:, None])
    dense, rest = np.empty((plan.dense, modes.shape[1])), np.empty(modes.shape[1])
    for part in blocks(modes.shape[1], len(modes)):
        local = mixing @ modes[:, part]
        dense[:, part], rest[part] = local[: plan.dense], norms(local[plan.dense :].T)
    cells = _support(rest, loss)
    sparse = np.empty((len(mixing) - plan.dense, len(cells)))
    for part in blocks(len(cells), len(modes)):
        sparse[:, part] = mixing[plan.dense :] @ modes[:, cells[part]]
    return LocalBasis(plan.span, plan.sizes, plan.rotation, dense, cells, sparse, loss)
