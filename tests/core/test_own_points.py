"""Runs with their own meshes, times or masks, against closed forms between the training points."""

import numpy as np
import pytest

import ghmaps
from core.fields import RunFile, cells
from ghmaps import Axis, Description, InputError, Mesh, Run
from tests.support.shapes import (
    PLATE_BOUNDS,
    PULSE_BOUNDS,
    around_a_hole,
    error,
    plate,
    plate_run,
    pulse,
    pulse_run,
    rows_in,
)

QUERY = [1.07, 0.23]


def train(rows, runs, **more):
    return ghmaps.train(rows, runs, "linear", ghmaps.Options(effort="low"), **more)


def study(bounds, make, count=16):
    rows, rng = rows_in(bounds, count), np.random.default_rng(0)
    return rows, [make(row, rng) for row in rows]


@pytest.fixture(scope="module")
def plates():
    return train(*study(PLATE_BOUNDS, plate_run))


def test_a_new_shape_has_its_hole_in_place_and_an_honest_card(plates):
    nodes, field = plates.coordinates(QUERY)[0], plates.predict(QUERY)[0]
    assert np.hypot(nodes[:, 0] - QUERY[0], nodes[:, 1]).min() == pytest.approx(QUERY[1], abs=0.004)
    assert error(field, around_a_hole(nodes, *QUERY)) < 0.005
    new = plate_run(QUERY, np.random.default_rng(5))
    found, bars = (ask(QUERY, points=new.mesh.coordinates)[0] for ask in (plates.predict, plates.std))
    figures = plates.card.validation
    assert figures.mean_error / 3 < error(found, new.values) < 3 * figures.mean_error < 0.03
    assert 0 < figures.resampling_error < 1.2 * figures.mean_error
    assert np.mean(np.abs(found - new.values) < 1.96 * bars) > 0.85
    assert (plates.card.varying, plates.card.warnings) == (["coordinates"], [])


def test_points_off_the_shape_get_nan_or_the_nearest_value(plates):
    points = [[QUERY[0] + 0.1, 0], [2.3, 0], [0.3, 0.3]]
    assert np.isnan(plates.predict(QUERY, points=points)[0, :, 0]).tolist() == [True, True, False]
    nearest = around_a_hole(np.array([[QUERY[0] + QUERY[1], 0], [2, 0], points[2]]), *QUERY)
    assert plates.predict(QUERY, points=points, beyond="nearest")[0] == pytest.approx(nearest, rel=0.02)


def test_a_derivative_at_a_point_stays_there_while_the_mesh_moves(plates):
    points, step = np.array([[0.4, 0.3], [1.6, -0.2]]), np.array([0, 1e-6])
    exact = (around_a_hole(points, *QUERY + step) - around_a_hole(points, *QUERY - step)) / 2e-6
    assert plates.jacobian(QUERY, points=points)[0, 1] == pytest.approx(exact, rel=0.15)


def test_a_saved_model_and_its_statistics_keep_the_shape(plates, tmp_path):
    plates.save(tmp_path / "plate.ghmaps")
    assert np.array_equal(
        ghmaps.load(tmp_path / "plate.ghmaps").coordinates(QUERY), plates.coordinates(QUERY)
    )
    fixed = {
        f"p{at}": {"type": "uniform", "low": one - 1e-4, "high": one + 1e-4} for at, one in enumerate(QUERY)
    }
    found = ghmaps.statistics(plates, ghmaps.StatisticsRequest(distributions=fixed, n_samples=256))
    assert error(found["mean"], around_a_hole(found["coordinates"], *QUERY)) < 0.005


@pytest.mark.parametrize("kind", ["cells", "cloud"])
def test_values_in_cells_and_points_without_cells(kind):
    model = train(*study(PLATE_BOUNDS, lambda row, rng: plate_run(row, rng, kind)))
    points = plate_run(QUERY, np.random.default_rng(5)).mesh.coordinates
    assert error(model.predict(QUERY, points=points)[0], around_a_hole(points, *QUERY)) < (
        0.04 if kind == "cells" else 0.02
    )
    assert np.isnan(model.predict(QUERY, points=[[QUERY[0], 0]])).all()
    assert "morphed" in model.card.settings["mesh"]


def test_one_shape_on_many_meshes_stays_still():
    def run(row, rng):
        points, triangles = plate([(1, 0, 0.25)], rng)
        return Run(
            np.sin(row[0] * points[:, 0]) + row[1] * points[:, 1], Mesh.of(points, triangles, "triangle")
        )

    model = train(*study(PLATE_BOUNDS, run))
    x, y = model.coordinates(QUERY)[0].T
    assert model.card.varying == []
    assert error(model.predict(QUERY)[0], np.sin(QUERY[0] * x) + QUERY[1] * y) < 1e-3


