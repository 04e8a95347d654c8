"""A text parameter, from the table of a study to every question that a model answers."""

import io

import numpy as np
import pytest

import ghmaps
from tests.formats.files import table
from tests.support.server import QUICK

STIFFNESS = {"steel": 3.0, "aluminium": 1.0, "brass": 1.6}
X = np.linspace(0, 1, 20)
ROWS = [[word, load] for at, word in enumerate(STIFFNESS) for load in np.linspace(1, 2, 9 + at).tolist()]


def deflections(rows):
    return np.array([np.sin(load * X) / STIFFNESS[word] for word, load in rows])


def study(rows):
    files = {
        f"run{run}.csv": table(np.column_stack([X, u]).tolist(), ["x", "u"])
        for run, u in enumerate(deflections(rows))
    }
    files["doe.csv"] = table([[run, *row] for run, row in enumerate(rows)], ["run", "material", "load"])
    return [("file", one) for one in files.items()]


@pytest.fixture(scope="module")
def beam(server):
    dataset = server.http.post("/v1/datasets", files=study(ROWS)).raise_for_status().json()
    return server.client.train("worded", dataset["id"], **QUICK)


def test_words_are_predicted_between_the_runs(server, beam):
    assert beam["description"]["parameters"][0]["words"] == sorted(STIFFNESS)
    rows = [[word, 1.43] for word in STIFFNESS]
    np.testing.assert_allclose(server.client.predict("worded", rows), deflections(rows), atol=1e-3)
    by_name = server.client.predict("worded", {"load": 1.43, "material": "Steel"})
    np.testing.assert_allclose(by_name, deflections(rows[:1]), atol=1e-3)
    jacobian = server.client.outputs("worded", rows[0], "jacobian")["jacobian"]
    np.testing.assert_allclose(jacobian[0, 1], X * np.cos(1.43 * X) / 3, atol=1e-2)


@pytest.mark.parametrize("value", ["titanium", 0.5, 3])
def test_an_unknown_word_is_refused_with_the_known_ones(server, beam, value):
    replies = [
        server.http.post("/v1/models/worded/predict", json={"parameters": [value, 1.5]}),
        server.http.post("/v1/models/worded/batches", json={"parameters": [[value, 1.5]]}),
        server.http.post("/v1/models/worded/batches", content=f"material,load\n{value},1.5\n"),
        server.http.post("/v1/models/worded/statistics", json={"samples": [[value, 1.5]] * 4}),
        server.http.post(
            "/v1/models/worded/statistics",
            json={"distributions": {"material": {"type": "fixed", "value": value}}},
        ),
    ]
    for reply in replies:
        assert reply.status_code == 422, reply.text
        assert "aluminium, brass and steel" in reply.json()["detail"]


def test_a_batch_file_has_words(server, beam):
    job = server.http.post(
        "/v1/models/worded/batches", content="load,material\n1.2,steel\n1.7,brass\n"
    ).json()
    result = server.http.get(f"/v1/jobs/{server.wait(job)['id']}/result?format=npy")
    np.testing.assert_allclose(
        np.load(io.BytesIO(result.content)), deflections([["steel", 1.2], ["brass", 1.7]]), atol=1e-3
    )


@pytest.mark.parametrize(
    ("material", "shares"),
    [
        ({}, dict.fromkeys(STIFFNESS, 1 / 3)),
        (
            {"material": {"type": "choice", "weights": {"steel": 3, "aluminium": 1}}},
            {"steel": 0.75, "aluminium": 0.25},
        ),
        ({"material": {"type": "fixed", "value": "brass"}}, {"brass": 1}),
    ],
)
def test_statistics_draw_whole_words(server, beam, material, shares):
    distributions = material | {"load": {"type": "fixed", "value": 1.5}}
    result = server.client.statistics("worded", distributions=distributions, n_samples=1024)
    fields, weights = deflections([[word, 1.5] for word in shares]), list(shares.values())
    mean = np.average(fields, 0, weights)
    np.testing.assert_allclose(result["mean"], mean, atol=3e-3)
    np.testing.assert_allclose(result["std"], np.average((fields - mean) ** 2, 0, weights) ** 0.5, atol=3e-3)


def test_suggestions_are_words(server, beam):
    assert set(server.client.suggest("worded", 6)[:, 0]) <= set(STIFFNESS)


def test_added_runs_may_bring_a_new_word(server):
    first = server.http.post(
        "/v1/datasets", files=study([row for row in ROWS if row[0] != "aluminium"])
    ).json()
    added = [row for row in ROWS if row[0] == "aluminium"]
    both = server.http.post(f"/v1/datasets/{first['id']}/runs", files=study(added)).raise_for_status().json()
    codes = server.http.get(f"/v1/datasets/{both['id']}/arrays").json()["parameters"]
    words = both["description"]["parameters"][0]["words"]
    assert [words[int(code)] for code, _ in codes] == ["steel"] * 9 + ["brass"] * 11 + ["aluminium"] * 10


def test_words_in_python_and_in_an_exported_file(server, tmp_path):
    names, row = ["material", "load"], ["brass", 1.33]
    dataset = server.client.upload(ROWS, deflections(ROWS), names)
    assert dataset["description"]["parameters"][0]["words"] == sorted(STIFFNESS)
    ghmaps.train(ROWS, deflections(ROWS), "linear", ghmaps.Options(effort="low"), parameter_names=names).save(
        tmp_path / "beam.ghmaps"
    )
    np.testing.assert_allclose(
        ghmaps.load(tmp_path / "beam.ghmaps").predict([row]), deflections([row]), atol=1e-3
    )
    server.http.post(
        "/v1/models/worded-copy/import", content=(tmp_path / "beam.ghmaps").read_bytes()
    ).raise_for_status()
    np.testing.assert_allclose(server.client.predict("worded-copy", row), deflections([row]), atol=1e-3)
