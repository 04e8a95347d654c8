"""Passes over the runs in strips of columns.

A run of millions of values is larger than the processor's cache, and a few of them fill the memory. A strip
holds some columns of every run, so all the arithmetic on it costs one reading from memory.
"""

import numpy as np

from . import parallel
from .arrays import Array, blocks

WIDE = 2**19  # values; a wider row is too large to be worked on whole
STRIP_VALUES = 2**17  # 1 MB of float64, so that a few copies stay in the cache
NARROWEST = 64  # columns, however many runs there are; fewer would waste most of each page that is read


def is_wide(width: int) -> bool:
    return width > WIDE


def strips(count: int, width: int) -> list[slice]:
    """For `count` rows. All but the last have an even width, so none parts the values of a complex cell."""
    return list(blocks(width, 1, max(NARROWEST, STRIP_VALUES // max(count, 1) // 2 * 2)))


def columns_in(strip: slice) -> Array:
    return np.arange(strip.start, strip.stop)


def columns_of(matrix: Array, columns: Array | None) -> Array:
    """`matrix[:, columns]`, as a view if they are a strip."""
    if columns is None:
        return matrix
    if (
        len(columns) > 1
        and columns[-1] - columns[0] == len(columns) - 1
        and (columns[1:] > columns[:-1]).all()
    ):
        return matrix[:, columns[0] : columns[-1] + 1]
    return matrix[:, columns]


def column_ranges(rows: Array) -> Array:
    """(2, columns): the least and the greatest of each."""
    ranges = np.empty((2, rows.shape[1]))

    def fill(strip: slice) -> None:
        rows[:, strip].min(axis=0, out=ranges[0, strip])
        rows[:, strip].max(axis=0, out=ranges[1, strip])

    list(parallel.streamed(fill, strips(*rows.shape)))
    return ranges
