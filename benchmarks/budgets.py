"""What bad bodies, large replies, long calls and a busy machine cost a real server with default settings.

Usage, on Linux, from the root of a clone with the test extra: python -m benchmarks.budgets
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from benchmarks.tables import header, row, seconds_of
from tests.support.bad_bodies import bad_requests, fillings
from tests.support.runs import PARAMETER_NAMES, base_set
from tests.support.server import Server
from tests.support.watching import calling, peak_growth

ROWS = np.random.default_rng(0).uniform([1, 0.3], [2, 0.7], (10_000, 2)).tolist()


def bad_bodies(server: Server, size: int) -> None:
    def refusal(method: str, path: str, body: bytes) -> tuple[float, str]:
        started = time.perf_counter()
        assert server.http.request(method, path, content=body).is_client_error
        return time.perf_counter() - started, path

    header(f"Bad body of {size / 1e6:g} MB", "Slowest refusal", "By", "Peak memory so far ÷ the body")
    with peak_growth(server) as grown:  # for all, since one body would reuse what another has freed
        for name, filling in fillings(size).items():
            seconds, path = max(refusal(*request) for request in bad_requests("m", filling))
            row(name, f"{seconds:.2f} s", path, f"{grown() / size:.1f}")


def buffered_replies(server: Server) -> None:
    def fetch(_: int) -> int:
        query = {"parameters": ROWS, "probes": list(range(1100)) * 3}
        with server.http.stream("POST", "/v1/models/m/predict?format=mat", json=query) as reply:
            return sum(map(len, reply.raise_for_status().iter_raw()))

    with peak_growth(server) as grown, ThreadPoolExecutor(4) as threads:
        size = max(threads.map(fetch, range(4)))
        print(f"\nFour mat replies of {size / 2**20:.0f} MiB at once: {grown() / 2**20:.0f} MiB more memory.")


def long_calls(server: Server) -> None:
    header("45 callers of", "Slowest /health", "Slowest small prediction", "Busy after they leave")
    process = psutil.Process(server.process.pid)
    for name, path, body in [
        ("jacobian", "/v1/models/slow/predict", {"parameters": ROWS, "output": "jacobian", "probes": [5]}),
        ("suggest", "/v1/models/m/suggest", {"n": 1000}),
    ]:
        calls = partial(server.http.get, "/health"), partial(server.client.outputs, "m", [1.5, 0.5])
        with ExitStack() as callers:
            for _ in range(45):
                callers.enter_context(calling(server, path, body))
            time.sleep(3)
            slowest = [max(seconds_of(call) for _ in range(20)) for call in calls]
        left = time.perf_counter()
        while process.cpu_percent(0.1) > 20:
            pass
        row(name, *(f"{seconds:.2f} s" for seconds in [*slowest, time.perf_counter() - left]))


def busy_machine(server: Server) -> None:
    train = partial(server.client.train, "timed", server.upload(*base_set()))
    alone = seconds_of(train)
    with ExitStack() as solvers:
        for core in os.sched_getaffinity(0):
            # In the server's session, or Linux would share the processor by session and ignore priorities.
            solver = solvers.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            solvers.callback(solver.kill)
            os.sched_setaffinity(solver.pid, [core])
        beside = seconds_of(train)
    print(f"\nTraining alone {alone:.1f} s, with every core busy {beside:.1f} s: {beside / alone:.1f} times.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--body-bytes", type=int, default=7_500_000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder, "store"), own_session=False) as server:
        server.train("m", *base_set(16), PARAMETER_NAMES)
        server.train("slow", *base_set(16), PARAMETER_NAMES, method="ghmaps")
        bad_bodies(server, arguments.body_bytes)
        buffered_replies(server)
        long_calls(server)
        busy_machine(server)


if __name__ == "__main__":
    main()
