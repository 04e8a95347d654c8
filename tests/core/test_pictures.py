"""What a picture of a field shows, read back from its pixels and its labels."""

import io

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.image import imread

import ghmaps
from core import pictures
from core.fields import cells
from core.fields.components import Components
from core.fields.description import completed
from ghmaps import Axis, Description, Mesh
from tests.support import sheet
from tests.support.shapes import plate

X = np.linspace(0, 1, 11)


def figure_of(description, field):
    pictures.draw_field(figure := Figure(), completed(description, 1, field.shape), Components(), {"": field})
    return figure


@pytest.mark.parametrize("has_cells", [True, False])
def test_a_plate_one_cell_thick_shows_one_side_however_it_is_numbered(has_cells):
    random, points = np.random.default_rng(0), cells.grid_points([X, X, np.array([0, 0.1])])
    order = random.permutation(len(points))
    table = np.argsort(order)[cells.grid_cells([11, 11, 2])["cell_points"].reshape(-1, 8)]
    mesh = Mesh.of(points[order], table, "hexahedron") if has_cells else Mesh(points[order])
    figure = figure_of(Description(mesh=mesh), points[order, 2])
    figure.axes[1].remove()  # the colour bar
    figure.savefig(file := io.BytesIO(), format="png")
    pixels = imread(io.BytesIO(file.getvalue()))
    bottom, top = (
        (np.abs(pixels - colormaps["viridis"](end)).max(axis=2) < 0.02).sum() for end in (0.0, 1.0)
    )
    assert bottom < 0.01 * top


def test_rounding_across_a_flat_mesh_is_not_drawn_as_its_shape():
    points, triangles = plate([], random := np.random.default_rng(0))
    mesh = Mesh.of(np.c_[points, 1e-17 * random.normal(size=len(points))], triangles, "triangle")
    assert figure_of(Description(mesh=mesh), points[:, 0]).axes[0].name == "rectilinear"


@pytest.mark.parametrize(
    ("axes", "cut"),
    [
        ([("x", "m"), ("y", "m"), ("z", "m")], "x = 0.5 m"),
        ([("t", "s"), ("x", "m"), ("y", "m")], "t = 1 s"),
        ([("x", "m"), ("y", "m"), ("t", "s")], "t = 1 s"),
        ([("t", ""), ("x", ""), ("y", "")], "t = 1"),
    ],
)
def test_a_grid_is_cut_through_its_middle_and_a_history_at_its_end(axes, cut):
    description = Description(axes=[Axis(*axis, X) for axis in axes])
    assert figure_of(description, np.zeros((11, 11, 11))).axes[0].get_title() == cut


def test_a_long_table_of_times_and_places_is_drawn_in_their_plane():
    time, x = (one.ravel() for one in np.meshgrid(X, 2 * X))
    plot = figure_of(Description(axes=[Axis("time", "s", time, 0), Axis("x", "m", x, 0)]), time * x).axes[0]
    assert (plot.get_xlabel(), plot.get_ylabel(), len(plot.lines)) == ("time (s)", "x (m)", 0)
    np.testing.assert_allclose(
        np.prod(plot.collections[0].get_offsets(), axis=1), plot.collections[0].get_array()
    )


def test_the_errors_of_a_test_have_plain_numbers_on_their_axis():
    model = sheet.model()
    arrays = ghmaps.evaluate(model, *sheet.runs(20, seed=1))
    picture = pictures.drawn(
        lambda figure: pictures.draw_result(figure, "evaluate", model.card, arrays), "svg"
    )
    assert b"mathdefault" not in picture
