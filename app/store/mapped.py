"""Stored files that a server has mapped into memory, and that someone may truncate or overwrite meanwhile.

Each request keeps a list of those that it reads, and its reply leaves only while they are unchanged. A read
that the system cannot serve gets zeros from the handler in `core/compiled/c/mapped.c`, and not SIGBUS.
"""

import itertools
import mmap
import os
import weakref
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.errors import DamagedError
from app.store.files import damaged
from core.compiled import library

_MOST_MAPS = 2**16  # Linux allows a process no more

_guarded = np.zeros(_MOST_MAPS, [("start", np.uintp), ("stop", np.uintp), ("has_failed", np.uintp)])
_unused_entries, _freed_entries = itertools.count(), list[int]()
_read: ContextVar[list["MappedFile"] | None] = ContextVar("read", default=None)


class MappedFile:
    """Make it before the file is verified, so that no later change goes unseen."""

    def __init__(self, path: Path, label: str, mapped_bytes: int | None = None) -> None:
        """A file that may grow comes with its `mapped_bytes`."""
        self._mapped_bytes = mapped_bytes
        self._path, self._label, self._state = str(path), label, _state_of(str(path))
        self._has_failed: NDArray[Any] = np.zeros(1)
        self._array: NDArray[Any] | None = None
        note_read(self)

    def guard(self, array: NDArray[Any]) -> None:
        """`array` is the file, as NumPy has mapped it."""
        self._array = array  # The entry is this map's for as long as the map lives.
        if isinstance(region := array.base, mmap.mmap) and (entry := _free_entry()) < _MOST_MAPS:
            start = np.frombuffer(region, np.uint8).ctypes.data
            _guarded[entry] = start, start + len(region), 0
            self._has_failed = _guarded["has_failed"][entry : entry + 1]
            weakref.finalize(region, _free, entry)

    def has_changed(self) -> bool:
        """A file that was only deleted stays whole for those who have it mapped."""
        if self._has_failed[0] or (state := _state_of(self._path)) is None:
            return bool(self._has_failed[0])
        return state != self._state if self._mapped_bytes is None else state[1] < self._mapped_bytes

    def damage(self) -> DamagedError:
        return damaged(self._label, f"{Path(self._path).name} changed while it was read")


def mapped_array(path: Path, label: str) -> NDArray[Any]:
    file = MappedFile(path, label)
    array: NDArray[Any] = np.load(path, mmap_mode="r")
    file.guard(array)
    return array


def survive_failed_reads() -> None:
    """For a server. Any other process had better die than go on with zeros, since it checks nothing."""
    if (kernels := library.loaded()) is not None:
        kernels.ghmaps_guard_maps(_guarded.ctypes.data, _MOST_MAPS)


def start_noting() -> list[MappedFile]:
    """The files that are read from here on, in this task and the threads that it starts."""
    _read.set(files := list[MappedFile]())
    return files


def note_read(file: MappedFile) -> None:
    if (noted := _read.get()) is not None:
        noted.append(file)


def check_read() -> None:
    for file in _read.get() or ():
        if file.has_changed():
            raise file.damage()


def _state_of(path: str) -> tuple[int, int, int] | None:
    try:
        state = os.stat(path)  # noqa: PTH116 - twice in each prediction, where pathlib's time would show
    except OSError:
        return None
    return state.st_ino, state.st_size, state.st_mtime_ns


def _free_entry() -> int:
    try:
        return _freed_entries.pop()
    except IndexError:
        return next(_unused_entries)


def _free(entry: int) -> None:
    _guarded["stop"][entry] = 0
    _freed_entries.append(entry)
