"""Queries of models with input fields, against closed forms."""

import io
import json
from typing import get_args

import numpy as np
import pytest
import umbridge
import xarray

import ghmaps
from app.formats.writers import Format
from tests.support.input_models import X, heat, loads, stretch, tile_inputs
from tests.support.problems import assert_problem

LOADS = 0.7 * loads(5, seed=1)
GAINS, INPUTS = np.array([[1.3], [1.6]]), {name: 0.5 * one for name, one in tile_inputs(2, seed=1)[1].items()}
MEAN = {"mean": {"reduce": "mean"}}


def post(server, model, route="predict", **body):
    return server.http.post(
        f"/v1/models/{model}/{route}", content=json.dumps(body, default=np.ndarray.tolist)
    )


def packed(save=np.savez, **arrays):
    save(archive := io.BytesIO(), **arrays)
    return archive.getvalue()


@pytest.mark.parametrize(
    "body",
    [
        {"input_fields": LOADS[:1]},
        {"input_fields": LOADS[0], "parameters": [[]]},
        {"input_fields": {"load (N/m)": LOADS[0]}},
        {"input_fields": 0.7 * loads(5, 1, fine := np.linspace(2, 0, 401))[0], "input_points": fine},
    ],
)
def test_every_way_to_write_an_input_gives_its_response(server, bar_model, body):
    reply = post(server, bar_model, **body).json()
    np.testing.assert_allclose(reply["fields"], stretch(LOADS[:1]), atol=1e-3)
    assert reply["outside"] == [False]


def test_a_large_batch_is_read_alike_from_json_and_from_an_archive(server, bar_model):
    many = 0.7 * loads(3000, seed=2)
    from_json = post(server, bar_model, input_fields=many, probes=[40]).json()["fields"]
    np.testing.assert_allclose(from_json, stretch(many)[:, 40:], atol=1e-3)
    body = packed(np.savez_compressed, input_fields=many, request='{"probes": [40]}')
    assert server.http.post(f"/v1/models/{bar_model}/predict", content=body).json()["fields"] == from_json


def test_one_input_goes_with_all_rows_and_one_row_with_all_inputs(server, tile_model):
    first = {name: one[:1] for name, one in INPUTS.items()}
    for gains, inputs in ((GAINS, INPUTS), (GAINS, first), (GAINS[:1], INPUTS)):
        found = server.client.predict(tile_model, {"gain": gains[:, 0]}, input_fields=inputs)
        np.testing.assert_allclose(found, heat(gains, inputs), atol=0.02)


def test_an_unlike_input_is_marked_with_its_reason_and_wider_bars(server, bar_model):
    both = np.stack([LOADS[0], LOADS[0] + np.sin(40 * X)])
    reply = post(server, bar_model, input_fields=both, output="std", explain=True).json()
    assert reply["outside"] == [False, True]
    assert [bool(reason) for reason in reply["reasons"]] == [False, True]
    assert "load" in reply["reasons"][1]
    assert np.max(reply["std"][1]) > 10 * np.max(reply["std"][0])
    with pytest.warns(ghmaps.OutsideWarning):
        server.client.predict(bar_model, input_fields=both)


@pytest.mark.parametrize("format", get_args(Format))
def test_every_format_holds_a_response_and_an_input(server, tile_model, format):
    body = {"parameters": GAINS, "input_fields": INPUTS}
    post(server, tile_model, f"predict?format={format}", **body).raise_for_status()
    query = {"input": "bias", "run": 2, "format": format}
    server.http.get(f"/v1/models/{tile_model}/input_fields", params=query).raise_for_status()


def test_a_dataset_has_the_parameters_and_no_codes(server, tile_model, bar_model):
    found = server.client.predict_dataset(tile_model, GAINS, input_fields=INPUTS)
    assert isinstance(found, xarray.Dataset)
    np.testing.assert_array_equal(found["gain"], GAINS[:, 0])
    found = server.client.predict_dataset(bar_model, input_fields=LOADS)
    np.testing.assert_allclose(found["fields"].sel(x=2), stretch(LOADS)[:, -1], atol=1e-3)


def test_all_outputs_come_and_derivatives_are_those_of_the_closed_form(server, tile_model):
    outputs = ["std", "jacobian", "coordinates", "factors", "diffusion_coordinates", "quantity_jacobian"]
    found = server.client.outputs(tile_model, GAINS, *outputs, input_fields=INPUTS, quantities=MEAN)
    slopes = heat(GAINS + 1, INPUTS) - heat(GAINS, INPUTS)
    np.testing.assert_allclose(found["jacobian"][:, 0], slopes, atol=0.05)
    assert found["quantity_jacobian"].shape == (2, 1, 1)


