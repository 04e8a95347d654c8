"""NumPy's .npy (one array) and .npz (several)."""

import io
import itertools
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import IO, TYPE_CHECKING

import numpy as np

from app.formats.writers.reply import Body, FileBody, Reply, Source, as_bytes, blocks, size_in_bytes

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

# Up to here an archive is finished first, so that sizes precede the data, which simple zip readers need.
_SIZED_BYTES = 32 * 2**20


def write_npy(reply: Reply) -> Body:
    return _npy(reply, reply.only_array("npy"))


def write_npz(reply: Reply) -> Body | FileBody:
    if (size := sum(map(size_in_bytes, reply.arrays.values()))) > _SIZED_BYTES:
        return Body(_streamed_archive(reply))
    return FileBody(partial(_fill, reply), size, size)


def _fill(reply: Reply, file: IO[bytes]) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        for name, source in reply.arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                member.writelines(_npy(reply, source).chunks)


def _npy(reply: Reply, source: Source) -> Body:
    dtype = reply.binary_dtype(source)
    header = io.BytesIO()
    shape = tuple(map(int, source.shape))
    np.lib.format.write_array_header_1_0(header, {"descr": dtype.str, "fortran_order": False, "shape": shape})
    chunks = itertools.chain([header.getbuffer()], map(as_bytes, blocks(source, dtype)))
    return Body(chunks, header.tell() + size_in_bytes(source, dtype))


class _Pipe(io.RawIOBase):
    """A stream that cannot seek, which makes zipfile write strictly forwards."""

    def __init__(self) -> None:
        self._pending: list[bytes] = []

    def write(self, data: "ReadableBuffer") -> int:
        self._pending.append(bytes(data))
        return len(self._pending[-1])

    def drain(self) -> list[bytes]:
        pending, self._pending = self._pending, []
        return pending


def _streamed_archive(reply: Reply) -> Iterator[bytes]:
    pipe = _Pipe()
    with zipfile.ZipFile(pipe, "w") as archive:
        for name, source in reply.arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                for chunk in _npy(reply, source).chunks:
                    member.write(chunk)
                    yield from pipe.drain()
    yield from pipe.drain()
