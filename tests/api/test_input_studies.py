"""Jobs that study models with input fields."""

import json
from typing import get_args

import numpy as np
import pytest

import ghmaps
from app.formats.writers import Format
from tests.support.input_models import X, heat, loads, stretch, tile_inputs
from tests.support.problems import assert_problem

MEAN = {"mean": {"reduce": "mean"}}
INPUTS = {name: 0.5 * one[0] for name, one in tile_inputs(1, seed=1)[1].items()}


@pytest.fixture
def client(server):
    with ghmaps.Client(str(server.http.base_url)) as client:
        yield client


def post(server, model, route, **body):
    return server.http.post(
        f"/v1/models/{model}/{route}", content=json.dumps(body, default=np.ndarray.tolist)
    )


def test_statistics_of_samples_in_large_json(server, client, bar_model):
    samples = 0.7 * loads(200, seed=1)
    job = client.wait(
        post(server, bar_model, "statistics", input_fields=samples, quantities=MEAN).json()["id"]
    )
    assert job["result"]["parameter_names"] == ["load"]
    assert job["result"]["arrays"]["quantity_input_density"] == [1, 41]
    assert job["result"]["quantity_std"] == pytest.approx(
        [np.std(np.trapezoid(stretch(samples), X) / 2)], 1e-3
    )


def test_one_input_is_recovered_while_the_other_is_known(client, tile_model):
    measured = heat(1.4, INPUTS)[0]
    found = client.calibrate(
        tile_model,
        measured,
        noise=0.01,
        input_fields={"power": INPUTS["power"]},
        random_fields={"bias": {}},
        ess=100,
    )
    assert found["best"] == pytest.approx([1.4], abs=0.02)
    assert found["input_mean_1"] == pytest.approx(INPUTS["bias"], abs=0.02)
    assert "input_mean_0" not in found


@pytest.mark.slow
def test_a_design_at_fixed_inputs_and_a_described_field(client, tile_model, bar_model):
    found = client.optimize(
        tile_model, input_fields=INPUTS, quantities={"at": {"reduce": "at", "probe": [3]}}, minimize="at"
    )
    assert found["quantities"][0] == pytest.approx(
        [min(heat(gain, INPUTS)[0, 3] for gain in (1, 2))], rel=0.05
    )
    random = {"load": {"mean": 0.2 * np.cos(X), "std": 0.1, "length": 3}}
    found = client.statistics(bar_model, random_fields=random, n_samples=256)
    assert found["mean"] == pytest.approx(stretch(0.2 * np.cos(X)), abs=2e-3)


@pytest.mark.parametrize(
    ("route", "body", "message"),
    [
        ("optimize", {"quantities": MEAN, "minimize": "mean"}, "give it in `input_fields`"),
        ("statistics", {"input_fields": {"power": [1, 2]}}, "power has shape"),
        ("statistics", {"input_fields": {"power": None}}, "power"),
        ("statistics", {"input_fields": "text"}, "input_fields"),
        ("statistics", {"random_fields": {"bias": {"length": 0}}}, "length"),
        ("statistics", {"random_fields": {"bias": {"length": 1, "mean": {"a": 1}}}}, "mean"),
        ("statistics", {"random_fields": {"bias": {"length": 1, "std": [1.5] * 20000}}}, "bias has shape"),
        ("statistics", {"random_fields": [1]}, "random_fields"),
        ("calibrate", {"measured": [1], "probes": [0], "random_fields": {"flux": {}}}, "unknown name flux"),
    ],
)
def test_a_study_that_does_not_fit_is_refused_at_once(server, tile_model, route, body, message):
    assert_problem(post(server, tile_model, route, **body), 422, message)


@pytest.mark.slow
def test_a_dataset_with_inputs_tests_a_model(server, client, tile_model, bar_model):
    gains, inputs = tile_inputs(6, seed=1)
    runs = client.upload(gains, heat(gains, inputs), input_fields=inputs, parameter_names=["gain"])
    assert client.evaluate(tile_model, runs["id"])["errors"].max() < 0.05
    assert_problem(post(server, bar_model, "evaluate", dataset=runs["id"]), 422, "dataset")
    plain = client.upload(gains, heat(gains, inputs), parameter_names=["gain"])
    assert_problem(post(server, tile_model, "evaluate", dataset=plain["id"]), 422, "input_fields")
    x = np.linspace(0, 2, 161)
    finer = client.upload(None, stretch(loads(6, 1)), input_fields=loads(6, 1, x), input_points=x)
    assert client.evaluate(bar_model, finer["id"])["errors"].max() < 0.01


@pytest.mark.slow
def test_results_without_parameters_come_in_every_format(server, client, bar_model):
    for route, body in [
        ("statistics", {"quantities": MEAN, "n_samples": 64}),
        ("calibrate", {"measured": [0.1, 0.2], "probes": [10, 30], "noise": 0.01, "ess": 100}),
    ]:
        job = client.wait(post(server, bar_model, route, **body).json()["id"])
        for format in get_args(Format):
            reply = server.http.get(f"/v1/jobs/{job['id']}/result", params={"format": format})
            assert reply.status_code in (200, 422), (route, format)
            assert reply.is_success or format not in ("json", "npz", "mat", "nc"), reply.text
