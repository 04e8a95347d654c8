"""The signals that drive each run, as the table that its solver is given."""

import csv
import io
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ghmaps.campaign._core import stirring_signals
from ghmaps.io._core import Number, Strict, Variable

MOST_STEPS = 10**6
DIGITS = 6


class Signal(Strict):
    unit: str = ""
    bounds: tuple[Number, Number]


def signal_table(signals: Mapping[str, Signal], duration: float, step: float, seed: int) -> str:
    """The first step is as near to rest as the bounds allow, since many solvers do not write their start."""
    times, bounds = (
        step * np.arange(round(duration / step) + 1),
        np.array([one.bounds for one in signals.values()]),
    )
    values = stirring_signals(bounds, 1, times, seed)[0]
    values[0] = np.clip(0, *bounds.T)
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(["time", *(heading(Variable(name, one.unit)) for name, one in signals.items())])
    writer.writerows(
        [f"{time:.12g}", *(f"{one:.{DIGITS}g}" for one in row)]
        for time, row in zip(times, values, strict=True)
    )
    return text.getvalue()


def signal_arrays(table: str) -> dict[str, NDArray[np.float64]]:
    """`time`, and each signal by its name."""
    header, *rows = csv.reader(table.splitlines())
    return {
        Variable.parse(label).name: column
        for label, column in zip(header, np.array(rows, float).T, strict=True)
    }


def heading(variable: Variable) -> str:
    """In round brackets, only a known unit is read as one."""
    is_known = Variable.parse(variable.label).unit == variable.unit
    return variable.label if is_known else f"{variable.name} [{variable.unit}]"
