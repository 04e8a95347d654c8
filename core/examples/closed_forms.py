"""The paper's first two examples."""

import numpy as np

from ..support.arrays import Array

GRID = 300
PERMITTIVITY_RATIO = 3.0


def cones(parameters: Array) -> Array:
    """Points (M, 3) for a signed distance from the origin and a polar angle."""
    distance, polar = parameters.T
    azimuth = np.arcsin(np.cos(polar) ** 2)
    across = np.sin(polar) * np.array([np.abs(distance) * np.cos(azimuth), distance * np.sin(azimuth)])
    return np.column_stack([*across, np.abs(distance) * np.cos(polar)])


def cylinder(parameters: Array) -> Array:
    """Potentials (M, y, x) on [−1, 1]² for the cylinder's radius and the strength of a field along x."""
    x = np.linspace(-1, 1, GRID)
    squared_distance = np.add.outer(x**2, x**2)
    contrast = (PERMITTIVITY_RATIO - 1) / (PERMITTIVITY_RATIO + 1)
    fields = np.empty((len(parameters), GRID, GRID))
    for field, (radius, strength) in zip(fields, parameters, strict=True):
        field[:] = strength * x * (contrast * radius**2 / np.maximum(squared_distance, radius**2) - 1)
    return fields
