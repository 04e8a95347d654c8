"""HDF5, and netCDF-4, which is HDF5 with conventions. Nothing outside the file itself is ever opened."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ghmaps.io.contents import NUMERIC_KINDS, Contents, Stored, as_text
from ghmaps.io.disk import release_pages
from ghmaps.io.errors import InvalidFileError
from ghmaps.io.names import SAY_PARAMETERS, is_description, last_part, plain, printable
from ghmaps.io.readers.netcdf import PACKING, decoded, texts_of
from ghmaps.io.workspace import Upload, Workspace, tiles

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_NAME_ATTRIBUTES = ("names", "columns", "columnnames", "labels")
_CONVENTIONS = ("_", "DIMENSION_", "REFERENCE_", "valid_", "actual_", *PACKING)
_MOST_TEXTS = 10**6


def is_hdf5(head: bytes) -> bool:
    """The signature may follow a user block of 512 bytes, 1024 and so on."""
    return any(head.startswith(_SIGNATURE, start) for start in (0, *(512 << shift for shift in range(7))))


def read_hdf5(upload: Upload, workspace: Workspace) -> Contents:
    contents = Contents(upload.name)
    file = h5py.File(upload.path, "r", locking=False)
    _add_attributes(contents, "", file)
    for key, item in members(file, upload.name, workspace):
        _add_attributes(contents, key, item)
        if not isinstance(item, h5py.Dataset) or item.shape is None or _is_bare_dimension(item):
            continue
        if h5py.check_string_dtype(item.dtype) and item.size <= _MOST_TEXTS:
            texts = np.asarray(load(item, upload.name, workspace))
            letters = item.dtype == "S1" and item.ndim == 2  # netCDF's way to store strings
            contents.add_texts(key, texts_of(texts) if letters else texts.ravel().tolist())
        elif item.dtype.names and not is_complex_record(item.dtype):
            contents.add(key, load(item, upload.name, workspace))
        elif item.dtype.kind in NUMERIC_KINDS or is_complex_record(item.dtype):
            dtype = _converted(np.zeros(1, item.dtype), _packing(item)).dtype
            loader = functools.partial(load, item, upload.name, workspace)
            contents.arrays[key] = Stored(item.shape, dtype, loader, _axis_names(item))
        else:
            workspace.pass_over(key, "no arrays of numbers")
    return contents


def members(file: h5py.File, name: str, workspace: Workspace) -> Iterator[tuple[str, Any]]:
    """Every group and dataset, after a check that none of them points to another file."""
    keys: list[bytes] = []
    kinds: list[int] = []

    def note(key: bytes, link: Any) -> None:
        keys.append(key)
        kinds.append(link.type)

    file.id.links.visit(note, info=True)
    workspace.limits.check_file_count(len(keys) // 10)
    for key, kind in zip(keys, kinds, strict=True):
        if kind not in (h5py.h5l.TYPE_HARD, h5py.h5l.TYPE_SOFT):
            raise _points_outside(key, "an external link", name)
    # A soft link is another name for something that is listed anyway, and by now cannot lead out of the file.
    for key, kind in zip(keys, kinds, strict=True):
        if kind == h5py.h5l.TYPE_HARD:
            item = file[key]
            if isinstance(item, h5py.Dataset):
                _check_storage(item, name)
            yield as_text(key), item


def load(dataset: h5py.Dataset, name: str, workspace: Workspace) -> NDArray[Any]:
    _check_storage(dataset, name)
    properties = dataset.id.get_create_plist()
    for number, _, _, title in map(properties.get_filter, range(properties.get_nfilters())):
        if not h5py.h5z.filter_avail(number):
            raise NotImplementedError(f"the compression filter {as_text(title) or number}")
    workspace.unpack(dataset.size * dataset.dtype.itemsize, name)
    packing = _packing(dataset)
    if dataset.dtype.hasobject or not dataset.shape or not dataset.size:
        return _converted(np.asarray(dataset[()]), packing)
    dtype = _converted(np.zeros(1, dataset.dtype), packing).dtype
    array = workspace.allocate(dataset.shape, dtype, name)
    for tile in dataset.iter_chunks() if _has_large_chunks(dataset) else tiles(dataset.shape, dtype.itemsize):
        array[tile] = _converted(dataset[tile], packing)
        release_pages(array)
    return array


def is_complex_record(dtype: np.dtype[Any]) -> bool:
    return dtype.names in (("real", "imag"), ("re", "im"), ("r", "i"))


def _packing(dataset: h5py.Dataset) -> dict[str, Any]:
    """Any key makes `decoded` mask netCDF's default fill value too."""
    packing = {"scale_factor": 1} if "DIMENSION_LIST" in dataset.attrs else {}
    return packing | {key: dataset.attrs[key] for key in PACKING if key in dataset.attrs}


