"""Timing and Markdown tables, for all the benchmarks."""

import time
from collections.abc import Callable

import numpy as np

Call = Callable[[], object]


def seconds_of(call: Call) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def medians(calls: list[Call], rounds: int, repeats: int) -> list[float]:
    """Each call's median time. The calls take turns, so that a slow spell of the machine hits all alike."""
    times = np.array([[[seconds_of(call) for _ in range(repeats)] for call in calls] for _ in range(rounds)])
    return np.median(times, axis=(0, 2)).tolist()


def relative_errors(predicted: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """The relative L2 error of each field."""
    predicted, exact = (fields.reshape(len(exact), -1) for fields in (predicted, exact))
    return np.linalg.norm(predicted - exact, axis=1) / np.linalg.norm(exact, axis=1)


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*titles: str) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))
