"""Runs whose meshes are each refined around a front of their own."""

from dataclasses import replace

import numpy as np
import pytest

import ghmaps
from core.fields.elements import outer_facets
from core.fields.region import Region, sites_of
from core.fields.run import checked_run
from core.registration import refinement
from tests.support import fronts, shapes

ROWS = ghmaps.design(fronts.BOUNDS, 24)
BETWEEN = np.array([[0.412, 1.3], [0.507, 1.7], [0.596, 1.45]])


def worst_on_a_line(runs, width):
    """As a share of the jump."""
    model, x = ghmaps.train(ROWS, runs), np.linspace(0.02, 0.98, 2000)[:, None]
    exact = np.array([fronts.front(x, row, width) for row in BETWEEN])
    return np.abs(model.predict(BETWEEN, points=x).reshape(exact.shape) - exact).max() / 3


def error_at_own_points(model, run_of):
    errors = []
    for row in BETWEEN:
        run = run_of(row)
        errors.append(shapes.error(model.predict([row], points=sites_of(run.mesh)).ravel(), run.values))
    return np.mean(errors)


def on_a_line(x, row, width=0.006):
    return ghmaps.Run(fronts.front(x[:, None], row, width), ghmaps.Mesh(x[:, None]))


def equidistributed(row, count):
    x = np.linspace(0, 1, 10_000)
    shares = np.cumsum(1 + 40 * np.exp(-(((x - row[0]) / 0.025) ** 2)))
    return on_a_line(np.interp(np.linspace(shares[0], shares[-1], count), shares, x), row)


def common_mesh(runs):
    runs = list(map(checked_run, runs))
    return refinement.refined(runs, int(np.argmax([len(run.values) for run in runs])))


@pytest.mark.parametrize("kind", ["cloud", "boxes", "cells"])
def test_a_front_on_a_line(kind):
    assert worst_on_a_line([fronts.adapted(kind, 1, row, 0.006, 20, 5) for row in ROWS], 0.006) < 0.01


def test_lines_that_share_no_nodes():
    assert worst_on_a_line([equidistributed(row, 100 + at) for at, row in enumerate(ROWS)], 0.006) < 0.01


def test_lines_that_split_equally_many_cells():
    def nodes(place):
        coarse, fine = np.arange(0, 801, 25), np.flatnonzero(np.arange(801) % 25)
        return np.sort(np.r_[coarse, fine[np.argsort(np.abs(fine - 800 * place))[:60]]]) / 800

    assert worst_on_a_line([on_a_line(nodes(row[0]), row) for row in ROWS], 0.006) < 0.01


def test_nodes_that_follow_the_front_smoothly_are_kept():
    model = ghmaps.train(ROWS, [equidistributed(row, 120) for row in ROWS])
    assert model.card.settings["mesh"] == "one mesh, whose nodes move"


def test_a_boundary_layer_stays_resolved_without_making_the_whole_line_as_fine():
    layer = np.geomspace(1e-7, 1e-3, 30)
    lines = [np.union1d(layer, fronts.tree(1, 20, 4, row[0], 0.02)[0]) for row in ROWS]
    x = common_mesh(map(on_a_line, lines, ROWS)).mesh.coordinates[:, 0]
    np.testing.assert_allclose(x[1:31], layer)
    assert len(x) < 400


@pytest.mark.parametrize("kind", ["cloud", "simplices", "boxes", "cells"])
def test_a_front_in_a_square(kind):
    def run_of(row):
        return fronts.adapted(kind, 2, row, 0.02, levels=3)

    model = ghmaps.train(ROWS, list(map(run_of, ROWS)))
    assert error_at_own_points(model, run_of) < 0.015
    assert model.card.settings["mesh"].startswith("one shape")
    assert np.isfinite(model.predict(BETWEEN, points=np.random.default_rng(0).random((2000, 2)))).all()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["cloud", "simplices"])
def test_a_front_in_a_shape_that_changes(kind):
    def run_of(row):
        run = fronts.adapted(kind, 2, row, 0.02, levels=3)
        return replace(run, mesh=replace(run.mesh, coordinates=run.mesh.coordinates * [1, row[1]]))

    assert error_at_own_points(ghmaps.train(ROWS, list(map(run_of, ROWS))), run_of) < 0.015


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["cloud", "simplices"])
def test_a_front_in_a_cube(kind):
    def run_of(row):
        return fronts.adapted(kind, 3, row, 0.04, coarse=4)

    model = ghmaps.train(ROWS, list(map(run_of, ROWS)))
    assert model.card.settings["mesh"].endswith("refined")
    assert error_at_own_points(model, run_of) < 0.02


@pytest.mark.parametrize("dimension", [2, 3])
def test_refined_cells_fill_the_shape_and_meet_face_to_face(dimension):
    def run_of(row):
        rng = np.random.default_rng(0)
        dense = row[0] + 0.2 * (rng.random((300, dimension)) - 0.5)
        points = np.vstack([fronts.scattered(dimension, 60, rng), dense])
        return ghmaps.Run(points[:, 0], fronts.simplices(points))

    mesh = common_mesh(map(run_of, ROWS[:6])).mesh
    assert len(mesh.coordinates) > 600
    assert Region(mesh).measures(None).sum() == pytest.approx(1)
    centres = mesh.coordinates[outer_facets(mesh).simplices[:, :-1]].mean(axis=1)
    np.testing.assert_allclose(np.abs(centres - 0.5).max(axis=1), 0.5)


@pytest.mark.parametrize("kind", ["cloud", "simplices"])
def test_a_mesh_that_would_be_too_large_is_warned_of(kind, monkeypatch):
    monkeypatch.setattr(refinement, "MOST_SITES", 1700)
    model = ghmaps.train(ROWS, [fronts.adapted(kind, 2, row, 0.02, levels=3) for row in ROWS], "linear")
    assert model.card.field_shape[0] <= 1700
    assert "Some detail is lost" in " ".join(model.card.warnings)
    assert model.card.validation.resampling_error > 0.003


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("dimension", "count"), [(1, 30), (1, 300), (2, 300), (3, 300)])
def test_points_that_are_scattered_afresh_are_not_refined(dimension, count, seed):
    rng = np.random.default_rng(seed)
    clouds = [fronts.scattered(dimension, int(count * rng.uniform(0.7, 1.3)), rng) for _ in range(12)]
    assert not common_mesh(ghmaps.Run(points[:, 0], ghmaps.Mesh(points)) for points in clouds).way


def test_meshes_that_are_all_graded_toward_one_wall_are_not_refined():
    def run_of(along, across):
        axes = [np.linspace(0, 1, along), np.linspace(0, 1, across) ** 4]
        points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        return ghmaps.Run(points[:, 0], fronts.simplices(points))

    assert not common_mesh(run_of(*sizes) for sizes in np.random.default_rng(0).integers(16, 22, (12, 2))).way


def test_points_beside_hanging_nodes_are_found_in_the_coarse_cell():
    mesh = checked_run(fronts.adapted("boxes", 2, ROWS[0], 0.01, coarse=4, levels=5)).mesh
    points = np.random.default_rng(0).random((5000, 2))
    np.testing.assert_allclose(Region(mesh).weights(points).matrix @ mesh.coordinates, points, atol=1e-3)
