"""The callers in examples/, built and run against a real server."""

import io
import socket
import subprocess
import threading
from contextlib import suppress

import numpy as np
import pytest

from tests.examples.tools import EXAMPLES, need, need_libcurl
from tests.support.runs import base_fields
from tests.support.server import PATIENCE, Server, environment, free_port

pytestmark = pytest.mark.slow

ROWS = [[1.5, 0.4], [1.2345678901234567, 0.6]]
STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror"]


def with_rows(*command):
    return lambda model, rows: [*command, model, *(",".join(map(repr, row)) for row in rows)]


def compiled(folder, *command):
    need_libcurl()
    subprocess.run(["cc", "-std=c99", *STRICT, "-c", EXAMPLES / "c/ghmaps.c"], cwd=folder, check=True)
    subprocess.run([*command, *STRICT, "ghmaps.o", "-lcurl", "-o", "caller"], cwd=folder, check=True)
    return with_rows(folder / "caller")


@pytest.fixture(scope="module")
def c(tmp_path_factory):
    return compiled(tmp_path_factory.mktemp("c"), "cc", "-std=c99", EXAMPLES / "c/caller.c")


@pytest.fixture(scope="module")
def fortran(tmp_path_factory):
    need("gfortran")
    sources = [EXAMPLES / "fortran" / name for name in ("ghmaps.f90", "caller.f90")]
    return compiled(tmp_path_factory.mktemp("fortran"), "gfortran", "-std=f2008", "-fcheck=all", *sources)


@pytest.fixture(scope="module")
def octave():
    need("octave-cli", "curl")

    def command(model, rows):
        matrix = "; ".join(" ".join(map(repr, row)) for row in rows)
        call = f"caller('{model}', [{matrix}])"
        return ["octave-cli", "--norc", "--no-history", "--path", EXAMPLES / "matlab", "--eval", call]

    return command


@pytest.fixture(scope="module")
def curl():
    need("curl", "awk")
    return with_rows(EXAMPLES / "curl/caller.sh")


@pytest.fixture(params=["c", "fortran", "octave", "curl"])
def call(request):
    command = request.getfixturevalue(request.param)

    def run(url, model, rows, **settings):
        variables = environment(url=url, **settings)
        return subprocess.run(
            command(model, rows), env=variables, capture_output=True, text=True, timeout=PATIENCE
        )

    return run


@pytest.fixture(scope="module")
def locked(server, model, tmp_path_factory):
    """A server with a key, and a copy of the model."""
    with Server(tmp_path_factory.mktemp("locked") / "store", api_key="secret-of-the-callers") as locked:
        exported = server.http.get(f"/v1/models/{model}/export").content
        locked.http.post(f"/v1/models/{model}/import", content=exported).raise_for_status()
        yield locked


class Relay:
    """Passes connections on to the server, and counts them."""

    def __init__(self, port):
        self.connections = 0
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self._accept, args=[port], daemon=True).start()

    def _accept(self, port):
        with suppress(OSError):
            while True:
                caller, _ = self.listener.accept()
                self.connections += 1
                server = socket.create_connection(("127.0.0.1", port))
                for ends in ((caller, server), (server, caller)):
                    threading.Thread(target=self._pass_on, args=ends, daemon=True).start()

    @staticmethod
    def _pass_on(source, target):
        with suppress(OSError), source:
            while data := source.recv(2**16):
                target.sendall(data)
            target.shutdown(socket.SHUT_WR)


def test_fields_arrive_the_right_way_round_over_one_connection(call, server, model):
    relay = Relay(server.port)
    with relay.listener:
        done = call(relay.url, model, ROWS)
    assert (done.returncode, done.stderr) == (0, "")
    printed = np.loadtxt(io.StringIO(done.stdout))
    assert printed.shape == (2 * 40, 30)
    np.testing.assert_allclose(printed, np.vstack(server.client.predict(model, ROWS)), atol=1e-9)
    np.testing.assert_allclose(printed, np.vstack(base_fields(ROWS)), atol=0.05)
    assert relay.connections == 1


def test_a_row_outside_the_data_gives_its_field_and_one_warning(call, server, model):
    done = call(server.url, model, [[9.0, 0.4], ROWS[0]])
    assert done.returncode == 0
    assert done.stderr.count("outside the training data") == 1
    assert len(done.stdout.splitlines()) == 2 * 40


def test_a_refusal_gives_the_servers_reason(call, server, model):
    rows = [[1.5, 0.4, 7.0]]
    reason = server.http.post(f"/v1/models/{model}/predict", json={"parameters": rows}).json()["detail"]
    done = call(server.url, model, rows)
    assert (done.returncode, done.stdout) == (1, "")
    assert "HTTP 422" in done.stderr
    assert reason in done.stderr


def test_the_address_may_end_in_a_slash_as_a_browser_shows_it(call, server, model):
    done = call(f"{server.url}/", model, ROWS)
    assert done.returncode == 0, done.stderr


def test_fortran_refuses_a_row_with_a_gap(fortran, server, model):
    command = [*fortran(model, []), ",0.4"]
    done = subprocess.run(command, env=environment(url=server.url), capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    assert "write a row like" in done.stderr


def test_a_server_that_is_down_is_an_error(call):
    done = call(f"http://127.0.0.1:{free_port()}", "base", ROWS)
    assert done.returncode != 0
    assert "connect" in done.stderr
    assert not done.stdout


def test_the_key_comes_from_the_environment(call, locked, model):
    assert "HTTP 401" in call(locked.url, model, ROWS).stderr
    done = call(locked.url, f"{model}@1", ROWS, api_key=locked.settings["api_key"])
    assert done.returncode == 0, done.stderr