def test_gradients_in_the_input_give_the_change_along_another_input(server, bar_model, tile_model):
    outputs, tip = ("input_gradient", "quantity_input_gradient"), {"tip": {"reduce": "at", "probe": 40}}
    found = server.client.outputs(
        bar_model, None, *outputs, input_fields=LOADS[:2], probes=[10, 40], weights=[2, -1], quantities=tip
    )
    change = stretch(LOADS[3])
    np.testing.assert_allclose(
        found["input_gradient"] @ LOADS[3], [2 * change[10] - change[40]] * 2, atol=1e-3
    )
    np.testing.assert_allclose(found["quantity_input_gradient"] @ LOADS[3], [change[40:]] * 2, atol=1e-3)
    found = server.client.outputs(tile_model, GAINS, "input_gradient", input_fields=INPUTS, weights=1)
    assert found["input_gradient_0"].shape == (2, 6, 5)
    bias = INPUTS["bias"][0]
    np.testing.assert_allclose(found["input_gradient_1"] @ bias, bias.sum(), rtol=0.02)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({}, ["input_fields", "load"]),
        ({"input_fields": LOADS[:, :7]}, ["load", "(41,)", "input_points"]),
        ({"input_fields": {"load (kN/m)": LOADS}}, ["load (N/m)", "unit"]),
        ({"input_fields": {"heat": LOADS}}, ["heat", "load"]),
        ({"input_fields": [[1, 2], [3]]}, ["input_fields", "equal lengths"]),
        ({"input_fields": "mean"}, ["input_fields"]),
        ({"input_fields": [None] * 41}, ["load", "finite"]),
        ({"input_fields": LOADS, "parameters": [1]}, ["no parameters"]),
        ({"input_fields": LOADS, "output": "jacobian"}, ["input_gradient"]),
        ({"input_fields": LOADS, "output": "input_gradient"}, ["weights"]),
        ({"input_fields": LOADS, "output": "input_gradient", "weights": [1, 2]}, ["weights", "(41,)"]),
        ({"input_fields": [1, 2], "input_points": [0, 1, 2]}, ["input_points"]),
    ],
)
def test_a_bad_input_is_refused_by_name(server, bar_model, body, words):
    assert_problem(post(server, bar_model, **body), 422, *words)


def test_each_kind_of_model_refuses_the_query_of_the_other(server, model, tile_model):
    for route in ("predict", "batches"):
        assert_problem(
            post(server, model, route, parameters=[1.5, 0.5], input_fields=[1]), 422, "input_fields"
        )
        body = packed(parameters=[[1.5, 0.5]], input_fields=[1])
        assert_problem(server.http.post(f"/v1/models/{model}/{route}", content=body), 422, "input_fields")
        assert_problem(post(server, tile_model, route, parameters=[1.5]), 422, "input_fields")
        assert_problem(post(server, tile_model, route, input_fields=INPUTS), 422, "parameters", "gain")
    assert_problem(
        server.http.post(f"/v1/models/{tile_model}/batches", content="gain\n1"), 422, "input_fields"
    )
    assert_problem(server.http.get(f"/v1/models/{model}/input_fields"), 422, "no input fields")


@pytest.mark.parametrize(
    ("body", "status", "word"),
    [
        (packed(input_fields=LOADS)[:-30], 422, "npz"),
        (packed(input_fields=np.array([{}])), 422, "npz"),
        (packed(input_fields=LOADS, probes=[0]), 422, "probes"),
        (packed(input_fields=LOADS, request="[]"), 422, "request"),
        (packed(input_fields=LOADS, request='{"input_fields": [1]}'), 422, "twice"),
        (packed(input_fields=np.ones((10_001, 2)), input_points=[0, 2]), 413, "/batches"),
    ],
    ids=["cut", "pickle", "other array", "no object", "twice", "too many"],
)
def test_a_bad_archive_is_refused(server, bar_model, body, status, word):
    assert_problem(server.http.post(f"/v1/models/{bar_model}/predict", content=body), status, word)


