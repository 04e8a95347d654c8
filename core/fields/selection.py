"""The description of part of a field, as probes or a slice pick it."""

from collections.abc import Sequence

import numpy as np

from ..support.arrays import Array
from .description import Axis, Description


def described_part(description: Description, shape: Sequence[int], cells: Array) -> Description:
    """`cells` are flat indices into a field of this shape, and have the shape of the part.

    The part has no mesh: the coordinates of its points become axes. What is the same all over it, such as the
    time of one step, is repeated along its first axis.
    """
    indices = np.unravel_index(cells, shape) if shape else ()

    def cut(field_axes: Sequence[int]) -> tuple[int, Array] | None:
        """The one axis of the part along which the place on these axes changes, and those places."""
        places = np.ravel_multi_index([indices[at] for at in field_axes], [shape[at] for at in field_axes])
        places = np.atleast_1d(places)
        along, *others = [at for at in range(places.ndim) if np.ptp(places, axis=at).any()] or [0]
        return None if others else (along, np.moveaxis(places, along, -1).reshape(-1, places.shape[along])[0])

    axes = []
    for axis in description.axes if cells.ndim else ():
        if axis.along is not None and (found := cut([axis.along])):
            axes.append(
                Axis(axis.name, axis.unit, None if axis.values is None else axis.values[found[1]], found[0])
            )
    if (mesh := description.mesh) and mesh.on == "points" and cells.ndim and (found := cut(mesh.along)):
        named = {axis.name for axis in axes}
        for variable, values in zip(mesh.variables, mesh.coordinates[found[1]].T, strict=True):
            axes += [] if variable.name in named else [Axis(variable.name, variable.unit, values, found[0])]

    components, component_axis = description.components, None
    if description.component_axis is not None and components and (found := cut([description.component_axis])):
        components = [components[at] for at in found[1]]
        components, component_axis = (components, found[0]) if np.ptp(found[1]) else (components[:1], None)
    return Description(description.parameters, axes, components, component_axis)
