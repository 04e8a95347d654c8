"""A model's state as one file: a zip of `model.json` and .npy arrays, with no pickle in it.

In the JSON, a list `[n]` stands for the array in `n.npy`; a state holds no other lists.
"""

import json
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from ..errors import InputError
from ..support.arrays import Array
from ..support.state import replace_leaves
from .upgrade import FORMAT, surrogate_state

INDEX = "model.json"


class _LaterFormatError(InputError):
    """A sound file, which this version is too old to read."""


@contextmanager
def blamed_on(name: str, sparing: Callable[[Exception], bool] = lambda _: False) -> Iterator[None]:
    """Arbitrary bytes can fail in any way, in zipfile, JSON, NumPy or a model, which all mean the same."""
    try:
        yield
    except Exception as error:
        if isinstance(error, _LaterFormatError) or sparing(error):
            raise
        reason = f"{error!s:.200}".rstrip(".")
        raise InputError(
            f"{name} is not an exported model, or is damaged ({reason}); export it again."
        ) from error


def write_archive(state: Mapping[str, Any], file: IO[bytes]) -> None:
    with zipfile.ZipFile(file, "w") as archive:

        def put(array: Array) -> list[int]:
            number = len(archive.filelist)
            with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
            return [number]

        index = {"format_version": FORMAT, "surrogate": replace_leaves(state, np.ndarray, put)}
        archive.writestr(INDEX, json.dumps(index))


def _into_memory(member: IO[bytes]) -> Array:
    return np.lib.format.read_array(member, allow_pickle=False)


def read_archive(
    archive: zipfile.ZipFile, read_array: Callable[[IO[bytes]], Array] = _into_memory
) -> Mapping[str, Any]:
    """The state in an archive of any release. Call it within `blamed_on`."""
    index, taken = json.loads(archive.read(INDEX)), set()
    if index["format_version"] not in range(1, FORMAT + 1):
        raise _LaterFormatError(
            f"The exported model has format {index['format_version']!r:.20}, and this ghmaps reads "
            f"formats up to {FORMAT}; upgrade ghmaps."
        )

    def take(entry: list[Any]) -> Array:
        name = f"{int(entry[0])}.npy"
        if name in taken:  # It would unpack to more than the archive says that it holds.
            raise ValueError(f"{name} is named twice")
        taken.add(name)
        with archive.open(name) as member:
            return read_array(member)

    return surrogate_state(replace_leaves(index, list, take))
