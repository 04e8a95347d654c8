"""Speed over HTTP on the 300 × 300 cylinder, against a bare route that sends one field and computes nothing.

Usage, from the root of a clone with the test extra: python -m benchmarks.http_speed
The largest batch takes 7 GB of temporary disk space; see --help for a smaller run.
"""

import argparse
import contextlib
import http.client
import json
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import psutil
from fastapi import FastAPI, Request, Response

import ghmaps
from benchmarks.tables import header, medians, row, seconds_of
from tests.support.server import Server, eventually, free_port

CYLINDER = ghmaps.EXAMPLES["cylinder"]
MODEL = "/v1/models/cylinder"
CLIENTS = 8
PROBES = list(range(0, 90_000, 9_000))
RANDOM = np.random.default_rng(0)

Call = Callable[[], object]


def bare_app() -> FastAPI:
    app, field = FastAPI(), bytes(300 * 300 * 8)

    @app.post("/predict")
    async def predict(request: Request) -> Response:
        await request.json()
        return Response(field)

    @app.post("/empty")
    async def empty(request: Request) -> Response:
        await request.json()
        return Response()

    return app


@contextlib.contextmanager
def bare_server() -> Iterator[httpx.Client]:
    port = free_port()
    arguments = f"benchmarks.http_speed:bare_app --factory --port {port} --log-level warning"
    with (
        subprocess.Popen([sys.executable, "-m", "uvicorn", *arguments.split()]) as process,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as client,
    ):

        def answers() -> bool:
            with contextlib.suppress(httpx.TransportError):
                return client.post("/predict", json={}).is_success
            return False

        try:
            eventually(answers)
            yield client
        finally:
            process.terminate()


def fresh_rows(count: int) -> dict[str, Any]:
    low, high = np.transpose(CYLINDER.bounds)
    return {"parameters": RANDOM.uniform(low, high, (count, len(low))).tolist()}


def post(client: httpx.Client, path: str, rows: int = 1, **selection: Any) -> None:
    client.post(path, json=fresh_rows(rows) | selection).raise_for_status()


def ratio_row(what: str, ours: float, baseline: float, target: float | str = "") -> None:
    row(what, f"{1e3 * ours:.2f} ms", f"{1e3 * baseline:.2f} ms", f"{ours / baseline:.2f}", target)


def latencies(server: Server, dataset: str) -> None:
    header("What", "Ours", "Baseline", "Ratio", "Target")
    raw = partial(post, server.http, f"{MODEL}/predict?format=raw")
    with bare_server() as client:
        bare = partial(post, client, "/predict")
        floor, one, text = medians([bare, raw, partial(post, server.http, f"{MODEL}/predict")], 20, 25)
        ratio_row("One field, raw", one, floor, 2)
        ratio_row("One field, JSON", text, floor, 8)
        floors, many = medians([lambda: [bare() for _ in range(200)], partial(raw, 200)], 9, 1)
        ratio_row("200 fields in one request, raw", many, floors, 1.5)
        ratio_row(
            "Ten probes, against an empty route",
            *medians([partial(raw, probes=PROBES), partial(post, client, "/empty", probes=PROBES)], 20, 25),
            1.3,
        )
    asked = {"name": "cylinder", "input": fresh_rows(1)["parameters"]}
    sens = asked | {"outWrt": 0, "inWrt": 0, "sens": RANDOM.random(90_000).tolist()}
    bridged = [
        partial(server.http.post, path, content=json.dumps(body))
        for path, body in (("/Gradient", sens), ("/Evaluate", asked))
    ]
    ratio_row(
        "A UM-Bridge gradient, against an evaluation",
        *medians([lambda one=one: one().raise_for_status() for one in bridged], 10, 5),
        3,
    )
    parts = [partial(raw, 200), partial(raw, 200, probes=PROBES), partial(raw, 200, slice="150")]
    whole, probed, sliced = medians(parts, 5, 1)
    ratio_row("200 rows at ten probes, against whole fields", probed, whole)
    ratio_row("200 rows of one grid line, against whole fields", sliced, whole)

    idle = [seconds_of(raw) for _ in range(2000)]
    job = server.http.post("/v1/models/other/train", json={"dataset": dataset}).json()

    def state() -> str:
        return str(server.http.get(f"/v1/jobs/{job['id']}").json()["state"])

    eventually(lambda: state() != "queued")
    busy: list[float] = []
    while state() == "running" and len(busy) < 10_000:
        busy += [seconds_of(raw) for _ in range(100)]
    server.client.request("POST", f"/v1/jobs/{job['id']}/cancel")
    server.wait(job)
    ratio_row(
        "99th percentile while a job trains, against idle",
        np.percentile(busy, 99),
        np.percentile(idle, 99),
        3,
    )


