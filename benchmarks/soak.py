"""Ten minutes of 36 clients on one server: every reply must be right, and memory must stay flat.

Usage, from the root of a clone with the test extra: python -m benchmarks.soak
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.mixed_load import Ledger, User, conclude, mixed_load, train_first_versions
from tests.support.server import Server

# 24 solvers that call as fast as they can, two that misbehave, and ten people.
ACTIONS = [
    *[(User.predict, 0)] * 24,
    (User.send_a_bad_body, 0.5),
    (User.leave_early, 1),
    (User.look, 0.2),
    (User.upload, 1),
    (User.copy_model, 2),
    (User.train, 5),
    (User.batch, 1),
    (User.statistics, 2),
    (User.add_runs, 1),
    (User.study, 2),
    (User.export, 3),
    (User.report, 5),
]
PERIODS = 10
MOST_GROWTH = 0.1  # from the third period, by when the caches are full, to the last
# Small enough to fill early, so that growth which is meant cannot hide a leak or pass for one.
CACHES = {"loaded_model_bytes": "16MiB", "tangent_cache_bytes": "4MiB"}


def holdings(server: psutil.Process) -> tuple[float, int, int]:
    """Private MiB, open files and threads of the server and its lasting helpers, without their forks."""
    processes = [server, *server.children()]
    memories = [process.memory_info() for process in processes]
    return (
        sum(memory.rss - memory.shared for memory in memories) / 2**20,
        sum(process.num_fds() for process in processes),
        sum(process.num_threads() for process in processes),
    )


def soak(folder: Path, seconds: float, workers: int) -> Ledger:
    ledger, memory = Ledger(), []
    with Server(folder, workers=workers, log_level="warning", **CACHES) as server:
        train_first_versions(server.url, ledger)
        process = psutil.Process(server.process.pid)
        print("| Seconds | Replies | Private MiB | Open files | Threads |", "| --- " * 5 + "|", sep="\n")
        with mixed_load(server.url, ledger, ACTIONS):
            for period in range(1, PERIODS + 1):
                samples = []
                for _ in range(20):
                    time.sleep(seconds / PERIODS / 20)
                    samples.append(holdings(process))
                medians = np.median(samples, axis=0)
                memory.append(medians[0])
                cells = (period * seconds / PERIODS, ledger.statuses.total(), *medians)
                print("|", " | ".join(f"{cell:.0f}" for cell in cells), "|", flush=True)
    growth = memory[-1] / memory[2] - 1
    print(f"Clients: {len(ACTIONS)}. Memory from the third period to the last: {growth:+.1%}.")
    if growth > MOST_GROWTH:
        ledger.faults.append(f"Memory grew by more than {MOST_GROWTH:.0%}")
    if ledger.actions["no reply"]:
        ledger.faults.append(f"{ledger.actions['no reply']} requests had no reply")
    return ledger


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        conclude(soak(Path(folder, "store"), **vars(arguments)))


if __name__ == "__main__":
    main()
