"""Interpolation in cells of every shape, in clouds and on grids."""

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import ghmaps
from core.fields import cells
from core.fields.elements import outer_facets
from core.fields.region import Region, sites_of
from core.surrogate import field_model_of
from ghmaps import Axis, Description, InputError, Mesh

HEXAHEDRON_EDGES = [
    (0, 1),
    (1, 2),
    (2, 3),
    (3, 0),
    (4, 5),
    (5, 6),
    (6, 7),
    (7, 4),
    (0, 4),
    (1, 5),
    (2, 6),
    (3, 7),
]


def cube(kind, rng, on="points"):
    """The unit cube or square, with its inner points moved."""
    counts = (5, 4) if kind in ("quad", "mixed", "polygon") else (5, 4, 4)
    points = cells.grid_points([np.linspace(0, 1, count) for count in counts])
    points += (
        rng.uniform(-0.04, 0.04, points.shape)
        * (kind != "wedge")
        * ((points > 0) & (points < 1))
        * (len(counts) == 2)
    )
    table = cells.grid_cells(counts)["cell_points"].reshape(-1, 2 ** len(counts))
    if kind == "quadratic":
        edges, middles = np.unique(
            np.sort(table[:, HEXAHEDRON_EDGES]).reshape(-1, 2), axis=0, return_inverse=True
        )
        table = np.c_[table, len(points) + middles.reshape(-1, 12)]
        points = np.vstack([points, points[edges].mean(axis=1)])
    parts = {
        "quad": [(table, 9)],
        "polygon": [(table, 7)],
        "mixed": [(table[::2], 9), (table[1::2, :3], 5), (table[1::2][:, [0, 2, 3]], 5), (table[:3, :2], 3)],
        "hexahedron": [(table, 12)],
        "quadratic": [(table, 25)],
    }.get(kind) or [(table[:, [0, 1, 2, 4, 5, 6]], 13), (table[:, [0, 2, 3, 4, 6, 7]], 13)]
    return Mesh(points, **cells.joined_cells([cells.uniform_cells(*part) for part in parts]), on=on)


@pytest.mark.parametrize("on", ["points", "cells"])
@pytest.mark.parametrize("kind", ["quad", "polygon", "mixed", "hexahedron", "quadratic", "wedge"])
def test_a_plane_is_reproduced_within_any_cells_and_nothing_lies_beyond(kind, on):
    rng = np.random.default_rng(0)
    mesh = cube(kind, rng, on)
    slope = rng.normal(size=mesh.coordinates.shape[1])
    points = rng.uniform(-0.3, 1.3, (400, len(slope)))
    matrix, beyond = Region(mesh).weights(points)
    distances = np.linalg.norm(points - points.clip(0, 1), axis=1)
    assert matrix @ (sites_of(mesh) @ slope) == pytest.approx(
        points.clip(0, 1) @ slope, abs=1e-9 if on == "points" else 2e-3
    )
    assert (beyond[distances == 0] <= 0).all()
    assert (beyond[distances > 0.01] > 0).all()
    walls = mesh.coordinates[outer_facets(mesh).simplices[:, :-1]].mean(axis=1)
    assert np.isclose(np.abs(walls - 0.5).max(axis=1), 0.5).all()


def test_points_are_found_among_very_thin_cells_on_a_curved_wall():
    radii, angles = 1 + np.r_[0, np.geomspace(1e-5, 1, 40)], np.linspace(0, 3, 80)
    radius, angle = cells.grid_points([radii, angles]).T
    mesh = Mesh(np.c_[radius * np.cos(angle), radius * np.sin(angle)], **cells.grid_cells((41, 80)))
    corners = mesh.cell_points.reshape(-1, 4)[:, :3]
    weights = np.random.default_rng(0).dirichlet([1, 1, 1], len(corners))
    matrix, beyond = Region(mesh).weights(np.einsum("pk,pkd->pd", weights, mesh.coordinates[corners]))
    assert (beyond <= 0).all()
    assert matrix @ radius - 1 == pytest.approx(
        (weights * radius[corners]).sum(axis=1) - 1, rel=0.05, abs=1e-6
    )


def test_points_on_a_surface_without_cells_follow_it():
    rng = np.random.default_rng(0)
    sphere, asked = (
        points / np.linalg.norm(points, axis=1)[:, None] for points in rng.normal(size=(2, 3000, 3))
    )
    matrix, beyond = Region(Mesh(sphere)).weights(np.vstack([asked, [[0, 0, 0]]]))
    assert (matrix @ sphere[:, 2])[:-1] == pytest.approx(asked[:, 2], abs=0.07)
    assert np.abs((matrix @ sphere[:, 2])[:-1] - asked[:, 2]).mean() < 0.003
    assert np.mean(beyond[:-1] > 0) < 0.05 < beyond[-1]


T, X = np.linspace(0, 1, 7) ** 2, np.linspace(3, -1, 9)
ROWS = ghmaps.design([(1, 2)], 8)


def train(fields, description):
    return ghmaps.train(ROWS, fields, "linear", ghmaps.Options(effort="low"), description=description)


@pytest.fixture(scope="module")
def history():
    fields = np.sin(ROWS[:, :, None, None] * T[:, None, None] + X[:, None] * [1, 2])
    return train(
        fields,
        Description(
            axes=[Axis("t", "s", T), Axis("x", "m", X)], components=["u", "v"], mesh=Mesh(X, along=(1,))
        ),
    )


def test_a_grid_is_interpolated_as_scipy_does(history):
    points = np.random.default_rng(0).uniform([0, -1], [1, 3], (5, 2))
    for ask in (history.predict, history.std, lambda row, **where: history.jacobian(row, **where)[:, 0]):
        exact = RegularGridInterpolator((T, X), ask(1.4)[0])
        assert ask(1.4, points=points)[0] == pytest.approx(exact(points))
        by_place = ask(1.4, points=points[:, 1], times=points[:, 0])[0]
        assert by_place[range(5), range(5)] == pytest.approx(exact(points))


def test_the_same_points_are_located_once(history):
    misses = field_model_of(history).sampler.cache.misses
    first, second = (history.predict(row, points=[0.123, 2.5]) for row in (1.2, 1.7))
    assert first.shape == second.shape == (1, 2, 7, 2)
    assert field_model_of(history).sampler.cache.misses == misses + 1


def test_a_table_of_places_and_times_needs_both():
    t, x = cells.grid_points([1e-6 * T, X]).T
    model = train(ROWS * (x + 1e6 * t), Description(axes=[Axis("t", "s", t, 0)], mesh=Mesh(x)))
    assert model.predict(1.5, points=[[0.3, 0.5e-6]])[0] == pytest.approx([1.2], rel=1e-4)
    with pytest.raises(InputError, match="give 2: x and t"):
        model.predict(1.5, points=[0.3])


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"points": [[1, 2, 3]]}, "3 coordinates each"),
        ({"points": [[1], [2, 3]]}, "all of one length"),
        ({"points": [np.nan]}, "finite"),
        ({"points": [1], "beyond": "zero"}, "choose from"),
        ({"points": [1], "cells": [0]}, "only one"),
        ({"points": [[0, 1]], "times": [0]}, "`times` needs"),
    ],
)
def test_bad_places_are_refused(history, asked, cause):
    with pytest.raises(InputError, match=cause):
        history.predict(1.5, **asked)
