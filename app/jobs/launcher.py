"""A process that imports what jobs need, once, and then forks for each socket that its server sends."""

import faulthandler
import gc
import importlib
import os
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

from threadpoolctl import threadpool_limits

from app.jobs.messages import Order, Progress, Started
from app.jobs.work import carry_out
from app.logs import configure_logging

_REPORT_SECONDS = 0.1


def main(imports: list[str]) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # A server that shuts down stops its jobs itself.
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # So that ended jobs need no reaping.
    configure_logging("warning")
    faulthandler.enable()
    for module in imports:
        importlib.import_module(module)
    threadpool_limits(1)  # Jobs spread over threads of their own.
    gc.freeze()  # Or else each job's collector would touch, and so copy, every page.
    server = socket.socket(fileno=sys.stdin.fileno())
    while descriptors := socket.recv_fds(server, 1, 1)[1]:
        if os.fork() == 0:
            try:
                server.close()
                _run_job(Connection(descriptors[0]))
            finally:
                os._exit(0)
        os.close(descriptors[0])
    os.killpg(os.getpid(), signal.SIGKILL)  # The server is gone; its jobs are in our process group.


def _run_job(connection: Connection) -> None:
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    connection.send(Started(os.getpid()))
    order: Order = connection.recv()
    _give_way(order.settings.job_priority)
    threading.Thread(target=_end_with, args=[connection], daemon=True).start()
    connection.send(carry_out(order, _Reporter(connection)))


def _give_way(priority: str) -> None:
    """Let predictions have the processor first, and the server outlive us when memory runs out."""
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    if priority != "normal":
        os.nice(19 if priority == "idle" else 10)
    if priority == "idle" and sys.platform == "linux":
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))


def _end_with(connection: Connection) -> None:
    connection.poll(None)  # Nothing follows the order, so this returns when the server hangs up.
    os._exit(0)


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


if __name__ == "__main__":
    main(sys.argv[1:])
