"""Training on large input fields, beside the principal components of the same inputs.

Usage: python -m benchmarks.input_sizes [RUNS:VALUES ...]
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from math import isqrt
from pathlib import Path

import numpy as np
from scipy import fft

import ghmaps
from benchmarks.tables import header, relative_errors, row

STUDIES = ["1000:10000", "1000:100000"]
FIELD_SIDE = 100
TESTS = 50


def plate(random: np.random.Generator, side: int) -> tuple[np.ndarray, np.ndarray]:
    """A rough lognormal source, and the temperature of a plate whose conductivity rises with it."""
    waves = np.add.outer(*[np.arange(1, side + 1) ** 2] * 2)
    logarithm = fft.idctn(random.standard_normal(waves.shape) / (1 + waves / 25), norm="ortho") * side / 12
    source = np.exp(logarithm)
    modes = (fft.dstn(source, norm="forward") / waves)[:FIELD_SIDE, :FIELD_SIDE]
    potential = fft.idstn(modes, s=(FIELD_SIDE, FIELD_SIDE), norm="forward")
    return source, np.sqrt(1 + 8 * potential) - 1  # Kirchhoff's transform


def write_runs(folder: Path, runs: int, side: int) -> None:
    random = np.random.default_rng(0)
    inputs, fields = zip(*(plate(random, side) for _ in range(runs + TESTS)), strict=True)
    np.save(folder / "inputs.npy", np.array(inputs))
    np.save(folder / "fields.npy", np.array(fields))


def timed(folder: Path) -> list[float]:
    inputs, fields = (np.load(folder / f"{name}.npy") for name in ("inputs", "fields"))
    train, started, used = ghmaps.train, time.perf_counter(), time.process_time()
    model = train(None, fields[TESTS:], input_fields=inputs[TESTS:], scratch=folder).without_warnings()
    seconds = [time.perf_counter() - started, time.process_time() - used]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    error = relative_errors(model.predict(input_fields=inputs[:TESTS]), fields[:TESTS]).mean()
    started = time.perf_counter()
    for one in inputs[:TESTS]:
        model.predict(input_fields=one)
    query = (time.perf_counter() - started) / TESTS
    started = time.perf_counter()
    rows = inputs[TESTS:].reshape(len(inputs) - TESTS, -1)
    np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
    return [*seconds, time.perf_counter() - started, peak, query, error]


def main() -> None:
    header("Runs × input values", "Training", "Of CPU", "Against an SVD", "Peak memory", "A query", "Error")
    for study in sys.argv[1:] or STUDIES:
        runs, values = map(int, study.split(":"))
        side = isqrt(values - 1) + 1
        context = multiprocessing.get_context("spawn")
        with tempfile.TemporaryDirectory() as name, context.Pool(1, maxtasksperchild=1) as pool:
            pool.apply(write_runs, (Path(name), runs, side))
            seconds, used, svd, peak, query, error = pool.apply(timed, (Path(name),))
        times = f"{seconds:.0f} s", f"{used:.0f} s", f"{seconds / svd:.0f}"
        row(
            f"{runs:,} × {side**2:,}", *times, f"{peak / 1e9:.2f} GB", f"{1e3 * query:.0f} ms", f"{error:.1e}"
        )


if __name__ == "__main__":
    main()
