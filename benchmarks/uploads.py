"""Time and memory of a large upload in each format, against a plain durable copy of the same bytes.

Usage, from the root of a clone with the test extra: python -m benchmarks.uploads [--gigabytes 2] [FORMAT ...]
It takes four times the size in temporary disk space. The solvers' studies have a size of their own.
"""

import argparse
import contextlib
import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import psutil

from app.cli.upload import upload
from benchmarks import solver_studies
from tests.support.runs import base_set
from tests.support.server import Server

RANDOM = np.random.default_rng(0)
FIELD = RANDOM.random((300, 300))


def parameters(size: int, run_bytes: int = FIELD.nbytes) -> np.ndarray:
    return RANDOM.random((size // run_bytes, 2))


def runs_of(count: int) -> np.ndarray:
    return FIELD.ravel() + np.arange(count)[:, np.newaxis]


def save_npz(folder: Path, size: int) -> None:
    rows = parameters(size)
    np.savez(folder / "study.npz", parameters=rows, fields=runs_of(len(rows)).reshape(-1, 300, 300))


def save_runs_last(folder: Path, size: int) -> None:
    np.save(folder / "parameters.npy", rows := parameters(size))
    np.save(folder / "fields.npy", np.ascontiguousarray(runs_of(len(rows)).T))


def save_hdf5(folder: Path, size: int) -> None:
    with h5py.File(folder / "study.h5", "w") as file:
        file["parameters"] = rows = parameters(size)
        fields = file.create_dataset("fields", (len(rows), 300, 300), float)
        for run in range(len(rows)):
            fields[run] = FIELD + run


def save_per_run(folder: Path, size: int) -> None:
    np.savetxt(folder / "parameters.txt", rows := parameters(size))
    for run in range(len(rows)):
        np.save(folder / f"run{run}.npy", FIELD + run)


def save_csv(folder: Path, size: int) -> None:
    line = ",".join(map(str, FIELD.ravel())) + "\n"
    np.savetxt(folder / "parameters.txt", rows := parameters(size, len(line)))
    with (folder / "fields.csv").open("w") as file:
        file.writelines(f"{run / 7},{line}" for run in range(len(rows)))


FORMATS = {
    "npz": save_npz,
    "runs-last": save_runs_last,
    "hdf5": save_hdf5,
    "per-run": save_per_run,
    "csv": save_csv,
    "openfoam": lambda folder, _: solver_studies.save_openfoam(folder),
    "vtu": lambda folder, _: solver_studies.save_vtu(folder),
    "fluent": lambda folder, _: solver_studies.save_fluent(folder),
}


def copy_seconds(folder: Path, target: Path) -> float:
    """The least that storing takes: read, checksum, write and sync."""
    start, checksum = time.perf_counter(), hashlib.sha256()
    with target.open("wb") as copy:
        for path in filter(Path.is_file, folder.rglob("*")):
            with path.open("rb") as file:
                while block := file.read(2**20):
                    checksum.update(block)
                    copy.write(block)
        os.fsync(copy.fileno())
    seconds = time.perf_counter() - start
    target.unlink()
    return seconds


def private_bytes(server: Server) -> Iterator[int]:
    root = psutil.Process(server.process.pid)
    for process in [root, *root.children(recursive=True)]:
        with contextlib.suppress(psutil.Error):
            memory = process.memory_info()
            yield memory.rss - memory.shared


def measure(server: Server, folder: Path) -> tuple[float, int]:
    """Seconds, and the peak growth in the private memory of the server and its readers."""
    idle = peak = sum(private_bytes(server))
    start = time.perf_counter()
    with ThreadPoolExecutor(1) as pool:
        sending = pool.submit(upload, [str(folder)], url=server.url)
        while not sending.done():
            peak = max(peak, sum(private_bytes(server)))
            time.sleep(0.05)
        sending.result()
    return time.perf_counter() - start, peak - idle


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="*", default=list(FORMATS), help=f"of {', '.join(FORMATS)}")
    parser.add_argument("--gigabytes", type=float, default=2)
    arguments = parser.parse_args()
    lines = ["| Format | GB | Seconds | Times a plain copy | More private memory, MB |", "|---" * 5 + "|"]
    with tempfile.TemporaryDirectory() as scratch, Server(Path(scratch) / "store") as server:
        small = []
        for _ in range(21):
            start = time.perf_counter()
            server.upload(*base_set())
            small.append(time.perf_counter() - start)
        for name in arguments.formats:
            (folder := Path(scratch) / name).mkdir()
            FORMATS[name](folder, int(arguments.gigabytes * 1e9))
            copy = copy_seconds(folder, Path(scratch) / "copy")
            seconds, memory = measure(server, folder)
            size = sum(path.stat().st_size for path in folder.rglob("*")) / 1e9
            lines.append(
                f"| {name} | {size:.1f} | {seconds:.1f} | {seconds / copy:.1f} | {memory / 1e6:.0f} |"
            )
            shutil.rmtree(folder)
            server.http.delete(f"/v1/datasets/{server.http.get('/v1/datasets').json()['datasets'][0]['id']}")
    print(*lines, sep="\n")
    print(f"40 runs of 40 × 30: {small[0]:.2f} s at first, then {1e3 * np.median(small[1:]):.0f} ms")


if __name__ == "__main__":
    main()
