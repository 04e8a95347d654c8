"""Arrays in files, and how a full disk shows."""

import errno
import mmap
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray


def is_disk_full(error: BaseException) -> bool:
    if not isinstance(error, OSError):
        return False
    if error.errno is None:  # NumPy reports a short write in words alone.
        return "requested and" in str(error) or "free space" in str(error)
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def allocate_array(path: Path, shape: Sequence[int], dtype: DTypeLike) -> np.memmap[Any, Any]:
    """A new C-ordered .npy file, mapped for writing."""
    array: np.memmap[Any, Any] = np.lib.format.open_memmap(path, "w+", dtype, tuple(map(int, shape)))
    # Writing through the map to a sparse file on a full disk would kill the process.
    if hasattr(os, "posix_fallocate"):
        with path.open("r+b") as file:
            os.posix_fallocate(file.fileno(), 0, path.stat().st_size)
    return array


def file_of(array: NDArray[Any], dtype: np.dtype[Any]) -> Path | None:
    """The .npy file that is this very array already, which saves copying it."""
    if not isinstance(array, np.memmap) or not (array.filename and array.offset) or array.dtype != dtype:
        return None
    stored = np.load(array.filename, mmap_mode="r")
    same = (stored.shape, stored.strides, stored.dtype) == (array.shape, array.strides, dtype)
    return Path(array.filename) if same and stored.flags.c_contiguous else None


def release_pages(array: NDArray[Any]) -> None:
    """Take what has been read of a mapped file out of this process's resident memory."""
    source: object = array
    while isinstance(source, np.ndarray):
        source = source.base
    if isinstance(source, mmap.mmap) and hasattr(source, "madvise"):  # Windows has none
        source.madvise(mmap.MADV_DONTNEED)
