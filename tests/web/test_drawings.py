"""Meshes, components, steps and complex values, each against a field that is known everywhere."""

import itertools

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.spatial import Delaunay

from core.fields import cells
from tests.support.server import QUICK
from tests.support.shapes import (
    PLATE_BOUNDS,
    PULSE_BOUNDS,
    around_a_hole,
    plate_run,
    pulse,
    pulse_run,
    rows_in,
)
from tests.web.browsing import (
    choose,
    comes_to_show,
    drawn,
    open_model,
    open_view,
    plot,
    saved,
    set_query,
    traces,
)

pytestmark = pytest.mark.slow

AMPLITUDES = np.linspace(1, 3, 12)


def explore(page, server, name, field, **arrays):
    """Opens a model of `p0` times `field`, at p0 = 2."""
    dataset = server.upload(AMPLITUDES[:, None], np.multiply.outer(AMPLITUDES, field), **arrays)
    server.client.train(name, dataset, **QUICK)
    open_model(page, server, name)
    set_query(page, p0=2)


def pixel_centres(page):
    plot(page).locator(".heatmaplayer image").wait_for()
    trace = traces(page)[0]
    rows, columns = np.indices(np.shape(trace["z"]))
    return trace["x0"] + trace["dx"] * columns, trace["y0"] + trace["dy"] * rows


def test_a_mesh_is_drawn_on_its_cells_by_step_and_component(page, server):
    corners = [[0, 0], [4, 0], [0, 2]]
    points = np.vstack([corners, np.random.default_rng(0).dirichlet([1, 1, 1], 30) @ corners])
    x, y = points.T
    field = np.multiply.outer(np.arange(1, 6), [x + y, x - 2 * y])
    mesh = {"coordinates": points, "triangles": Delaunay(points).simplices, "component_names": ["u", "v"]}
    explore(page, server, "wedge", field, **mesh)
    choose(page, "Component", "v")
    page.get_by_role("slider", name="Step of axis 0").fill("2")

    def shows_the_plane():
        across, up = pixel_centres(page)
        exact = np.where(across / 4 + up / 2 <= 1 + 1e-9, 2 * 3 * (across - 2 * up), np.nan)
        comes_to_show(page, exact, atol=1e-3)
        return np.ptp(across)

    assert shows_the_plane() > 3.9
    area = plot(page).locator(".nsewdrag").bounding_box()
    page.mouse.move(area["x"] + 0.1 * area["width"], area["y"] + 0.6 * area["height"])
    page.mouse.down()
    page.mouse.move(area["x"] + 0.3 * area["width"], area["y"] + 0.9 * area["height"], steps=4)
    page.mouse.up()
    expect(plot(page).locator(".xtick text").last).not_to_have_text("4")
    assert shows_the_plane() < 1

    expect(page.get_by_text("maximum of v over all steps against p0")).to_be_visible()
    choose(page, "Data format", "vtu")
    assert b'NumberOfPoints="33"' in saved(page, "Save data").read_bytes()
    choose(page, "Draw as", "Points")
    comes_to_show(page, x, key="x")
    np.testing.assert_allclose(traces(page)[0]["marker"]["color"], 6 * (x - 2 * y), atol=1e-3)


def test_values_of_cells_are_flat(page, server):
    points = [[x, y] for y in (0, 1) for x in range(6)]
    quads = [[x, x + 1, x + 7, x + 6] for x in range(5)]
    explore(page, server, "strip", np.arange(5.0), coordinates=np.array(points, float), quads=quads)
    across, _ = pixel_centres(page)
    comes_to_show(page, 2 * np.floor(across), atol=1e-3)


def test_points_on_a_lattice_become_a_heat_map_in_any_order(page, server):
    x, y = np.array([0, 1, 3, 7.0]), np.array([-1, 0, 2.0])
    points = np.random.default_rng(0).permutation(list(itertools.product(x, y)))
    explore(page, server, "lattice", points @ [1, 10], coordinates=points)
    comes_to_show(page, 2 * np.add.outer(10 * y, x), atol=1e-3)
    np.testing.assert_array_equal(drawn(page, key="x"), x)


def test_a_solid_is_drawn_by_its_surface(page, server):
    points = np.array([*itertools.product([0.0, 1], repeat=3), (0.4, 0.5, 0.6)])
    explore(
        page, server, "cube", points @ [1, 2, 4], coordinates=points, tetrahedra=Delaunay(points).simplices
    )
    comes_to_show(page, points @ [2, 4, 8], key="intensity", atol=1e-3)
    a, b, c = (points[drawn(page, key=corner).astype(int)] for corner in "ijk")
    assert np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2 == 6
    choose(page, "Draw as", "Seen along z")
    x, y = pixel_centres(page)
    comes_to_show(page, 2 * x + 4 * y + 8, atol=1e-3)


