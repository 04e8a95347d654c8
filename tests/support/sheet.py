"""A sheet on an uneven mesh, whose quantities have closed forms. Every component is linear in space."""

from functools import cache

import numpy as np
from scipy.spatial import Delaunay

import ghmaps

BOUNDS = [(1, 2), (0.5, 1.5)]
NAMES = ["a (N)", "b"]
QUICK = ghmaps.Options(effort="low")

# The points crowd at the left, so a plain mean over them is far from the mean over the area.
_random = np.random.default_rng(0)
_inner = np.column_stack([2 * _random.random(150) ** 2, _random.random(150)])
POINTS = np.vstack([[[0, 0], [2, 0], [0, 1], [2, 1]], _inner])
TRIANGLES = Delaunay(POINTS).simplices
DESCRIPTION = ghmaps.Description(
    components=[ghmaps.Variable("ux", "m"), ghmaps.Variable("uy", "m"), ghmaps.Variable("T", "K")],
    mesh=ghmaps.Mesh.of(POINTS, TRIANGLES, "triangle", "m"),
)


def fields(rows, points=POINTS):
    """(M, points, 3)."""
    (a, b), (x, y) = np.atleast_2d(rows).T[:, :, None], np.transpose(points)
    return np.stack([a * x, b * y, 300 + 10 * (a - 1.4) ** 2 * x + 10 * np.sin(b) * y], axis=-1)


def scalars(rows):
    """One is tiny beside the field, and the other changes its sign."""
    a, b = np.atleast_2d(rows).T
    return {"drag (N)": 1e-4 * (a**2 + np.exp(-b)), "lift": a - 1.5 * b}


def runs(count=30, seed=0):
    rows = ghmaps.design(BOUNDS, count, seed)
    return rows, fields(rows)


@cache
def model():
    rows, values = runs()
    own = scalars(rows)
    return ghmaps.train(
        rows,
        values,
        "linear",
        ghmaps.Options(effort="low", bounds={"a": BOUNDS[0], "b": BOUNDS[1]}),
        parameter_names=NAMES,
        description=DESCRIPTION,
        scalars=np.column_stack(list(own.values())),
        scalar_names=list(own),
    )


def trained(function, bounds, count=40, **keywords):
    """A quick model of a closed form, whose declared bounds are those of its design."""
    rows = ghmaps.design(bounds, count, 0)
    options = ghmaps.Options(effort="low", bounds={f"p{at}": ends for at, ends in enumerate(bounds)})
    return ghmaps.train(rows, np.array([function(*row) for row in rows]), "linear", options, **keywords)
