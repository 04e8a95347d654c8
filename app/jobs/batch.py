"""A batch: rows are predicted chunk by chunk and appended to .npy files, in bounded memory."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

import core
from app.jobs.kept import kept
from app.jobs.messages import Order
from app.jobs.pool import Pool, Report
from app.outputs import Asked
from app.store.descriptions import write_description
from app.store.files import Arrays, seal
from app.store.job_inputs import BATCH_ROWS, QUANTITIES, read_batch
from app.store.model_files import read_model
from core.card import components_of
from core.fields import described_selection
from core.fields.gaps import explaining_gaps
from core.surrogate import model_of, saving, taking_rows

_CHUNK_VALUES = 2**21
_CHUNK_ROWS = 512


@dataclass(frozen=True)
class _Chunks:
    """Predicts one chunk. It holds paths and no arrays, because it travels to every worker."""

    model: Path
    reference: str
    cache_bytes: int
    inputs: Path
    record: dict[str, Any]

    def __call__(self, chunk: slice) -> tuple[Arrays, dict[str, str]]:
        """Its arrays, and the reasons for any gaps in them."""
        surrogate, asked = self.surrogate(), self.asked()
        rows = np.array(np.load(self.inputs / BATCH_ROWS, mmap_mode="r")[chunk])
        with explaining_gaps() as gaps:
            arrays: Arrays = {name: asked.compute(surrogate, name, rows)[name] for name in asked.outputs}
        return {**arrays, "outside": surrogate.outside(rows)}, gaps

    def asked(self) -> Asked:
        return kept(self.inputs, partial(read_batch, self.inputs, self.record))

    def surrogate(self) -> core.Surrogate:
        model = kept(self.model, partial(read_model, self.model, self.reference, self.cache_bytes))
        return taking_rows(saving(model, QUANTITIES.validate_python(self.record.get("saved", {}))))


def predict_batch(order: Order, report: Report, pool: Pool) -> dict[str, Any]:
    task = _Chunks(
        order.source, order.model_reference, order.settings.tangent_cache_bytes, order.inputs, order.request
    )
    model, asked = task.surrogate(), task.asked()
    n_rows, card = len(np.load(order.inputs / BATCH_ROWS, mmap_mode="r")), model.card
    held = sum(asked.held_values(model_of(model), name) for name in asked.outputs)
    step = min(max(1, _CHUNK_VALUES // held), _CHUNK_ROWS)
    shapes, done, gaps = {}, 0, dict[str, str]()
    report("predicting", 0)
    chunks = (slice(start, start + step) for start in range(0, n_rows, step))
    for arrays, own_gaps in pool.stream(task, chunks):
        gaps = own_gaps | gaps
        for name, array in arrays.items():
            shapes[name] = [n_rows, *array.shape[1:]]
            _append(order.output / f"{name}.npy", array, shapes[name])
        done += len(arrays["outside"])
        report("predicting", done / n_rows)
    report("saving the result", 1)
    write_description(
        order.output,
        described_selection(
            model.description, components_of(card), card.field_shape, card.varying, asked.selection
        ),
    )
    seal(order.output, checksums=False)
    result: dict[str, Any] = {"arrays": shapes}
    result |= {"quantity_names": list(asked.quantities)} if asked.quantities else {}
    return result | ({"warnings": warnings} if (warnings := [*gaps.values(), *asked.warnings(card)]) else {})


def _append(path: Path, rows: NDArray[Any], whole_shape: list[int]) -> None:
    with path.open("ab") as file:
        if file.tell() == 0:
            header = {"descr": rows.dtype.str, "fortran_order": False, "shape": tuple(whole_shape)}
            npy.write_array_header_1_0(file, header)
        file.write(np.ascontiguousarray(rows).data)
