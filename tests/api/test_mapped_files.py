"""A server whose mapped files are damaged under it, or are more than it may keep open."""

import os
import resource
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack

import httpx
import numpy as np
import psutil
import pytest

from core.compiled import library
from tests.support.problems import assert_problem
from tests.support.runs import PARAMETER_NAMES, base_set
from tests.support.server import Server

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limits")]
needs_the_handler = pytest.mark.skipif(library.loaded() is None, reason="needs a C compiler")

ONE_ROW = {"parameters": [[1.5, 0.5]]}
MANY_ROWS = {"parameters": np.random.default_rng(0).uniform([1, 0.3], [2, 0.7], (10_000, 2)).tolist()}
CUT_WHILE_MAPPED = """
import os, sys, numpy as np
from pathlib import Path
from app.store import mapped
mapped.survive_failed_reads()
np.save(path := Path(sys.argv[1]), np.ones(10**5))
files = mapped.start_noting()
array = mapped.mapped_array(path, "It") if sys.argv[2] == "guarded" else np.load(path, mmap_mode="r")
os.truncate(path, 0)
path.unlink()
print(array.sum(), files[0].has_changed())
"""


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("mapped") / "store") as server:
        server.train("sound", *base_set(16), PARAMETER_NAMES)
        yield server


def copy_of_the_model(server, name):
    """Its file."""
    before = set(server.store.glob("models/*/model.joblib"))
    exported = server.http.get("/v1/models/sound/export").content
    server.http.post(f"/v1/models/{name}/import", content=exported).raise_for_status()
    [file] = set(server.store.glob("models/*/model.joblib")) - before
    return file


def predict(server, name):
    return server.http.post(f"/v1/models/{name}/predict?format=raw", json=ONE_ROW)


@pytest.mark.parametrize("damage", [lambda content: content[:4096], lambda content: bytes(len(content))])
def test_a_loaded_model_that_is_damaged_answers_409_until_it_is_restored(own, damage):
    file = copy_of_the_model(own, "damaged")
    expected, content = predict(own, "damaged").content, file.read_bytes()
    file.write_bytes(damage(content))
    assert_problem(predict(own, "damaged"), 409, "model.joblib")
    assert predict(own, "sound").content == expected
    file.write_bytes(content)
    assert predict(own, "damaged").content == expected


@needs_the_handler
@pytest.mark.parametrize("source", ["model", "result", "dataset"])
def test_a_reply_under_way_is_cut_off_with_its_file(own, source):
    if source == "model":
        file = copy_of_the_model(own, "streamed")
        reply = own.http.stream("POST", "/v1/models/streamed/predict", json=MANY_ROWS)
    elif source == "dataset":
        file = own.store / "datasets" / (id := own.upload(*base_set(8000))) / "fields.npy"
        reply = own.http.stream("GET", f"/v1/datasets/{id}/arrays")
    else:
        job = own.wait(own.http.post("/v1/models/sound/batches", json=MANY_ROWS).json())
        file = own.store / "results" / job["id"] / "fields.npy"
        reply = own.http.stream("GET", f"/v1/jobs/{job['id']}/result")
    with reply as begun:
        next(chunks := begun.iter_raw())
        os.truncate(file, 0)
        with pytest.raises(httpx.RemoteProtocolError):
            list(chunks)
    assert predict(own, "sound").is_success


@needs_the_handler
def test_only_a_guarded_map_gives_zeros_in_place_of_the_signal(tmp_path):
    def run(kind):
        command = [sys.executable, "-c", CUT_WHILE_MAPPED, tmp_path / "array.npy", kind]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    assert run("guarded").stdout.split() == ["0.0", "True"]
    assert run("plain").returncode == -signal.SIGBUS


@pytest.mark.parametrize("is_crowded", [False, True])
def test_models_give_way_when_open_files_run_out(own, is_crowded):
    names = [f"many-{is_crowded}-{number}" for number in range(24)]
    exported, expected = own.http.get("/v1/models/sound/export").content, predict(own, "sound").content
    for name in names:
        own.http.post(f"/v1/models/{name}/import", content=exported).raise_for_status()
    process = psutil.Process(own.process.pid)
    limits = process.rlimit(resource.RLIMIT_NOFILE)
    with ExitStack() as callers:
        # Idle callers take so many files that the models meet the limit before their share of it.
        for _ in range(200 * is_crowded):
            callers.enter_context(socket.create_connection(("127.0.0.1", own.port)))
        predict(own, "sound")
        callers.callback(process.rlimit, resource.RLIMIT_NOFILE, limits)
        process.rlimit(resource.RLIMIT_NOFILE, (process.num_fds() + 16, limits[1]))
        assert [predict(own, name).content for name in names] == [expected] * len(names)
