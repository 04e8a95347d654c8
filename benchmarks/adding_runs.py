"""Adding two runs to a large dataset, against a plain copy of its file.

Usage, from the root of a clone with the test extra: python -m benchmarks.adding_runs
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import numpy as np

from app.store.files import sync
from benchmarks.tables import header, medians, row
from tests.support.server import Server

ADDED, ROUNDS = 2, 5


def bytes_on_disk(store: Path) -> int:
    return sum({(one := path.stat()).st_ino: one.st_size for path in store.glob("datasets/*/*")}.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--values", type=int, default=100_000)
    arguments, random = parser.parse_args(), np.random.default_rng(0)

    def runs(count: int) -> tuple[np.ndarray, np.ndarray]:
        return random.random((count, 3)), random.random((count, arguments.values))

    with tempfile.TemporaryDirectory() as folder, Server(Path(folder, "store")) as server:
        first = server.client.upload(*runs(arguments.runs), name="runs")
        file, before = server.store / "datasets" / first["id"] / "fields.npy", bytes_on_disk(server.store)
        adding, copying = medians(
            [
                lambda: server.client.upload(*runs(ADDED), add_to="runs"),
                lambda: sync(shutil.copyfile(file, Path(folder, "copy"))),
            ],
            ROUNDS,
            1,
        )
        added = server.client.request("GET", "/v1/datasets/runs").json()["n_samples"] - arguments.runs
        growth = (bytes_on_disk(server.store) - before) / (8 * added * arguments.values)
    header(
        "Dataset", f"Adding {ADDED} runs", "Copying its file", "Ratio", "Disk taken, over the new runs' size"
    )
    row(
        f"{before / 1e6:.0f} MB",
        f"{adding:.2f} s",
        f"{copying:.2f} s",
        f"{adding / copying:.2f}",
        f"{growth:.2f}",
    )


if __name__ == "__main__":
    main()
