"""The server's handles on its launcher and on the processes of its jobs."""

import os
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection

import psutil

from app.jobs.messages import Ending, Interrupted, Order, Progress, Started
from app.settings import Settings

_DYING_SECONDS = 5
_DIED = Interrupted("its process was killed or crashed, which most often means that memory ran out")


class JobProcess:
    """One job's process. It ends by itself when this handle is closed, or when the server dies."""

    def __init__(self, connection: Connection, order: Order) -> None:
        self.progress = Progress("starting", 0)
        self._connection = connection
        self._process: psutil.Process | None = None
        with suppress(OSError):  # `wait` will find that it is gone.
            connection.send(order)

    def wait(self, seconds: float) -> Ending | None:
        """Take in one message, if it comes in time, and return it if it says how the job ended."""
        try:
            message = self._connection.recv() if self._connection.poll(seconds) else None
        except (EOFError, OSError):
            return _DIED
        if isinstance(message, Started):
            with suppress(psutil.Error):
                self._process = psutil.Process(message.pid)
        elif isinstance(message, Progress):
            self.progress = message
        return message if isinstance(message, Ending) else None

    def private_bytes(self) -> int:
        """Its resident memory, without mapped files: the system can drop those at any time."""
        with suppress(psutil.Error):
            if self._process:
                memory = self._process.memory_info()
                return int(memory.rss - getattr(memory, "shared", 0))
        return 0

    def close(self) -> None:
        """Kill it, and wait until it can write no more."""
        with self._connection, suppress(psutil.Error, EOFError, OSError):
            if self._process:
                self._process.kill()
                while self._connection.poll(_DYING_SECONDS):
                    self._connection.recv_bytes()


class Launcher:
    """Starts job processes in milliseconds, by asking `app.jobs.launcher` to fork.

    The server cannot fork itself, because it has threads, locks and connections.
    """

    def __init__(self, settings: Settings) -> None:
        self._imports = ["app.jobs.cluster"] if settings.dask_scheduler else []
        self._lock = threading.Lock()
        self._spawn()

    def launch(self, order: Order) -> JobProcess:
        ours, theirs = socket.socketpair()
        with self._lock, ours, theirs:
            if self._process.poll() is not None:
                self._socket.close()
                self._spawn()
            with suppress(ConnectionError):  # It died this instant, and so the job is interrupted.
                socket.send_fds(self._socket, [b"."], [theirs.fileno()])
            connection = Connection(ours.detach())
        return JobProcess(connection, order)

    def close(self) -> None:
        self._socket.close()
        self._process.kill()
        self._process.wait()

    def _spawn(self) -> None:
        self._socket, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                # -P, because `app` and `core` are common names in a working directory.
                [sys.executable, "-P", "-m", "app.jobs.launcher", *self._imports],
                stdin=theirs.fileno(),
                process_group=0,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)},
            )
