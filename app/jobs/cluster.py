"""A job's tasks on Dask distributed. The job's own process hands them out, and writes the result."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import cloudpickle
import joblib
from distributed import Client, KilledWorker
from distributed.comm.core import CommClosedError
from threadpoolctl import threadpool_limits

from app.errors import UnavailableError
from app.jobs.kept import kept
from app.jobs.pool import MOST_CHUNKS, Pool, PoolLostError, Report
from app.store.records import new_id
from core.executor import using_executor

_CONNECT_SECONDS = 5
_MOST_TASKS = 128  # under way at once, for one job


@contextmanager
def dask_pool(address: str, store: Path, scratch: Path, report: Report) -> Iterator[Pool]:
    """Wait for the cluster, for as long as it takes: a batch system may start its workers hours later."""
    warnings.filterwarnings("ignore", "Sending large graph")  # The price of scattering nothing.
    report("waiting for the Dask scheduler", 0)
    client = _connect(address)
    try:
        report("waiting for a Dask worker", 0)
        client.wait_for_workers(1)
        _check_shared(client, store)
        workers = _Workers(client)
        pool = Pool(workers.start, MOST_CHUNKS)
        with (
            joblib.parallel_config(backend=workers),
            using_executor(partial(_spread, pool, scratch.resolve())),
        ):
            yield pool
    except KilledWorker as error:
        raise PoolLostError(
            "one of its tasks kept killing Dask workers, perhaps for lack of memory"
        ) from error
    except Exception as error:
        if isinstance(error, CancelledError | CommClosedError) or client.status != "running":
            raise PoolLostError("the Dask scheduler was lost") from error
        raise


def _spread(pool: Pool, scratch: Path, task: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    """The task holds a model, so it goes through the store once, and not through the scheduler each time."""
    with (path := scratch / new_id()).open("wb") as file:
        cloudpickle.dump(task, file)
    return pool.stream(partial(_stored_task, path), items)


def _stored_task(path: Path, item: Any) -> Any:
    return kept(path, lambda: cloudpickle.loads(path.read_bytes()))(item)


def _connect(address: str) -> Client:
    while True:
        with suppress(OSError):
            return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]


def _check_shared(client: Client, store: Path) -> None:
    for worker, sees_store in client.run(os.path.isdir, store / "models", on_error="ignore").items():
        if not sees_store:
            raise UnavailableError(
                f"The Dask worker {worker} cannot see the store at {store}; mount it there on every worker."
            )


class _Workers(joblib.ParallelBackendBase):  # type: ignore[misc]
    """Runs tasks on the cluster, and is the joblib back end through which core's tasks get there.

    joblib's own Dask back end scatters arguments, which are lost with the worker that holds them. Here the
    scheduler keeps every task whole, and so can give it to another worker. A thread waits for each task,
    so that every way of failing ends in an exception and none in a job that waits for ever.
    """

    supports_retrieve_callback = True

    def __init__(self, client: Client) -> None:
        super().__init__(nesting_level=0)
        self._client = client
        self._waiters = ThreadPoolExecutor(_MOST_TASKS)

    def start(self, task: Callable[[], Any]) -> Future[Any]:
        whole = partial(_run_task, task)  # Dask would take an argument apart, looking for its own futures.
        return self._waiters.submit(lambda: self._client.submit(whole, pure=False).result())

    def effective_n_jobs(self, n_jobs: int) -> int:
        threads: dict[str, int] = self._client.nthreads()  # type: ignore[no-untyped-call]
        return max(2, sum(threads.values()))  # Given 1, joblib would keep the tasks here.

    def submit(self, func: Callable[[], Any], callback: Callable[[Future[Any]], None]) -> Future[Any]:
        future = self.start(func)
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, future: Future[Any]) -> Any:
        return future.result()


def _run_task(task: Callable[[], Any]) -> Any:
    _use_one_blas_thread()
    return task()


@cache
def _use_one_blas_thread() -> None:
    """As in a local job, so that sums run in the same order and the results are equal."""
    threadpool_limits(1)
