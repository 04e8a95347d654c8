"""How much of a field each cell stands for, so that a finely meshed corner does not outvote the rest."""

from math import prod

import numpy as np
from scipy.spatial import KDTree

from ..support.arrays import Array, some_of
from .description import Description
from .measures import line_measures
from .mesh import Mesh
from .region import Region, sites_of

LARGEST_CLOUD = 2**14  # points without cells that are triangulated; others share the size of the nearest
EVEN = 1e-6  # sizes that differ by less are alike


def cell_sizes(description: Description, shape: tuple[int, ...]) -> Array | None:
    """(cells,), with a mean of 1. None if all are alike, or nothing is known of them."""
    sizes, mesh = np.ones(shape), description.mesh
    by_axes = {tuple(mesh.along): _on_a_mesh(mesh)} if mesh else {}
    for axis in description.axes:
        is_alone = sum(other.along == axis.along for other in description.axes) == 1
        if axis.values is not None and is_alone and axis.along not in (mesh.along if mesh else ()):
            by_axes[axis.along or 0,] = line_measures(np.asarray(axis.values, float))
    for axes, own in by_axes.items():
        if own is not None and own.size == prod(shape[at] for at in axes) and own.max() > 0:
            own = np.maximum(own / own.max(), 0)
            sizes = sizes * own.reshape([length if at in axes else 1 for at, length in enumerate(shape)])
    return None if np.ptp(sizes) <= EVEN else np.ravel(sizes / sizes.mean())


def _on_a_mesh(mesh: Mesh) -> Array | None:
    if mesh.cell_types is not None or len(mesh.coordinates) <= LARGEST_CLOUD:
        return Region(mesh).measures(None)
    sites = sites_of(mesh)
    some = sites[some_of(len(sites), LARGEST_CLOUD)]
    if (sizes := Region(Mesh(some)).measures(None)) is None:
        return None
    nearest = KDTree(some).query(sites)[1]
    return np.asarray(sizes[nearest] / np.bincount(nearest)[nearest])
