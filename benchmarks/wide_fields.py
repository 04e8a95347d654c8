"""Training on fields of ten million values, beside a plain blocked POD of the same file.

Usage: python -m benchmarks.wide_fields [CASE:RUNS[:VALUES] ...]; 200 runs need 20 GB of temporary disk space.
"""

import multiprocessing
import os
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from math import isqrt
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

import ghmaps
from benchmarks.tables import header, relative_errors, row

STUDIES = ["plate:40", "cylinder:40", "front:40", "shock:40", "plate:200"]
VALUES = 10_000_000
POD_COLUMNS = 2**14  # of all runs, at a time
POD_LOSS = 1e-4  # of the runs' norm, which the modes that it writes may lose

Simulation = Callable[[np.ndarray], np.ndarray]


def plate(values: int) -> Simulation:
    """The temperature around a heater, at the nodes of a mesh in no order."""
    x, y = np.random.default_rng(0).random((2, values))

    def solve(at: np.ndarray) -> np.ndarray:
        squares = (x - 0.4 - 0.2 * at[0]) ** 2 + (y - 0.5) ** 2
        return 20 + 30 * x + (150 + 100 * at[1]) / (1 + squares / (0.02 + 0.02 * at[2]))

    return solve


def cylinder(values: int) -> Simulation:
    """The paper's potential around a cylinder, on a grid. It has a kink that moves."""
    x = np.linspace(-1, 1, isqrt(values))
    squares = np.add.outer(x**2, x**2)

    def solve(at: np.ndarray) -> np.ndarray:
        radius = 0.2 + 0.5 * at[0]
        return (8 + 10 * at[1]) * x * (0.5 * radius**2 / np.maximum(squares, radius**2) - 1)

    return solve


def front(values: int) -> Simulation:
    """A volume fraction whose sharp front moves through such a mesh, so that it needs a variant of linear."""
    x, y = np.random.default_rng(0).random((2, values))
    return lambda at: 1 / (1 + np.exp((x + 0.2 * at[1] * y**2 - 0.3 - 0.4 * at[0]) / (0.02 + 0.01 * at[2])))


def shock(values: int) -> Simulation:
    """A steep front that moves along a grid, and so is aligned."""
    x = np.linspace(0, 1, isqrt(values))
    return lambda at: 2 + (1 + at[2]) * np.arctan(150 * (x - 0.3 - 0.3 * at[0] - 0.1 * at[1] * x[:, None]))


CASES = {"plate": plate, "cylinder": cylinder, "front": front, "shock": shock}


def blocked_pod(folder: Path) -> None:
    """The method of snapshots on every core: a Gram matrix in one pass, and the leading modes in another."""
    fields = np.load(folder / "fields.npy", mmap_mode="r")
    rows = np.asarray(fields).reshape(len(fields), -1)
    strips = [rows[:, start : start + POD_COLUMNS] for start in range(0, rows.shape[1], POD_COLUMNS)]
    with (
        threadpool_limits(1),
        ThreadPoolExecutor(os.cpu_count()) as pool,
        (folder / "modes").open("wb") as file,
    ):
        squares, vectors = np.linalg.eigh(sum(pool.map(lambda strip: strip @ strip.T, strips)))
        kept = np.cumsum(np.maximum(squares, 0)) > POD_LOSS**2 * squares.sum()
        mixing = (vectors[:, kept] / np.sqrt(squares[kept])).T.copy()
        list(pool.map(lambda strip: file.write((mixing @ strip).data), strips))
    (folder / "modes").unlink()


def timed(folder: Path, case: str, values: int, results: multiprocessing.Queue) -> None:
    def seconds_of_pod() -> float:
        started = time.perf_counter()
        blocked_pod(folder)
        return time.perf_counter() - started

    train = ghmaps.train  # The library is loaded on first use.
    before, started = seconds_of_pod(), time.perf_counter()
    model = train(np.load(folder / "rows.npy"), np.load(folder / "fields.npy", mmap_mode="r"), scratch=folder)
    results.put((time.perf_counter() - started, (before + seconds_of_pod()) / 2))
    model.save(folder / "model.ghmaps")
    solve, queries = CASES[case](values), np.random.default_rng(1).uniform(0.05, 0.95, (10, 3))
    model = model.without_warnings()
    errors = [relative_errors(model.predict(query[None]), solve(query)[None]) for query in queries]
    leader = max(model.card.candidates, key=lambda candidate: candidate.share).name
    results.put(((folder / "model.ghmaps").stat().st_size, float(np.mean(errors)), leader))


def write_runs(folder: Path, solve: Simulation, runs: int) -> None:
    np.save(folder / "rows.npy", rows := np.random.default_rng(0).random((runs, 3)))
    with (folder / "fields.npy").open("wb") as file:
        shape = (runs, *solve(rows[0]).shape)
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})
        for parameters in rows:
            file.write(solve(parameters).data)


def measure(case: str, runs: int, values: int = VALUES) -> None:
    context = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as name:
        write_runs(Path(name), CASES[case](values), runs)
        results, peak = context.Queue(), 0
        child = context.Process(target=timed, args=(Path(name), case, values, results))
        child.start()
        while child.is_alive() and results.empty():
            memory = psutil.Process(child.pid).memory_info()
            peak = max(peak, memory.rss - memory.shared)
            child.join(0.01)
        child.join()
        (seconds, pod), (size, error, leader) = results.get(timeout=1), results.get(timeout=1)
    times = f"{seconds:.0f} s", f"{seconds / pod:.1f}"
    sizes = f"{peak / 1e9:.2f} GB", f"{size / 1e9:.2f} GB"
    row(f"`{case}`", f"{runs} × {values:,}", *times, *sizes, f"{error:.1e}", leader)


def main() -> None:
    header("Case", "Runs × values", "Training", "Against the POD", "Private memory", "File", "Error", "Fit")
    for study in sys.argv[1:] or STUDIES:
        case, *sizes = study.split(":")
        measure(case, *map(int, sizes))


if __name__ == "__main__":
    main()
