"""A candidate that fails, or that does wild things between the runs, is dropped. The others go on."""

import logging
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..methods.fitted import Fitted
from ..methods.problem import Problem
from ..support.arrays import Array, blocks, norms, some_of
from .screening import ScreenedOut

WILD = 3.0  # a prediction this many times farther from the mean than any run is no interpolation
ROUNDING = 1e-6  # of the mean, which a fit may lose on fields that hardly vary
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
    parts = list(blocks(len(problem), width))
    mean = sum((problem.rows[part][:, cells].sum(axis=0) for part in parts), np.zeros(1)) / len(problem)
    farthest = max(norms(problem.rows[part][:, cells] - mean).max() for part in parts)
    reach = WILD * farthest + ROUNDING * np.linalg.norm(mean)
    predictions = (fitted.pipeline.predict(points[part], cells) for part in blocks(len(points), width))
    return all(norms(rows - mean).max() <= reach for rows in predictions)
