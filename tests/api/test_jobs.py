import io

import numpy as np
import pytest

from tests.support.problems import assert_problem
from tests.support.runs import base_fields

ROWS = np.random.default_rng(1).uniform([1.1, 0.35], [1.9, 0.65], (600, 2))


def finished(server, path, **arguments):
    reply = server.http.post(path, **arguments)
    assert reply.status_code == 202, reply.text
    job = server.wait(reply.json())
    assert (job["state"], job["progress"], job["error"]) == ("succeeded", 1, None)
    return f"/v1/jobs/{job['id']}"


@pytest.fixture(scope="module")
def batch(server, model):
    return finished(server, f"/v1/models/{model}/batches", json={"parameters": [*ROWS.tolist(), [9, 9]]})


@pytest.fixture(scope="module")
def statistics(server, model):
    request = {"distributions": {"c": {"type": "fixed", "value": 0.5}}, "n_samples": 256, "quantiles": [0.5]}
    return finished(server, f"/v1/models/{model}/statistics", json=request | {"sobol": True})


def test_a_batch_equals_predict(server, model, batch):
    arrays = np.load(io.BytesIO(server.http.get(f"{batch}/result?format=npz").content))
    np.testing.assert_allclose(arrays["fields"][:-1], server.client.outputs(model, ROWS)["fields"], atol=1e-9)
    assert arrays["outside"][-1]


def test_a_batch_is_fetched_by_row_range(server, batch):
    reply = server.http.get(f"{batch}/result?format=raw&order=F&start=599&stop=700")
    assert (reply.headers["Ghmaps-Shape"], reply.headers["Ghmaps-Version"]) == ("2,40,30", "1")
    field = np.frombuffer(reply.content)[:1200].reshape(40, 30, order="F")
    np.testing.assert_allclose(field, base_fields(ROWS[-1:])[0], atol=1e-2)
    assert server.http.get(f"{batch}/result?start=600&array=outside").json()["outside"] == [True]
    assert_problem(server.http.get(f"{batch}/result?start=601"), 422, "601 rows")


@pytest.mark.parametrize("how", [{"content": b"c,a\n0.4,1.5\n"}, {"files": {"file": b"c,a\n0.4,1.5\n"}}])
def test_a_batch_takes_a_table_whose_columns_are_matched_by_name(server, model, how):
    job = finished(server, f"/v1/models/{model}/batches", **how)
    np.testing.assert_allclose(
        server.http.get(f"{job}/result").json()["fields"], base_fields([[1.5, 0.4]]), atol=1e-2
    )


def test_statistics_match_the_closed_form(server, model, statistics):
    arrays = server.http.get(f"{statistics}/result").json()
    low, high = server.client.card(model)["bounds"][0]
    shape = base_fields([[1, 0.5]])[0]
    np.testing.assert_allclose(arrays["mean"], (low + high) / 2 * shape, atol=1e-2)
    np.testing.assert_allclose(arrays["std"], (high - low) / 12**0.5 * shape, atol=1e-2)
    assert np.shape(arrays["quantiles"]) == (1, 40, 30)
    assert np.shape(arrays["sobol_first"]) == np.shape(arrays["sobol_total"]) == (2, 40, 30)


def test_one_array_of_statistics_comes_in_any_format(server, statistics):
    reply = server.http.get(f"{statistics}/result?format=raw&array=mean&order=F")
    mean = server.http.get(f"{statistics}/result?array=mean").json()["mean"]
    np.testing.assert_array_equal(np.frombuffer(reply.content).reshape(40, 30, order="F"), mean)
    assert "Ghmaps-Outside" in reply.headers
    assert_problem(server.http.get(f"{statistics}/result?start=1"), 422, "batch")


def test_impossible_statistics_are_refused_at_once(server, model):
    request = {"distributions": {"b": {"type": "uniform", "low": 0, "high": 1}}}
    assert_problem(server.http.post(f"/v1/models/{model}/statistics", json=request), 422, "b")


def test_suggestions_lie_within_the_bounds(server, model):
    low, high = np.transpose(server.client.card(model)["bounds"])
    rows = server.client.suggest(model, 3)
    assert rows.shape == (3, 2)
    assert ((low <= rows) & (rows <= high)).all()


def test_a_cancelled_training_publishes_nothing_and_can_be_deleted(server, model):
    request = {"dataset": server.client.card(model)["dataset"], "options": {"effort": "high"}}
    job = server.http.post("/v1/models/never/train", json=request).json()
    path = f"/v1/jobs/{job['id']}"
    assert server.http.post(f"{path}/cancel").json()["id"] == job["id"]
    assert server.wait(job)["state"] == "cancelled"
    assert server.http.get("/v1/jobs?state=cancelled&limit=1").json()["jobs"][0]["id"] == job["id"]
    assert_problem(server.http.get(f"{path}/result"), 409)
    assert_problem(server.http.get("/v1/models/never"), 404)
    assert server.http.delete(path).status_code == 204
    assert_problem(server.http.get(path), 404, job["id"])
