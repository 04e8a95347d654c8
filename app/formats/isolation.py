"""Reads each upload in a process of its own.

A damaged file can crash a native parser, send it into an endless loop or make it ask for any amount of
memory, and parsing text would hold the interpreter's lock against predictions.
"""

import signal
import traceback
from collections.abc import Callable, Sequence
from contextlib import closing
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from app.children import Launcher, give_way
from app.errors import InvalidInputError, ServiceError, TooLargeError, UnavailableError
from core import InputError
from ghmaps.io.disk import is_disk_full
from ghmaps.io.process_limits import confine

_Result = TypeVar("_Result")

READER_MODULES = [
    "ghmaps.io.batch",
    "app.formats.isolation",
    "ghmaps.io.measurements",
    "ghmaps.io.query_inputs",
    "ghmaps.io.study",
]


def run_isolated(
    launcher: Launcher, memory_bytes: int, size: int, function: Callable[..., _Result], *arguments: Any
) -> _Result:
    """Call `function` in a fresh process, and return or raise what it does.

    The `size` of the upload sets the processor time that it may take.
    """
    with closing(launcher.start(_answer, memory_bytes, size, function, arguments)) as reader:
        try:
            result: _Result = reader.outcome()
        except EOFError:
            raise _death(reader.exit_status(), memory_bytes) from None
    return result


def _answer(
    connection: Connection,
    memory_bytes: int,
    size: int,
    function: Callable[..., Any],
    arguments: Sequence[Any],
) -> None:
    give_way("low")
    confine(memory_bytes, size)
    answer: tuple[Any, Exception | None]
    try:
        answer = function(*arguments), None
    except MemoryError:
        answer = None, _out_of_memory(memory_bytes)
    except Exception as error:
        answer = None, _explained(error)
    connection.send(answer)


def _death(status: int | None, memory_bytes: int) -> ServiceError:
    if status is None:
        return UnavailableError("The process that reads uploads was stopped; send the upload again.")
    if status == -signal.SIGKILL:
        return _out_of_memory(memory_bytes)
    effect = "did not finish" if status == -signal.SIGXCPU else "crashed"
    return InvalidInputError(f"The upload is damaged: its reader {effect}; save the file again.")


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
