"""Studies whose runs each have their own mesh or times, with closed forms that hold at any point."""

import numpy as np
from scipy.spatial import Delaunay

import ghmaps


def rows_in(bounds, count, seed=0):
    return ghmaps.design(bounds, count, seed)


PLATE_BOUNDS = [(0.8, 1.2), (0.2, 0.3)]


def around_a_hole(points, centre, radius):
    """The potential of a flow past a cylinder, and a second component of another size."""
    x, y = points[:, 0] - centre, points[:, 1]
    return np.column_stack([3 + x * (1 + radius**2 / (x * x + y * y)), 1e4 * radius / np.hypot(x, y)])


def plate(holes, rng, step=0.09):
    """The points and triangles of [0, 2] × [−0.6, 0.6] without these (x, y, radius), meshed at random."""
    step *= rng.uniform(0.9, 1.1)
    x, y = (np.linspace(low, high, round((high - low) / step) + 1) for low, high in [(0, 2), (-0.6, 0.6)])
    points = np.stack(np.meshgrid(x, y), axis=-1)
    points[1:-1, 1:-1] += rng.uniform(-0.25, 0.25, points[1:-1, 1:-1].shape) * step
    points = points.reshape(-1, 2)
    for *centre, radius in holes:
        count = round(10 * radius / step)
        angles = 2 * np.pi * (np.arange(count) + rng.random()) / count
        rim = centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])
        points = np.vstack([points[np.linalg.norm(points - centre, axis=1) > radius + step / 2], rim])
    points = rng.permutation(points)
    triangles = Delaunay(points).simplices
    for *centre, radius in holes:
        triangles = triangles[np.linalg.norm(points[triangles].mean(axis=1) - centre, axis=1) > radius]
    return points, triangles


def plate_run(row, rng, kind="points"):
    points, triangles = plate([(row[0], 0, row[1])], rng)
    places = points[triangles].mean(axis=1) if kind == "cells" else points
    mesh = ghmaps.Mesh(points) if kind == "cloud" else ghmaps.Mesh.of(points, triangles, "triangle")
    return ghmaps.Run(around_a_hole(places, *row), mesh)


PULSE_BOUNDS = [(1, 3), (1, 2)]


def pulse(times, delay, height):
    return height * (1.5 + np.tanh((times - delay) / 0.05)) * np.exp(-0.1 * times)


def pulse_run(row, rng):
    """Fine steps at the front, and an end that follows it."""
    end = 2 * row[0] + 1
    times = np.r_[0, end, rng.uniform(0, end, rng.integers(50, 70)), row[0] + rng.normal(0, 0.1, 60)]
    return ghmaps.Run(pulse(np.sort(times), *row), times=np.sort(times))


def error(found, exact):
    """Of the worst component."""
    return np.max(np.linalg.norm(found - exact, axis=0) / np.linalg.norm(exact, axis=0))


def read_vtu(file):
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    reader = vtkXMLUnstructuredGridReader(file_name=str(file))
    reader.Update()
    return reader.GetOutput()
