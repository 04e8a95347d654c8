"""HDF5: a dataset for each array, with the axes as dimension scales, and names and units as attributes."""

import tempfile
from collections.abc import Iterator

import h5py

from app.formats.names import printable
from app.formats.writers.described import (
    FIELD_SHAPED,
    IN_FIELD_UNITS,
    description_arrays,
    field_unit,
    values_names,
)
from app.formats.writers.reply import BLOCK_BYTES, Body, Reply, blocks, whole


def write_hdf5(reply: Reply) -> Body:
    return Body(_spooled(reply))


def _spooled(reply: Reply) -> Iterator[bytes]:
    """The library seeks while it writes, so a large reply passes through a nameless temporary file."""
    with tempfile.SpooledTemporaryFile(4 * BLOCK_BYTES) as spool:
        # Only a file that tracks order can hold long attributes, such as a name for each of many probes.
        with h5py.File(spool, "w", track_order=True) as file:
            file.attrs.update(
                {key: value for key, value in reply.about.items() if isinstance(value, str | int)}
            )
            for name, source in reply.arrays.items():
                dtype = reply.binary_dtype(source)
                if dtype.kind == "U":
                    file.create_dataset(name, data=whole(source, dtype).tolist(), dtype=h5py.string_dtype())
                elif not source.shape:
                    file[name] = whole(source, dtype)
                else:
                    dataset, start = file.create_dataset(name, source.shape, dtype), 0
                    for block in blocks(source, dtype):
                        dataset[start : start + len(block)] = block
                        start += len(block)
                        yield b""  # lets the server notice a client that has left
            _describe(file, reply)
        spool.seek(0)
        while chunk := spool.read(BLOCK_BYTES):
            yield chunk


def _describe(file: h5py.File, reply: Reply) -> None:
    """`units` and `long_name` are the attributes of netCDF's conventions, which viewers know."""
    for name, array in description_arrays(reply).items():
        if array.dtype.kind == "U":
            file.attrs.create(name, array.tolist(), dtype=h5py.string_dtype())
        else:
            file[name] = array
    description, shaped = reply.description, [file[name] for name in reply.arrays if name in FIELD_SHAPED]
    whole_field = description.components[0].name if len(description.components) == 1 else ""
    for name in reply.arrays.keys() & IN_FIELD_UNITS:
        _label(file[name], whole_field, field_unit(reply))
    for axis, name in zip(description.axes, values_names(reply), strict=True):
        dimensions = [dataset.dims[reply.leading_axes(dataset) + (axis.along or 0)] for dataset in shaped]
        for dimension in dimensions:
            dimension.label = dimension.label or printable(axis.name)
        if name in file:
            _label(file[name], axis.name, axis.unit)
            file[name].make_scale(printable(axis.name))
            for dimension in dimensions:
                dimension.attach_scale(file[name])


def _label(dataset: h5py.Dataset, name: str, unit: str) -> None:
    dataset.attrs.update(
        {key: printable(text) for key, text in [("long_name", name), ("units", unit)] if text}
    )
