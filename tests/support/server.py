"""A real server process for tests and benchmarks."""

import contextlib
import io
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx
import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from ghmaps import Client

QUICK = {"method": "linear", "options": {"effort": "low"}}
PATIENCE = 180  # seconds; only ever reached by a failure


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def environment(**settings):
    """This process's environment, with `settings` as its only GHMAPS_* variables."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("GHMAPS_")}
    return inherited | {f"GHMAPS_{name.upper()}": str(value) for name, value in settings.items()}


def eventually(condition):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never became true"
        time.sleep(0.05)
    return value


def metric(client, name, **labels):
    families = text_string_to_metric_families(client.get("/metrics").text)
    samples = [sample for family in families for sample in family.samples if sample.name == name]
    return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())


class Server:
    """`ghmaps serve` on a free loopback port. Keywords become GHMAPS_* variables."""

    def __init__(self, store, own_session=True, **settings):
        self.store = Path(store)
        self._group = {"start_new_session": True} if own_session else {"process_group": 0}
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.log = self.store.with_name(f"{self.store.name}-{self.port}.log")
        self.settings = settings
        key = settings.get("api_key")
        headers = {"Authorization": f"Bearer {key.strip()}"} if key else {}
        self.http = httpx.Client(base_url=self.url, headers=headers, timeout=PATIENCE, trust_env=False)
        self.client = Client(self.url, key)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.http.close()
        self.client.close()
        try:
            self.stop()
        finally:
            self.kill()

    def start(self):
        command = [sys.executable, "-m", "app.cli", "serve", "--port", str(self.port), "--store", self.store]
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                command, env=environment(**self.settings), stdout=log, stderr=log, **self._group
            )
        eventually(self._is_ready)

    def _is_ready(self):
        assert self.process.poll() is None, f"the server ended:\n{self.log.read_text()}"
        with contextlib.suppress(httpx.TransportError):
            return self.http.get("/health").is_success

    def stop(self):
        """SIGTERM, then wait for the end."""
        self.process.terminate()
        self.process.wait(PATIENCE)

    def kill(self):
        """SIGKILL for the server and all that it started."""
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def upload(self, parameters, fields, **arrays):
        archive = io.BytesIO()
        np.savez(archive, parameters=parameters, fields=fields, **arrays)
        reply = self.http.post("/v1/datasets", content=archive.getvalue())
        assert reply.status_code == 201, reply.text
        return reply.json()["id"]

    def wait(self, job):
        """The job once it has ended, in whatever state."""

        def ended():
            latest = self.http.get(f"/v1/jobs/{job['id']}").json()
            return latest["state"] not in ("queued", "running") and latest

        return eventually(ended)

    def train(self, name, parameters, fields, parameter_names=None, **request):
        """Upload, train quickly unless `request` says otherwise, and return the card."""
        names = {"parameter_names": parameter_names} if parameter_names else {}
        body = {"dataset": self.upload(parameters, fields, **names)} | QUICK | request
        reply = self.http.post(f"/v1/models/{name}/train", json=body)
        assert reply.status_code == 202, reply.text
        job = self.wait(reply.json())
        assert job["state"] == "succeeded", job["error"]
        return self.http.get(f"/v1/models/{name}").json()

    def logged(self, **values):
        """The log's entries that have these values."""
        entries = (json.loads(line) for line in self.log.read_text().split("\n")[:-1] if line.startswith("{"))
        return [entry for entry in entries if values.items() <= entry.items()]
