"""Refines one run's mesh wherever other runs are finer, as when each is adapted to its own front."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..fields import cells
from ..fields.elements import simplex_mesh
from ..fields.locating import stars_of
from ..fields.mesh import Mesh, mesh_with
from ..fields.region import Region
from ..fields.run import Run, mesh_of
from ..stopping import checkpoint
from ..support import parallel
from ..support.arrays import TINY, Array, some_of
from .bisection import LONGEST, Targets, bisected

DENSER = 1.5  # a run with this many sites to each of a regular mesh's is finer there
EXCESS = 0.02  # doublings beyond that, on average over all sites; meshing afresh leaves fewer
COMPARED_RUNS = 24  # on which that is judged
MOST_VALUES = 2**26  # of all runs on the refined mesh,
MOST_SITES = 2**19  # and of that mesh; yet it may always grow to twice its size
PATCHINGS = 3  # rounds in which the gaps of a cloud are filled
MOST_TARGETS = 2**21  # of all runs; each takes about 150 bytes


class Refined(NamedTuple):
    mesh: Mesh
    way: str  # for the card; empty if the mesh is as it was
    warnings: list[str]


def refined(runs: Sequence[Run], chosen: int, nodes_of: Callable[[int], Array] | None = None) -> Refined:
    """The mesh of the chosen run. `nodes_of` gives the places of its nodes in each run, if those differ."""
    mesh = mesh_of(runs[chosen])
    base = _Base(Region(mesh, graded=True), runs, nodes_of)
    excesses = parallel.streamed(base.excess, some_of(len(runs), COMPARED_RUNS).tolist())
    if np.mean(list(excesses)) <= EXCESS:
        return Refined(mesh, "", [])
    count = len(base.region.sites)
    most = max(2 * count, min(MOST_SITES, MOST_VALUES * count // (len(runs) * runs[chosen].values.size)))
    if line := _even_line(base, most):
        finer, is_enough = line, True
    else:
        finer, is_enough = (_with_smaller_cells if base.region.has_cells else _with_more_points)(base, most)
    warning = (
        "The runs' meshes are fine in different places, and one that is as fine in all of them would have "
        f"over {most:,} points or cells. Some detail is lost, which `resampling_error` measures; train on "
        "a part of the domain, or on fewer times or components."
    )
    return Refined(replace(finer, variables=mesh.variables), ", refined", [warning] * (not is_enough))


class _Overlay(NamedTuple):
    own: Region  # the run's
    placed: Region  # the base mesh, on that run's shape
    densities: Array  # at each of the run's sites: how many of them there are to each of the base's


@dataclass(frozen=True)
class _Base:
    """The mesh that is to be refined, and the runs that it must resolve."""

    region: Region
    runs: Sequence[Run]
    nodes_of: Callable[[int], Array] | None

    @cached_property
    def _local_means(self) -> sparse.csr_array:
        near = self.region.neighbours(np.arange(len(self.region.sites))).astype(float)
        return sparse.csr_array(sparse.diags_array(1 / np.maximum(near.sum(axis=1), 1)) @ near)

    @cached_property
    def allowed(self) -> float:
        """The density that is no finer. Points that are scattered at random also crowd by chance."""
        sites = self.region.sites
        logs = np.log(np.maximum(np.ravel(KDTree(sites).query(sites, k=[min(2, len(sites))])[0]), TINY))
        return DENSER * (1 + 2 * float(np.median(np.abs(logs - self._local_means @ logs))))

    def compared(self, run: int) -> _Overlay:
        own = Region(mesh_of(self.runs[run]), graded=True)
        placed = self.region.moved(self.nodes_of(run)) if self.nodes_of else self.region
        shares = abs(placed.weights(own.sites).matrix)
        shares = sparse.diags_array(1 / shares.sum(axis=1)) @ shares
        return _Overlay(own, placed, shares @ (self._local_means @ shares.sum(axis=0)))

    def excess(self, run: int) -> float:
        """A run that is finer all over has no place of its own to resolve."""
        densities = self.compared(run).densities
        allowed = self.allowed * max(1, len(densities) / len(self.region.sites))
        return float(np.log2(np.maximum(densities / allowed, 1)).mean())

    def is_fine(self, densities: Array) -> Array:
        """Generously, since the local means blur the rim of a fine zone."""
        return np.asarray(densities > np.sqrt(self.allowed))


def _spacings(region: Region) -> Array:
    """The distance from each site to those around it."""
    dimension = region.sites.shape[1] - 1 if region.pieces is None else region.pieces.simplices.shape[1] - 1
    around = range(2, min(2 * dimension + 1, len(region.sites)) + 1)
    return np.asarray(np.mean(KDTree(region.sites).query(region.sites, k=around)[0], axis=1))


def _even_line(base: _Base, most: int) -> Mesh | None:
    """Equal steps on a straight line, since a front is aligned by the numbers of its nodes."""
    region = base.region
    low, high = region.coordinates.min(axis=0), region.coordinates.max(axis=0)
    length, measures = float((high - low).max()), region.measures(None)
    if np.count_nonzero(high > low) != 1 or measures is None or not np.isclose(measures.sum() / length, 1):
        return None

    def step_of(run: int) -> float:
        own, placed, densities = base.compared(run)
        steps = _spacings(own)[base.is_fine(densities)] * length / np.ptp(placed.coordinates, axis=0).max()
        return float(steps.min(initial=length))

    step = float(
        np.median([one for one in parallel.streamed(step_of, range(len(base.runs))) if one < length])
    )
    if length >= step * most:
        return None
    own = np.sort((region.coordinates - low).max(axis=1)) / length
    even = np.linspace(0, 1, round(length / step) + 1)
    # Where the mesh is finer still, as in a boundary layer, it keeps its nodes.
    is_short = np.diff(own) * LONGEST < even[1]
    kept = own[np.r_[is_short, False] | np.r_[False, is_short]]
    is_apart = KDTree(kept[:, None]).query(even[1:-1, None])[0] > even[1] / 2
    points = low + np.unique(np.r_[0, kept, even[1:-1][is_apart], 1])[:, None] * (high - low)
    if not region.has_cells:
        return Mesh(points, on="points")
    return replace(mesh_with(points, cells.grid_cells([len(points)])), on=region.mesh.on)


def _with_smaller_cells(base: _Base, most: int) -> tuple[Mesh, bool]:
    """Also whether that many sites were enough."""
    region, count = base.region, len(base.runs)
    assert region.pieces is not None
    found = parallel.streamed(lambda run: _targets(base, run, MOST_TARGETS // count), range(count))
    targets = Targets(*map(np.concatenate, zip(*found, strict=True)))
    sizes = (np.inf, most) if region.mesh.on == "cells" else (most, np.inf)
    points, simplices, is_enough = bisected(region.coordinates, region.pieces.simplices, targets, *sizes)
    return replace(simplex_mesh(points, simplices), on=region.mesh.on), is_enough


def _targets(base: _Base, run: int, most: int) -> Targets:
    """At the centres of a run's fine simplices, in the metric that makes those regular."""
    own, placed, densities = base.compared(run)
    assert placed.pieces is not None
    size = placed.pieces.simplices.shape[1]
    if own.pieces is None or own.pieces.simplices.shape[1] != size:
        return Targets(np.zeros(0, int), np.zeros((0, size)), np.zeros((0, size, size - 1)))
    simplices, owners = own.pieces
    fine = np.flatnonzero(
        base.is_fine(densities[owners] if own.mesh.on == "cells" else densities[simplices].max(axis=1))
    )
    fine = simplices[fine[some_of(len(fine), most)]]
    # One sliver would ask for far too much, so the moments of the edges are averaged around each node.
    edges = (own.coordinates[one] - own.coordinates[other] for one, other in combinations(simplices.T, 2))
    moments = sum(edge[:, :, None] * edge[:, None] for edge in edges) * 2 / size
    stars = stars_of(simplices, len(own.coordinates)).astype(float)
    at_nodes = stars @ np.reshape(moments, (len(simplices), -1)) / np.maximum(stars.sum(axis=1), 1)[:, None]
    squares, axes = np.linalg.eigh(at_nodes[fine].mean(axis=1).reshape(-1, *np.shape(moments)[1:]))
    whitening = (axes / np.sqrt(np.maximum(squares, TINY))[:, None])[..., 1 - size :]
    found = placed.locator.locate(centres := own.coordinates[fine].mean(axis=1))
    corners = placed.coordinates[placed.pieces.simplices[found.simplices]] - centres[:, None]
    return Targets(found.simplices, found.weights, corners @ whitening).unmet()[0]