def test_routes_that_cannot_serve_input_fields_say_so(server, bar_model, tile_model):
    bodies = {"suggest": {"n": 2}, "estimate": {"measured": [1], "probes": [0], "noise": 1}}
    for name in (bar_model, tile_model):
        for route, body in bodies.items():
            assert_problem(post(server, name, route, **body), 422, "input fields")
        assert post(server, name, "sensors", n=2).status_code in (200, 422)
        assert len(server.http.get(f"/v1/models/{name}/diagnostics").json()["errors"]) >= 60


def test_a_batch_takes_inputs_from_the_client_and_from_a_file(server, bar_model, tile_model):
    found = server.client.batch(tile_model, GAINS, input_fields=INPUTS, output=["fields", "jacobian"])
    np.testing.assert_allclose(found["fields"], heat(GAINS, INPUTS), atol=0.02)
    assert found["jacobian"].shape[:2] == (2, 1)
    job = server.http.post(f"/v1/models/{bar_model}/batches", files={"file": packed(input_fields=LOADS)})
    result = server.http.get(f"/v1/jobs/{server.wait(job.json())['id']}/result").json()
    np.testing.assert_allclose(result["fields"], stretch(LOADS), atol=1e-3)
    assert_problem(post(server, bar_model, "batches", input_fields=LOADS, output="jacobian"), 422)


def test_the_model_gives_a_runs_input_the_mean_and_their_geometry(server, bar_model, tile_model):
    def get(model, route="input_fields", **query):
        return server.http.get(f"/v1/models/{model}/{route}", params=query)

    np.testing.assert_allclose(get(bar_model, run=3).json()["input_fields"], loads(60)[3:4], atol=1e-9)
    np.testing.assert_allclose(get(bar_model).json()["input_fields"][0], loads(60).mean(axis=0), atol=1e-9)
    power = np.array(get(tile_model, input="power", run=7).json()["input_fields"], float)
    np.testing.assert_allclose(power, tile_inputs(80)[1]["power"][7:8], atol=1e-9)
    assert get(bar_model, "geometry", input="load").json()["axis_0"] == X.tolist()
    assert len(get(tile_model, "surface", input="bias").json()["triangles"]) > 100
    assert_problem(get(bar_model, run=60), 404, "60")
    assert_problem(get(tile_model), 422, "power", "bias")
    assert_problem(get(tile_model, input="heat"), 422, "heat")


def test_a_file_is_read_and_carried_to_the_runs_points(server, bar_model):
    path, text = f"/v1/models/{bar_model}/input_fields?filename=load.csv", "x (m),load (N/m)\n0,1\n2,3\n"
    np.testing.assert_allclose(server.http.post(path, content=text).json()["input_fields"], [1 + X])
    assert_problem(server.http.post(path, content=text.replace("N/m", "kN/m")), 422, "kN/m")


def test_um_bridge_has_a_vector_for_each_input_and_its_derivatives(server, bar_model, tile_model):
    assert umbridge.HTTPModel(server.url, bar_model).get_input_sizes() == [41]
    bridge, size = umbridge.HTTPModel(server.url, tile_model), INPUTS["bias"].shape[1]
    assert (bridge.get_input_sizes(), bridge.get_output_sizes()) == ([1, 30, size], [size])
    first, second = ({name: np.nan_to_num(one[at]) for name, one in INPUTS.items()} for at in (0, 1))
    vectors = [[1.3], *(one.ravel().tolist() for one in first.values())]
    np.testing.assert_allclose(bridge(vectors), heat(1.3, first), atol=0.02)
    weights = np.random.default_rng(0).normal(size=size)
    for position, name in enumerate(first, 1):
        step = second[name].ravel()
        [change] = heat(1.3, first | {name: first[name] + second[name]}) - heat(1.3, first)
        along = bridge.apply_jacobian(0, position, vectors, step.tolist())
        np.testing.assert_allclose(along, change, atol=0.03)
        gradient = bridge.gradient(0, position, vectors, weights.tolist())
        assert gradient @ step == pytest.approx(weights @ along, rel=1e-3)
        config = {"quantities": MEAN}
        [along] = bridge.apply_jacobian(0, position, vectors, step.tolist(), config)
        assert bridge.gradient(0, position, vectors, [2.0], config) @ step == pytest.approx(
            2 * along, rel=1e-3
        )
    for faulty, word in ((vectors[:2], "3"), ([*vectors[:2], [1.0] * 20_000], "input")):
        reply = server.http.post("/Evaluate", json={"name": tile_model, "input": faulty})
        assert word in reply.json()["error"]["message"]
