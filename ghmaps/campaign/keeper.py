"""The process that watches one run: it fills in the template, starts the solver, and records how that ended.

It outlives the command, so killing that loses no run. It may be started any number of times: a second one
waits for the first, and solves the run only if that has left it unfinished.
"""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from threading import Event

import psutil
from filelock import FileLock, Timeout

from ghmaps.campaign.folder import LOG, SIGNALS, Desk, FinishedRun, Order, StudyFolder, read_json, write_json
from ghmaps.campaign.template import copy_template, filled, template_paths

POLL_SECONDS = 0.1
NOTICE_SECONDS = 0.5
GRACE_SECONDS = 3  # in which a solver may return its licence, before it is killed


def keep(root: str, label: str) -> None:
    study, is_terminated = StudyFolder(Path(root)), Event()
    signal.signal(signal.SIGTERM, lambda *_: is_terminated.set())
    desk = study.desk(label)

    def is_stopped() -> bool:
        return is_terminated.is_set() or desk.stop.exists()

    while not is_stopped() and not study.finished(label):
        with suppress(Timeout), FileLock(desk.lock, timeout=POLL_SECONDS):
            order = None if study.finished(label) else study.order(label)
            if order and (run := _solved(study, order, is_stopped)):
                # A scheduler or a shutdown may end the solver a moment before it tells us. A script
                # around that solver may then even succeed, with results that are cut short.
                is_suspect = bool(run.failure) or "SLURM_JOB_ID" in os.environ
                if not is_terminated.wait(NOTICE_SECONDS * is_suspect):
                    study.finish(run)
            return


def _solved(study: StudyFolder, order: Order, is_stopped: Callable[[], bool]) -> FinishedRun | None:
    """None if it was stopped."""
    _end_an_orphan(desk := study.desk(order.label))
    folder = study.cleared(order.label)
    copy_template(template_paths(study.template(order.template)), folder)
    for path in map(folder.joinpath, order.filled):
        path.write_bytes(filled(path.read_bytes(), order.parameters))
    if order.signals:
        (folder / SIGNALS).write_text(order.signals, "utf-8")
    for _, path in template_paths(folder):  # so that even the quickest solver's writing shows
        os.utime(path, (time.time(), path.stat().st_mtime - 2))
    before, started = _stamps(folder), time.monotonic()
    if (failure := _failure_of(order, folder, desk, is_stopped)) is None:
        return None
    inputs = sorted(name for name, _ in before & _stamps(folder))
    return FinishedRun(order, round(time.monotonic() - started, 3), failure, inputs)


def _failure_of(order: Order, folder: Path, desk: Desk, is_stopped: Callable[[], bool]) -> str | None:
    """Empty if the solver succeeded, and None if it was stopped."""
    command = [filled(argument.encode(), order.parameters).decode() for argument in order.command]
    with (folder / LOG).open("wb") as log:
        try:
            solver = subprocess.Popen(
                command,
                cwd=folder,
                env=os.environ | {"PWD": str(folder)},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        except OSError as error:
            return f"{command[0]} cannot be started ({error.strerror}){_hint(folder, command[0])}"
    deadline = time.monotonic() + (order.timeout or float("inf"))
    try:
        write_json(desk.process, _identity(solver.pid))
        while solver.poll() is None and time.monotonic() < deadline and not is_stopped():
            with suppress(subprocess.TimeoutExpired):
                solver.wait(POLL_SECONDS)
        status = solver.poll()
    finally:
        _end_all_of(solver.pid, is_running=solver.returncode is None)
    if status == 0:
        return ""
    if is_stopped():
        return None
    if status is None:
        return f"it passed the timeout of {order.timeout:g} s"
    return f"it ended with exit code {status}" if status > 0 else f"it was ended by signal {-status}"


def _hint(folder: Path, program: str) -> str:
    if not (path := folder / program).is_file():
        return "; it must be on the PATH, or in the template"
    if "/" not in program:
        return f"; write ./{program}"
    if not os.access(path, os.X_OK):
        return "; make it executable in the template"
    return "; its first line must name an interpreter, like #!/bin/sh, with no Windows line end"


def _end_all_of(leader: int, is_running: bool) -> None:
    """Its process group, and descendants that have left that, as the ranks of an MPI program do."""
    family = []
    if is_running:
        with suppress(psutil.Error):
            family = [own := psutil.Process(leader), *own.children(recursive=True)]
    for process in family:
        with suppress(psutil.Error):
            process.terminate()
    for process in psutil.wait_procs(family, GRACE_SECONDS)[1]:
        with suppress(psutil.Error):
            process.kill()
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL)


def _end_an_orphan(desk: Desk) -> None:
    """A solver whose keeper was killed would go on writing into the folder."""
    if (identity := read_json(desk.process)) and identity == _identity(identity[0]):
        _end_all_of(identity[0], is_running=True)


def _identity(pid: int) -> list[object] | None:
    """Process ids are used again, and a cluster has many machines."""
    try:
        return [pid, socket.gethostname(), psutil.Process(pid).create_time()]
    except psutil.Error:
        return None


def _stamps(folder: Path) -> set[tuple[str, int]]:
    return {(name, path.stat().st_mtime_ns) for name, path in template_paths(folder) if path.is_file()}


if __name__ == "__main__":
    keep(*sys.argv[1:])
