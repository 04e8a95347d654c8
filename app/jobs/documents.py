"""Exports and reports. Their callers wait for them, but each is written in a process of its own.

One may take minutes, in which a thread would hold the interpreter's lock against predictions.
"""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from traceback import format_exc
from typing import Any, TypeVar

import core
from app.children import Launcher, give_way
from app.errors import ServiceError, UnavailableError
from app.settings import Settings
from app.store.model_files import read_model
from core.reporting.page import report_page
from core.surrogate import saving
from ghmaps.io.disk import is_disk_full

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Subject:
    """A stored model with the quantities that are saved just now, and a folder for temporary files."""

    folder: Path
    reference: str
    quantities: Mapping[str, core.Quantity]
    settings: Settings
    scratch: Path


def written_apart(
    launcher: Launcher, subject: Subject, write: Callable[..., _Result], *arguments: Any
) -> _Result:
    """`write(model, *arguments)`. Its process ends when the caller leaves."""
    with closing(launcher.start(_answer, subject, write, arguments)) as writer:
        try:
            result: _Result = writer.outcome()
        except EOFError:
            raise UnavailableError(
                "The process that wrote this was killed or crashed, which most often means that memory ran "
                "out; try again."
            ) from None
    return result


def write_report(model: core.Surrogate, reference: str, versions: Sequence[Mapping[str, Any]]) -> str:
    return report_page(model, reference, versions)


def _answer(
    connection: Connection, subject: Subject, write: Callable[..., Any], arguments: Sequence[Any]
) -> None:
    give_way(subject.settings.job_priority)
    tempfile.tempdir = str(subject.scratch)  # A process that is killed cannot tidy up.
    answer: tuple[Any, Exception | None]
    try:
        model = read_model(subject.folder, subject.reference, subject.settings.tangent_cache_bytes)
        answer = write(saving(model, subject.quantities), *arguments), None
    except Exception as error:
        is_foreseen = isinstance(error, ServiceError | core.InputError | MemoryError) or is_disk_full(error)
        answer = None, error if is_foreseen else RuntimeError(format_exc())
    connection.send(answer)
