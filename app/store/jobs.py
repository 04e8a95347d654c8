"""The job queue as callers see it: submit, watch, cancel, and fetch the result."""

import math
import threading
import time
from pathlib import Path
from typing import Any, get_args

import joblib
import numpy as np
import psutil
import sqlalchemy as sa
from numpy.typing import NDArray

import core
from app.errors import (
    ConflictError,
    ExpiredError,
    InvalidInputError,
    NotFoundError,
    QueueFullError,
    TooLargeError,
)
from app.memory import container_bytes
from app.outputs import Asked
from app.settings import Settings
from app.store.catalog import Catalog, Change
from app.store.datasets import Datasets, no_dataset, read_reading, read_runs
from app.store.descriptions import read_description
from app.store.files import Arrays, seal, verify
from app.store.job_inputs import QUANTITIES, write_batch, write_request
from app.store.mapped import mapped_array
from app.store.models import check_model_name, no_model
from app.store.records import (
    ANYONE,
    UNFINISHED,
    Caller,
    Dataset,
    Job,
    JobKind,
    JobState,
    ModelVersion,
    is_id,
    new_id,
    quoted,
)
from app.store.schema import datasets, jobs, models
from app.store.space import Space
from core.fields import Selection
from core.studies import RETURNED_SAMPLES, RETURNED_VALUES, Cost, each_experiment
from core.training.driven import unheeded

Study = core.StatisticsRequest | core.CalibrationRequest | core.OptimizationRequest

_ESTIMATE_MARGIN = 10  # A few rows can take several times as long each as many do.
_NAMES = {"parameter_names", "component_names", "component_axis"}


def finish(change: Change, id: str, state: JobState, **values: Any) -> None:
    """Give a job its last state, and drop its input files."""
    change.review("inputs", id)
    ending = {"state": state, "stage": state, "finished": time.time(), "lease": None}
    change.sql.execute(jobs.update().where(jobs.c.id == id).values(**ending, **values))


