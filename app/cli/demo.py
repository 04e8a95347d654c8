"""`ghmaps demo`: the whole job against a real server that leaves nothing behind."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from app.cli.common import console, job_progress, print_lines, print_table, refuse_windows, shape_text
from ghmaps.client import Client, ClientError

UNSEEN_RUNS = 50
SHOWN_RUNS = 5


def demo() -> None:
    """Start a server, train on the dielectric cylinder, and compare predictions with the exact solution."""
    refuse_windows()
    with _temporary_server() as connect:
        import core  # This and the solving overlap with the server's start.

        cylinder = core.EXAMPLES["cylinder"]
        console.print(cylinder.description)
        runs = cylinder.sample()
        client = connect()
        dataset = client.upload(*runs, cylinder.parameter_names)
        console.print(
            f"Training on {dataset['n_samples']} runs of {shape_text(dataset['field_shape'])} values."
        )
        started = time.perf_counter()
        with job_progress(outlives_us=False) as progress:
            card = client.train("cylinder", dataset["id"], progress=progress)
        print_lines(f"Trained in {time.perf_counter() - started:.0f} s; the method is {card['method']}.\n")

        parameters, exact = cylinder.sample(UNSEEN_RUNS, seed=1)
        predicted = client.outputs("cylinder", parameters)["fields"]

    errors = np.linalg.norm(predicted - exact, axis=(1, 2)) / np.linalg.norm(exact, axis=(1, 2))
    shown = zip(parameters[:SHOWN_RUNS].tolist(), errors, strict=False)
    print_table([*cylinder.parameter_names, "error"], ([*row, f"{error:.2e}"] for row, error in shown))
    print_lines(
        f"\nRelative L2 error of {UNSEEN_RUNS} unseen fields against the exact solution: "
        f"mean {errors.mean():.2e}, worst {errors.max():.2e}.\n"
        f"The model's own estimate, from held-out runs: mean {card['validation']['mean_error']:.2e}.\n"
        "Next, run `ghmaps serve` and open the address that it prints."
    )


@contextmanager
def _temporary_server() -> Iterator[Callable[[], Client]]:
    """Start a server, and yield a function that waits for it to answer."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    url = f"http://127.0.0.1:{port}"
    # The user's own settings could point the demo at their real catalog.
    environment = {
        name: value for name, value in os.environ.items() if not name.upper().startswith("GHMAPS_")
    }
    with tempfile.TemporaryDirectory(prefix="ghmaps-demo-") as folder, Client(url, key="") as client:
        log = Path(folder, "server.log")
        command = [sys.executable, "-m", "app.cli", "serve", "--port", str(port), "--store", "store"]
        with log.open("wb") as output:
            server = subprocess.Popen(command, cwd=folder, env=environment, stdout=output, stderr=output)

        def connect() -> Client:
            while not _answers(client):
                if server.poll() is not None:
                    print_lines(log.read_text())
                    raise ClientError("The demo's server did not start; its log is above.")
                time.sleep(0.05)
            console.print(f"A server runs at {url}, on a temporary store.")
            return client

        try:
            yield connect
        finally:
            server.terminate()
            server.wait()


def _answers(client: Client) -> bool:
    with suppress(ClientError):
        return client.request("GET", "/health").is_success
    return False