def _converted(block: NDArray[Any], packing: Mapping[str, Any]) -> NDArray[Any]:
    if block.dtype.names and is_complex_record(block.dtype):
        real, imaginary = (block[part] for part in block.dtype.names)
        joined: NDArray[Any] = real.astype(np.result_type(real, np.complex64))
        joined.imag = imaginary
        return joined
    return decoded(block, packing) if packing and block.dtype.kind in "iuf" else block


def _has_large_chunks(dataset: h5py.Dataset) -> bool:
    """Such a dataset is best read chunk by chunk, or each chunk might be inflated many times."""
    return bool(dataset.chunks) and np.prod(dataset.chunks) * dataset.dtype.itemsize >= 2**16


def _check_storage(dataset: h5py.Dataset, name: str) -> None:
    properties = dataset.id.get_create_plist()
    if properties.get_layout() == h5py.h5d.VIRTUAL:
        raise _points_outside(str(dataset.name), "a virtual dataset", name)
    if properties.get_external_count():
        raise _points_outside(str(dataset.name), "in external storage", name)


def _points_outside(key: bytes | str, how: str, name: str) -> InvalidFileError:
    return InvalidFileError(
        f"{as_text(key)} in {name} is {how}, which refers to another file; "
        "copy the data into the file itself."
    )


def _is_bare_dimension(dataset: h5py.Dataset) -> bool:
    return "netCDF dimension but not" in str(dataset.attrs.get("NAME", ""))


def _axis_names(dataset: h5py.Dataset) -> list[str]:
    if "DIMENSION_LIST" not in dataset.attrs:
        return [last_part(dataset.name)] if dataset.ndim == 1 and dataset.is_scale else []
    return [last_part(axis[0].name or "") if len(axis) else "" for axis in dataset.dims]


def _add_attributes(contents: Contents, key: str, item: Any) -> None:
    """Units, lists of names, and the numbers in which a run's file or group may state its parameters."""
    for attribute in map(str, item.attrs):
        if attribute.startswith(_CONVENTIONS) or not _is_simple(item.attrs.get_id(attribute)):
            continue
        values, word = np.asarray(item.attrs[attribute]), plain(attribute)
        if values.dtype.kind in "iuf":
            if values.size == 1 or word in SAY_PARAMETERS:
                contents.add(f"{key}/attrs/{printable(attribute)}".lstrip("/"), values.squeeze())
            continue
        texts = values.ravel().tolist()
        if not all(isinstance(text, str | bytes) for text in texts):
            continue
        if word in ("unit", "units") and len(texts) == 1:
            contents.units[key] = as_text(texts[0])
        elif attribute == "elem_type":  # of Exodus
            contents.titles[key] = as_text(texts[0])
        elif word in _NAME_ATTRIBUTES or is_description(word):
            name = "names" if word in _NAME_ATTRIBUTES else printable(attribute)
            contents.add_texts(f"{key}/{name}".lstrip("/"), texts)


def _is_simple(attribute: Any) -> bool:
    try:
        return attribute.shape is not None and attribute.dtype.kind in "iufSO" and len(attribute.shape) <= 2
    except TypeError:  # a type that NumPy lacks
        return False
