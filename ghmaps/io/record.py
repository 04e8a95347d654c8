"""What a dataset remembers of its reading, and of the signals of driven runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from ghmaps.io._core import Variable


class Reading(BaseModel):
    """How a dataset was read. Of one from release 1.1.0 or earlier, nothing is known."""

    labels: list[str] = Field([], description="Each run's own name.")
    manifest: str = Field("", description="A `study.toml` that reads its files in the same way.")
    options: dict[str, Any] = Field({}, description="Those that added runs and test sets are read with.")
    headings: list[str] = Field([], description="The formats, names and units that its files had.")
    training: dict[str, Any] = Field({}, description="What its manifest declares, as options of training.")
    quantities: dict[str, Any] = Field({}, description="Its manifest's, which are saved with each model.")


@dataclass(frozen=True)
class Records:
    """The times and signals of driven runs, one run after another."""

    offsets: NDArray[Any]  # Run i has the rows from offsets[i] up to offsets[i + 1].
    time: NDArray[Any]
    signals: NDArray[Any]  # a column for each variable
    variables: Sequence[Variable] = ()
    time_unit: str = ""
    source: str = ""

    def each(self, rows: NDArray[Any]) -> list[NDArray[Any]]:
        """Each run's part of the times, the signals or the snapshots."""
        return np.split(rows, self.offsets[1:-1])

    def by_run(self, snapshots: NDArray[Any]) -> dict[str, Any]:
        """As `train` takes them: as arrays if all runs have the same times, and else as lists."""
        long = {"fields": snapshots, "signals": self.signals, "time": self.time}
        first, *others = self.each(self.time)
        if not all(np.array_equal(first, other) for other in others):
            return {name: self.each(rows) for name, rows in long.items()}
        return {name: rows.reshape(-1, len(first), *rows.shape[1:]) for name, rows in long.items()} | {
            "time": first
        }
