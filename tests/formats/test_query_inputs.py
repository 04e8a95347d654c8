"""The input field of a query, from a user's file."""

import numpy as np
import pytest
import xarray as xr

from core import Axis, Description, InputError, InputField, Mesh, Variable
from core.fields import completed, summary_of
from ghmaps.io.query_inputs import read_inputs
from tests.formats.files import json_text, mat, npy, npz, table, vtk, vtu
from tests.formats.reading import assert_mentions
from tests.formats.test_input_fields import (
    LOADS,
    MAPS,
    ON_CELLS,
    ON_FIELD,
    POINTS,
    TRIANGLES,
    S,
    X,
    csv,
    numbered,
)

PLACES = Variable("x", "m"), Variable("y", "m"), Variable("z", "m")
KNOWN = {
    "u": InputField("u", "m/s", [Axis("y", "m", X)], shape=(20,)),
    "q": InputField("q", "W", [Axis("y", "", S[:5]), Axis("x", "", X[:11])], shape=(5, 11)),
    "k": InputField("k", mesh=Mesh(POINTS, variables=PLACES), shape=(20,)),
    "input": InputField(shape=(15,)),
}
GRID = np.stack(np.meshgrid(S[:5], X[:11], indexing="ij"), -1)


@pytest.fixture
def found(tmp_path):
    def found(content, *names):
        (path := tmp_path / "query").write_bytes(content.encode() if isinstance(content, str) else content)
        described = completed(Description(input_fields=[KNOWN[name] for name in names]), 0, ())
        return read_inputs(path, summary_of(described).input_fields)

    return found


MAP = xr.Dataset({"q": (("x", "y"), MAPS[0].T), "T": ("x", X[:11])}, {"x": X[:11], "y": S[:5]})
FILES = {
    "npy": ("q", npy(MAPS), MAPS, None),
    "npz": ("u", npz(input_fields=LOADS, input_points=S), LOADS, S),
    "mat": ("u", mat(profile=LOADS[0], y=S), LOADS[0], S[:, None]),
    "json": ("u", json_text(u=LOADS[0], w=LOADS[1]), LOADS[0], None),
    "netCDF": ("q", bytes(MAP.to_netcdf()), MAPS[0], GRID),
    "matrix": ("q", table(MAPS[0]), MAPS[0], None),
    "profile": ("u", csv(**{"v": S, "u (m/s)": LOADS[0], "y (m)": S}), LOADS[0], S[:, None]),
    "other names": ("u", csv(s=S, speed=LOADS[0]), LOADS[0], S[:, None]),
    "bare profile": ("u", table(np.c_[S, LOADS[0]]), LOADS[0], S[:, None]),
    "column": ("u", table(ON_FIELD[0][:, None]), ON_FIELD[0], None),
    "rows": ("u", csv(run=range(12), **numbered("u", ON_FIELD)), ON_FIELD, None),
    "cloud": (
        "q",
        csv(x=GRID[..., 1].ravel(), y=GRID[..., 0].ravel(), q=MAPS[0].ravel()),
        MAPS[0].ravel(),
        GRID.reshape(-1, 2),
    ),
    "places that the runs lack": ("input", csv(x=S, f=LOADS[0]), LOADS[0], None),
    "point data": ("k", vtu(POINTS, TRIANGLES, T=ON_FIELD[1], k=ON_FIELD[0]), ON_FIELD[0], POINTS),
    "cell data": (
        "k",
        vtk(POINTS, TRIANGLES, on_cells={"k": ON_CELLS[0]}),
        ON_CELLS[0],
        POINTS[TRIANGLES].mean(1),
    ),
}


@pytest.mark.parametrize("kind", FILES)
def test_files(found, kind):
    name, content, values, points = FILES[kind]
    given = found(content, name)
    np.testing.assert_allclose(given["input_fields"][name], values, strict=True)
    if points is None:
        assert given["input_points"] is None
    else:
        np.testing.assert_allclose(given["input_points"][name], points, strict=True)


def test_a_file_gives_those_of_several_that_it_names(found):
    arrays = {"input_fields/q (W)": MAPS, "input_fields/u": LOADS, "input_points/u": S}
    counted = {
        "input_fields_0": LOADS,
        "input_fields_1": MAPS,
        "input_points_0": S,
        "input_names": ["u", "q"],
    }
    for content in (npz(**arrays), npz(**counted)):
        wanted = {"input_fields": {"u": LOADS, "q": MAPS}, "input_points": {"u": S}}
        np.testing.assert_equal(found(content, "u", "q", "k"), wanted)


@pytest.mark.parametrize(
    ("content", "names", "words"),
    [
        (csv(**{"y": S, "u (km/h)": LOADS[0]}), "u", ["input field u is in km/h", "m/s"]),
        (csv(**{"y (mm)": S, "u": LOADS[0]}), "u", ["y is in mm"]),
        (csv(y=S, a=LOADS[0], b=LOADS[1]), "u", ["y, a, b", "u of shape (20,)"]),
        (npy(LOADS), "uq", ["u of shape (20,), q of shape (5, 11)"]),
        (vtu(POINTS, TRIANGLES, T=ON_FIELD[0]), "k", ["holds T", "input field k"]),
    ],
    ids=["unit", "unit of length", "two columns", "no name", "a result"],
)
def test_refusals(found, content, names, words):
    with pytest.raises(InputError) as refusal:
        found(content, *names)
    assert_mentions(str(refusal.value), *words)
