"""Points and times: how much they may ask, and why some get no value."""

import tracemalloc
from urllib.parse import unquote

import numpy as np
import pytest

import ghmaps

TIMES, PLACES = np.linspace(0, 5, 200), np.linspace(0, 1, 50)
ROWS = np.random.default_rng(0).uniform(1, 2, (40, 12))
PREDICT, BATCHES = "/v1/models/history/predict", "/v1/models/history/batches"


@pytest.fixture(scope="module")
def history(server, tmp_path_factory):
    """p0 t + x Σ p, of twelve parameters."""
    fields = ROWS[:, :1, None] * TIMES[:, None] + ROWS.sum(axis=1)[:, None, None] * PLACES
    description = ghmaps.Description(
        axes=[ghmaps.Axis("time", "s", TIMES, 0)], mesh=ghmaps.Mesh(PLACES[:, None], along=(1,))
    )
    model = ghmaps.train(ROWS, fields, "linear", ghmaps.Options(effort="low"), description=description)
    model.save(file := tmp_path_factory.mktemp("history") / "history.ghmaps")
    server.http.post("/v1/models/history/import", content=file.read_bytes()).raise_for_status()
    return model.without_warnings()


@pytest.mark.parametrize("route", [PREDICT, BATCHES])
def test_the_limit_on_places_counts_each_field_of_a_jacobian(server, history, route):
    asked = {"parameters": ROWS[:1].tolist(), "points": [[0.5]] * 4000, "times": [1]}
    assert server.http.post(route, json=asked).is_success
    refusal = server.http.post(route, json=asked | {"output": "jacobian"})
    assert refusal.status_code == 422
    assert "each of 12 parameters" in refusal.json()["detail"]


def test_blocks_of_a_jacobian_at_places_are_as_small_as_those_of_fields(history):
    rows = np.tile(ROWS, (10, 1))
    tracemalloc.start()
    jacobian = history.jacobian(rows, points=PLACES[:40, None], times=[2])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**27  # The whole Jacobians of these rows take three times as much.
    expected = PLACES[:40] + 2 * (np.arange(12) == 0)[:, None]
    np.testing.assert_allclose(jacobian[..., 0], np.broadcast_to(expected, (400, 12, 40)), atol=0.05)


def test_a_reply_says_why_a_place_has_no_value(server, history):
    asked = {"parameters": ROWS[:1].tolist(), "points": [[0.5], [3]], "times": [2, 7, 8]}
    for _ in range(2):  # The second time, the query is remembered.
        reply = server.http.post(PREDICT, json=asked).json()
        assert reply["fields"] == [
            [[pytest.approx(2 * ROWS[0, 0] + ROWS[0].sum() / 2, 1e-3), None, None], [None] * 3]
        ]
        off_the_shape, too_late = reply["warnings"]
        assert "The point (3) lies off the shape" in off_the_shape
        assert "time 7 and 1 more lie beyond the history, which runs from 0 to 5" in too_late
    header = server.http.post(f"{PREDICT}?format=raw", json=asked).headers["Ghmaps-Warning"]
    assert too_late in unquote(header)
    job = server.wait(server.http.post(BATCHES, json=asked).json())
    assert job["result"]["warnings"] == reply["warnings"]
    for answered in (asked | {"beyond": "nearest"}, asked | {"points": [[1]], "times": [0, 5]}):
        assert "warnings" not in server.http.post(PREDICT, json=answered).json()
