"""Every reply format, read back by another library."""

import base64
import io
import json
import shutil
import subprocess
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
import scipy.io

from app.formats.writers import FileBody, Reply, Rows, accepted_format, write
from core import Description, InputError, Mesh
from core.fields import completed
from tests.formats import files
from tests.formats.files import CURVES, GRIDS, PARAMETERS
from tests.formats.sending import created
from tests.support.problems import assert_problem
from tests.support.server import QUICK

POINTS, TRIANGLES = files.strip_mesh(7)
MESH = Description(mesh=Mesh.of(POINTS[:, :2], TRIANGLES, "triangle"))


def body(format_name, fields, description=None, **details):
    if description:
        details["description"] = completed(description, 2, fields.shape[1:])
    written = write(format_name, Reply({"fields": fields}, field_shape=fields.shape[1:], **details))
    if isinstance(written.body, FileBody):
        written.body.fill(file := io.BytesIO())
        return file.getvalue()
    content = b"".join(written.body.chunks)
    assert written.body.length in (None, len(content))
    return content


def _from_pairs(values, like):
    return np.array(values, float).ravel().view(like.dtype).reshape(like.shape)


READ_BACK = {
    "json": lambda data, like: _from_pairs(json.loads(data)["fields"], like),
    "npy": lambda data, _: np.load(io.BytesIO(data)),
    "npz": lambda data, _: np.load(io.BytesIO(data))["fields"],
    "raw": lambda data, like: np.frombuffer(data, like.dtype).reshape(like.shape),
    "csv": lambda data, like: _from_pairs(np.loadtxt(io.BytesIO(data), delimiter=","), like),
    "mat": lambda data, _: scipy.io.loadmat(io.BytesIO(data))["fields"],
    "hdf5": lambda data, _: h5py.File(io.BytesIO(data))["fields"][()],
}


@pytest.mark.parametrize("name", READ_BACK)
@pytest.mark.parametrize("unit", [1, 1 + 2j])
def test_arrays_come_back_exactly(name, unit):
    fields = np.asfortranarray(GRIDS / 3 * unit)
    fields[:, 2, 3] = np.nan
    in_rows = Rows(fields.shape, fields.dtype, lambda: np.split(fields, [1, 5]))
    for source in (fields, in_rows):
        np.testing.assert_array_equal(READ_BACK[name](body(name, source), fields), fields, strict=True)


@pytest.mark.parametrize(("name", "rows"), [("json", 5), ("raw", 5), ("npz", 33)])
def test_large_replies_are_sent_in_pieces(name, rows):
    fields = np.arange(rows * 2.0**17).reshape(rows, -1)
    assert max(map(len, write(name, Reply({"fields": fields})).body.chunks)) < len(body(name, fields))
    np.testing.assert_array_equal(READ_BACK[name](body(name, fields), fields), fields)


def test_column_major_single_precision_keeps_fields_one_after_another():
    expected = b"".join(field.astype("<f4").tobytes("F") for field in GRIDS)
    assert body("raw", GRIDS, order="F", dtype="float32") == expected


def test_a_format_of_one_array_refuses_several():
    with pytest.raises(InputError, match="format=npz"):
        write("npy", Reply({"fields": GRIDS, "std": GRIDS}))


@pytest.mark.parametrize(
    ("accept", "name"),
    [
        (None, "json"),
        ("text/html", "json"),
        ("*/*, text/csv", "csv"),
        ("text/csv;q=0.2, application/x-npy", "npy"),
    ],
)
def test_accept(accept, name):
    assert accepted_format(accept) == name


def _vtu_arrays(content, section):
    return {
        element.get("Name"): np.frombuffer(base64.b64decode(element.text)[4:], element.get("type").lower())
        for element in ElementTree.fromstring(content).iterfind(f".//{section}/DataArray")
    }


def test_vtu_holds_the_mesh_and_a_layer_for_each_component():
    content = body(
        "vtu", GRIDS[:1, :, :2], description=MESH, component_names=["u", '<"p">'], component_axis=1
    )
    np.testing.assert_array_equal(_vtu_arrays(content, "Points")["Points"], POINTS.ravel())
    np.testing.assert_array_equal(_vtu_arrays(content, "Cells")["connectivity"], TRIANGLES.ravel())
    np.testing.assert_equal(_vtu_arrays(content, "PointData"), {"u": GRIDS[0, :, 0], '<"p">': GRIDS[0, :, 1]})


def test_vtu_puts_complex_values_on_cells_in_two_parts():
    layers = _vtu_arrays(body("vtu", GRIDS[:1, 0] * (1 + 2j), description=MESH), "CellData")
    np.testing.assert_equal(layers, {"fields_real": GRIDS[0, 0], "fields_imag": 2 * GRIDS[0, 0]})


def test_a_prediction_comes_back_on_the_uploaded_mesh(server, model):
    mesh, query = files.strip_mesh(15), {"parameters": [1.5, 0.5]}
    study = files.per_run(lambda u: files.vtu(*mesh, T=u, p=-u), PARAMETERS @ CURVES[:2], ".vtu")
    dataset = created(server.http.post("/v1/datasets", content=files.zipped(study)))
    server.wait(server.http.post("/v1/models/meshed/train", json={"dataset": dataset["id"]} | QUICK).json())
    content = server.http.post("/v1/models/meshed/predict?format=vtu", json=query).content
    np.testing.assert_array_equal(_vtu_arrays(content, "Cells")["connectivity"], mesh[1].ravel())
    np.testing.assert_allclose(_vtu_arrays(content, "PointData")["p"], [-1.5, -0.5] @ CURVES[:2], atol=0.02)
    assert_problem(server.http.post(f"/v1/models/{model}/predict?format=vtu", json=query), 422, "coordinates")


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
def test_octave_reads_a_mat_reply_and_writes_an_upload(server, tmp_path):
    (tmp_path / "reply.mat").write_bytes(body("mat", GRIDS))
    script = "load reply.mat; mu = (1:12)'; u = squeeze(fields(:, 2, :)); save -v7 study.mat mu u"
    subprocess.run(["octave-cli", "--norc", "--eval", script], cwd=tmp_path, check=True, capture_output=True)
    dataset = created(server.http.post("/v1/datasets", content=(tmp_path / "study.mat").read_bytes()))
    assert server.http.get(f"/v1/datasets/{dataset['id']}/arrays").json()["fields"] == GRIDS[:, 1].tolist()
