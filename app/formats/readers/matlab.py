"""MATLAB files up to version 7. Structs and cells become groups."""

import math
import warnings
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse
from numpy.typing import NDArray

from app.formats.contents import Contents
from app.formats.workspace import Upload, Workspace


def is_matlab(head: bytes) -> bool:
    return head.startswith(b"MATLAB 5") or head[124:128] in (b"\x00\x01IM", b"\x01\x00MI")


def read_matlab(upload: Upload, workspace: Workspace) -> Contents:
    contents = Contents(upload.name)
    with warnings.catch_warnings(action="error", category=UserWarning):
        listing = scipy.io.whosmat(str(upload.path), appendmat=False)
        workspace.unpack(8 * sum(math.prod(shape) for _, shape, _ in listing), upload.name)
        variables = scipy.io.loadmat(str(upload.path), appendmat=False)
    for key, value in variables.items():
        if not key.startswith("__"):
            _collect(contents, key, value, workspace)
    return contents


def as_vector(shape: tuple[int, ...]) -> tuple[int, ...]:
    """MATLAB has no arrays of one axis, so a row or a column is taken for one."""
    return (math.prod(shape),) if len(shape) == 2 and 1 in shape else shape


def _collect(contents: Contents, key: str, value: Any, workspace: Workspace) -> None:
    if isinstance(value, scipy.sparse.csc_array | scipy.sparse.csc_matrix):
        workspace.unpack(8 * math.prod(value.shape), contents.name)
        value.check_format(full_check=True)
        value = value.toarray()
    if type(value) is not np.ndarray:  # objects and function handles
        return
    items: NDArray[Any] = value.ravel(order="F")
    if value.dtype.names:
        for number, record in enumerate(items, 1):
            for member in value.dtype.names:
                group = key if len(items) == 1 else f"{key}/{number}"
                _collect(contents, f"{group}/{member}", record[member], workspace)
    elif not value.dtype.hasobject:
        contents.add(key, value.reshape(as_vector(value.shape)))
    elif all(isinstance(item, np.ndarray) and item.dtype.kind == "U" for item in items):
        contents.add_texts(key, ["".join(item.ravel()) for item in items])
    else:
        for number, item in enumerate(items, 1):
            _collect(contents, f"{key}/{number}", item, workspace)
