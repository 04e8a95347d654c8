"""Datasets of driven runs: stored, added to, and sent back."""

import io

import numpy as np
import pytest

from tests.formats.files import npz
from tests.formats.sending import created
from tests.support import heated_rod as rod

RUNS = rod.runs(4, 20, [0.1, 0.2, 0.3, 0.4])
NAMES = {"signal_names": rod.SIGNAL_NAMES, "parameter_names": ["cooling"]}


def stored(server, dataset, **query):
    reply = server.http.get(f"/v1/datasets/{dataset['id']}/arrays", params={"format": "npz", **query})
    assert reply.is_success, reply.text
    return dict(np.load(io.BytesIO(reply.content)))


@pytest.fixture(scope="module")
def dataset(server):
    return created(server.http.post("/v1/datasets", content=npz(**RUNS, **NAMES, x=rod.X)))


def test_it_is_described_at_one_time_and_comes_back_as_it_was_sent(server, dataset):
    assert (dataset["n_samples"], dataset["n_times"], dataset["field_shape"]) == (4, 80, [6])
    assert dataset["description"]["signals"] == [
        {"name": "left", "unit": "W"},
        {"name": "right", "unit": "W"},
    ]
    np.testing.assert_equal(stored(server, dataset), RUNS)
    np.testing.assert_equal(stored(server, dataset, start=1, stop=3)["fields"], RUNS["fields"][1:3])


def test_an_added_run_has_its_own_times_and_its_signals_are_matched_by_name(server, dataset):
    time, signals = np.geomspace(1, 9, 13) - 1, rod.stairs(9, 13)
    run = {"time": time, "fields": rod.response(time, signals), "parameters": [0.1]}
    body = npz(**run, signals=signals[:, ::-1], signal_names=["right", "left"])
    longer = created(server.http.post(f"/v1/datasets/{dataset['id']}/runs", content=body))
    again = created(server.http.post(f"/v1/datasets/{longer['id']}/runs", content=body))
    assert "counts once" in again["warnings"][0]
    arrays = stored(server, again)
    assert arrays["offsets"].tolist() == [0, 20, 40, 60, 80, 93]
    for name, added in {"signals": signals, "fields": run["fields"]}.items():
        np.testing.assert_array_equal(arrays[name], np.concatenate([*RUNS[name], added]))
    np.testing.assert_equal(stored(server, dataset), RUNS)


@pytest.mark.parametrize("format", ["json", "npz", "mat", "hdf5", "netcdf"])
@pytest.mark.parametrize("keys", [list(RUNS), ["time", "signals", "fields"]])
def test_a_download_can_be_uploaded_again(server, format, keys):
    first = created(server.http.post("/v1/datasets", content=npz(**{key: RUNS[key] for key in keys})))
    download = server.http.get(f"/v1/datasets/{first['id']}/arrays", params={"format": format})
    again = created(server.http.post("/v1/datasets", content=download.content))
    np.testing.assert_equal(stored(server, again), stored(server, first))


def test_static_and_driven_runs_do_not_mix(server, dataset):
    static = npz(parameters=RUNS["parameters"], fields=RUNS["fields"][:, -1])
    other = created(server.http.post("/v1/datasets", content=static))
    for parent, body, words in [
        (dataset, static, "array called time"),
        (other, npz(**RUNS), "driven by signals"),
    ]:
        reply = server.http.post(f"/v1/datasets/{parent['id']}/runs", content=body)
        assert reply.status_code == 422
        assert words in reply.json()["detail"]
