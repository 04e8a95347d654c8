"""Boxes and surfaces, which touch only a part of a mesh, against closed forms."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from core.fields import cells, clipping, elements, locating, measures
from core.fields.mesh import Mesh
from core.fields.region import Region
from core.fields.surface import surface_of
from core.support.arrays import blocks


def warped(*counts, on="points"):
    """The unit square or cube, whose walls stay flat."""
    points = cells.grid_points([np.linspace(0, 1, count) for count in counts])
    points += 0.08 * np.sin(np.pi * points) * np.sin(2 * np.pi * np.roll(points, 1, axis=1))
    return Mesh(points, **cells.grid_cells(counts), on=on)


def areas(mesh, surface):
    corners = np.pad(mesh.coordinates, [(0, 0), (0, 3 - mesh.coordinates.shape[1])])[surface.points]
    first, second, third = corners[surface.triangles.T]
    return np.linalg.norm(np.cross(second - first, third - first), axis=1) / 2


@pytest.fixture
def small_blocks(monkeypatch):
    for module in cells, elements, locating, measures:
        monkeypatch.setattr(module, "blocks", partial(blocks, values=5000))


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("counts", [(40, 30), (9, 8, 10)])
@pytest.mark.parametrize("on", ["points", "cells"])
def test_any_box_has_its_size_and_its_centre(counts, on):
    region, random = Region(warped(*counts, on=on)), np.random.default_rng(0)
    for reach in 1e-3, 0.1, 0.4, 1, 1:
        middle = random.random(len(counts))
        box = middle - reach * random.random(len(counts)), middle + reach * random.random(len(counts))
        weights, (low, high) = region.measures(box), np.clip(box, 0, 1)
        assert weights.min() >= 0
        assert weights.sum() == pytest.approx((high - low).prod(), rel=1e-9)
        room = 1e-9 if on == "points" else 1 / min(counts)
        np.testing.assert_allclose(weights @ region.sites / weights.sum(), (low + high) / 2, atol=room)


def test_a_line_through_a_solid_keeps_its_digits():
    region = Region(warped(9, 8, 10))
    weights = region.measures((np.array([0.1, 0.43, 0.61]), np.array([0.8, 0.43, 0.61])))
    np.testing.assert_allclose(weights @ region.sites, 0.7 * np.array([0.45, 0.43, 0.61]), rtol=1e-5)


def test_a_later_box_measures_only_the_simplices_that_it_cuts(monkeypatch):
    region, measured, sizes = Region(warped(31, 31, 31)), [], measures._sizes
    region.measures(None)
    monkeypatch.setattr(measures, "_sizes", lambda edges: measured.append(edges.shape[-1]) or sizes(edges))
    box = np.full(3, 0.2), np.full(3, 0.8)
    assert region.measures(box).sum() == pytest.approx(0.6**3)
    walls = clipping.meeting(clipping.walls_passed(region.coordinates, box), region.pieces.simplices)[1]
    assert sum(measured) == np.count_nonzero(walls) < len(region.pieces.owners) / 8


def test_a_moved_region_does_not_use_what_the_one_at_rest_has_kept():
    region, box = Region(warped(6, 6)), (np.zeros(2), np.full(2, 1.5))
    assert region.measures(box).sum() == pytest.approx(1)
    assert region.weights(np.array([[1.5, 1.5]])).beyond > 0
    moved = region.moved(2 * region.coordinates)
    assert moved.measures(box).sum() == pytest.approx(2.25)
    np.testing.assert_allclose(moved.weights(np.array([[1.5, 1.5]])).matrix @ moved.sites, [[1.5, 1.5]])


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("counts", [(9, 8, 10), (12, 9, 2), (3, 3, 3)])
def test_the_surface_of_a_solid_is_its_walls_and_shows_the_cells_behind_them(counts):
    surface = surface_of(mesh := warped(*counts, on="cells"), 10**6)
    assert not surface.is_thinned
    assert areas(mesh, surface).sum() == pytest.approx(6)
    behind = mesh.cell_points.reshape(-1, 8)[surface.sites]
    assert (surface.points[surface.triangles][:, :, None] == behind[:, None]).any(axis=2).all()


@pytest.mark.parametrize(("counts", "area"), [((200, 150), 1), ((40, 40, 40), 6)])
def test_a_thinned_surface_still_covers_the_shape(counts, area):
    surface = surface_of(mesh := warped(*counts), 3000)
    assert surface.is_thinned
    assert 2000 < len(surface.triangles) <= 3000
    assert 0.99 < areas(mesh, surface).sum() / area < 1.06  # A few triangles overlap.
    np.testing.assert_array_equal(surface.sites, surface.points)


def test_thinning_spares_the_large_cells():
    axis = np.r_[np.linspace(0, 0.01, 200), np.linspace(0.1, 1, 10)]
    mesh = Mesh(cells.grid_points([axis, axis]), **cells.grid_cells([210, 210]), on="points")
    assert set(np.flatnonzero((mesh.coordinates >= 0.1).all(axis=1))) <= set(surface_of(mesh, 3000).points)


def test_a_mesh_without_faces_shows_some_of_its_sites():
    line = Mesh(np.arange(100.0)[:, None], **cells.grid_cells([100]), on="cells")
    for mesh, offset in (line, 1), (replace(line, on="points"), 0), (Mesh(line.coordinates, on="points"), 0):
        surface = surface_of(mesh, 30)
        assert (len(surface.sites), len(surface.triangles), surface.is_thinned) == (30, 0, True)
        np.testing.assert_array_equal(surface.points, surface.sites + offset)
