"""A model on disk: a manifest, and an uncompressed joblib file of dictionaries, arrays and scalars."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib

import core
from app.store.files import Arrays, damaged, seal, verify

_ARRAYS = "model.joblib"


@dataclass(frozen=True)
class LoadedModel:
    surrogate: core.Surrogate
    geometry: Arrays

    def state(self) -> dict[str, Any]:
        return {"surrogate": self.surrogate.state(), "geometry": self.geometry}


def write_model(folder: Path, name: str, model: LoadedModel) -> None:
    joblib.dump(model.state(), folder / _ARRAYS)
    seal(folder, name=name)


def verify_model(folder: Path, reference: str) -> None:
    verify(folder, f"Model {reference}", required=[_ARRAYS])


def read_model(folder: Path, reference: str, cache_bytes: int) -> LoadedModel:
    """Map a model into memory, where all processes share it."""
    verify_model(folder, reference)  # joblib.load can run code, so it only sees bytes that we wrote.
    try:
        state = joblib.load(folder / _ARRAYS, mmap_mode="r")
        surrogate = core.Surrogate.from_state(state["surrogate"], cache_bytes=cache_bytes)
    except (OSError, core.InputError) as error:
        raise damaged(f"Model {reference}", str(error)) from error
    return LoadedModel(surrogate, state["geometry"])
