"""Rows of training runs, true or predicted, that can be had a strip of columns at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..pipeline.pipeline import Columns, Pipeline, Step
from ..pipeline.steps import Decode, Interleave
from ..reduction.bases import DenseBasis
from ..reduction.snapshots import SnapshotBasis
from ..support import parallel
from ..support.arrays import SMALL_BLOCK_VALUES, Array, blocks
from ..support.scratch import ScratchTable
from ..support.strips import columns_of, is_wide
from .problem import FitProblem

# From the numbers of training runs to their rows, each predicted without it.
HeldOut = Callable[[Array], Array]


@dataclass(frozen=True)
class ByColumns:
    """A `HeldOut` for which some columns cost only their share of the whole. The caller owns each result."""

    rows: Callable[[Array, Columns], Array]

    @classmethod
    def of(cls, matrix: Array) -> "ByColumns":
        return cls(lambda runs, columns: columns_of(matrix, columns)[runs])

    def __call__(self, runs: Array, columns: Columns = None) -> Array:
        return self.rows(runs, columns)


@dataclass(frozen=True)
class InModes(ByColumns):
    """Combinations of the leading modes of these runs, whose errors follow from the coefficients alone."""

    table: ScratchTable
    coefficients: HeldOut


def by_columns(problem: FitProblem, held_out: HeldOut) -> ByColumns:
    """Rows that come only whole, as resampled ones do, are computed once and kept."""
    if isinstance(held_out, ByColumns):
        return held_out
    runs = np.arange(len(problem))
    rows = parallel.streamed(lambda part: held_out(runs[part]), run_blocks(*problem.rows.shape))
    return ByColumns.of(problem.scratch.table(problem.rows.shape, rows).array)


def run_blocks(count: int, width: int) -> list[slice]:
    """At least two, for two threads."""
    return list(blocks(count, width, min(SMALL_BLOCK_VALUES, width * -(-count // 2))))


def after(step: Step, sources: Sequence[HeldOut]) -> HeldOut:
    """The step's rows, given those of its sources. They come by columns if they can."""
    if isinstance(step, Decode) and _is_wide(step):
        return _decoded(step, sources[0])
    own = [source for source in sources if isinstance(source, ByColumns)]
    if len(own) == len(sources) and isinstance(step, Interleave):
        return ByColumns(partial(_interleaved, step, own))
    if len(own) == len(sources) and _is_pointwise(step):
        return ByColumns(lambda runs, columns: step.values([one(runs, columns) for one in own], columns))
    return lambda runs: step.values([source(runs) for source in sources])


def predictions(pipeline: Pipeline, points: Array) -> HeldOut:
    """A finished pipeline's rows at some of these points."""
    step = pipeline.step
    if isinstance(step, Decode) and _is_wide(step):
        return after(step, [pipeline.sources[0].predict(points).__getitem__])
    sources = [predictions(source, points) for source in pipeline.sources]
    if sources and isinstance(found := after(step, sources), ByColumns):
        return found
    return lambda runs: pipeline.predict(points[runs])


def _decoded(step: Decode, source: HeldOut) -> ByColumns:
    def rows(runs: Array, columns: Columns) -> Array:
        return step.values([source(runs)], columns)

    if isinstance(step.basis, SnapshotBasis):
        return InModes(rows, step.basis.runs, lambda runs: step.kept(source(runs)))
    return ByColumns(rows)


def _interleaved(step: Interleave, sources: Sequence[ByColumns], runs: Array, columns: Columns) -> Array:
    owners, places = (part if columns is None else part[columns] for part in (step.owners, step.places))
    rows = np.empty((len(runs), len(owners)))
    for owner, source in enumerate(sources):
        rows[:, owners == owner] = source(runs, places[owners == owner])
    return rows


def _is_wide(step: Decode) -> bool:
    if step.local or not isinstance(step.basis, SnapshotBasis | DenseBasis):
        return False
    return is_wide(int(step.basis.cost) // step.basis.count)


def _is_pointwise(step: Step) -> bool:
    return step.needs(column := np.zeros(1, np.intp)) is column