def test_a_mask_gets_no_colour(page, server):
    points = np.array([*itertools.product([0.0, 1], repeat=3), (0.4, 0.5, 0.6)])
    values = np.r_[np.nan, np.arange(1.0, 9)]
    explore(page, server, "chipped", values, coordinates=points, tetrahedra=Delaunay(points).simplices)
    assert set(np.concatenate([drawn(page, key=corner) for corner in "ijk"])) == set(range(1, 8))
    choose(page, "Draw as", "Points")
    comes_to_show(page, points[1:, 0], key="x")
    np.testing.assert_allclose(traces(page)[0]["marker"]["color"], 2 * values[1:], atol=1e-3)


def test_a_complex_curve_shows_the_chosen_part_along_its_coordinate(page, server):
    x = np.linspace(3, 0, 50)
    explore(page, server, "wave", np.exp(1j * x), coordinates=x)
    comes_to_show(page, np.full(50, 2), key="y", atol=1e-3)
    choose(page, "Part", "imaginary")
    comes_to_show(page, 2 * np.sin(x[::-1]), key="y", atol=1e-3)
    open_view(page, "judge")
    worst = AMPLITUDES[server.client.card("wave")["validation"]["worst_runs"][0]["run"]]
    comes_to_show(page, worst * np.sin(x[::-1]), "truth", "y", atol=1e-5)

    open_view(page, "explore")
    choose(page, "Part", "phase")
    choose(page, "Layer", "Error bar")
    expect(page.locator("figcaption strong")).to_have_text(
        ["Error bar of value, one standard deviation", "maximum of |value| against p0"]
    )
    expect(plot(page).locator(".ytitle")).to_have_text("value")


def test_a_few_named_values_stand_by_their_names(page, server):
    explore(page, server, "forces", np.array([3.0, 0.5]), component_names=["lift", "<b>drag</b>"])
    comes_to_show(page, [6, 1], key="y", atol=1e-3)
    expect(plot(page).locator(".xtick text")).to_have_text(["lift", "<b>drag</b>"])


def test_a_history_is_drawn_at_its_own_times(page, server):
    rows, rng = rows_in(PULSE_BOUNDS, 12), np.random.default_rng(0)
    dataset = server.client.upload(rows, [pulse_run(row, rng) for row in rows])
    server.client.train("front", dataset["id"], **QUICK)
    open_model(page, server, "front")
    set_query(page, p0=1.4, p1=1.5)
    comes_to_show(page, times := server.client.outputs("front", [[1.4, 1.5]], "times")["times"][0], key="x")
    assert times[-1] == pytest.approx(3.8, abs=0.01)
    assert np.median(abs(drawn(page, key="y") - pulse(times, 1.4, 1.5))) < 0.02
    np.testing.assert_allclose(np.load(saved(page, "Save data"))["times"][0], times)


def test_the_shape_moves_with_the_parameters(page, server):
    rows, rng = rows_in(PLATE_BOUNDS, 12), np.random.default_rng(0)
    dataset = server.client.upload(rows, [plate_run(row, rng) for row in rows])
    server.client.train("holed", dataset["id"], **QUICK)
    open_model(page, server, "holed")
    choose(page, "Component", "component 0")
    for centre, radius in ((0.85, 0.22), (1.15, 0.28)):
        set_query(page, p0=centre, p1=radius)
        values = server.client.predict("holed", [[centre, radius]])[0, :, 0]
        expect(page.locator("figcaption").first).to_contain_text(f"{values.min():.4g} to {values.max():.4g}")
        (x, y), pixels = pixel_centres(page), drawn(page)
        from_the_rim = np.hypot(x - centre, y) - radius
        assert np.isnan(pixels[from_the_rim < -0.02]).all()
        around = (from_the_rim > 0.02) & (from_the_rim < 0.2)
        exact = around_a_hole(np.column_stack([x[around], y[around]]), centre, radius)[:, 0]
        np.testing.assert_allclose(pixels[around], exact, atol=0.03)


@pytest.mark.parametrize(("counts", "on"), [([501, 501], "points"), ([61, 61, 61], "cells")])
def test_of_a_large_mesh_only_the_surface_is_fetched_in_binary(page, server, counts, on):
    points, mesh = cells.grid_points([np.linspace(0, 1, count) for count in counts]), cells.grid_cells(counts)
    sites = (
        points if on == "points" else cells.cell_centres(points, mesh["cell_points"], mesh["cell_offsets"])
    )
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    explore(page, server, f"large-{on}", sites @ [1, 2, 4][: len(counts)], coordinates=points, **mesh)
    if on == "cells":
        choose(page, "Draw as", "Seen along z")
    x, y = pixel_centres(page)
    top, half_a_cell = (4 - 2 / 60, 3 / 60) if on == "cells" else (0, 0)
    comes_to_show(page, 2 * (x + 2 * y + top), atol=half_a_cell + 1e-6)
    assert page.get_by_text("the finest cells are merged").count() == (on == "points")
    assert not [
        url for url in asked if "/geometry?" in url or ("/surface" in url and "format=raw" not in url)
    ]
