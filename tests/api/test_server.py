import contextlib
import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import psutil
import pytest

from tests.support.server import Server, environment, eventually, metric

pytestmark = pytest.mark.slow

ROW = [1.5, 0.5]


@pytest.fixture(scope="module")
def pair(tmp_path_factory, small_runs):
    """Two workers, each with room for one loaded model."""
    with Server(tmp_path_factory.mktemp("pair") / "store", workers=2, loaded_model_bytes=1) as server:
        server.train("m", *small_runs, method="ghmaps")
        yield server


@pytest.fixture(scope="module")
def workers(pair):
    """One connection to each worker."""
    connections = {}

    def reach_another():
        client = httpx.Client(base_url=pair.url, trust_env=False, limits=httpx.Limits(keepalive_expiry=None))
        identifier = client.get("/v1/models").headers["X-Request-Id"]
        [entry] = eventually(lambda: pair.logged(request_id=identifier))
        if connections.setdefault(entry["pid"], client) is not client:
            client.close()
        return len(connections) == 2

    eventually(reach_another)
    yield list(connections.values())
    for client in connections.values():
        client.close()


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def predict(client, model, parameters=ROW):
    return client.post(f"/v1/models/{model}/predict", json={"parameters": parameters})


def test_metrics_add_up_over_the_workers(workers):
    for worker in workers * 2:
        predict(worker, "m", [ROW, [9, 9], ROW])
    for worker in workers:
        assert metric(worker, "ghmaps_predicted_rows_total", model="m") == 12
        assert metric(worker, "ghmaps_outside_rows_total", model="m") >= 4
        assert metric(worker, "ghmaps_cache_hits_total", cache="tangent") > 0
        assert metric(worker, "ghmaps_jobs", state="succeeded") == 1
        assert metric(worker, "ghmaps_queue_length") == 0
    assert (
        metric(workers[0], "ghmaps_request_duration_seconds_count", route="/v1/models/{model}/predict") == 4
    )


def test_workers_see_each_others_changes_and_unload_models_past_the_limit(pair, workers):
    first, second = workers
    exported = first.get("/v1/models/m/export").content
    for version in (1, 2):
        first.post("/v1/models/copy/import", content=exported)
        assert predict(second, "copy").json()["version"] == version

    loads = metric(second, "ghmaps_cache_misses_total", cache="model")
    for model in ("copy@1", "copy@1", "copy@2"):
        predict(second, model)
    assert metric(second, "ghmaps_cache_misses_total", cache="model") == loads + 2

    first.delete("/v1/models/copy")
    assert predict(second, "copy").status_code == 404


def test_a_killed_server_frees_its_port_and_a_restart_finishes_its_job_and_predicts_the_same(pair, workers):
    before = pair.client.outputs("m", ROW)["fields"]
    children = psutil.Process(pair.process.pid).children(recursive=True)

    def kill_and_restart_once(stage, fraction):
        if children:
            pair.process.kill()
            eventually(lambda: not any(is_alive(child) for child in children))
            children.clear()
            pool.submit(pair.start)

    with ThreadPoolExecutor(1) as pool:
        batch = pair.client.batch("m", ROW, progress=kill_and_restart_once)
    np.testing.assert_allclose(batch["fields"], before, atol=1e-9)
    np.testing.assert_array_equal(pair.client.outputs("m", ROW)["fields"], before)


@pytest.mark.parametrize("count", [1, 2])
def test_sigterm_lets_a_request_under_way_finish(tmp_path, count):
    with (
        Server(tmp_path / "store", workers=count) as server,
        socket.create_connection(("127.0.0.1", server.port)) as connection,
    ):
        body = json.dumps({"parameters": [1, 2, 3], "fields": [2, 4, 6]}).encode()
        head = f"POST /v1/datasets HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: {len(body)}\r\n\r\n"
        connection.sendall(head.encode())
        assert b"100 Continue" in connection.recv(100)
        server.process.terminate()
        eventually(lambda: server.logged(message="Shutting down"))
        connection.sendall(body)
        assert b"201 Created" in connection.recv(100)
        assert server.process.wait() == 0


def serve(tmp_path, *flags):
    command = [sys.executable, "-m", "app.cli", "serve", "--store", tmp_path, *flags]
    return subprocess.run(command, env=environment(), capture_output=True, text=True, timeout=120)


def test_it_will_not_listen_beyond_loopback_without_a_key(tmp_path):
    ended = serve(tmp_path, "--host", "0.0.0.0", "--port", "0")
    assert ended.returncode == 1
    assert "GHMAPS_API_KEY" in ended.stderr


def test_a_port_in_use_is_one_readable_line(tmp_path, server):
    ended = serve(tmp_path, "--port", str(server.port))
    assert ended.returncode == 1
    [line] = ended.stderr.splitlines()
    assert "--port" in line
