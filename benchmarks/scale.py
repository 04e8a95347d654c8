"""Training time and peak private memory as runs and fields grow, each size in a process of its own.

Usage: python -m benchmarks.scale [RUNSxSIDE ...]; the default sizes need 8 GB of temporary disk space.
"""

import multiprocessing
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import ghmaps
from benchmarks.tables import header, relative_errors, row

SIZES = ["300x300", "3000x300", "300x949", "20000x16"]
BOUNDS = np.transpose(ghmaps.EXAMPLES["cylinder"].bounds)


def cylinder(radius: float, strength: float, side: int) -> np.ndarray:
    x = np.linspace(-1, 1, side)
    return strength * x * (0.5 * radius**2 / np.maximum(np.add.outer(x**2, x**2), radius**2) - 1)


def train(folder: Path, side: int, results: multiprocessing.Queue) -> None:
    started = time.perf_counter()
    model = ghmaps.train(
        np.load(folder / "rows.npy"), np.load(folder / "fields.npy", mmap_mode="r"), scratch=folder
    )
    seconds, queries = time.perf_counter() - started, np.random.default_rng(1).uniform(*BOUNDS, (100, 2))
    errors = [relative_errors(model.predict(query), cylinder(*query, side)[None]) for query in queries]
    results.put((seconds, float(np.mean(errors))))


def measure(runs: int, side: int) -> tuple[float, float, int]:
    context = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), np.random.default_rng(0).uniform(*BOUNDS, (runs, 2))
        np.save(folder / "rows.npy", rows)
        fields = np.lib.format.open_memmap(folder / "fields.npy", "w+", shape=(runs, side, side))
        for field, parameters in zip(fields, rows, strict=True):
            field[:] = cylinder(*parameters, side)
        fields.flush()
        results, peak = context.Queue(), 0
        child = context.Process(target=train, args=(folder, side, results))
        child.start()
        while child.is_alive():
            memory = psutil.Process(child.pid).memory_info()
            peak = max(peak, memory.rss - memory.shared)
            child.join(0.02)
        return (*results.get(timeout=1), peak)


def main() -> None:
    header("Runs", "Values a field", "Data", "Training", "Against the first", "Peak private memory", "Error")
    first = None
    for size in sys.argv[1:] or SIZES:
        runs, side = map(int, size.split("x"))
        seconds, error, peak = measure(runs, side)
        first = first or seconds
        sizes = f"{runs:,}", f"{side**2:,}", f"{8e-9 * runs * side**2:.2f} GB"
        row(*sizes, f"{seconds:.0f} s", f"{seconds / first:.1f}", f"{peak / 1e6:.0f} MB", f"{error:.1e}")


if __name__ == "__main__":
    main()
