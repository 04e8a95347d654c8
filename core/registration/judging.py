"""Errors at each held-out run's own points, which include those of morphing and resampling."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..assumptions.preparation import Prepared
from ..fields.components import groups_of
from ..methods.by_columns import ByColumns, HeldOut
from ..methods.problem import reference_sizes
from ..names.variables import Variable
from ..support import parallel
from ..support.arrays import Array, some_of
from .common import Common

RESAMPLED_RUNS = 12  # whose own values are carried there and back
ABSENT = 0.01  # of its usual size: where a component is smaller, its error counts as 100% at most
NOISE = 0.5  # a component that loses more on that way is rounding error, such as z in a plane problem


class OwnPointErrors(NamedTuple):
    held_out: HeldOut  # rows that miss the runs' by what was missed at their own points
    errors: Array  # (runs,): the mean over the quantities
    by_component: Array  # (runs, components)
    resampling_error: float


def judged(common: Common, study: Prepared, held_out: HeldOut) -> OwnPointErrors:
    layout, rows, numbers = study.layout, study.problem.rows, study.runs.numbers
    signs = study.runs.factors
    squares = []

    def of_run(at: int, predicted: bool = True) -> tuple[Array, Array]:
        row = held_out(np.array([at])) if predicted else rows[[at]]
        sign = 1 if signs is None else signs[numbers[at]]
        truth, found, misses = common.compare(numbers[at], layout.to_fields(row.copy())[0] / sign, predicted)
        if misses is not None:
            row = layout.to_rows(layout.to_fields(rows[[at]]) + misses * sign)
        return row, np.linalg.norm([found - truth, truth], axis=1)

    def kept_rows() -> Iterator[Array]:
        for row, sizes in parallel.streamed(of_run, range(len(numbers))):
            squares.append(sizes)
            yield row

    table = study.problem.scratch.table(rows.shape, kept_rows()).array
    sample = some_of(len(numbers), RESAMPLED_RUNS).tolist()
    pooled = pooling(common.description.components, squares[0].shape[1])
    lost = relative_by_pool(
        list(parallel.streamed(lambda at: of_run(at, predicted=False)[1], sample)), pooled
    ).mean(axis=0)
    by_quantity, counts = (
        relative_by_pool(squares, pooled),
        (lost < NOISE) & (np.any([own[1] for own in squares], axis=0) @ pooled > 0),
    )
    counts |= not counts.any()
    by_component = relative_by_pool(squares, np.eye(len(pooled)))
    return OwnPointErrors(
        ByColumns.of(table), by_quantity[:, counts].mean(axis=1), by_component, float(lost[counts].mean())
    )


def relative_by_pool(sizes: list[Array], pooled: Array, may_vanish: bool = True) -> Array:
    """(runs, pools), from each run's norms (2, components) of what was missed and of the truth."""
    misses, whole = np.sqrt(np.square(sizes) @ pooled).transpose(1, 2, 0)
    is_absent = may_vanish & (whole < ABSENT * np.median(whole, axis=1, keepdims=True))
    whole = np.where(is_absent, np.maximum(whole, misses), whole)
    return np.column_stack([miss / reference_sizes(own) for miss, own in zip(misses, whole, strict=True)])


def pooling(components: Sequence[Variable], count: int) -> Array:
    """(components, quantities). Those of one vector or tensor, like SXX and SXY, are judged together."""
    groups = groups_of(components).values() if len(components) == count else np.arange(count)[:, None]
    return np.array([[at in group for group in groups] for at in range(count)], float)
