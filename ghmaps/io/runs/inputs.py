"""One input field of the runs, as the files have it: not yet copied, and perhaps at each run's own points."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

from numpy.typing import NDArray

from ghmaps.io._core import MOST_INPUT_VALUES, InputField
from ghmaps.io.errors import InvalidFileError, LimitError
from ghmaps.io.names import find, listed

DEFAULT_NAME = "input"

Placed = tuple[NDArray[Any], InputField]  # a run's values, with their unit and their places


@dataclass(frozen=True)
class Input:
    name: str  # empty if the files give none
    unit: str
    source: str
    runs: Sequence[Callable[[], Placed] | None]  # None for a run that lacks it
    whole: NDArray[Any] | None = None  # the same, where they lie in one array already
    file_name: str = ""  # stands in for a name

    @classmethod
    def of(cls, values: NDArray[Any], field: InputField, source: str) -> Self:
        """Of runs that share their points."""
        runs = [partial(_row, values, run, field) for run in range(len(values))]
        return cls(field.name, field.unit, source, runs, values)

    def with_rows(self, rows: Iterable[int | None]) -> Self:
        if (rows := list(rows)) == list(range(len(self.runs))):
            return self
        return replace(self, runs=[None if row is None else self.runs[row] for row in rows], whole=None)


def _row(values: NDArray[Any], run: int, field: InputField) -> Placed:
    return values[run], field


def check_input_size(count: int, source: str) -> None:
    if count > MOST_INPUT_VALUES:
        raise LimitError(
            f"The input fields ({source}) have {count:,} values for each run, and the limit is "
            f"{MOST_INPUT_VALUES:,}; give them at fewer points."
        )


def in_order_of_names(inputs: Sequence[Input], names: Sequence[str], place: str) -> list[Input]:
    """Those of earlier runs have these `names`. Where either side has none, they go by position."""
    own = [one.name for one in inputs]
    if len(own) == len(names) and (not any(own) or list(names) in ([""] * len(names), [DEFAULT_NAME])):
        return list(inputs)
    order = [find(name, [one.name or one.file_name for one in inputs]) for name in names]
    if len(own) == len(set(order) - {None}) == len(names):
        return [inputs[at] for at in order if at is not None]
    shown = listed(one.name or one.file_name or DEFAULT_NAME for one in inputs)
    raise InvalidFileError(
        f"The input fields of {place} are {shown or 'none'}, and those of the earlier runs "
        f"{listed(name or DEFAULT_NAME for name in names) or 'none'}; pick the same with the option "
        "input_fields or input_files, or name them with input_names."
    )


def joined_inputs(parts: Sequence[Sequence[Input]], places: Sequence[str]) -> list[Input]:
    """The runs of one part after those of another."""
    if len(parts) == 1:
        return list(parts[0])
    names = [one.name for one in parts[0]]
    ordered = [in_order_of_names(part, names, place) for part, place in zip(parts, places, strict=True)]
    return [
        replace(same[0], runs=[run for one in same for run in one.runs], whole=None)
        for same in zip(*ordered, strict=True)
    ]
