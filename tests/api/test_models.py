import numpy as np
import pytest

import core
from core.fields import cells
from tests.support import shapes, sheet
from tests.support.problems import assert_problem
from tests.support.server import QUICK

ROW = [1.5, 0.5]


def test_the_card_describes_the_model(server, model):
    card = server.client.card(model)
    assert (card["name"], card["version"], card["method"]) == (model, 1, "linear")
    assert (card["parameter_names"], card["field_shape"]) == (["a", "c"], [40, 30])
    [summary] = [entry for entry in server.client.models() if entry["name"] == model]
    assert (summary["versions"], summary["mean_error"]) == ([1], card["validation"]["mean_error"])


def test_versions_serve_roll_back_and_are_deleted(server, small_runs):
    parameters, fields = small_runs
    server.train("twice", parameters, fields)
    first = server.client.predict("twice", ROW)
    assert server.train("twice", parameters, 2 * fields)["version"] == 2
    np.testing.assert_allclose(server.client.predict("twice", ROW), 2 * first, atol=1e-3)
    np.testing.assert_array_equal(server.client.predict("twice@1", ROW), first)

    assert server.http.put("/v1/models/twice/current", json={"version": 1}).json()["version"] == 1
    np.testing.assert_array_equal(server.client.predict("twice", ROW), first)
    listing = server.http.get("/v1/models/twice/versions").json()
    assert (listing["current"], [entry["version"] for entry in listing["versions"]]) == (1, [1, 2])
    assert_problem(server.http.put("/v1/models/twice/current", json={"version": 3}), 404, "3")

    assert server.http.delete("/v1/models/twice@1").status_code == 204
    assert server.client.card("twice")["version"] == 2
    assert server.http.delete("/v1/models/twice").status_code == 204
    assert_problem(server.http.post("/v1/models/twice/predict", json={"parameters": ROW}), 404, "twice")


@pytest.mark.parametrize(
    ("name", "request_", "status", "word"),
    [
        ("new", {"dataset": "none"}, 404, "none"),
        ("new", {"method": "magic"}, 422, "linear"),
        ("new", {"options": {"rnak": 3}}, 422, "options.rnak"),
        ("new", {"method": "ghmaps", "options": {"neighbours": 200}}, 422, "neighbours"),
        ("new@2", {}, 422, "new@2"),
        ("..%5Cnew", {}, 422, "name"),
    ],
)
def test_an_impossible_training_queues_no_job(server, model, name, request_, status, word):
    before = server.http.get("/v1/jobs").json()["jobs"]
    body = {"dataset": server.client.card(model)["dataset"]} | request_
    assert_problem(server.http.post(f"/v1/models/{name}/train", json=body), status, word)
    assert len(server.http.get("/v1/jobs").json()["jobs"]) == len(before)


def test_an_exported_model_predicts_the_same_once_imported(server, model):
    exported = server.http.get(f"/v1/models/{model}/export")
    assert f"{model}-1.ghmaps" in exported.headers["Content-Disposition"]
    reply = server.http.post("/v1/models/moved/import", content=exported.content)
    assert (reply.status_code, reply.json()["name"]) == (201, "moved")
    np.testing.assert_array_equal(server.client.predict("moved", ROW), server.client.predict(model, ROW))
    assert_problem(server.http.post("/v1/models/cut/import", content=exported.content[:-99]), 422)
    assert_problem(server.http.get("/v1/models/cut"), 404)


def test_diagnostics_agree_with_the_card(server, model):
    arrays = server.http.get(f"/v1/models/{model}/diagnostics").json()
    worst = server.client.card(model)["validation"]["worst_runs"][0]
    assert arrays["worst_runs"][0] == worst["run"]
    truth, predicted = np.array(arrays["worst_fields"][0]), np.array(arrays["worst_predictions"][0])
    assert np.linalg.norm(truth - predicted) / np.linalg.norm(truth) == pytest.approx(worst["error"], rel=0.2)
    assert set(server.http.get(f"/v1/models/{model}/diagnostics?array=errors").json()) == {
        "model",
        "version",
        "errors",
    }


