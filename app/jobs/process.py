"""The start of a job's own process."""

import threading
import time
from multiprocessing.connection import Connection

from app.children import give_way
from app.jobs.messages import Order, Progress
from app.settings import Settings

_REPORT_SECONDS = 0.1


def job_modules(settings: Settings) -> list[str]:
    """What the launcher should import in advance."""
    return [
        "app.jobs.work",
        "app.jobs.documents",
        "core.portable.writing",
        *(["app.jobs.cluster"] if settings.dask_scheduler else []),
    ]


def run_job(connection: Connection, order: Order) -> None:
    from app.jobs.work import carry_out  # The server itself has no need of it.

    give_way(order.settings.job_priority)
    connection.send(carry_out(order, _Reporter(connection)))


class _Reporter:
    """Passes on progress from any thread, but not so often that it would keep the server busy."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._lock = threading.Lock()
        self._stage, self._due = "", 0.0

    def __call__(self, stage: str, fraction: float) -> None:
        with self._lock:
            if stage != self._stage or time.monotonic() > self._due:
                self._stage, self._due = stage, time.monotonic() + _REPORT_SECONDS
                self._connection.send(Progress(stage, float(fraction)))