class Jobs:
    def __init__(self, catalog: Catalog, datasets: Datasets, space: Space, settings: Settings) -> None:
        self._catalog = catalog
        self._datasets = datasets
        self._space = space
        self._settings = settings
        self.changed = threading.Event()
        """Wakes this process's runner, which would otherwise find a new job only at its next look."""

    def submit_training(
        self, name: str, reference: str, method: core.Method, options: core.Options, caller: Caller = ANYONE
    ) -> Job:
        check_model_name(name)
        dataset = self._datasets.get(reference)
        with self._catalog.change() as change:
            if not change.sql.scalar(sa.select(sa.exists().where(datasets.c.id == dataset.id))):
                raise no_dataset(dataset.id)
            folder = self._catalog.folder.path("datasets", dataset.id)
            verify(folder, f"Dataset {dataset.id}", checksums=False)
            options = core.Options(**read_reading(folder).training | options.model_dump(exclude_unset=True))
            if dataset.n_times:
                unheeded(method, options, has_scalars=False)  # It refuses a method of static runs.
            inputs = [core.Variable(one.name, one.unit).label for one in dataset.description.input_fields]
            if dataset.parameter_names or not dataset.n_times:
                core.check_options(
                    read_runs(folder)[0], method, options, dataset.parameter_names, input_names=inputs
                )
            request = {
                "method": method,
                "options": options.model_dump(exclude_unset=True),
                "names": dataset.model_dump(include=_NAMES),
                "dataset_name": dataset.name,
            }
            job = self._enqueue(change, "train", request, caller, 0, model=name, dataset=dataset.id)
        self.changed.set()
        return job

    def submit_batch(
        self,
        version: ModelVersion,
        rows: NDArray[Any],
        asked: Asked | None = None,
        caller: Caller = ANYONE,
        saved: dict[str, core.Quantity] | None = None,
    ) -> Job:
        """By default the whole fields."""
        asked = asked or Asked(Selection(tuple(version.card.field_shape)))
        if not len(rows):
            raise InvalidInputError("The batch has no rows; give at least one row of parameters.")
        if len(rows) > self._settings.max_batch_rows:
            raise TooLargeError(
                f"The batch has {len(rows)} rows, and the limit is {self._settings.max_batch_rows} "
                "(GHMAPS_MAX_BATCH_ROWS); split it."
            )
        with self._catalog.folder.scratch() as folder:
            request, size = write_batch(folder, rows, asked), len(rows) * asked.row_bytes(version.card)
            request |= _saved(saved)
            return self._submit_for_model("batch", version, request, folder, caller, size)

    def submit_study(
        self,
        version: ModelVersion,
        request: Study,
        saved: dict[str, core.Quantity] | None = None,
        caller: Caller = ANYONE,
        cost: Cost | None = None,
    ) -> Job:
        """Of a request that has been checked. It may name the `saved` quantities, as they are now."""
        kind, values = _foreseen(version.card, request)
        with self._catalog.folder.scratch() as folder:
            write_request(folder, request)
            record = _saved(saved) | self._afforded(kind, cost, 8 * values)
            return self._submit_for_model(kind, version, record, folder, caller, 8 * values)

    def submit_evaluation(
        self,
        version: ModelVersion,
        dataset: Dataset,
        quantities: dict[str, core.Quantity],
        against: ModelVersion | None,
        caller: Caller = ANYONE,
        saved: dict[str, core.Quantity] | None = None,
        cost: Cost | None = None,
    ) -> Job:
        record = _saved(saved) | {
            "names": dataset.model_dump(include={*_NAMES, "field_shape"}),
            "quantities": QUANTITIES.dump_python(quantities, mode="json"),
            "against": against and {"id": against.id, "reference": against.reference},
        }
        columns = (
            10
            + len(dataset.parameter_names)
            + 2 * len(version.card.validation.components)
            + 5 * len(quantities)
        )
        with self._catalog.folder.scratch() as folder:
            size = 8 * dataset.n_samples * columns
            record |= self._afforded("evaluate", cost, size)
            return self._submit_for_model("evaluate", version, record, folder, caller, size, dataset.id)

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
        verify(folder, label := f"The result of job {id}")
        return {name: mapped_array(folder / f"{name}.npy", label) for name in job.result["arrays"]}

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

    def forget_oldest(self) -> None:
        """Keep the records of the latest jobs, of all that hold arrays, and of those before revision 0003."""
        spent = sa.and_(jobs.c.finished.is_not(None), ~jobs.c.has_arrays, jobs.c.result_bytes.is_not(None))
        newest_first = sa.select(jobs.c.finished).where(spent).order_by(jobs.c.finished.desc())
        for row in self._catalog.rows(newest_first.offset(self._settings.kept_jobs).limit(1)):
            with self._catalog.change(frees_space=True) as change:
                change.sql.execute(jobs.delete().where(spent, jobs.c.finished <= row.finished))

    def _row(self, id: str) -> sa.Row[Any]:
        rows = self._catalog.rows(jobs.select().where(jobs.c.id == id)) if is_id(id) else []
        if not rows:
            raise NotFoundError(
                f"There is no job {quoted(id)}; use the id that was returned on submitting it."
            )
        return rows[0]

    def _afforded(self, kind: JobKind, cost: Cost | None, result_bytes: int) -> dict[str, Any]:
        """Refuse a study that could not end well. It returns what the job's record keeps of the estimate."""
        if cost is None:
            return {}
        settings, remedy = self._settings, "ask for fewer samples, quantities or values"
        memory = settings.job_memory_bytes or container_bytes() or psutil.virtual_memory().total
        if cost.memory_bytes > memory:
            raise TooLargeError(
                f"The study needs about {cost.memory_bytes:,} bytes of memory, and a job may have {memory:,} "
                f"(GHMAPS_JOB_MEMORY_BYTES, or else the machine's); {remedy}."
            )
        is_spread = kind == "statistics" and settings.dask_scheduler  # over workers that may yet arrive
        if cost.seconds > _ESTIMATE_MARGIN * joblib.cpu_count() * settings.job_seconds and not is_spread:
            raise TooLargeError(
                f"The study's {cost.predictions:,} predictions take about {cost.seconds:.0f} seconds of one "
                f"core, and the limit is {settings.job_seconds:g} (GHMAPS_JOB_SECONDS); {remedy}."
            )
        if cost.disk_bytes:
            self._space.check("The study, with its temporary files,", cost.disk_bytes + result_bytes, remedy)
        return {"estimate": cost.model_dump()}

    def _submit_for_model(
        self,
        kind: JobKind,
        version: ModelVersion,
        request: dict[str, Any],
        inputs: Path,
        caller: Caller,
        size: int,
        dataset: str | None = None,
    ) -> Job:
        seal(inputs)
        with self._catalog.change() as change:
            if not change.sql.scalar(sa.select(sa.exists().where(models.c.id == version.id))):
                raise no_model(version.reference)
            if dataset and not change.sql.scalar(sa.select(sa.exists().where(datasets.c.id == dataset))):
                raise no_dataset(dataset)
            self._space.check_result(size, caller)
            request = {"model_id": version.id, **request}
            job = self._enqueue(
                change,
                kind,
                request,
                caller,
                size,
                model=version.name,
                version=version.version,
                dataset=dataset,
            )
            change.place(inputs, "inputs", job.id)
        self.changed.set()
        return job

    def _enqueue(
        self,
        change: Change,
        kind: JobKind,
        request: dict[str, Any],
        caller: Caller,
        size: int,
        **subject: Any,
    ) -> Job:
        owners = change.sql.scalars(sa.select(jobs.c.owner).where(jobs.c.state == "queued")).all()
        limit, own = self._settings.max_queued_jobs, owners.count(caller.key)
        # One key may fill an empty queue, but that never costs another key its share.
        if len(owners) >= limit and own >= self._settings.key_queue_share * limit:
            raise QueueFullError(
                f"{len(owners)} jobs are waiting, {own} of them yours, and the limit is {limit} "
                "(GHMAPS_MAX_QUEUED_JOBS); try again when some have finished."
            )
        fresh = {"state": "queued", "stage": "queued", "progress": 0, "attempts": 0, "has_arrays": False}
        insert = jobs.insert().values(
            id=new_id(),
            kind=kind,
            request=request,
            created=time.time(),
            owner=caller.key,
            result_bytes=size,
            **fresh,
            **subject,
        )
        return Job.model_validate(change.sql.execute(insert.returning(jobs)).one())

    def list(self, state: JobState | None = None, limit: int | None = None, offset: int = 0) -> list[Job]:
        """Newest first."""
        query = jobs.select().order_by(jobs.c.created.desc()).limit(limit).offset(offset)
        rows = self._catalog.rows(query if state is None else query.where(jobs.c.state == state))
        return [Job.model_validate(row) for row in rows]


