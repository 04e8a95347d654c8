"""Clients that use every part of a server at once, check each reply, and note what was acknowledged."""

import io
import threading
import zipfile
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import httpx
import numpy as np
import onnxruntime

import ghmaps
from tests.support.bad_bodies import bad_requests, fillings
from tests.support.runs import base_fields, base_set
from tests.support.server import PATIENCE, QUICK
from tests.support.watching import calling

MODELS = {"plain": "linear", "tangents": "ghmaps"}
RUNS, TEST_RUNS = base_set(16), base_set(6, 1)
PEAK = {"quantities": {"peak": {"reduce": "max"}}}
# By kind: a request, and an array of the result that the same study in this process must give too.
STUDIES: dict[str, tuple[dict[str, Any], str]] = {
    "statistics": (PEAK | {"n_samples": 256, "limits": {"peak": {"above": 1.5}}}, "quantity_sobol_total"),
    "optimize": (PEAK | {"minimize": "peak", "n_samples": 64}, "quantities"),
    "calibrate": ({"measured": [1.2, 0.9], "probes": [240, 555], "noise": 0.05, "ess": 100}, "best"),
    "evaluate": ({}, "errors"),
}


@cache
def reference(model: str) -> ghmaps.Surrogate:
    """What every version of a model must be, since the same runs and options give the same model."""
    return ghmaps.train(*RUNS, MODELS[model], ghmaps.Options(**QUICK["options"])).without_warnings()


@cache
def studied(kind: str) -> Any:
    request, array = STUDIES[kind]
    return getattr(ghmaps, kind)(reference("plain"), *(TEST_RUNS if kind == "evaluate" else [request]))[array]


@cache
def _bad_requests() -> list[tuple[str, str, bytes]]:
    return [request for filling in fillings(2**19).values() for request in bad_requests("plain", filling)]


def arrays_of(reply: httpx.Response) -> dict[str, Any]:
    return dict(np.load(io.BytesIO(reply.content)))


class Ledger:
    """What the server has told its clients. Things are known by their paths."""

    def __init__(self) -> None:
        self.kept: set[str] = set()
        self.deleted: set[str] = set()
        self.batches: dict[str, tuple[str, Any]] = {}  # the model and the rows of each
        self.statuses: Counter[int] = Counter()
        self.actions: Counter[str] = Counter()
        self.faults: list[str] = []
        self.lock = threading.Lock()

    def compare(self, what: str, found: Any, expected: Any) -> None:
        if np.shape(found) != np.shape(expected) or not np.allclose(found, expected, rtol=0, atol=1e-8):
            self.faults.append(f"{what} holds the wrong numbers")

    def expect(self, path: str, is_whole: bool) -> None:
        if not is_whole:
            self.faults.append(f"The reply of {path} is not whole")


class RefusedError(Exception):
    """An error reply, which the ledger already holds."""


