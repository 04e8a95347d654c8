"""The one way to start a process: for a job, an upload, an export or a report, or as a worker."""

import os
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any

import psutil

from core.stopping import checkpoint

_DYING_SECONDS = 5
_WATCH_SECONDS = 0.1
_START = "import sys, ghmaps.__main__ as ours; ours.start(sys.argv.pop(1))"
# At 4 a process gets 29% of a core that it shares with a solver or a prediction; at 10, under 10%.
_NICENESS = {"normal": 0, "low": 4, "idle": 19}


class Child:
    """A process that calls one function. It ends when this handle is closed, or when its parent dies."""

    def __init__(self, connection: Connection, report: Connection) -> None:
        self._connection, self._report = connection, report
        self._process: psutil.Process | None = None
        self._reported: list[int] = []

    def receive(self, seconds: float) -> Any:
        """What the function sends next, or None if it is silent so long. EOFError if the process is gone."""
        try:
            return self._connection.recv() if self._connection.poll(seconds) else None
        except OSError as error:
            raise EOFError from error

    def outcome(self) -> Any:
        """Of a function that sends its result and its error, of which one is None. It can be stopped."""
        while (answer := self.receive(_WATCH_SECONDS)) is None:
            checkpoint()
        result, error = answer
        if error:
            raise error
        return result

    def exit_status(self) -> int | None:
        """Once it is gone: minus the number of a signal that killed it. None if the launcher died first."""
        return self._reported[1] if self._hear(2, _DYING_SECONDS) else None

    def private_bytes(self) -> int:
        """Its resident memory, without mapped files: the system can drop those at any time."""
        with suppress(psutil.Error):
            if self._hear(1, 0) and self._process:
                memory = self._process.memory_info()
                return int(memory.rss - getattr(memory, "shared", 0))
        return 0

    def terminate(self) -> None:
        with suppress(psutil.Error):
            if self._hear(1, 0) and self._process:
                self._process.terminate()

    def close(self) -> None:
        """Kill it, and wait until it can write no more."""
        with self._connection, self._report, suppress(psutil.Error, EOFError, OSError):
            if self._hear(1, 0) and self._process:
                self._process.kill()
                while self._connection.poll(_DYING_SECONDS):
                    self._connection.recv_bytes()

    def _hear(self, count: int, seconds: float) -> bool:
        """Whether the launcher has made that many reports: the process's id, then its exit status."""
        with suppress(EOFError, OSError):
            while len(self._reported) < count and self._report.poll(seconds):
                self._reported.append(self._report.recv())
                with suppress(psutil.Error):
                    self._process = self._process or psutil.Process(self._reported[0])
        return len(self._reported) >= count


class Launcher:
    """Starts processes in milliseconds, by asking `app.launcher` to fork, which has `imports` loaded.

    A server cannot fork itself, because it has threads, locks and connections. The standard library's fork
    server would put the working directory on the path, where `app` and `core` are common names.
    """

    def __init__(self, imports: Sequence[str] = ()) -> None:
        self._imports = imports
        self._lock = threading.Lock()
        self._spawn()

    def start(self, function: Callable[..., object], *arguments: Any, files: Sequence[int] = ()) -> Child:
        """Call `function(connection, *files, *arguments)`. It sends on `connection`, and never receives."""
        (connection, theirs), (report, reporting) = Pipe(), Pipe(duplex=False)
        with self._lock, theirs, reporting:
            if self._process.poll() is not None:
                self._socket.close()
                self._spawn()
            with suppress(ConnectionError):  # It died this instant, which `receive` will find.
                socket.send_fds(self._socket, [b"."], [reporting.fileno(), theirs.fileno(), *files])
        with suppress(OSError):
            connection.send((function, arguments))
        return Child(connection, report)

    def close(self) -> None:
        self._socket.close()
        self._process.kill()
        self._process.wait()

    def _spawn(self) -> None:
        self._socket, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, "app.launcher", *self._imports],
                stdin=theirs.fileno(),
                process_group=0,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)},
            )


def give_way(priority: str) -> None:
    """In a child: let predictions have the processor first, and the server outlive us if memory runs out."""
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    os.nice(_NICENESS[priority])
    if priority == "idle" and sys.platform == "linux":
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
