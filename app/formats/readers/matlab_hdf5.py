"""MATLAB 7.3: HDF5 with every array's axes reversed, text as UTF-16, and cells as references."""

from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from app.formats.contents import NUMERIC_KINDS, Contents, Stored
from app.formats.readers.hdf5 import is_complex_record, load, members
from app.formats.readers.matlab import as_vector
from app.formats.workspace import Upload, Workspace


def read_matlab_hdf5(upload: Upload, workspace: Workspace) -> Contents:
    contents = Contents(upload.name)
    file = h5py.File(upload.path, "r", locking=False)
    for key, item in list(members(file, upload.name, workspace)):
        if isinstance(item, h5py.Dataset) and not key.startswith("#"):
            _collect(contents, key, item, workspace)
    return contents


def _collect(contents: Contents, key: str, dataset: h5py.Dataset, workspace: Workspace) -> None:
    def loaded(item: h5py.Dataset) -> NDArray[Any]:
        return load(item, contents.name, workspace).T

    if dataset.attrs.get("MATLAB_empty") or "MATLAB_object_decode" in dataset.attrs:
        return
    if _is_text(dataset):
        contents.add_texts(key, _lines(loaded(dataset)))
    elif h5py.check_ref_dtype(dataset.dtype) is h5py.Reference:
        items = [dataset.file[reference] for reference in loaded(dataset).ravel(order="F")]
        if all(map(_is_text, items)):
            contents.add_texts(key, ["".join(_lines(loaded(item))) for item in items])
            return
        # Each member of an array of structs is a list of references too, but has no class of its own.
        group, _, member = key.rpartition("/")
        for number, item in enumerate(items, 1):
            if isinstance(item, h5py.Dataset) and not h5py.check_ref_dtype(item.dtype):
                path = f"{key}/{number}" if "MATLAB_class" in dataset.attrs else f"{group}/{number}/{member}"
                _collect(contents, path, item, workspace)
    elif dataset.dtype.kind in NUMERIC_KINDS or is_complex_record(dataset.dtype):
        shape = as_vector(dataset.shape[::-1])
        dtype = np.dtype(complex) if dataset.dtype.names else dataset.dtype
        contents.arrays[key] = Stored(shape, dtype, lambda: loaded(dataset).reshape(shape))


def _is_text(item: Any) -> bool:
    return isinstance(item, h5py.Dataset) and item.attrs.get("MATLAB_class") in (b"char", "char")


def _lines(codes: NDArray[Any]) -> list[str]:
    return [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in np.atleast_2d(codes)]
