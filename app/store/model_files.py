"""A model on disk: a manifest, and an uncompressed joblib file of dictionaries, arrays and scalars."""

import pickle
from io import BufferedReader
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from joblib.numpy_pickle import NumpyUnpickler
from numpy.typing import NDArray

import core
from app.store.files import damaged, seal, unreadable, verify
from app.store.mapped import MappedFile
from core.storage import surrogate_state

_ARRAYS = "model.joblib"


def write_model(folder: Path, name: str, model: core.Surrogate) -> None:
    joblib.dump({"surrogate": model.state()}, folder / _ARRAYS)
    seal(folder, name=name)


def verify_model(folder: Path, reference: str) -> None:
    verify(folder, f"Model {reference}", required=[_ARRAYS])


def read_model(folder: Path, reference: str, cache_bytes: int) -> core.Surrogate:
    """Map a model into memory, where all processes share it."""
    file = MappedFile(folder / _ARRAYS, f"Model {reference}")
    verify_model(folder, reference)  # Unpickling can run code, so it only sees bytes that we wrote.
    try:
        file.guard(whole := np.memmap(folder / _ARRAYS, mode="r"))
        with (folder / _ARRAYS).open("rb") as opened:
            state = surrogate_state(_OneMapUnpickler(opened, whole).load())
        return core.Surrogate.from_state(state, cache_bytes).without_warnings()
    except OSError as error:
        raise unreadable(f"Model {reference}", error) from error
    except core.InputError as error:
        raise damaged(f"Model {reference}", str(error)) from error


class _OneMapUnpickler(NumpyUnpickler):  # type: ignore[misc]
    """`joblib.load` keeps a file open for each array, so a model with many scalars would pass the limit."""

    def __init__(self, file: BufferedReader, whole: NDArray[Any]) -> None:
        super().__init__(file.name, file, ensure_native_byte_order=False, mmap_mode="r")
        self._whole = whole

    def load_build(self) -> None:
        super().load_build()
        if isinstance(array := self.stack[-1], np.memmap):
            self.stack[-1] = np.ndarray(array.shape, array.dtype, self._whole, array.offset, array.strides)

    dispatch = NumpyUnpickler.dispatch | {pickle.BUILD[0]: load_build}