class User:
    """One client. Each public method below `call` is an action that it can repeat."""

    def __init__(self, url: str, ledger: Ledger, seed: int = 0) -> None:
        self.http = httpx.Client(base_url=url, timeout=PATIENCE, trust_env=False)
        self.ledger = ledger
        self.stopping = threading.Event()
        self._random = np.random.default_rng(seed)
        self._made: deque[str] = deque()
        self._growing: str | None = None  # the dataset to which it adds runs

    def call(self, method: str, path: str, **arguments: Any) -> httpx.Response:
        reply = self.http.request(method, path, **arguments)
        with self.ledger.lock:
            self.ledger.statuses[reply.status_code] += 1
        if not reply.is_success:
            self.ledger.faults.append(f"{method} {path} answered {reply.status_code}: {reply.text[:300]}")
            raise RefusedError(self.ledger.faults)
        return reply

    def predict(self, model: str | None = None, served_as: str | None = None) -> None:
        model, rows = model or self._model(), self._rows(self._random.choice([1, 1, 1, 8]))
        path = f"/v1/models/{served_as or model}/predict"
        form = self._random.choice(["raw", "raw", "npz", "json"])
        reply = self.call("POST", path, params={"format": form}, json={"parameters": rows.tolist()})
        if form == "raw":
            fields = np.frombuffer(reply.content)
        else:
            fields = (reply.json() if form == "json" else arrays_of(reply))["fields"]
        self.ledger.compare(f"The reply of {path}", np.ravel(fields), reference(model).predict(rows).ravel())

    def look(self) -> None:
        paths = ["/health", "/metrics", "/v1/jobs", "/v1/datasets", "/v1/models", "/v1/models/plain"]
        self.call("GET", self._random.choice(paths))

    def send_a_bad_body(self) -> None:
        method, path, body = _bad_requests()[self._random.integers(len(_bad_requests()))]
        status = self.http.request(method, path, content=body).status_code
        with self.ledger.lock:
            self.ledger.statuses[status] += 1
        if status not in (400, 413, 422):
            self.ledger.faults.append(f"{method} {path} answered {status} to {body[:80]!r}")

    def leave_early(self) -> None:
        rows = self._rows(5000).tolist()
        path, body = [
            ("tangents/predict", {"parameters": rows, "output": "jacobian", "probes": [5]}),
            ("plain/predict?format=hdf5", {"parameters": rows}),
            ("plain/predict?format=raw", {"parameters": rows}),
            ("plain/suggest", {"n": 1000}),
            ("tangents/export?as=fmu", PEAK),
        ][self._random.integers(5)]
        with calling(self.http.base_url, f"/v1/models/{path}", body):
            self.stopping.wait(self._random.uniform(0, 0.5))

    def upload(self) -> None:
        self._made_another(self._upload(*base_set(60, self._random.integers(2**32))))

    def add_runs(self) -> None:
        """Mostly to the dataset that it made last. After a lost reply, that is no longer the newest."""
        route = f"{self._growing}/runs" if self._growing and self._random.random() < 0.9 else "/v1/datasets"
        self._growing = self._upload(*base_set(3, self._random.integers(2**32)), route)
        self.ledger.kept.add(self._growing)
        self.check_dataset(self._growing)

    def export(self) -> None:
        kind, rows = self._random.choice(["onnx", "onnx", "c", "fmu"]), self._rows(2)
        path = f"/v1/models/{'plain' if kind == 'onnx' else self._model()}/export?as={kind}"
        content = self.call("POST", path, json={} if kind == "onnx" else PEAK).content
        if kind == "onnx":
            [fields] = onnxruntime.InferenceSession(content).run(["fields"], {"parameters": rows})
            self.ledger.compare(f"The file of {path}", fields, reference("plain").predict(rows))
        elif kind == "fmu":
            with zipfile.ZipFile(io.BytesIO(content)) as unit:
                self.ledger.expect(path, b"peak" in unit.read("modelDescription.xml") and not unit.testzip())
        else:
            self.ledger.expect(path, b"int ghmaps_predict(" in content)

    def report(self) -> None:
        page = self.call("GET", path := f"/v1/models/{self._model()}/report").text
        self.ledger.expect(path, page.rstrip().endswith("</html>"))

    def copy_model(self) -> None:
        exported = self.call("GET", "/v1/models/plain/export").content
        name = f"copy-{self._random.integers(2**62)}"
        self.call("POST", f"/v1/models/{name}/import", content=exported)
        self._made_another(f"/v1/models/{name}")

    def train(self, model: str | None = None) -> None:
        model = model or self._model()
        self.ledger.kept.add(dataset := self._upload(*RUNS))
        request = QUICK | {"dataset": dataset.rpartition("/")[2], "method": MODELS[model]}
        job = self.wait(self._submit(f"/v1/models/{model}/train", request))
        if job["state"] == "succeeded":
            self.ledger.kept.add(f"/v1/models/{model}@{job['version']}")

    def batch(self) -> None:
        model, rows = self._model(), self._rows(100)
        path = self._submit(f"/v1/models/{model}/batches", {"parameters": rows.tolist()})
        self.ledger.batches[path] = model, rows
        if self.wait(path)["state"] == "succeeded":
            self.check_batch(path)

    def statistics(self) -> None:
        path = self._submit("/v1/models/plain/statistics", {"n_samples": 256})
        if self.wait(path)["state"] == "succeeded":
            self.call("GET", f"{path}/result?format=npz")

    def study(self) -> None:
        kind = str(self._random.choice(list(STUDIES)))
        request, array = STUDIES[kind]
        if kind == "evaluate":
            self.ledger.kept.add(dataset := self._upload(*TEST_RUNS))
            request = {"dataset": dataset.rpartition("/")[2]}
        if self.wait(path := self._submit(f"/v1/models/plain/{kind}", request))["state"] == "succeeded":
            found = arrays_of(self.call("GET", f"{path}/result?format=npz"))[array]
            self.ledger.compare(f"The result of {path}, of the kind {kind},", found, studied(kind))

    def check_dataset(self, path: str) -> None:
        runs = arrays_of(self.call("GET", f"{path}/arrays?format=npz"))
        self.ledger.compare(path, runs["fields"], base_fields(runs["parameters"]))

    def check_batch(self, path: str) -> None:
        model, rows = self.ledger.batches[path]
        fields = arrays_of(self.call("GET", f"{path}/result?format=npz"))["fields"]
        self.ledger.compare(f"The result of {path}", fields, reference(model).predict(rows))

    def wait(self, path: str) -> dict[str, Any]:
        """A job at its end, or as last seen when the load stops. The server may come and go meanwhile."""
        job: dict[str, Any] = {"state": "queued", "finished": None}
        while True:
            with suppress(httpx.TransportError):
                job = self.call("GET", path).json()
            if job["finished"] or self.stopping.wait(0.1):
                break
        if job["finished"] and job["state"] != "succeeded":
            self.ledger.faults.append(f"{path} is {job['state']}: {job['error']}")
        return job

    def _model(self) -> str:
        return str(self._random.choice(list(MODELS)))

    def _rows(self, count: int) -> Any:
        return self._random.uniform([1, 0.3], [2, 0.7], (count, 2))

    def _upload(self, parameters: Any, fields: Any, route: str = "/v1/datasets") -> str:
        np.savez(archive := io.BytesIO(), parameters=parameters, fields=fields)
        return f"/v1/datasets/{self.call('POST', route, content=archive.getvalue()).json()['id']}"

    def _submit(self, path: str, request: dict[str, Any]) -> str:
        job = f"/v1/jobs/{self.call('POST', path, json=request).json()['id']}"
        self.ledger.kept.add(job)
        return job

    def _made_another(self, path: str) -> None:
        """Note it, and every other time delete the oldest, so that deleting is part of the load."""
        self.ledger.kept.add(path)
        self._made.append(path)
        if self._random.random() < 0.5:
            self.ledger.kept.remove(oldest := self._made.popleft())  # With no reply, either end is right.
            self.call("DELETE", oldest)
            self.ledger.deleted.add(oldest)


