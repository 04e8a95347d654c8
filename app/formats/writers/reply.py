"""What the writers are given, what they give back, and the block-by-block access that they share."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import IO, Any, Literal

import numpy as np
from numpy.typing import NDArray

from core import Description, InputError, Variable
from core.fields import to_arrays
from core.stopping import checkpoint

BLOCK_BYTES = 4 * 2**20

Precision = Literal["float64", "float32"]
Order = Literal["C", "F"]
Bytes = bytes | memoryview


@dataclass(frozen=True)
class Rows:
    """An array that is computed while it is sent. `chunks()` yields consecutive slices of its first axis."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: Callable[[], Iterable[NDArray[Any]]]


Source = NDArray[Any] | Rows


@dataclass(frozen=True)
class Reply:
    """Named arrays, and how the caller wants them."""

    arrays: Mapping[str, Source]
    about: Mapping[str, object] = field(default_factory=dict)
    dtype: Precision = "float64"
    order: Order = "C"
    field_shape: tuple[int, ...] | None = None
    description: Description = field(default_factory=Description)  # of fields of that shape
    parameters: NDArray[Any] | None = None  # the rows that the fields belong to, where they are at hand
    quantities: Sequence[Variable] = ()  # the columns of the arrays of quantities
    dimensions: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # where not the usual ones
    picked: bool = False  # whether the caller asked for these arrays and no others
    component_names: Sequence[str] | None = None  # as the card lists them, which name the layers of a VTU
    component_axis: int | None = None

    def binary_bytes(self) -> int:
        return sum(size_in_bytes(source, self.binary_dtype(source)) for source in self.arrays.values())

    def described_bytes(self) -> int:
        """With the description's arrays."""
        return self.binary_bytes() + sum(array.nbytes for array in to_arrays(self.description).values())

    def main_names(self) -> list[str]:
        """The arrays that were asked for: `outside` only comes along."""
        return [name for name in self.arrays if name != "outside"] or list(self.arrays)

    def only_array(self, format_name: str) -> Source:
        names = self.main_names()
        if len(names) != 1:
            raise InputError(
                f"The {format_name} format holds one array, but this reply has {', '.join(names)}: "
                "use format=npz, or pick one with array=NAME."
            )
        source = self.arrays[names[0]]
        if source.dtype.kind == "U":
            raise InputError(
                f"The {format_name} format holds numbers, but {names[0]} is text: use format=json."
            )
        return source

    def binary_dtype(self, source: Source) -> np.dtype[Any]:
        single = self.dtype == "float32"
        match source.dtype.kind:
            case "f":
                return np.dtype("<f4" if single else "<f8")
            case "c":
                return np.dtype("<c8" if single else "<c16")
        return source.dtype.newbyteorder("<")

    def leading_axes(self, source: Source) -> int:
        """How many axes of an array count its fields (rows, parameters, quantile levels)."""
        if self.field_shape is not None:
            leading = len(source.shape) - len(self.field_shape)
            if leading >= 0 and tuple(source.shape[leading:]) == tuple(self.field_shape):
                return leading
        return min(1, len(source.shape))

    def ordered_blocks(self, source: Source, dtype: np.dtype[Any]) -> Iterator[NDArray[Any]]:
        """Blocks whose memory holds one field after another, each in the order asked for."""
        leading = self.leading_axes(source)
        if self.order == "C" or len(source.shape) - leading < 2:
            yield from blocks(source, dtype)
            return
        axes = (*range(leading), *reversed(range(leading, len(source.shape))))
        for block in blocks(source, dtype) if leading else [whole(source, dtype)]:
            yield np.ascontiguousarray(block.transpose(axes))


@dataclass(frozen=True)
class Body:
    """Bytes to send. `length` is None where it is not known in advance."""

    chunks: Iterable[Bytes]
    length: int | None = None


@dataclass(frozen=True)
class FileBody:
    """For a format that cannot be written from front to back. The sizes are estimates."""

    fill: Callable[[IO[bytes]], object]
    file_bytes: int
    memory_bytes: int


def size_in_bytes(source: Source, dtype: np.dtype[Any] | None = None) -> int:
    return math.prod(source.shape) * (source.dtype if dtype is None else dtype).itemsize


def blocks(source: Source, dtype: np.dtype[Any]) -> Iterator[NDArray[Any]]:
    """C-contiguous slices of the first axis. They are views wherever the array already has that form."""
    for chunk in source.chunks() if isinstance(source, Rows) else [source]:
        checkpoint()
        if chunk.nbytes <= BLOCK_BYTES:
            yield np.asarray(chunk, dtype, order="C")
            continue
        step = max(1, BLOCK_BYTES * len(chunk) // chunk.nbytes)
        for start in range(0, len(chunk), step):
            yield np.asarray(chunk[start : start + step], dtype, order="C")


def whole(source: Source, dtype: np.dtype[Any]) -> NDArray[Any]:
    if not isinstance(source, Rows):
        return np.asarray(source, dtype, order="C")
    array = np.empty(source.shape, dtype)
    copy_blocks(source, array)
    return array


def copy_blocks(source: Source, target: Any) -> None:
    start = 0
    for block in blocks(source, target.dtype):
        target[start : start + len(block)] = block
        start += len(block)


def as_bytes(block: NDArray[Any]) -> memoryview:
    return block.reshape(-1).view(np.uint8).data


def real_pairs(block: NDArray[Any]) -> NDArray[Any]:
    """Complex values as a last axis of real and imaginary part; other values as they are."""
    return block[..., np.newaxis].view(block.real.dtype) if block.dtype.kind == "c" else block


def text_dtype(source: Source) -> np.dtype[Any]:
    """Text formats always carry full precision."""
    widest = {"f": np.float64, "c": np.complex128}.get(source.dtype.kind)
    return np.dtype(widest) if widest else source.dtype.newbyteorder("=")


def refuse_beyond(reply: Reply, limit: int, format_name: str) -> None:
    """For formats that must be put together in memory."""
    if (size := reply.binary_bytes()) > limit:
        raise InputError(
            f"This reply has {size / 2**20:.0f} MiB, and the {format_name} format is limited to "
            f"{limit // 2**20} MiB: ask for fewer rows, or use format=hdf5."
        )
