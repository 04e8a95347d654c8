"""A model on disk: a manifest, and an uncompressed joblib file of dictionaries, arrays and scalars."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib
import numpy as np

import core
from app.store.files import Arrays, damaged, seal, unreadable, verify

_ARRAYS = "model.joblib"


@dataclass(frozen=True)
class LoadedModel:
    surrogate: core.Surrogate
    geometry: Arrays

    def state(self) -> dict[str, Any]:
        return {"surrogate": self.surrogate.state(), "geometry": self.geometry}


def replace_leaves(tree: Any, kind: type, replacement: Callable[[Any], Any]) -> Any:
    """Nested dictionaries again, with each value of that kind replaced."""
    if isinstance(tree, dict):
        return {key: replace_leaves(value, kind, replacement) for key, value in tree.items()}
    return replacement(tree) if isinstance(tree, kind) else tree


def write_model(folder: Path, name: str, model: LoadedModel) -> None:
    joblib.dump(model.state(), folder / _ARRAYS)
    seal(folder, name=name)


def verify_model(folder: Path, reference: str) -> None:
    verify(folder, f"Model {reference}", required=[_ARRAYS])


def read_model(folder: Path, reference: str, cache_bytes: int) -> LoadedModel:
    """Map a model into memory, where all processes share it."""
    verify_model(folder, reference)  # joblib.load can run code, so it only sees bytes that we wrote.
    try:
        state = _mapped_once(folder / _ARRAYS)
        surrogate = core.Surrogate.from_state(state["surrogate"], cache_bytes=cache_bytes)
    except OSError as error:
        raise unreadable(f"Model {reference}", error) from error
    except core.InputError as error:
        raise damaged(f"Model {reference}", str(error)) from error
    return LoadedModel(surrogate, state["geometry"])


def _mapped_once(file: Path) -> Any:
    """joblib maps each array apart, and each map holds the file open: a few models would use up the limit."""
    whole = np.memmap(file, mode="r")
    return replace_leaves(
        joblib.load(file, mmap_mode="r"),
        np.memmap,
        lambda array: np.ndarray(array.shape, array.dtype, whole, array.offset, array.strides),
    )
