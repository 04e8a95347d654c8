"""The part of space that a mesh or a cloud of points fills, and a field's values anywhere in it."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay, KDTree, QhullError

from ..support.arrays import TINY, Array, norms, some_of
from ..support.cache import held_bytes
from ..support.graphs import sparse_rows
from .cells import cell_centres
from .clipping import Corners
from .elements import Pieces, pieces_of, simplex_mesh
from .locating import Locator, incidence, stars_of
from .measures import SLAB, Measures, all_pieces, signs_of
from .mesh import Mesh

# A point counts as on the shape within this share of a cell's size, since cells cut across a curved wall,
OF_A_CELL = 0.15
OF_THE_WHOLE = 0.005  # but within no more than this share of the whole
OF_A_SPACING = 0.75  # Points without cells may be the centres of cells, which stop short of the wall.
FLAT = 1e-6  # a cloud that is thinner, against its length, lies in a plane
THIN = 0.12  # if most of its neighbourhoods are thinner, it lies on a curve or a surface
NEIGHBOURS = 4  # for each dimension, which tell a cloud's spacing and its slopes
SAMPLED_POINTS = 500
SLIVER = 1e-3  # of the volume that its edges could span: a flatter simplex lies in a wall
WIDEST = 1.5  # times its corners' spacing: a longer edge spans a hole in a cloud
DAMPING = 0.02  # keeps a slope finite across a direction in which no neighbour lies


class Weights(NamedTuple):
    """From the values at the sites to those at some points."""

    matrix: sparse.csr_array  # (points, sites)
    beyond: Array  # how far each point lies off the shape, past the tolerance; at most 0 on it


class Region:
    """Its `sites` are where the values lie: the points, or the centres of the cells.

    A cloud that may be `graded` abruptly has no hole where a fine zone meets a coarse one.
    """

    def __init__(self, mesh: Mesh, graded: bool = False) -> None:
        self._given, self.mesh, self.pieces = mesh, mesh, pieces_of(mesh)
        self.has_cells = self.pieces is not None
        self._at_rest: Region | None = None
        self._place(np.asarray(mesh.coordinates, float))
        if not self.has_cells and (simplices := _filling(self.sites, graded)) is not None:
            self.mesh = simplex_mesh(self.sites, simplices)
            self.pieces = Pieces(simplices, np.arange(len(simplices)))

    def _place(self, coordinates: Array) -> None:
        self._points = coordinates
        self.sites = sites_of(replace(self._given, coordinates=coordinates))
        self.coordinates = coordinates if self.has_cells else self.sites
        self.mesh = replace(
            self.mesh, coordinates=self.coordinates, on=self._given.on if self.has_cells else None
        )

    def moved(self, coordinates: Array) -> "Region":
        """With the points of the mesh that it was made of in other places."""
        other = copy(self)
        other._place(coordinates)
        other._at_rest = self._at_rest or self
        for placed in "locator", "_measures":
            vars(other).pop(placed, None)
        return other

    @property
    def nbytes(self) -> int:
        """What it holds beside the given mesh. That grows as it is first measured and searched."""
        return held_bytes(self, beside=self._given)

    def weights(self, points: Array, curved: bool = False) -> Weights:
        """Linear between points. `curved` adds the bend that their slopes show, and goes on past the rim."""
        if self.pieces is None:
            return self._in_a_cloud(points)
        found = self.locator.locate(points)
        corners = self.pieces.simplices[found.simplices]
        places = self.coordinates[corners]
        sizes, nearest = np.ptp(places, axis=1).max(axis=1), np.einsum("pk,pkd->pd", found.weights, places)
        onward = (points - nearest) * np.minimum(curved, sizes / np.maximum(found.distances, TINY))[:, None]
        if self.mesh.on == "cells":
            owners = self.pieces.owners[found.simplices, None]
            matrix = self._combined(
                owners, np.ones(owners.shape), (nearest + onward)[:, None] - self.sites[owners]
            )
        else:
            steps = (nearest[:, None] - places) / 2 + onward[:, None] if curved else None
            matrix = self._combined(corners, found.weights, steps)
        room = np.minimum(OF_A_CELL * sizes, OF_THE_WHOLE * self.locator.extent)
        if not self.has_cells:
            room = OF_A_SPACING * np.linalg.norm(places - np.roll(places, 1, axis=1), axis=2).min(axis=1)
        return Weights(matrix, found.distances - room)

    def measures(self, box: Corners | None) -> Array | None:
        """What each site stands for within the box. None for a cloud on a curve or a surface."""
        return None if self._measures is None else self._measures.within(box)

    def dimension(self, box: Corners | None) -> int:
        """That of its `measures`. A section through cells that fill their space has one less."""
        assert self._measures is not None
        own, extents = self._measures.pieces.simplices.shape[1] - 1, np.ptp(self._measures.bounds, axis=0)
        is_wide = extents > SLAB * extents.max()
        if box is None or own < np.count_nonzero(is_wide):
            return int(own)
        return int(own - np.count_nonzero(is_wide & (box[1] - box[0] < SLAB * extents)))

    @cached_property
    def _measures(self) -> Measures | None:
        if self._own_pieces is None:
            return None if self.pieces is None else Measures(self.sites, self.pieces)
        (pieces, signs), n_cells = self._own_pieces, len(self.sites) if self._given.on == "cells" else None
        return Measures(self._points, pieces, n_cells, signs)

    @cached_property
    def _own_pieces(self) -> tuple[Pieces, Array] | None:
        """Those of its own cells, and their signs at rest."""
        if self._at_rest:
            return self._at_rest._own_pieces
        pieces = self.pieces if self.has_cells else all_pieces(self._given)
        return pieces and (pieces, signs_of(self._points, pieces))

    @cached_property
    def locator(self) -> Locator:
        assert self.pieces is not None
        return Locator(self.coordinates, self.pieces.simplices, self._stars)

    @cached_property
    def _stars(self) -> sparse.csr_array:
        assert self.pieces is not None
        return (
            self._at_rest._stars if self._at_rest else stars_of(self.pieces.simplices, len(self.coordinates))
        )

    def _in_a_cloud(self, points: Array) -> Weights:
        """On a curve or a surface without cells: the nearest value, and its slope."""
        tree = KDTree(self.sites)
        distances, nearest = map(np.asarray, tree.query(points, k=[1]))
        spacing = np.ravel(tree.query(self.sites[nearest[:, 0]], k=[min(2 * points.shape[1], tree.n)])[0])
        steps = (points[:, None] - self.sites[nearest]) * np.minimum(
            1, spacing / np.maximum(distances[:, 0], TINY)
        )[:, None, None]
        return Weights(self._combined(nearest, np.ones(nearest.shape), steps), distances[:, 0] - spacing)

    def _combined(self, sites: Array, weights: Array, steps: Array | None) -> sparse.csr_array:
        """Σ weight × (value + slope · step), over a few `sites` (P, k) for each point."""
        matrix = sparse_rows(weights, sites, len(self.sites))
        if steps is not None:
            used, among = np.unique(sites, return_inverse=True)
            for axis, slopes in enumerate(self._slopes(used)):
                matrix = matrix + sparse_rows(weights * steps[..., axis], among, len(used)) @ slopes
        matrix.eliminate_zeros()
        return sparse.csr_array(matrix)

    def _slopes(self, used: Array) -> list[sparse.csr_array]:
        """For each direction, from the values to their least-squares slope at these sites."""
        near = self.neighbours(used)
        owners = np.repeat(np.arange(len(used)), np.diff(near.indptr))
        steps = self.sites[near.indices] - self.sites[used[owners]]
        pulls = steps / np.maximum(np.einsum("pd,pd->p", steps, steps), TINY)[:, None]
        sums = sparse.csr_array((np.ones(len(owners)), np.arange(len(owners)), near.indptr))
        dimension = steps.shape[1]
        moments = (sums @ (pulls[:, :, None] * steps[:, None]).reshape(len(steps), -1)).reshape(
            -1, *[dimension] * 2
        )
        damped = np.linalg.solve(moments @ moments + DAMPING**2 * np.eye(dimension), moments)
        entries = np.einsum("pij,pj->ip", damped[owners], pulls)
        own = np.arange(len(used) + 1)
        return [
            sparse.csr_array((along, near.indices, near.indptr), near.shape)
            - sparse.csr_array((sums @ along, used, own), near.shape)
            for along in entries
        ]

    def neighbours(self, used: Array) -> sparse.csr_array:
        """Row i lists the sites beside site `used[i]`, and itself."""
        if self.pieces is None:
            count = min(len(self.sites), NEIGHBOURS * (self.sites.shape[1] - 1) + 1)
            near = np.asarray(KDTree(self.sites).query(self.sites[used], k=range(1, count + 1))[1])
            return incidence(near, len(self.sites))
        links = self._links
        return sparse.csr_array(links[0][used] @ links[1])

    @cached_property
    def _links(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """From sites to what they share, and back: points share simplices, and cells share points."""
        mesh = self.mesh
        if mesh.on == "cells" and mesh.cell_points is not None and mesh.cell_offsets is not None:
            links = sparse.csr_array(
                (np.ones(len(mesh.cell_points), bool), mesh.cell_points, np.r_[0, mesh.cell_offsets])
            )
        else:
            links = self._stars
        return links, links.T.tocsr()


def sites_of(mesh: Mesh) -> Array:
    coordinates = np.asarray(mesh.coordinates, float)
    if mesh.on == "cells" and mesh.cell_points is not None and mesh.cell_offsets is not None:
        return cell_centres(coordinates, mesh.cell_points, mesh.cell_offsets)
    return coordinates


def local_directions(points: Array, chosen: Array) -> tuple[Array, int]:
    """The directions (chosen, d, d) of a cloud around some points, widest first, and how many it has."""
    count = min(len(points), NEIGHBOURS * points.shape[1] + 1)
    near = points[KDTree(points).query(points[chosen], k=range(1, count + 1))[1]]
    near = near - near.mean(axis=1, keepdims=True)
    squares, directions = np.linalg.eigh(near.mT @ near)
    shares = np.sqrt(np.abs(squares) / np.maximum(squares[:, -1:], TINY))
    return directions.mT[:, ::-1], max(1, int((np.quantile(shares, 0.75, axis=0) > THIN).sum()))


def _filling(points: Array, graded: bool) -> Array | None:
    """Simplices that fill a cloud, but not its holes and bays. None if it lies on a curve or a surface."""
    centred = points - points.mean(axis=0)
    sizes, directions = np.linalg.svd(centred, full_matrices=False)[1:]
    flat = centred @ directions[sizes > FLAT * sizes[0]].T
    dimension = flat.shape[1]
    if dimension == 1:
        order = np.argsort(flat[:, 0], kind="stable")
        return np.column_stack([order[:-1], order[1:]])
    if not dimension or local_directions(flat, some_of(len(flat), SAMPLED_POINTS))[1] < dimension:
        return None
    try:
        simplices = Delaunay(flat).simplices.astype(np.intp)
    except QhullError:
        return None
    spacing = np.ravel(KDTree(flat).query(flat, k=[min(len(flat), NEIGHBOURS * dimension + 1)])[0])
    if graded:
        widest = spacing[simplices].max(axis=1, keepdims=True)
        np.maximum.at(spacing, simplices, np.where(widest > WIDEST * spacing[simplices], widest, 0))
    edges = flat[simplices[:, 1:]] - flat[simplices[:, :1]]
    is_kept = np.abs(np.linalg.det(edges)) > SLIVER * np.linalg.norm(edges, axis=2).prod(axis=1)
    for one, other in combinations(simplices.T, 2):
        is_kept &= norms(flat[one] - flat[other]) <= WIDEST * np.maximum(spacing[one], spacing[other])
    return simplices[is_kept] if is_kept.any() else None
