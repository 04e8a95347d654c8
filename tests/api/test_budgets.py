"""What one request may cost a real server."""

import io
import re
import resource
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from itertools import chain

import h5py
import numpy as np
import psutil
import pytest
import scipy.io

from tests.support import input_models
from tests.support.bad_bodies import INPUT_PLACES, PLACES, bad_requests, fillings
from tests.support.problems import assert_problem
from tests.support.runs import PARAMETER_NAMES, base_set
from tests.support.server import Server, eventually, metric
from tests.support.watching import calling, peak_growth, status_bytes

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limits and its /proc"),
]

BODY_BYTES = 3 * 2**20
ROWS = np.random.default_rng(0).uniform([1, 0.3], [2, 0.7], (10_000, 2))


@pytest.fixture(scope="module")
def tight(tmp_path_factory):
    """A server with room for one large buffered reply, and the models `m`, `slow` and `bar`."""
    with Server(
        tmp_path_factory.mktemp("tight") / "store", reply_buffer_bytes="64MiB", max_json_bytes="4MiB"
    ) as server:
        server.train("m", *base_set(16), PARAMETER_NAMES)
        server.train("slow", *base_set(16), PARAMETER_NAMES, method="ghmaps")
        input_models.published(server, "bar", input_models.bar(), tmp_path_factory.mktemp("bar"))
        yield server


@contextmanager
def growing_at_most(server, size):
    """Its resident memory. Beyond that and room for threads, the system refuses it any."""
    process = psutil.Process(server.process.pid)
    limits = process.rlimit(resource.RLIMIT_DATA)
    process.rlimit(resource.RLIMIT_DATA, (status_bytes(server, "VmData") + size + 2**28, limits[1]))
    try:
        with peak_growth(server) as grown:
            yield
    finally:
        process.rlimit(resource.RLIMIT_DATA, limits)
    assert grown() < size


def reply_files(server):
    return list(server.store.glob("tmp/*/*.reply"))


def test_the_bad_bodies_cover_every_route_that_reads_json(tight):
    documented = {
        f"{method.upper()} {re.sub('{.*?}', 'cones' if 'examples' in path else 'MODEL', path, count=1)}"
        for path, operations in tight.http.get("/openapi.json").json()["paths"].items()
        for method, operation in operations.items()
        if "application/json" in operation.get("requestBody", {}).get("content", {})
        and "/datasets" not in path
    }
    assert documented == PLACES.keys()


@pytest.mark.parametrize("filling", fillings(0))
def test_a_bad_body_is_refused_within_ten_times_its_size(tight, filling):
    with growing_at_most(tight, 10 * BODY_BYTES):
        text = fillings(BODY_BYTES)[filling]
        for method, path, body in chain(bad_requests("m", text), bad_requests("bar", text, INPUT_PLACES)):
            reply = tight.http.request(method, path, content=body)
            assert reply.status_code in (400, 413, 422), (path, body[:80], reply.text)
            assert len(reply.content) < 1000


def test_only_a_few_large_bodies_are_held_at_once(tight):
    def predict(padding):
        return tight.http.post("/v1/models/m/predict", content=b'{"parameters": [1.5, 0.5]}' + b" " * padding)

    def is_refused_after_another_stalls():
        connection = stalled.enter_context(socket.create_connection(("127.0.0.1", tight.port)))
        connection.sendall(b"POST /Gradient HTTP/1.1\r\nContent-Length: 4194304\r\n\r\n" + bytes(10**6))
        return predict(BODY_BYTES).status_code == 429

    with ExitStack() as stalled:
        assert any(is_refused_after_another_stalls() for _ in range(60))
        assert predict(0).is_success
    eventually(lambda: predict(BODY_BYTES).is_success)


def test_a_fault_in_a_large_body_is_named_by_its_place(tight):
    rows = [*ROWS[:9000].tolist(), [1.5, None]]
    assert_problem(
        tight.http.post("/v1/models/m/predict", json={"parameters": rows}), 422, "Row 9000, column 1"
    )
    assert_problem(
        tight.http.post("/v1/models/m/statistics", json={"samples": rows}),
        422,
        "`samples`: Row 9000, column 1",
    )
    query = {"parameters": [1.5, 0.5], "probes": [[3, 4]] * 9000 + [[3, 4.5]]}
    assert_problem(tight.http.post("/v1/models/m/predict", json=query), 422, "probes[9000]")


