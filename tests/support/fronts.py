"""Meshes of the unit line, square or cube, each refined around the front of its own run."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.spatial import Delaunay

import ghmaps
from core.fields import cells
from core.fields.region import sites_of

BOUNDS = [(0.3, 0.7), (1, 2)]


def from_front(points, place):
    return points[:, 0] - place - 0.15 * (points[:, 1:] - 0.5).sum(axis=1)


def front(points, row, width):
    return 3 + row[1] * np.tanh(from_front(points, row[0]) / width)


def tree(dimension, coarse, levels, place, band):
    """The corners of squares or cubes that are halved near the front, which leaves hanging nodes."""
    offsets = cells.grid_points([np.arange(2)] * dimension)
    lows, size, boxes = cells.grid_points([np.arange(coarse)] * dimension) * 2**levels, 2**levels, []
    for level in range(levels + 1):
        gaps = np.abs(from_front((lows + size / 2) / (coarse * 2**levels), place))
        is_cut = (gaps < band + size / (coarse * 2**levels) / 2) & (level < levels)
        boxes.append(lows[~is_cut, None] + size * offsets)
        size //= 2
        lows = (lows[is_cut, None] + size * offsets).reshape(-1, dimension)
    points, corners = np.unique(np.concatenate(boxes).reshape(-1, dimension), axis=0, return_inverse=True)
    order = [0, 1, 3, 2, 4, 5, 7, 6][: 2**dimension]
    return points / (coarse * 2**levels), corners.reshape(-1, 2**dimension)[:, order]


def simplices(points):
    table = Delaunay(points).simplices
    table = table[np.abs(np.linalg.det(points[table[:, 1:]] - points[table[:, :1]])) > 1e-12]
    return ghmaps.Mesh.of(points, table, "triangle" if points.shape[1] == 2 else "tetrahedron")


def adapted(kind, dimension, row, width, coarse=8, levels=2):
    """`kind` is "cloud", "simplices", "boxes", or "cells" for boxes with values at their centres."""
    points, corners = tree(dimension, coarse, levels, row[0], 3 * width)
    if kind == "cloud":
        mesh = ghmaps.Mesh(points)
    elif kind == "simplices":
        mesh = simplices(points)
    else:
        mesh = ghmaps.Mesh.of(points, corners, ("line", "quad", "hexahedron")[dimension - 1])
    if kind == "cells":
        mesh = replace(mesh, on="cells")
    return ghmaps.Run(front(sites_of(mesh), row, width), mesh)


def scattered(dimension, count, rng):
    """Points at random, and the corners."""
    return np.vstack([list(product([0, 1], repeat=dimension)), rng.random((count, dimension))])