def block(counts, row):
    """Hexahedra or quadrilaterals, stretched and bent."""
    points = cells.grid_points([np.linspace(0, 1, count) for count in counts])
    points = np.pad(points, [(0, 0), (0, 3 - len(counts))]) * [row[0], 1, 0.5]
    points[:, 2] += row[1] * np.sin(2 * points[:, 0])
    return Run(np.cos(points @ [1, 0.5, 1]) + 2, Mesh(points, **cells.grid_cells(counts)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("counts", "way", "tolerance"),
    [
        (lambda rng: (8, 5, 4), "nodes move", 1e-3),
        (lambda rng: rng.integers([8, 4, 3], [11, 6, 5]).tolist(), "morphed", 5e-3),
        (lambda rng: rng.integers(9, 14, 2).tolist(), "morphed", 5e-3),
    ],
    ids=["one mesh", "hexahedra", "a surface in space"],
)
def test_shapes_in_three_dimensions(counts, way, tolerance):
    model = train(*study(PLATE_BOUNDS, lambda row, rng: block(counts(rng), row), 12))
    nodes = model.coordinates(QUERY)[0]
    assert way in model.card.settings["mesh"]
    assert nodes[:, 0].max() == pytest.approx(QUERY[0], abs=0.01)
    assert (nodes[:, 2] - QUERY[1] * np.sin(2 * nodes[:, 0])).min() == pytest.approx(0, abs=0.01)
    assert error(model.predict(QUERY)[0], np.cos(nodes @ [1, 0.5, 1]) + 2) < tolerance


@pytest.mark.slow
def test_a_large_hole_that_comes_near_a_wall_is_still_morphed():
    rows, rng = np.vstack([rows_in([(0.7, 1.3), (0.15, 0.3)], 23), [0.55, 0.42]]), np.random.default_rng(0)
    meshes = [plate_run(row, rng).mesh for row in rows]
    model = train(rows, [Run(np.ones(len(mesh.coordinates)), mesh) for mesh in meshes])
    assert "morphed" in model.card.settings["mesh"]
    area = model.quantities(rows[-1], {"area": {"reduce": "integral"}})
    assert area[0, 0] == pytest.approx(2.4 - np.pi * 0.42**2, rel=0.01)


def test_a_hole_more_is_named_and_put_on_a_grid():
    def run(row, rng):
        points, triangles = plate([(row[0], 0, row[1]), *[(0.3, 0, 0.12)] * int(row[1] > 0.28)], rng)
        return Run(around_a_hole(points, *row), Mesh.of(points, triangles, "triangle"))

    rows, runs = study(PLATE_BOUNDS, run)
    model, odd = train(rows, runs), np.flatnonzero(rows[:, 1] > 0.28).tolist()
    assert f"runs {str(odd[:-1])[1:-1]} and {odd[-1]} cannot be morphed" in " ".join(model.card.warnings)
    points = np.array([[QUERY[0], 0], [1.7, 0.3]])
    found = model.predict(QUERY, points=points)[0]
    assert np.isnan(found[0]).all()
    assert found[1] == pytest.approx(around_a_hole(points[1:], *QUERY)[0], rel=0.03)


def test_a_front_that_moves_is_aligned_and_the_end_is_predicted():
    model, query = train(*study(PULSE_BOUNDS, pulse_run, 20)), [1.7, 1.4]
    times = np.linspace(0, 4.39, 500)
    assert model.times(query)[0, [0, -1]] == pytest.approx([0, 4.4], abs=0.005)
    assert error(model.predict(query, points=times)[0], pulse(times, *query)) < 0.005
    assert error(model.predict(query)[0], pulse(model.coordinates(query)[0, :, 0], *query)) < 0.005
    assert np.isnan(model.predict(query, times=[4.8])).all()


def test_each_edge_of_a_pulse_is_aligned():
    def switched(times, start, width):
        return np.tanh((times - start) / 0.01) - np.tanh((times - start - width) / 0.01)

    def run(row, rng):
        edges = np.cumsum(row)[:, None] + np.linspace(-0.06, 0.06, rng.integers(25, 35))
        times = np.union1d(np.linspace(0, 6, rng.integers(40, 60)), edges)
        return Run(switched(times, *row), times=times)

    model, times = train(*study(PULSE_BOUNDS, run, 20)), np.linspace(0, 6, 3000)
    assert model.card.settings["times"] == "aligned to the rises and falls of component 0 (2 of them)"
    assert error(model.predict([1.7, 1.4], times=times)[0], switched(times, 1.7, 1.4)) < 0.005


def test_curves_that_only_stop_at_other_times_keep_a_common_axis():
    def run(row, rng):
        times = np.linspace(0, rng.uniform(9.5, 10), rng.integers(150, 200))
        return Run(row[1] * np.exp(3j * times - 0.1 * row[0] * times), times=times)

    model, times = train(*study(PULSE_BOUNDS, run)), np.linspace(0, 9, 50)
    assert model.card.settings["times"] == "common"
    assert error(model.predict([2, 1.5], times=times)[0], 1.5 * np.exp((3j - 0.2) * times)) < 0.005


def test_a_run_that_was_cut_off_is_named_and_left_out():
    rows, runs = study(PULSE_BOUNDS, pulse_run, 20)
    cut = int(np.linalg.norm(rows - [2, 1.5], axis=1).argmin())
    runs[cut] = Run(runs[cut].values[:20], times=runs[cut].times[:20])
    model = train(rows, runs)
    assert model.card.validation.suspect_runs == [cut]
    assert model.times(rows[cut])[0, -1] == pytest.approx(2 * rows[cut, 0] + 1, rel=0.01)


def test_a_history_with_its_own_mesh_and_its_own_times():
    def run(row, rng):
        still, times = plate_run(row, rng), np.linspace(0, 2 * row[0], rng.integers(8, 12))
        return Run(np.exp(-times)[:, None, None] * still.values, still.mesh, times)

    model, points, times = (
        train(*study(PLATE_BOUNDS, run, 12)),
        np.array([[0.4, 0.3], [1.6, 0]]),
        np.array([0.3, 1.9]),
    )
    exact = around_a_hole(points, *QUERY)[:, None] * np.exp(-times)[:, None]
    assert model.predict(QUERY, points=points, times=times)[0] == pytest.approx(exact, rel=0.02)


X, Y = np.linspace(0, 2, 60), np.linspace(-0.6, 0.6, 36)
GRID = cells.grid_points([X, Y])


def masked(centre, radius):
    hidden = np.hypot(GRID[:, 0] - centre, GRID[:, 1]) < radius
    return np.where(hidden, np.nan, around_a_hole(GRID, centre, radius)[:, 0]).reshape(60, 36)


def test_a_body_that_moves_on_a_grid_is_predicted():
    rows = rows_in(PLATE_BOUNDS, 25)
    model = train(
        rows,
        [masked(*row) for row in rows],
        description=Description(axes=[Axis("x", "m", X), Axis("y", "m", Y)]),
    )
    found, exact = model.predict(QUERY)[0], masked(*QUERY)
    assert (np.isnan(found) != np.isnan(exact)).sum() < 0.08 * np.isnan(exact).sum()
    assert np.nanmean(np.abs(found - exact)) < 0.003
    assert np.array_equal(np.isnan(model.std(QUERY)[0]), np.isnan(found))
    assert np.isnan(model.predict(QUERY, points=[[1.25, 0], [1.4, 0]])[0]).tolist() == [True, False]
    assert 0 < model.card.validation.mask_error < 0.01
    study = ghmaps.statistics(model, ghmaps.StatisticsRequest(n_samples=256))
    assert np.array_equal(np.isnan(study["mean"]), study["masked_share"] > 0)


def test_failed_runs_are_told_from_a_mask_that_moves():
    rows, rng = rows_in(PLATE_BOUNDS, 25), np.random.default_rng(0)
    fields = np.array([masked(*row) for row in rows])
    fields[3], fields[8, 30:], fields[12, 0, 0] = np.nan, np.nan, np.inf
    fields[20][rng.random((60, 36)) < 0.02] = np.nan
    assert ghmaps.broken_runs(rows, fields) == [3, 8, 12, 20]
    speckled = np.where(rng.random(fields.shape) < 0.02, np.nan, 1.0)
    assert len(ghmaps.broken_runs(rows, speckled)) == 25
    diverged = np.ones(fields.shape)
    for run in rng.permutation(25)[:13]:
        diverged[run, rng.integers(5, 55) :] = np.nan
    assert len(ghmaps.broken_runs(rows, diverged)) == 13


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda run: Run(run.values[1:], times=run.times), "Run 2: .* a finite time for each"),
        (lambda run: Run(np.c_[run.values, run.values], times=run.times), "Run 2 has values of shape"),
        (lambda run: Run(run.values * np.nan, times=run.times), "Run 2 holds NaN"),
        (lambda run: run.values, "Run 2: It is no Run"),
    ],
)
def test_a_bad_run_is_named(spoil, cause):
    rows, runs = study(PULSE_BOUNDS, pulse_run, 5)
    with pytest.raises(InputError, match=cause):
        train(rows, [*runs[:2], spoil(runs[2]), *runs[3:]])


def test_an_empty_slice_of_a_file_of_runs_is_empty(tmp_path):
    runs = RunFile.write(tmp_path / "runs", [ghmaps.Run(np.ones(3), times=np.arange(3.0))] * 2)
    assert [len(runs[1:]), len(runs[2:])] == [1, 0]
