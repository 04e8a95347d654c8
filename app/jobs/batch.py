"""A batch: rows are predicted chunk by chunk and appended to .npy files, in bounded memory."""

import math
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

import core
from app.jobs.messages import Order
from app.jobs.pool import Pool, Report
from app.store.descriptions import write_description
from app.store.files import Arrays, seal
from app.store.jobs import BATCH_CELLS, BATCH_PLACES, BATCH_ROWS
from app.store.model_files import read_model
from core.fields import Places, described_selection

_CHUNK_VALUES = 2**21
_CHUNK_ROWS = 512
_KEPT_SECONDS = 3

_loaded: dict[Path, core.Surrogate] = {}
_used: set[Path] = set()
_loading = threading.Lock()


@dataclass(frozen=True)
class _Chunks:
    """Predicts one chunk. It holds paths and no arrays, because it travels to every worker."""

    model: Path
    reference: str
    cache_bytes: int
    inputs: Path
    outputs: list[str]
    shape: list[int]

    def __call__(self, chunk: slice) -> Arrays:
        surrogate = _surrogate(self.model, self.reference, self.cache_bytes)
        rows = np.array(np.load(self.inputs / BATCH_ROWS, mmap_mode="r")[chunk])
        cells, where = self._cells(), vars(self._places() or Places())
        compute = {
            "fields": lambda: surrogate.predict(rows, cells, **where).reshape(len(rows), *self.shape),
            "std": lambda: surrogate.std(rows, cells, **where).reshape(len(rows), *self.shape),
            "jacobian": lambda: surrogate.jacobian(rows, cells, **where).reshape(*rows.shape, *self.shape),
            "diffusion_coordinates": lambda: surrogate.diffusion_coordinates(rows),
            "coordinates": lambda: surrogate.coordinates(rows),
            "times": lambda: surrogate.times(rows),
        }
        return {name: compute[name]() for name in self.outputs} | {"outside": surrogate.outside(rows)}

    def description(self) -> core.Description:
        surrogate, cells = _surrogate(self.model, self.reference, self.cache_bytes), self._cells()
        card, cells = surrogate.card, None if cells is None else cells.reshape(self.shape)
        return described_selection(
            surrogate.description, card.field_shape, card.varying, self._places(), cells
        )

    def _places(self) -> Places | None:
        if not (self.inputs / BATCH_PLACES).exists():
            return None
        with np.load(self.inputs / BATCH_PLACES) as arrays:
            return Places(arrays.get("points"), arrays.get("times"), arrays["beyond"].item())

    def _cells(self) -> NDArray[Any] | None:
        return np.load(self.inputs / BATCH_CELLS) if (self.inputs / BATCH_CELLS).exists() else None


def _surrogate(folder: Path, reference: str, cache_bytes: int) -> core.Surrogate:
    """Kept only from one chunk to the next. A Dask worker outlives the job, and the model may be deleted."""
    with _loading:
        if (model := _loaded.get(folder)) is None:
            model = _loaded[folder] = read_model(folder, reference, cache_bytes)
            threading.Thread(target=_forget_when_idle, args=[folder], daemon=True).start()
        _used.add(folder)
        return model


def _forget_when_idle(folder: Path) -> None:
    while True:
        time.sleep(_KEPT_SECONDS)
        with _loading:
            if folder not in _used:
                del _loaded[folder]
                return
            _used.remove(folder)


def predict_batch(order: Order, report: Report, pool: Pool) -> dict[str, Any]:
    outputs, shape = order.request["outputs"], order.request["shape"]
    task = _Chunks(
        order.source, order.model_reference, order.settings.tangent_cache_bytes, order.inputs, outputs, shape
    )
    n_rows, n_parameters = np.load(order.inputs / BATCH_ROWS, mmap_mode="r").shape
    row_values = math.prod(shape) * sum(n_parameters if name == "jacobian" else 1 for name in outputs)
    step = min(max(1, _CHUNK_VALUES // row_values), _CHUNK_ROWS)
    shapes, done = {}, 0
    report("predicting", 0)
    for arrays in pool.stream(task, (slice(start, start + step) for start in range(0, n_rows, step))):
        for name, array in arrays.items():
            shapes[name] = [n_rows, *array.shape[1:]]
            _append(order.output / f"{name}.npy", array, shapes[name])
        done += len(arrays["outside"])
        report("predicting", done / n_rows)
    report("saving the result", 1)
    write_description(order.output, task.description())
    seal(order.output, checksums=False)
    return {"arrays": shapes}


def _append(path: Path, rows: NDArray[Any], whole_shape: list[int]) -> None:
    with path.open("ab") as file:
        if file.tell() == 0:
            header = {"descr": rows.dtype.str, "fortran_order": False, "shape": tuple(whole_shape)}
            npy.write_array_header_1_0(file, header)
        file.write(np.ascontiguousarray(rows).data)
