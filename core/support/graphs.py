"""Sparse matrices, and graphs that link each run to its nearest ones."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csgraph, csr_array

from .arrays import Array


def spanning_tree(near: Array, lengths: Array) -> csr_array:
    """The shortest links that join the runs. `near` (N, k) are their neighbours, with N × k `lengths`."""
    count, width = near.shape
    # Older versions of SciPy take only 32-bit indices here.
    starts, ends = np.repeat(np.arange(count, dtype=np.int32), width), near.ravel().astype(np.int32)
    return csr_array(
        csgraph.minimum_spanning_tree(csr_array((lengths.ravel(), (starts, ends)), (count, count)))
    )


def walk(tree: csr_array) -> Iterator[tuple[int, int]]:
    """Each run after run 0 with its parent, parents first. A piece of its own hangs on run 0."""
    done = np.zeros(tree.shape[0], bool)
    while not done.all():
        order, parents = csgraph.breadth_first_order(tree, int(done.argmin()), directed=False)
        parents[order[0]], done[order] = 0, True
        yield from ((run, int(parents[run])) for run in order.tolist() if run)


def sparse_rows(entries: Array, columns: Array, width: int) -> csr_array:
    """Row i has `entries[i]` in `columns[i]`. It shares no memory with them."""
    # SciPy would widen the columns' numbers to match those of the ends.
    index = np.int32 if columns.dtype == np.int32 and columns.size < 2**31 else np.intp
    ends = columns.shape[1] * np.arange(len(columns) + 1, dtype=index)
    return csr_array((entries.ravel(), columns.ravel(), ends), (len(columns), width), copy=True)
