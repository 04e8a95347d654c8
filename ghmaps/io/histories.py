"""A table on this machine of times, signals and measurements, to put to a driven model."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ghmaps.io._core import Variable
from ghmaps.io.choices import Choices
from ghmaps.io.errors import InvalidFileError
from ghmaps.io.limits import Limits
from ghmaps.io.names import NameIndex, listed, printable
from ghmaps.io.readers import inflated
from ghmaps.io.runs.execution.signals import signals_in_file
from ghmaps.io.runs.fields import check_units
from ghmaps.io.tables.text import mentioning_encoding
from ghmaps.io.workspace import Upload, Workspace


class History(NamedTuple):
    times: NDArray[Any]
    signals: NDArray[Any]  # in the model's order, and NaN for one that the file lacks
    others: list[tuple[Variable, NDArray[Any]]]  # the remaining columns


def read_history(path: Path, signals: Sequence[Variable], time_unit: str, *, needs_signals: bool) -> History:
    """Columns are matched by name. Without names, they are the signals if it `needs_signals`."""
    upload = Upload(path, printable(path.name))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:  # Windows keeps mapped files
        workspace = Workspace.of([upload], Path(folder), Limits(), Choices())
        with mentioning_encoding(workspace):
            table = signals_in_file(inflated(upload, workspace), workspace)
        if table.times is None:
            raise InvalidFileError(f"{upload.name} has no times; add a column called time.")
        times = np.array(table.times)
    check_units([table.clock], [Variable("time", time_unit)], upload.name)
    names = [one.name for one in table.variables]
    columns = list(map(NameIndex(names).find, (one.name for one in signals)))
    if needs_signals and not any(names) and len(names) == len(signals):
        columns = list(range(len(signals)))
    if needs_signals and (
        lacking := [one.label for one, at in zip(signals, columns, strict=True) if at is None]
    ):
        raise InvalidFileError(
            f"{upload.name} lacks {listed(lacking)} (it has {listed(filter(None, names)) or 'no names'}); "
            "give it a column of each signal's name."
        )
    values = np.full((len(times), len(signals)), np.nan)
    for signal, at in enumerate(columns):
        if at is not None:
            check_units([table.variables[at]], [signals[signal]], upload.name)
            values[:, signal] = table.values[:, at]
    others = [(one, table.values[:, at]) for at, one in enumerate(table.variables) if at not in columns]
    return History(times, values, others)
