"""The job queue as callers see it: submit, watch, cancel, and fetch the result."""

import math
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

import core
from app.errors import (
    ConflictError,
    DiskFullError,
    ExpiredError,
    InvalidInputError,
    NotFoundError,
    QueueFullError,
    TooLargeError,
)
from app.settings import Settings
from app.store.catalog import Catalog, Change
from app.store.datasets import Datasets, no_dataset, read_runs
from app.store.descriptions import read_description
from app.store.files import Arrays, seal, verify
from app.store.models import check_model_name, no_model
from app.store.records import UNFINISHED, Job, JobKind, JobState, ModelVersion, is_id, new_id, quoted
from app.store.schema import datasets, jobs, models

BATCH_ROWS, BATCH_CELLS, STATISTICS_REQUEST = "parameters.npy", "cells.npy", "request.json"
_BATCH_OUTPUTS = ("fields", "std", "jacobian", "diffusion_coordinates")


def finish(change: Change, id: str, state: JobState, **values: Any) -> None:
    """Give a job its last state, and drop its input files."""
    change.review("inputs", id)
    ending = {"state": state, "stage": state, "finished": time.time(), "lease": None}
    change.sql.execute(jobs.update().where(jobs.c.id == id).values(**ending, **values))


class Jobs:
    def __init__(self, catalog: Catalog, datasets: Datasets, settings: Settings) -> None:
        self._catalog = catalog
        self._datasets = datasets
        self._settings = settings
        self.changed = threading.Event()
        """Wakes this process's runner, which would otherwise find a new job only at its next look."""

    def submit_training(self, name: str, reference: str, method: core.Method, options: core.Options) -> Job:
        check_model_name(name)
        dataset = self._datasets.get(reference)
        with self._catalog.change() as change:
            if not change.sql.scalar(sa.select(sa.exists().where(datasets.c.id == dataset.id))):
                raise no_dataset(dataset.id)
            folder = self._catalog.folder.path("datasets", dataset.id)
            verify(folder, f"Dataset {dataset.id}", checksums=False)
            core.check_options(read_runs(folder)[0], method, options)
            request = {
                "method": method,
                "options": options.model_dump(exclude_unset=True),
                "names": dataset.model_dump(include={"parameter_names", "component_names", "component_axis"}),
                "dataset_name": dataset.name,
            }
            job = self._enqueue(change, "train", request, model=name, dataset=dataset.id)
        self.changed.set()
        return job

    def submit_batch(
        self,
        version: ModelVersion,
        parameters: NDArray[Any],
        *,
        outputs: Sequence[str] = ("fields",),
        cells: NDArray[Any] | None = None,
        shape: Sequence[int] | None = None,
    ) -> Job:
        """Predict many rows. `cells` selects flat indices of the field, which are then given `shape`."""
        if shape is None:
            shape = version.card.field_shape if cells is None else cells.shape
        self._check_batch(version.card, len(parameters), outputs, math.prod(shape))
        with self._catalog.folder.scratch() as folder:
            np.save(folder / BATCH_ROWS, np.ascontiguousarray(parameters, dtype=float))
            if cells is not None:
                np.save(folder / BATCH_CELLS, cells, allow_pickle=False)
            request = {"outputs": list(dict.fromkeys(outputs)), "shape": [int(size) for size in shape]}
            return self._submit_for_model("batch", version, request, folder)

    def submit_statistics(self, version: ModelVersion, request: core.StatisticsRequest) -> Job:
        core.check_statistics(version.card, request)
        with self._catalog.folder.scratch() as folder:
            (folder / STATISTICS_REQUEST).write_text(request.model_dump_json(exclude_unset=True))
            return self._submit_for_model("statistics", version, {}, folder)

    def get(self, id: str) -> Job:
        return Job.model_validate(self._row(id))

    def counts(self) -> dict[JobState, int]:
        query = sa.select(jobs.c.state, sa.func.count().label("number")).group_by(jobs.c.state)
        return dict.fromkeys(get_args(JobState), 0) | {
            row.state: row.number for row in self._catalog.rows(query)
        }

    def cancel(self, id: str) -> Job:
        """A cancelled job publishes nothing; its process is stopped as soon as its runner notices."""
        with self._catalog.change(frees_space=True) as change:
            if self.get(id).state in UNFINISHED:
                finish(change, id, "cancelled")
        return self.get(id)

    def delete(self, id: str) -> None:
        with self._catalog.change(frees_space=True) as change:
            if (state := self.get(id).state) in UNFINISHED:
                raise ConflictError(f"Job {id} is {state}; cancel it before deleting it.")
            change.review("results", id)
            change.sql.execute(jobs.delete().where(jobs.c.id == id))

    def result(self, id: str) -> Arrays:
        """The job's arrays, mapped from disk."""
        job = self._row(id)
        if job.state != "succeeded":
            remedy = "wait until it has succeeded" if job.state in UNFINISHED else "submit it again"
            raise ConflictError(f"Job {id} has no result, as its state is {job.state}; {remedy}.")
        if job.kind == "train":
            raise ConflictError(
                f"Job {id} made no arrays; its result is the model {job.model}@{job.version}."
            )
        if not job.has_arrays or job.expires < time.time():
            raise ExpiredError(
                f"The result of job {id} has expired (GHMAPS_RESULT_SECONDS); submit it again."
            )
        folder = self._catalog.folder.path("results", id)
        verify(folder, f"The result of job {id}")
        return {name: np.load(folder / f"{name}.npy", mmap_mode="r") for name in job.result["arrays"]}

    def description(self, job: Job) -> core.Description:
        """Of the fields in a result that `result` has just returned."""
        return read_description(self._catalog.folder.path("results", job.id))

    def expire_results(self) -> None:
        """Remove the arrays that have passed their time. The jobs' records stay."""
        expired = sa.and_(jobs.c.has_arrays, jobs.c.expires < time.time())
        if self._catalog.rows(sa.select(jobs.c.id).where(expired).limit(1)):
            with self._catalog.change(frees_space=True) as change:
                expire = jobs.update().where(expired).values(has_arrays=False)
                for id in change.sql.scalars(expire.returning(jobs.c.id)).all():
                    change.review("results", id)

    def _row(self, id: str) -> sa.Row[Any]:
        rows = self._catalog.rows(jobs.select().where(jobs.c.id == id)) if is_id(id) else []
        if not rows:
            raise NotFoundError(
                f"There is no job {quoted(id)}; use the id that was returned on submitting it."
            )
        return rows[0]

    def _check_batch(self, card: core.Card, rows: int, outputs: Sequence[str], values: int) -> None:
        if not outputs or not set(outputs) <= set(_BATCH_OUTPUTS):
            raise InvalidInputError(
                f"A batch's `output` can hold {', '.join(_BATCH_OUTPUTS)}; choose from these."
            )
        if rows == 0:
            raise InvalidInputError("The batch has no rows; give at least one row of parameters.")
        if rows > self._settings.max_batch_rows:
            raise TooLargeError(
                f"The batch has {rows} rows, and the limit is {self._settings.max_batch_rows} "
                "(GHMAPS_MAX_BATCH_ROWS); split it."
            )
        size = np.dtype(card.dtype).itemsize
        value_bytes = {"fields": size, "std": 8, "jacobian": size * len(card.parameter_names)}
        needed = rows * values * sum(value_bytes.get(output, 0) for output in set(outputs))
        if needed > (free := self._catalog.folder.free_bytes()):
            raise DiskFullError(
                f"The batch's result needs {needed:,} bytes, and the store's disk has {free:,} free; "
                "send fewer rows, select part of the field, or free some space."
            )

    def _submit_for_model(
        self, kind: JobKind, version: ModelVersion, request: dict[str, Any], inputs: Path
    ) -> Job:
        seal(inputs)
        with self._catalog.change() as change:
            if not change.sql.scalar(sa.select(sa.exists().where(models.c.id == version.id))):
                raise no_model(version.reference)
            request = {"model_id": version.id, **request}
            job = self._enqueue(change, kind, request, model=version.name, version=version.version)
            change.place(inputs, "inputs", job.id)
        self.changed.set()
        return job

    def _enqueue(self, change: Change, kind: JobKind, request: dict[str, Any], **subject: Any) -> Job:
        waiting = change.sql.execute(sa.select(sa.func.count()).where(jobs.c.state == "queued")).scalar_one()
        if waiting >= self._settings.max_queued_jobs:
            raise QueueFullError(
                f"{waiting} jobs are waiting, which is the limit (GHMAPS_MAX_QUEUED_JOBS); "
                "try again when some have finished."
            )
        fresh = {"state": "queued", "stage": "queued", "progress": 0, "attempts": 0, "has_arrays": False}
        insert = jobs.insert().values(
            id=new_id(), kind=kind, request=request, created=time.time(), **fresh, **subject
        )
        return Job.model_validate(change.sql.execute(insert.returning(jobs)).one())

    def list(self, state: JobState | None = None, limit: int | None = None, offset: int = 0) -> list[Job]:
        """Newest first."""
        query = jobs.select().order_by(jobs.c.created.desc()).limit(limit).offset(offset)
        rows = self._catalog.rows(query if state is None else query.where(jobs.c.state == state))
        return [Job.model_validate(row) for row in rows]
