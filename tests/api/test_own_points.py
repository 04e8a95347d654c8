"""Runs with their own meshes or times through a real server, and fields at a caller's points."""

import io

import h5py
import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import ghmaps
from ghmaps import ClientError
from tests.support.server import QUICK
from tests.support.shapes import (
    PLATE_BOUNDS,
    PULSE_BOUNDS,
    around_a_hole,
    error,
    plate_run,
    pulse,
    pulse_run,
    rows_in,
)

QUERY, POINTS = [1.07, 0.23], np.array([[0.4, 0.3], [1.07, 0], [1.6, -0.2]])
ROWS = rows_in(PLATE_BOUNDS, 14)
RUNS = [plate_run(row, np.random.default_rng(seed)) for seed, row in enumerate(ROWS)]


@pytest.fixture(scope="module")
def client(server):
    """With the model `holed`, whose last run was added later."""
    client = server.client
    client.upload(ROWS[:-1], RUNS[:-1], name="holed", options={"component_names": "phi,p"})
    client.upload(ROWS[-1:], RUNS[-1:], add_to="holed", options={"component_names": "phi,p"})
    client.train("holed", "holed", **QUICK)
    return client


def test_the_runs_come_back_as_they_went_and_can_be_uploaded_again(client):
    record = client.request("GET", "/v1/datasets/holed").json()
    assert (record["n_samples"], record["varying"]) == (14, ["coordinates"])
    content = client.request(
        "GET", "/v1/datasets/holed/arrays", params={"format": "hdf5", "start": 10}
    ).content
    with h5py.File(io.BytesIO(content)) as arrays:
        assert np.array_equal(arrays["values"][arrays["offsets"][-2] :], RUNS[-1].values)
    again = client.request("POST", "/v1/datasets", content=content).json()
    assert (again["n_samples"], again["component_names"]) == (4, ["phi", "p"])


def test_fields_come_with_their_shape(client):
    reply = client.request("POST", "/v1/models/holed/predict", json={"parameters": QUERY}).json()
    assert error(reply["fields"][0], around_a_hole(np.array(reply["coordinates"][0]), *QUERY)) < 0.01
    assert np.array_equal(client.predict("holed", QUERY), reply["fields"])
    batch = client.batch("holed", [QUERY, ROWS[0]])
    assert batch["coordinates"][0] == pytest.approx(np.array(reply["coordinates"][0]))


def test_a_vtu_file_lies_on_the_predicted_shape(client, tmp_path):
    def vtu(rows):
        return client.request(
            "POST", "/v1/models/holed/predict?format=vtu", json={"parameters": rows}
        ).content

    (tmp_path / "shape.vtu").write_bytes(vtu(QUERY))
    reader = vtkXMLUnstructuredGridReader(file_name=str(tmp_path / "shape.vtu"))
    reader.Update()
    nodes = vtk_to_numpy(reader.GetOutput().GetPoints().GetData())
    assert np.hypot(nodes[:, 0] - QUERY[0], nodes[:, 1]).min() == pytest.approx(QUERY[1], abs=0.005)
    assert (
        error(
            vtk_to_numpy(reader.GetOutput().GetPointData().GetArray("phi")),
            around_a_hole(nodes, *QUERY)[:, 0],
        )
        < 0.005
    )
    with pytest.raises(ClientError, match="one row at a time"):
        vtu([QUERY, ROWS[0].tolist()])


def test_points_in_a_request_a_batch_and_an_exported_model_agree(client, tmp_path):
    found = client.outputs("holed", QUERY, "fields", "std", points=POINTS)
    assert found["fields"][0, ::2] == pytest.approx(around_a_hole(POINTS[::2], *QUERY), rel=0.01)
    assert np.isnan(found["std"][0, :, 0]).tolist() == [False, True, False]
    body = {"parameters": [QUERY] * 3, "points": POINTS.tolist(), "beyond": "nearest"}
    job = client.wait(client.request("POST", "/v1/models/holed/batches", json=body).json()["id"])
    batch = np.load(io.BytesIO(client.request("GET", f"/v1/jobs/{job['id']}/result?format=npy").content))
    (tmp_path / "holed.ghmaps").write_bytes(client.request("GET", "/v1/models/holed/export").content)
    assert batch[:1] == pytest.approx(
        ghmaps.load(tmp_path / "holed.ghmaps").predict(QUERY, points=POINTS, beyond="nearest")
    )


def test_statistics_lie_on_the_mean_shape(client):
    found = client.statistics("holed", n_samples=256)
    assert np.hypot(found["coordinates"][:, 0] - 1, found["coordinates"][:, 1]).min() == pytest.approx(
        0.25, abs=0.01
    )


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"points": [[1, 2, 3]]}, "give 2: x and y"),
        ({"points": [[1, "a"]]}, "finite numbers"),
        ({"points": [[1, 0], [1]]}, "all of one length"),
        ({"points": []}, "one or more"),
        ({"points": [[1, 0]], "probes": [0]}, "send one kind"),
        ({"times": [1]}, "`times` needs"),
        ({"output": ["times"]}, "`times` needs"),
    ],
)
@pytest.mark.parametrize("route", ["predict", "batches"])
def test_bad_places_are_refused_at_once(client, route, asked, cause):
    with pytest.raises(ClientError, match=cause):
        client.request("POST", f"/v1/models/holed/{route}", json={"parameters": QUERY} | asked)


def test_a_curve_is_never_sent_with_times_that_are_not_its_own(server):
    rows, rng, query = rows_in(PULSE_BOUNDS, 16), np.random.default_rng(0), [1.7, 1.4]
    dataset = server.client.upload(rows, [pulse_run(row, rng) for row in rows], options={"axis_names": "t"})
    server.client.train("pulse", dataset["id"], **QUICK)
    reply = server.client.request("POST", "/v1/models/pulse/predict?format=hdf5", json={"parameters": query})
    with h5py.File(io.BytesIO(reply.content)) as file:
        assert "t" not in file
        assert error(file["fields"][0], pulse(file["times"][0], *query)) < 0.01
    assert server.client.predict("pulse", query, points=[1, 3])[0] == pytest.approx(
        pulse(np.array([1, 3]), *query), rel=0.01
    )
