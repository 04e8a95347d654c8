"""Why an answer has no value at some of the points or times that were asked for."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from ..support.arrays import Array

_REMEDY = "so there is no value; `beyond` set to nearest gives the nearest one."

_reasons: ContextVar[dict[str, str] | None] = ContextVar("reasons", default=None)


@contextmanager
def explaining_gaps() -> Iterator[dict[str, str]]:
    """For `points` and for `times`, a sentence on the first gap that is met within this block."""
    token = _reasons.set(reasons := dict[str, str]())
    try:
        yield reasons
    finally:
        _reasons.reset(token)


def note_points_beyond(points: Array, is_beyond: Array) -> None:
    if (reasons := _reasons.get()) is not None and "points" not in reasons:
        first = ", ".join(f"{value:g}" for value in points[is_beyond.argmax()])
        reasons["points"] = f"The point ({first}) {_lie(is_beyond)} off the shape, {_REMEDY}"


def note_times_beyond(times: Array, is_beyond: Array, name: str, span: Array) -> None:
    if (reasons := _reasons.get()) is not None and "times" not in reasons:
        reasons["times"] = (
            f"The {name or 'time'} {times[is_beyond.argmax()]:g} {_lie(is_beyond)} beyond the history, which "
            f"runs from {span.min():g} to {span.max():g}, {_REMEDY}"
        )


def _lie(is_beyond: Array) -> str:
    more = np.count_nonzero(is_beyond) - 1
    return f"and {more} more lie" if more else "lies"
