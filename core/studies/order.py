"""Statistics that need every sample of a cell at once: quantiles and exceedance."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from core import parallel
from core.arrays import Array, blocks
from core.studies.spaces import Space

IN_MEMORY_VALUES = 2**24


class SampleStore:
    """All samples in single precision, in a file if they are many. Threads may fill different rows."""

    def __init__(self, count: int, width: int, folder: Path) -> None:
        self._shape, self._path = (count, width), folder / "samples"
        self._memory = np.empty(self._shape, np.float32) if count * width <= IN_MEMORY_VALUES else None
        self._path.touch()

    def put(self, start: int, samples: Array) -> None:
        if self._memory is not None:
            self._memory[start : start + len(samples)] = samples
            return
        # Plain writes, because a full disk kills a process that writes through a memory map.
        with self._path.open("r+b") as file:
            file.seek(4 * start * self._shape[1])
            file.write(np.ascontiguousarray(samples, np.float32).data)

    def all(self) -> Array:
        if self._memory is not None:
            return self._memory
        return np.asarray(np.memmap(self._path, np.float32, "r", shape=self._shape))


def order_statistics(
    space: Space,
    samples: Array,
    width: int,
    levels: Array,
    thresholds: Array | None,
    report: Callable[[float], None],
) -> Array:
    """(levels + 1, width): the quantiles of each value, then its share of samples above its threshold."""
    strip_of, places = space.strips(samples), levels * (len(samples) - 1)
    below, above = np.floor(places).astype(int), np.ceil(places).astype(int)
    found = np.zeros((len(levels) + 1, width))

    def reduce(part: slice) -> float:
        for inner in blocks(part.stop - part.start, len(samples), 2**20):
            columns = np.arange(part.start + inner.start, part.start + inner.stop)
            strip = strip_of(columns)
            if thresholds is not None:
                found[-1, columns] = np.count_nonzero(strip > thresholds[columns, None], axis=1) / len(
                    samples
                )
            if len(levels):
                strip.sort(axis=1)
                found[:-1, columns] = (
                    strip[:, below] + (places - below) * (strip[:, above] - strip[:, below])
                ).T
        return float(part.stop / width)

    for fraction in parallel.streamed(reduce, blocks(width, len(samples), 2**24)):
        report(fraction)
    return found
