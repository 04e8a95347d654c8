"""A candidate that fails, or that does wild things between the runs, is dropped. The others go on."""

import logging
from collections.abc import Callable
from typing import TypeVar

from ..methods.fitted import Fitted
from ..methods.problem import Problem
from ..support.arrays import Array, blocks, some_of
from ..trust.likeness import Likeness
from .screening import ScreenedOut

TRIED_CELLS = 4096  # of each prediction,
TRIED_VALUES = 2**23  # and fewer points where whole fields hold more than this,
FEWEST_POINTS = 64  # but no fewer than these

_Result = TypeVar("_Result")


def guarded(name: str, work: Callable[[], _Result]) -> _Result:
    """Raises `ScreenedOut` in place of a numerical failure."""
    try:
        return work()
    except (ArithmeticError, LookupError, ValueError) as error:
        logging.getLogger("ghmaps").warning("The candidate %s failed and was dropped.", name, exc_info=True)
        raise ScreenedOut(f"Dropped: it failed on these runs ({error}).") from error


def is_tame(problem: Problem, fitted: Fitted, points: Array) -> bool:
    """Whether the predictions at these points stay among the runs."""
    width = problem.rows.shape[1]
    cells, points = some_of(width, TRIED_CELLS), points[: max(FEWEST_POINTS, TRIED_VALUES // width)]
    likeness = Likeness.in_columns(problem.rows, cells)
    predictions = (fitted.pipeline.predict(points[part], cells) for part in blocks(len(points), width))
    return all((likeness.excess(rows) <= 0).all() for rows in predictions)