def test_a_mesh_comes_back_as_geometry_and_in_vtu(server, model, small_runs):
    assert server.http.get(f"/v1/models/{model}/geometry").json() == {"model": model, "version": 1}
    assert_problem(server.http.get(f"/v1/models/{model}/geometry?format=npz"), 404, "no mesh")
    parameters, fields = small_runs
    coordinates = np.random.default_rng(0).random((25, 2))
    dataset = server.upload(
        parameters, fields.reshape(12, 25), coordinates=coordinates, triangles=[[0, 1, 2]]
    )
    server.client.train("with-mesh", dataset, "linear", {"effort": "low"})
    assert server.http.get("/v1/models/with-mesh/geometry").json()["coordinates"] == coordinates.tolist()
    reply = server.http.post("/v1/models/with-mesh/predict?format=vtu", json={"parameters": ROW})
    assert b'NumberOfPoints="25"' in reply.content


def test_an_example_becomes_a_dataset(server):
    examples = server.http.get("/v1/examples").json()["examples"]
    assert [example["name"] for example in examples] == list(core.EXAMPLES)
    reply = server.http.post("/v1/examples/stz/dataset", json={"n": 4})
    assert (reply.status_code, reply.json()["n_samples"], reply.json()["geometry"]) == (
        201,
        4,
        ["coordinates"],
    )
    assert reply.json()["parameter_names"] == list(core.EXAMPLES["stz"].parameter_names)
    assert_problem(server.http.post("/v1/examples/teapot/dataset"), 404, "cylinder")


def test_held_out_values_are_those_of_the_runs(server, sheet_model):
    arrays = server.http.get(f"/v1/models/{sheet_model}/diagnostics").json()
    assert arrays["held_out_names"] == ["drag (N)", "lift", "ux (m)", "uy (m)", "T (K)"]
    outputs, actual, predicted = (
        np.array(arrays[f"held_out_{key}"]) for key in ("outputs", "actual", "predicted")
    )
    rows, fields = sheet.runs()
    for at, true in enumerate([*sheet.scalars(rows).values(), *np.moveaxis(fields, -1, 0)]):
        own, size = actual[outputs == at], np.abs(true).max()
        assert np.abs(np.subtract.outer(own, true.ravel())).min(axis=1).max() < 1e-6 * size
        np.testing.assert_allclose(predicted[outputs == at], own, atol=0.01 * size)
    assert np.any(actual != predicted)
    for format in ("npz", "mat", "hdf5", "vtu"):
        server.http.get(f"/v1/models/{sheet_model}/diagnostics?format={format}").raise_for_status()


def test_the_surface_of_a_solid_is_its_walls(server, model):
    points, rows = cells.grid_points([np.arange(4.0)] * 3), np.linspace(1, 2, 6)[:, None]
    dataset = server.upload(rows, rows * points[:, 0], coordinates=points, **cells.grid_cells([4] * 3))
    server.client.train("cube", dataset, **QUICK)
    for path in "/v1/models/cube/surface", f"/v1/datasets/{dataset}/surface?run=2":
        surface = server.http.get(path).json()
        assert surface["points"] == np.flatnonzero((points % 3 == 0).any(axis=1)).tolist() == surface["sites"]
        assert surface["coordinates"] == points[surface["points"]].tolist()
        assert (len(surface["triangles"]), surface["thinned"]) == (6 * 9 * 2, [0])
    assert_problem(server.http.get(f"/v1/models/{model}/surface"), 404, "no mesh")
    assert_problem(server.http.get(f"/v1/datasets/{dataset}/surface?run=6"), 422, "6 runs")


def test_the_geometry_of_a_dataset_is_that_of_the_run_asked_for(server):
    rng, rows = np.random.default_rng(0), shapes.rows_in(shapes.PLATE_BOUNDS, 4)
    plates, pulses = ([make(row, rng) for row in rows] for make in (shapes.plate_run, shapes.pulse_run))
    path = f"/v1/datasets/{server.client.upload(rows, plates)['id']}/geometry"
    assert server.http.get(f"{path}?run=2").json()["coordinates"] == plates[2].mesh.coordinates.tolist()
    assert_problem(server.http.get(f"{path}?run=4"), 422, "4 runs")
    path = f"/v1/datasets/{server.client.upload(rows, pulses)['id']}/geometry"
    assert server.http.get(f"{path}?run=3").json() == {"axis_0": pulses[3].times.tolist()}
