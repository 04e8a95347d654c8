"""Cells of every shape, against VTK's own and against closed forms."""

from itertools import product

import numpy as np
import pytest
from scipy.spatial import ConvexHull, Delaunay

from core.fields import cells, runs_from_arrays
from core.fields.elements import outer_facets, pieces_of
from core.fields.region import Region
from ghmaps import Mesh

# Each kind of solid, as the corners of a hexahedron that its cells take to fill it; 8 is its centre.
SOLIDS = {
    "hexahedron": (12, ["01234567"]),
    "collapsed hexahedron": (12, ["01224566", "02334677"]),
    "wedge": (13, ["012456", "023467"]),
    "pyramid": (14, ["01238", "76548", "04518", "15628", "26738", "37408"]),
}


def vtk_cell(kind):
    cell = pytest.importorskip("vtkmodules.vtkCommonDataModel").vtkGenericCell()
    cell.SetCellType(kind)
    return cell


def vtk_nodes(kind):
    """Of the cell in its own coordinates."""
    cell = vtk_cell(kind)
    nodes = np.reshape(cell.GetParametricCoords(), (-1, 3))[: cell.GetNumberOfPoints()]
    return nodes[:, : cell.GetCellDimension()]


def warped_cube(kind, rows, rng):
    """The unit cube, with its inner points moved and all numbered at random."""
    points = cells.grid_points([np.linspace(0, 1, 4)] * 3)
    table = cells.grid_cells([4] * 3)["cell_points"].reshape(-1, 8)
    points += rng.uniform(-0.06, 0.06, points.shape) * ((points > 0) & (points < 1))
    points, table = np.vstack([points, points[table].mean(axis=1)]), np.c_[table, 64 + np.arange(27)]
    table = np.vstack([table[:, list(map(int, row))] for row in rows])
    order = rng.permutation(len(points))
    return Mesh(points[order], **cells.uniform_cells(order.argsort()[table], kind), on="points")


def raised(mesh, linear, kind):
    """With the further nodes of that kind, which VTK's shape functions place."""
    cell, table, shares = vtk_cell(linear), mesh.cell_points.reshape(len(mesh.cell_types), -1), []
    for node in vtk_nodes(kind):
        cell.InterpolateFunctions(node, own := [0.0] * table.shape[1])
        shares.append(own)
    points = (np.array(shares) @ mesh.coordinates[table]).reshape(-1, 3)
    _, firsts, numbers = np.unique(points.round(9), axis=0, return_index=True, return_inverse=True)
    return Mesh(points[firsts], **cells.uniform_cells(numbers.reshape(len(table), -1), kind), on="points")


def assert_fills_the_cube(mesh):
    region, points = Region(mesh), np.random.default_rng(1).random((1500, 3))
    matrix, beyond = region.weights(points)
    assert (beyond <= 0).all()
    np.testing.assert_allclose(matrix @ mesh.coordinates, points, atol=1e-8)
    assert region.measures(None) @ (1 + mesh.coordinates) == pytest.approx([1.5] * 3, 1e-12)
    walls = mesh.coordinates[outer_facets(mesh).simplices[:, :3]]
    areas = np.linalg.norm(np.cross(walls[:, 1] - walls[:, 0], walls[:, 2] - walls[:, 0]), axis=1) / 2
    assert areas.sum() == pytest.approx(6)


@pytest.mark.parametrize("kind", [3, 5, 8, 9, 10, 11, 12, 13, 14, 21, 22, 23, 24, 25, 26, 27, 28, 29, 32])
def test_the_pieces_of_a_cell_fill_vtks_once(kind):
    nodes = vtk_nodes(kind)
    dimension = nodes.shape[1]
    simplices = pieces_of(Mesh(nodes, **cells.uniform_cells(np.arange(len(nodes))[None], kind))).simplices
    sizes = np.linalg.det(nodes[simplices[:, 1:]] - nodes[simplices[:, :1]])
    assert len(np.unique(simplices)) == len(nodes)
    assert (sizes > 0).all()
    assert sizes.sum() / [1, 2, 6][dimension - 1] == pytest.approx(
        ConvexHull(nodes).volume if dimension > 1 else 1
    )


@pytest.mark.parametrize("name", SOLIDS)
def test_warped_cells_leave_no_gaps(name):
    assert_fills_the_cube(warped_cube(*SOLIDS[name], np.random.default_rng(0)))


@pytest.mark.parametrize(
    ("name", "kind"),
    [("hexahedron", 25), ("hexahedron", 29), ("wedge", 26), ("wedge", 32), ("tetrahedron", 24)],
)
def test_warped_quadratic_cells_leave_no_gaps(name, kind):
    mesh = warped_cube(*SOLIDS.get(name, SOLIDS["hexahedron"]), np.random.default_rng(0))
    if name == "tetrahedron":
        mesh = Mesh.of(mesh.coordinates, pieces_of(mesh).simplices, name)
    assert_fills_the_cube(raised(mesh, mesh.cell_types[0], kind))


def test_points_are_found_among_cells_of_very_different_sizes():
    points = np.vstack([list(product([0, 1], repeat=3)), np.random.default_rng(0).random((100, 3))])
    assert_fills_the_cube(Mesh.of(points, Delaunay(points).simplices, "tetrahedron"))


@pytest.mark.parametrize(("first", "width"), list(product(range(6), [2, 3])))
def test_a_polygon_that_is_not_convex_has_its_own_area(first, width):
    corner = np.array([[0, 0, 1], [2, 0, 1], [2, 1, 1], [1, 1, 1], [1, 2, 1], [0, 2, 1.0]])[:, :width]
    ring = np.roll(np.arange(6), first)[None]
    region = Region(Mesh(corner, **cells.uniform_cells(ring, cells.POLYGON), on="points"))
    weights = region.measures(None)
    assert [weights.sum(), weights @ corner[:, 0]] == pytest.approx([3, 2.5])
    assert region.measures((np.full(width, 0.5), np.full(width, 9))).sum() == pytest.approx(1.25)


def kinds_told_from(points, table):
    arrays = {"points": points, "values": points, "cells": table}
    arrays |= {"offsets": np.array([0, len(points)]), "cell_offsets": np.array([0, len(table)])}
    return set(next(runs_from_arrays(arrays, 1)).mesh.cell_types.tolist())


def test_thin_solids_are_told_from_curved_quadratic_surfaces():
    plate = cells.grid_points([np.linspace(0, 0.01, 3), np.linspace(0, 1, 6), np.linspace(0, 1, 6)])
    table = cells.grid_cells([3, 6, 6])["cell_points"].reshape(-1, 8)
    assert kinds_told_from(plate, table) == {12}
    assert kinds_told_from(plate, table[:, [0, 1, 2, 4, 5, 6]]) == {13}
    octant = np.vstack([np.eye(3), (np.eye(3) + np.roll(np.eye(3), -1, axis=0)) / np.sqrt(2)])
    assert kinds_told_from(octant, np.arange(6)[None]) == {22}