def _with_more_points(base: _Base, most: int) -> tuple[Mesh, bool]:
    """A cloud takes those of each run's points that have none near. Also whether that many were enough."""

    def offered(run: int) -> tuple[Array, Array]:
        own, placed, densities = base.compared(run)
        sites = own.sites[is_fine := base.is_fine(densities)]
        if base.nodes_of and len(sites):
            sites = sites + placed.weights(sites).matrix @ (base.region.sites - placed.sites)
        return sites, _spacings(own)[is_fine]

    offers, looseness = list(parallel.streamed(offered, range(len(base.runs)))), 1.0
    while True:
        points = base.region.sites
        for sites, spacings in offers:
            checkpoint()
            reach = looseness * spacings / LONGEST
            is_new = KDTree(points, balanced_tree=False).query(sites)[0] > reach
            new = sites[is_new]
            points = np.vstack([points, new[some_of(len(new), int(len(new) / looseness**2))]])
            if len(points) > most:
                break
        else:
            return Mesh(_without_false_holes(points), on="points"), looseness == 1
        looseness *= LONGEST


def _without_false_holes(points: Array) -> Array:
    """Points are added between fine and coarse zones, where the stored model would see a hole."""
    for _ in range(PATCHINGS):
        whole, plain = (Region(Mesh(points), graded) for graded in (True, False))
        if whole.pieces is None:
            break
        centres = points[whole.pieces.simplices].mean(axis=1)
        if not (is_lost := plain.weights(centres).beyond > 0).any():
            break
        points = np.vstack([points, centres[is_lost]])
    return points
