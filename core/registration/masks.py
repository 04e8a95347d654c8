"""A mask that moves: the values are continued through it, and its border is fitted as a distance."""

from collections.abc import Callable
from math import prod

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ..fields.description import Description
from ..fields.region import sites_of
from ..support.arrays import TINY, Array

REACH = 0.25  # of the field's extent: farther from the border, the distance levels off
NEIGHBOURS = 6  # of the nearest sound cells, whose mean continues the field without creases


class Masks:
    """For fields of one shape, whose cells are near each other along the mesh or else along their axes."""

    def __init__(self, description: Description, shape: tuple[int, ...], component_axis: int | None) -> None:
        self._shape, mesh = shape, description.mesh
        self._along = [axis for axis in range(len(shape)) if axis != component_axis or len(shape) == 1]
        self._is_grid = mesh is None or len(mesh.along) > 1
        if mesh and not self._is_grid:
            self._along, self._sites = list(mesh.along), sites_of(mesh)
        else:
            self._sites = np.indices([shape[axis] for axis in self._along]).reshape(len(self._along), -1).T
        self._reach = REACH * np.ptp(self._sites, axis=0).max()

    def filled(self, field: Array) -> Array:
        def fill(values: Array) -> Array:
            if not (hidden := np.isnan(values)).any() or hidden.all():
                return np.asarray(np.nan_to_num(values))
            count, values = min(NEIGHBOURS, int((~hidden).sum())), values.copy()
            distances, near = KDTree(self._sites[~hidden]).query(self._sites[hidden], k=range(1, count + 1))
            weights = 1 / np.maximum(distances, TINY**0.5) ** 2
            values[hidden] = (weights * values[~hidden][near]).sum(axis=1) / weights.sum(axis=1)
            return np.asarray(values)

        return self._by_layer(fill, field)

    def level(self, mask: Array) -> Array:
        """The distance to the border, negative within the mask."""

        def distance(hidden: Array) -> Array:
            if hidden.all() or not hidden.any():
                return np.asarray(np.where(hidden, -self._reach, self._reach))
            found = np.empty(len(hidden))
            for side, sign in ((hidden, -1), (~hidden, 1)):
                if self._is_grid:
                    grid = side.reshape([self._shape[axis] for axis in self._along])
                    apart = np.ravel(ndimage.distance_transform_edt(grid))[side]
                else:
                    apart = np.asarray(KDTree(self._sites[~side]).query(self._sites[side])[0])
                found[side] = sign * (apart - apart.min() / 2)
            return np.asarray(self._reach * np.tanh(found / self._reach))

        return self._by_layer(distance, mask)

    def _by_layer(self, change: Callable[[Array], Array], field: Array) -> Array:
        last = list(range(-len(self._along), 0))
        turned = np.moveaxis(field, self._along, last)
        layers = turned.reshape(-1, prod(self._shape[axis] for axis in self._along))
        return np.moveaxis(np.reshape(list(map(change, layers)), turned.shape), last, self._along)