Action = Callable[[User], None]


@contextmanager
def mixed_load(url: str, ledger: Ledger, actions: Sequence[tuple[Action, float]]) -> Iterator[None]:
    """While the block lasts, one client for each action repeats it, with the given pause in between."""

    def repeat(user: User, action: Action, pause: float) -> None:
        with user.http:
            while not user.stopping.wait(pause):
                outcome = action.__name__
                try:
                    action(user)
                except RefusedError:
                    outcome = "refused"
                except httpx.TransportError:
                    outcome = "no reply"
                    user.stopping.wait(0.2)
                with ledger.lock:
                    ledger.actions[outcome] += 1

    users = [User(url, ledger, seed) for seed in range(1, len(actions) + 1)]
    with ThreadPoolExecutor(len(users)) as threads:
        running = [threads.submit(repeat, user, *action) for user, action in zip(users, actions, strict=True)]
        try:
            yield
        finally:
            for user in users:
                user.stopping.set()
    for client in running:
        client.result()


def train_first_versions(url: str, ledger: Ledger) -> None:
    user = User(url, ledger)
    with user.http:
        for model in MODELS:
            user.train(model)
            user.predict(model)


def conclude(ledger: Ledger) -> None:
    """Print the faults, and end the program with status 1 if there are any."""
    print("Actions:", dict(ledger.actions.most_common()))
    print("Replies by status:", dict(sorted(ledger.statuses.items())))
    print(f"Faults: {len(ledger.faults)}", *ledger.faults[:50], sep="\n")
    raise SystemExit(bool(ledger.faults))