def with_peak_memory(server: Server, call: Call) -> tuple[str, str]:
    """The call's time, and the most private memory that the server and its jobs held meanwhile."""
    root, done, peak = psutil.Process(server.process.pid), threading.Event(), 0

    def watch() -> None:
        nonlocal peak
        while not done.wait(0.02):
            with contextlib.suppress(psutil.Error):
                memories = [process.memory_info() for process in [root, *root.children(recursive=True)]]
                peak = max(peak, sum(memory.rss - memory.shared for memory in memories))

    with ThreadPoolExecutor(1) as pool:
        pool.submit(watch)
        try:
            seconds = seconds_of(call)
        finally:
            done.set()
    return f"{seconds:.2f} s", f"{peak / 2**20:.0f} MiB"


def batches(server: Server, sizes: list[int]) -> None:
    def stream(rows: int) -> None:
        with server.client.stream("POST", f"{MODEL}/predict?format=raw", json=fresh_rows(rows)) as reply:
            for _ in reply.iter_raw():
                pass

    def run_job(rows: int) -> None:
        job = server.client.request("POST", f"{MODEL}/batches", json=fresh_rows(rows)).json()
        server.client.wait(job["id"])

    header("Rows", "Streamed reply", "Peak private memory", "Batch job", "Peak private memory")
    for rows in sizes:
        streamed = with_peak_memory(server, partial(stream, rows))
        row(rows, *streamed, *with_peak_memory(server, partial(run_job, rows)))


def requests_a_second(server: Server, seconds: float, **selection: Any) -> str:
    """By the standard library's client, which leaves more of the machine to the server than httpx does."""
    deadline = time.monotonic() + seconds

    def call_until_deadline(_: int) -> int:
        count = 0
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", server.port)) as connection:
            while time.monotonic() < deadline:
                connection.request(
                    "POST", f"{MODEL}/predict?format=raw", json.dumps(fresh_rows(1) | selection)
                )
                reply = connection.getresponse()
                body = reply.read()
                if reply.status != 200:
                    raise RuntimeError(body)
                count += 1
        return count

    with ThreadPoolExecutor(CLIENTS) as pool:
        return f"{sum(pool.map(call_until_deadline, range(CLIENTS))) / seconds:.0f}"


def throughput(store: Path, seconds: float) -> None:
    header("Workers", f"Whole fields a second, {CLIENTS} clients", "Ten probes a second")
    for workers in (1, 2):
        with Server(store, workers=workers) as server:
            eventually(lambda n=workers: server.log.read_text().count("startup complete") == n)
            requests_a_second(server, 1)
            row(
                workers, requests_a_second(server, seconds), requests_a_second(server, seconds, probes=PROBES)
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000, 10_000], help="batch sizes")
    parser.add_argument("--seconds", type=float, default=5, help="length of each count of requests")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "store")
        with Server(store) as server:
            dataset = server.client.upload(*CYLINDER.sample())["id"]
            card = server.client.train("cylinder", dataset, arguments.method)
            print(f"Method {card['method']}, held-out error {card['validation']['mean_error']:.1e}")
            batches(server, arguments.rows)
            latencies(server, dataset)
        throughput(store, arguments.seconds)


if __name__ == "__main__":
    main()
