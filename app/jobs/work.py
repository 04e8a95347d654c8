"""What a job's process does: train, predict a batch or run a study, and say how that ended."""

import logging
from contextlib import AbstractContextManager
from typing import Any

import core
from app.disk import explaining_full_disk
from app.errors import ServiceError
from app.jobs.batch import predict_batch
from app.jobs.messages import Ending, Failed, Interrupted, Order, Succeeded
from app.jobs.pool import Pool, PoolLostError, Report, local_pool
from app.jobs.studies import run_study
from app.store.datasets import read_arguments, read_failed, read_reading
from app.store.descriptions import read_description
from app.store.files import verify
from app.store.job_inputs import QUANTITIES
from app.store.model_files import write_model
from core.surrogate import saving

_log = logging.getLogger("ghmaps.jobs")


def carry_out(order: Order, report: Report) -> Ending:
    try:
        with explaining_full_disk(), _pool(order, report) as pool:
            order.output.mkdir()
            order.scratch.mkdir()
            if order.job.kind == "train":
                return Succeeded(_train(order, report))
            verify(order.inputs, f"The input of job {order.job.id}")
            if order.job.kind == "batch":
                return Succeeded(predict_batch(order, report, pool))
            return Succeeded(run_study(order, report))
    except PoolLostError as error:
        return Interrupted(str(error))
    except (ServiceError, core.InputError) as error:
        return Failed(str(error))
    except MemoryError:
        return Failed("The job ran out of memory; make it smaller, or give the server more memory.")
    except Exception as error:
        _log.exception("A job failed unexpectedly", extra={"fields": {"job": order.job.id}})
        return Failed(
            f"The job failed ({type(error).__name__}: {error!s:.300}); the server's log has details."
        )


def _pool(order: Order, report: Report) -> AbstractContextManager[Pool]:
    # The other studies have no tasks to hand out, so they need not wait for a cluster.
    if order.settings.dask_scheduler is None or order.job.kind not in ("train", "batch", "statistics"):
        return local_pool()
    from app.jobs.cluster import dask_pool  # Dask is an extra.

    return dask_pool(
        order.settings.dask_scheduler, order.settings.store.expanduser().resolve(), order.scratch, report
    )


def _train(order: Order, report: Report) -> dict[str, Any]:
    report("checking the dataset", 0)
    verify(order.source, f"Dataset {order.job.dataset}")
    reading = read_reading(order.source)
    surrogate = core.train(
        **read_arguments(order.source),
        method=order.request["method"],
        options=core.Options(**order.request["options"]),
        **order.request["names"],
        failed=read_failed(order.source),
        description=read_description(order.source),
        dataset_name=order.request.get("dataset_name"),
        progress=report,
        scratch=order.scratch,
    )
    report("saving the model", 1)
    surrogate = saving(surrogate, QUANTITIES.validate_python(reading.quantities))
    write_model(order.output, order.job.model, surrogate)
    return surrogate.card.model_dump()
