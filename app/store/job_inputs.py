"""What a batch or a study is asked, as the files of its job."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, TypeAdapter

from app.outputs import Asked
from core import Quantity
from core.fields import Places, Selection, mesh_arrays
from core.fields.mesh import mesh_with

_Request = TypeVar("_Request", bound=BaseModel)

BATCH_ROWS = "parameters.npy"
_CELLS, _PLACES, _REQUEST = "cells.npy", "places.npz", "request.json"
_BY_NAME = ("input_fields", "input_points")  # may hold an array for each input field
QUANTITIES: TypeAdapter[dict[str, Quantity]] = TypeAdapter(dict[str, Quantity])


def write_batch(folder: Path, rows: Any, asked: Asked) -> dict[str, Any]:
    """It returns the rest, which goes in the job's record."""
    shape, cells, places, components = asked.selection
    np.save(folder / BATCH_ROWS, np.ascontiguousarray(rows, dtype=float))
    if cells is not None:
        np.save(folder / _CELLS, cells, allow_pickle=False)
    if places:
        own = vars(places) | {"mesh": places.mesh and places.mesh.on, **mesh_arrays(places.mesh)}
        given = {name: np.asarray(value) for name, value in own.items() if value is not None}
        np.savez(folder / _PLACES, allow_pickle=False, **given)
    return {
        "outputs": list(asked.outputs),
        "shape": list(map(int, shape)),
        "components": components,
        "quantities": QUANTITIES.dump_python(dict(asked.quantities), mode="json"),
    }


def read_batch(folder: Path, record: dict[str, Any]) -> Asked:
    cells, places = np.load(folder / _CELLS) if (folder / _CELLS).exists() else None, None
    if (folder / _PLACES).exists():
        with np.load(folder / _PLACES) as arrays:
            mesh = None
            if "mesh" in arrays:
                mesh = replace(mesh_with(arrays["coordinates"], arrays), on=arrays["mesh"].item())
            places = Places(arrays.get("points"), arrays.get("times"), arrays["beyond"].item(), mesh)
    selection = Selection(tuple(record["shape"]), cells, places, record.get("components"))
    return Asked(selection, record["outputs"], QUANTITIES.validate_python(record.get("quantities", {})))


def write_request(folder: Path, request: BaseModel) -> None:
    """Each array gets a file of its own, whose name is its key, after the number of any experiment."""
    own = _write_arrays(folder, "", request)
    each = enumerate(getattr(request, "experiments", ()))
    nested = {number: _write_arrays(folder, f"{number}.", one) for number, one in each}
    exclude: dict[str, Any] = dict.fromkeys(own, True) | ({"experiments": nested} if nested else {})
    (folder / _REQUEST).write_text(request.model_dump_json(exclude_unset=True, exclude=exclude), "utf-8")


def _write_arrays(folder: Path, prefix: str, request: BaseModel) -> set[str]:
    arrays = {key: value for key, value in request if isinstance(value, np.ndarray)}
    for key, array in arrays.items():
        np.save(folder / f"{prefix}{key}.npy", array, allow_pickle=False)
    named = {key: value for key, value in request if key in _BY_NAME and isinstance(value, dict)}
    for key, each in named.items():
        np.savez(folder / f"{key}.npz", *each.values(), names=np.array(list(each), str), allow_pickle=False)
    return {*arrays, *named}


def read_request(folder: Path, kind: type[_Request]) -> _Request:
    values = json.loads((folder / _REQUEST).read_bytes())
    for path in folder.glob("*.npy"):
        number, _, key = path.stem.rpartition(".")
        (values["experiments"][int(number)] if number else values)[key] = np.load(path)
    for path in folder.glob("*.npz"):
        with np.load(path) as each:
            values[path.stem] = {name: each[f"arr_{at}"] for at, name in enumerate(each["names"].tolist())}
    samples = {key: values.pop(key) for key in values.keys() & {"samples"}}  # They would become lists.
    return kind.model_validate(values).model_copy(update=samples)
