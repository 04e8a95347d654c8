"""Reads each upload in a process of its own.

A damaged file can crash a native parser, send it into an endless loop or make it ask for any amount of
memory, and parsing text would hold the interpreter's lock against predictions. So the server keeps a few
helper processes that have the readers imported, and a helper forks once for each upload.
"""

import contextlib
import errno
import os
import pickle
import queue
import signal
import subprocess
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from app.disk import is_disk_full
from app.errors import InvalidInputError, ServiceError, TooLargeError, UnavailableError
from app.formats.limits import confine
from core import InputError

_Result = TypeVar("_Result")

HELPERS = 3
_NO_ROOM = 3  # the exit status when not even the answer fits on the disk
_START = "import app.formats.batch, app.formats.runs, app.formats.isolation as helper; helper.serve()"
# Only this module writes these two files. No name from an upload ever becomes a path.
_CALL, _ANSWER = "call", "answer"

_idle: "queue.LifoQueue[subprocess.Popen[bytes] | None]" = queue.LifoQueue()
for _ in range(HELPERS):
    _idle.put(None)


def run_isolated(
    folder: Path, memory_bytes: int, size: int, function: Callable[..., _Result], *arguments: Any
) -> _Result:
    """Call `function` in a fresh process, and return or raise what it does.

    `folder` carries the exchange, and the `size` of the upload sets the processor time that it may take.
    """
    (folder / _CALL).write_bytes(pickle.dumps((memory_bytes, size, function, arguments)))
    status = _ask_helper(folder)
    if status == -signal.SIGKILL:
        raise _out_of_memory(memory_bytes)
    if status == _NO_ROOM:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    if status:
        effect = "did not finish" if status == -signal.SIGXCPU else "crashed"
        raise InvalidInputError(f"The upload is damaged: its reader {effect}; save the file again.")
    result: _Result
    result, error = pickle.loads((folder / _ANSWER).read_bytes())
    if error:
        raise error
    return result


def serve() -> None:
    """A helper's life: it ends when the server closes its input, as the server's death does too."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)  # uploads in progress finish while the server drains
    for line in sys.stdin.buffer:
        if not (child := os.fork()):
            status = 1
            try:
                _answer(Path(os.fsdecode(bytes.fromhex(line.decode()))))
                status = 0
            finally:
                os._exit(status)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)


def _ask_helper(folder: Path) -> int:
    helper = _idle.get()
    try:
        if helper is None or helper.poll() is not None:
            helper = subprocess.Popen(
                [sys.executable, "-P", "-c", _START],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                bufsize=0,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)},
            )
        status = b""
        if helper.stdin and helper.stdout:
            with contextlib.suppress(BrokenPipeError):
                helper.stdin.write(os.fsencode(folder.resolve()).hex().encode() + b"\n")
                status = helper.stdout.readline()
        if not status:
            raise UnavailableError("The process that reads uploads was stopped; send the upload again.")
        return int(status)
    finally:
        _idle.put(helper)


def _answer(folder: Path) -> None:
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # whatever a library prints must not pass for a status
    os.nice(10)
    memory_bytes, size, function, arguments = pickle.loads((folder / _CALL).read_bytes())
    confine(memory_bytes, size)
    answer: tuple[Any, Exception | None]
    try:
        answer = function(*arguments), None
    except MemoryError:
        answer = None, _out_of_memory(memory_bytes)
    except Exception as error:
        answer = None, _explained(error)
    try:
        (folder / _ANSWER).write_bytes(pickle.dumps(answer))
    except OSError:
        os._exit(_NO_ROOM)


def _explained(error: Exception) -> Exception:
    if isinstance(error, ServiceError | InputError) or is_disk_full(error):
        return error
    # Every other failure here comes of what the files hold, in a way that no reader foresaw.
    traceback.print_exception(error)
    return InvalidInputError(f"The upload cannot be read ({type(error).__name__}); save it again.")


def _out_of_memory(memory_bytes: int) -> TooLargeError:
    return TooLargeError(
        f"Reading the upload takes more than the limit of {memory_bytes} bytes of memory "
        "(GHMAPS_READER_MEMORY_BYTES); send .npy, .npz or HDF5, which are read in blocks."
    )
