"""The image does its job. `make test-image` runs this file; pytest does not find it by itself."""

import secrets
import shutil
import signal
from functools import partial

import numpy as np
import onnxruntime
import pytest
from vtkmodules.vtkIOHDF import vtkHDFWriter
from vtkmodules.vtkIOXML import vtkXMLImageDataWriter

from tests.formats import test_solver_meshes as meshes
from tests.formats.files import CURVES, NAMES, PARAMETERS
from tests.formats.reading import numbered
from tests.formats.test_solver_tables import parquet
from tests.image.building import Container, Image, make_base, printed

MOST_MEGABYTES = 800  # of ghmaps and its packages
LOADS = np.linspace(1, 2, 12)
PLACES = np.linspace(0, 1, 50)


def megabytes(folder):
    return int(printed("du", "--summarize", "--bytes", folder).split()[0]) // 10**6


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    folder = tmp_path_factory.mktemp("image")
    try:
        make_base(folder / "base")
        (image := Image(folder)).build(folder / "base")
        yield partial(Container, image, folder / "store", api_key=secrets.token_hex(16))
    finally:
        shutil.rmtree(folder)


def test_it_trains_stops_and_predicts_the_same_in_a_new_container(started):
    with started() as first:
        health = first.image.configuration["Healthcheck"]["Test"][1:]
        assert first.main.uids().effective == 10001
        assert first.run(*health).returncode == 0
        assert first.run("sh", "-c", "command -v cc gcc").stdout == ""
        runs = first.client.upload({"load": LOADS}, np.sin(np.outer(LOADS, PLACES)))
        first.client.train("wave", runs["id"])
        field = first.client.predict("wave", [[1.37]])
        np.testing.assert_allclose(field, [np.sin(1.37 * PLACES)], atol=1e-4)
        assert any("/core/compiled/" in one.path for one in first.main.memory_maps())
        print(f"\n{megabytes(first.root)} MB, of which ghmaps is {megabytes(first.root / 'opt/ghmaps')} MB")
        assert megabytes(first.root / "opt/ghmaps") < MOST_MEGABYTES
        first.stop()
        assert first.process.returncode in (0, 128 + signal.SIGTERM), first.log.read_text()
        assert not first.logged(level="warning") + first.logged(level="error")
        assert first.run(*health).returncode == 1
    with started() as second:
        np.testing.assert_array_equal(second.client.predict("wave", [[1.37]]), field)


def studies(folder):
    """One for each library of the extra `solvers` that a reader loads, but OpenFOAM's."""

    def written(writer, kind, values):
        return meshes.saved(writer(), meshes.with_values(meshes.DATASETS[kind](), values), folder)

    yield numbered(partial(written, vtkXMLImageDataWriter, "ImageData"), ".vti")
    yield numbered(partial(written, vtkHDFWriter, "UnstructuredGrid"), ".vtkhdf")
    yield numbered(meshes.cgns, ".cgns")
    yield meshes.in_folders(meshes.xdmf)
    yield meshes.in_folders(meshes.ensight)
    yield {"study.parquet": parquet(**dict(zip(NAMES, PARAMETERS.T, strict=True)), u=CURVES.tolist())}


def test_the_trimmed_packages_still_serve_every_feature(started, tmp_path):
    with started() as server:
        for sent in studies(tmp_path):
            parts = [("file", (name, content)) for name, content in sent.items()]
            reply = server.http.post("/v1/datasets", files=parts)
            assert reply.status_code == 201, reply.text
            assert reply.json()["field_shape"][-1] == CURVES.shape[1]
        server.train("line", LOADS[:, None], np.outer(LOADS, PLACES))
        assert "<svg" in (report := server.client.report("line")) or "data:image" in report
        server.client.export("line", tmp_path / "line.onnx")
        session = onnxruntime.InferenceSession(tmp_path / "line.onnx")
        [fields] = session.run(["fields"], {"parameters": np.array([[1.5]])})
        np.testing.assert_allclose(fields, [1.5 * PLACES], atol=1e-4)
        with pytest.warns(UserWarning, match="only its source.*No C compiler"):
            server.client.export("line", tmp_path / "line.fmu", probes=[3])
        for page in ("/", "/static/plotly/plotly.min.js", "/docs"):
            assert server.http.get(page).is_success
        for command in (
            ["python", "-c", "import psycopg; from vtkmodules.vtkIOGeometry import vtkOpenFOAMReader"],
            ["dask", "scheduler", "--help"],
        ):
            assert (ended := server.run(*command)).returncode == 0, ended.stderr
