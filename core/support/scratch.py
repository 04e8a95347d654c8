"""Large arrays of a training run, kept in files so that memory stays bounded and workers can share them."""

import errno
import shutil
import weakref
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np
from numpy.typing import DTypeLike

from .arrays import Array

IN_MEMORY_BYTES = 2**24  # a larger matrix goes to a file, which is slower but bounds the memory
WRITTEN_BYTES = 2**16  # of a row at a time; the calls for shorter pieces cost more than the writing


class ScratchFullError(OSError):
    """Raised before the disk is filled."""


class _Place(NamedTuple):
    path: Path
    offset: int = 0


class ScratchTable:
    """A read-only matrix. One that lives in a file travels to other processes as its path."""

    def __init__(self, array: Array, place: _Place | None = None, owner: object = None) -> None:
        self.array, self._place, self._owner = array, place, owner

    @classmethod
    def viewing(cls, matrix: Array) -> "ScratchTable":
        """A caller's matrix in C order, without a copy. It may be memory-mapped."""
        view, whole = matrix.view(), matrix
        view.flags.writeable = False
        while isinstance(whole.base, np.ndarray):
            whole = whole.base
        if isinstance(whole, np.memmap) and whole.mode == "r" and Path(whole.filename or "").is_file():
            offset = whole.offset + matrix.ctypes.data - whole.ctypes.data
            return cls(view, _Place(Path(str(whole.filename)), offset))
        return cls(view)

    def __reduce__(self) -> tuple[Any, ...]:
        if self._place is None:
            return ScratchTable, (self.array,)
        return _mapped, (self._place, self.array.shape, self.array.dtype)

    def leading(self, count: int) -> "ScratchTable":
        """The first rows."""
        return ScratchTable(self.array[:count], self._place, owner=self)


def _mapped(place: _Place, shape: tuple[int, ...], dtype: DTypeLike) -> ScratchTable:
    return ScratchTable(np.asarray(np.memmap(place.path, dtype, "r", place.offset, shape)), place)


def array_of(matrix: Array | ScratchTable) -> Array:
    return matrix.array if isinstance(matrix, ScratchTable) else matrix


@dataclass(frozen=True)
class Scratch:
    """A folder that every worker can read. A table's file goes when the table does; its array stays valid."""

    folder: Path

    def table(self, shape: tuple[int, int], row_blocks: Iterable[Array]) -> ScratchTable:
        """Collect blocks of rows into one matrix, in a file if it is large."""
        if 8 * shape[0] * shape[1] <= IN_MEMORY_BYTES:
            return ScratchTable(np.concatenate([block.reshape(-1, shape[1]) for block in row_blocks]))
        with (path := self._new_file(8 * shape[0] * shape[1])).open("wb") as file:
            for block in row_blocks:
                file.write(np.ascontiguousarray(block, np.float64).data)
        return _owning(path, shape, np.float64)

    def table_by_columns(
        self, shape: tuple[int, int], column_blocks: Iterable[Array], dtype: DTypeLike = np.float64
    ) -> ScratchTable:
        """Collect blocks of columns into one matrix, in a file if it is large."""
        size, start = np.dtype(dtype).itemsize, 0
        if size * shape[0] * shape[1] <= IN_MEMORY_BYTES:
            return ScratchTable(np.ascontiguousarray(np.hstack(list(column_blocks)), dtype))
        # Plain writes, because a full disk kills a process that writes through a memory map.
        with (path := self._new_file(size * shape[0] * shape[1])).open("wb") as file:
            for block in _joined(column_blocks, WRITTEN_BYTES // size):
                for index, row in enumerate(np.ascontiguousarray(block, dtype)):
                    file.seek(size * (index * shape[1] + start))
                    file.write(row.data)
                start += block.shape[1]
        return _owning(path, shape, dtype)

    def _new_file(self, size: int) -> Path:
        if (free := shutil.disk_usage(self.folder).free) < size:
            reason = f"a working array needs {size / 1e9:.2g} GB of disk, and {free / 1e9:.2g} GB are free"
            raise ScratchFullError(errno.ENOSPC, reason, str(self.folder))
        return self.folder / uuid4().hex


def _joined(column_blocks: Iterable[Array], least_width: int) -> Iterator[Array]:
    waiting: list[Array] = []
    for block in column_blocks:
        waiting.append(block)
        if sum(one.shape[1] for one in waiting) >= least_width:
            yield np.hstack(waiting) if len(waiting) > 1 else block
            waiting = []
    if waiting:
        yield np.hstack(waiting)


def _owning(path: Path, shape: tuple[int, int], dtype: DTypeLike) -> ScratchTable:
    weakref.finalize(table := _mapped(_Place(path), shape, dtype), _remove, path)
    return table


def _remove(path: Path) -> None:
    with suppress(OSError):  # Windows keeps a file that is still mapped, until the folder goes.
        path.unlink()
