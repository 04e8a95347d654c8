"""HDF5: one dataset for each array, with the model and version as attributes."""

import tempfile
from collections.abc import Iterator

import h5py

from app.formats.writers.reply import BLOCK_BYTES, Body, Reply, blocks, whole


def write_hdf5(reply: Reply) -> Body:
    return Body(_spooled(reply))


def _spooled(reply: Reply) -> Iterator[bytes]:
    """The library seeks while it writes, so a large reply passes through a nameless temporary file."""
    with tempfile.SpooledTemporaryFile(4 * BLOCK_BYTES) as spool:
        with h5py.File(spool, "w") as file:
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
        spool.seek(0)
        while chunk := spool.read(BLOCK_BYTES):
            yield chunk