def test_large_lists_give_what_short_ones_do(tight):
    client, probes = tight.client, [[3, 4], [7, 9]] * 20_000
    named = [{"a": a, "c": c} for a, c in ROWS.tolist()]
    fields = client.outputs("m", named, probes=probes[:2])["fields"]
    np.testing.assert_allclose(fields[-3:], client.outputs("m", ROWS[-3:], probes=probes[:2])["fields"])
    np.testing.assert_allclose(client.outputs("m", ROWS[0], probes=probes)["fields"][0, -2:], fields[0])
    np.testing.assert_allclose(
        client.statistics("m", samples=ROWS)["mean"][3, 4], fields[:, 0].mean(), atol=1e-5
    )

    call = {"name": "m", "input": [[1.5, 0.5]], "outWrt": 0, "inWrt": 0, "config": {"probes": probes}}
    gradient = tight.http.post("/Gradient", json=call | {"sens": [0.5, 2.0] * 20_000}).json()["output"]
    jacobian = client.outputs("m", [1.5, 0.5], "jacobian", probes=probes[:2])["jacobian"][0]
    np.testing.assert_allclose(gradient, 20_000 * jacobian @ [0.5, 2], rtol=1e-6)


def test_buffered_replies_take_turns(tight):
    rows = ROWS[:5000]
    expected = tight.client.outputs("m", rows)["fields"]

    def fields(_):
        reply = tight.http.post("/v1/models/m/predict?format=mat", json={"parameters": rows.tolist()})
        return scipy.io.loadmat(io.BytesIO(reply.content))["fields"]

    with growing_at_most(tight, 5 * expected.nbytes), ThreadPoolExecutor(6) as threads:
        for found in threads.map(fields, range(6)):
            np.testing.assert_array_equal(found, expected)


def test_a_stalled_caller_holds_only_a_file_in_the_store(tight):
    path, query = "/v1/models/m/predict?format=hdf5", {"parameters": ROWS.tolist()}
    with calling(tight, path, query):
        eventually(lambda: reply_files(tight))
        reply = tight.http.post(path, json=query)
        assert int(reply.headers["Content-Length"]) == len(reply.content)
        assert h5py.File(io.BytesIO(reply.content))["fields"].shape == (10_000, 40, 30)
    eventually(lambda: not reply_files(tight))


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("/v1/models/slow/predict", {"parameters": ROWS.tolist(), "output": "jacobian", "probes": [5]}),
        ("/v1/models/slow/predict?format=hdf5", {"parameters": ROWS.tolist(), "output": "jacobian"}),
        ("/v1/models/m/suggest", {"n": 1000}),
        ("/v1/examples/stz/dataset", {"n": 1000}),
    ],
    ids=["jacobian", "hdf5", "suggest", "example"],
)
def test_work_stops_with_its_callers_and_others_are_served_meanwhile(tight, path, body):
    before = metric(tight.http, "ghmaps_requests_total", status="499")
    with ExitStack() as callers:
        for _ in range(45):  # more than a usual pool has threads
            callers.enter_context(calling(tight, path, body))
        assert tight.http.get("/health").is_success
        assert tight.client.outputs("m", [1.5, 0.5], "std")["std"].shape == (1, 40, 30)
    eventually(lambda: metric(tight.http, "ghmaps_requests_total", status="499") >= before + 40)


def test_small_models_with_caches_stay_loaded_and_leave_no_label_behind(tight):
    exported, names = tight.http.get("/v1/models/slow/export").content, [f"tiny-{n}" for n in range(10)]
    for name in names:
        tight.http.post(f"/v1/models/{name}/import", content=exported)
    before = metric(tight.http, "ghmaps_cache_misses_total", cache="model")
    for name in names * 3:
        tight.client.outputs(name, [1.5, 0.5])
    assert metric(tight.http, "ghmaps_cache_misses_total", cache="model") == before + 10

    assert "tiny-3" in tight.http.get("/metrics").text
    tight.http.delete("/v1/models/tiny-3")
    assert "tiny-3" not in tight.http.get("/metrics").text