def _saved(quantities: dict[str, core.Quantity] | None) -> dict[str, Any]:
    """As they are now. A request and its expressions may name them."""
    return {"saved": QUANTITIES.dump_python(quantities or {}, mode="json")}


def _foreseen(card: core.Card, request: Study) -> tuple[JobKind, int]:
    """The kind of job, and about how many real numbers its result has at most."""
    count = len(card.parameter_names) + len(card.description.input_fields)
    inputs = sum(math.prod(one.shape) for one in card.description.input_fields)
    if isinstance(request, core.CalibrationRequest):
        measured = sum(np.asarray(one.measured).size for one in each_experiment(request))
        recovered = 6 * inputs + min(RETURNED_SAMPLES * inputs, RETURNED_VALUES)
        return "calibrate", 4 * request.ess * (count + len(request.predict or ())) + 7 * measured + recovered
    named = len(request.quantities or ())
    if isinstance(request, core.OptimizationRequest):
        return "optimize", request.n_front * (count + 5 * (named + len(request.constraints) + 8))
    # Two moments, their errors, exceedance, quantiles, and two Sobol' indices a parameter.
    each = 5 + max(3, len(request.quantiles or ())) + 2 * count
    values = request.fields * math.prod(card.field_shape) * np.dtype(card.dtype).itemsize // 8
    return "statistics", each * values + (each + 2 * request.bins + 3 * inputs) * (
        named + len(request.limits)
    )
