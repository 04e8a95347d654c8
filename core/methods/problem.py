"""What a method is given to fit, and how its result is scored."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from math import prod
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..harmonics.maps import Regimes
from ..harmonics.regression import RegressionMethod, regress
from ..harmonics.sparse_tuning import retuned, tune_sparsely
from ..harmonics.tuning import Design
from ..options import Options
from ..reduction.pod import BASIS_RUNS, find_modes, row_norms
from ..reduction.snapshots import SnapshotBasis, snapshot_modes
from ..runs.grids import coarse_grid
from ..support.arrays import Array, blocks, some_of
from ..support.effort import QUICK
from ..support.scratch import Scratch, ScratchTable
from ..support.strips import column_ranges, is_wide

EMPTY = 1e-13  # a run this much smaller than the largest is zero,
SMALLEST_RUN = 1e-140  # and so is one whose squares would underflow
COMPARED_RUNS = 4000  # candidates are compared on at most this many runs,
COMPARED_VALUES = 2**25  # and on fewer where fields are large,
FEWEST_COMPARED_RUNS = 64  # but never on so few that chance would decide

_Result = TypeVar("_Result")


class Modes(NamedTuple):
    """rows (N, D) ≈ coefficients (N, K) @ basis (K, D). The basis of wide rows is not written out."""

    coefficients: Array
    basis: ScratchTable | SnapshotBasis


@dataclass(frozen=True)
class FitProblem:
    """Distinct runs as points in the unit box and real, finite rows."""

    design: Design
    table: ScratchTable
    shape: tuple[int, ...]  # of one row
    sizes: Array  # the norm of each row
    importance: Array  # of each run's relative error
    options: Options
    scratch: Scratch
    cell_sizes: Array | None = None  # for each value of a row, about 1; None if all are alike
    regressor: RegressionMethod = regress  # from the parameters to a few numbers of each run
    _done: dict[Callable[..., Any], Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        design: Design,
        rows: Iterable[Array] | ScratchTable,
        shape: tuple[int, ...],
        options: Options,
        space: Scratch,
    ) -> "FitProblem":
        table = (
            rows if isinstance(rows, ScratchTable) else space.table((len(design.points), prod(shape)), rows)
        )
        importance = np.ones(len(design.points)) if design.importance is None else design.importance
        return cls(design, table, shape, row_norms(table.array), importance, options, space)

    def __len__(self) -> int:
        return len(self.sizes)

    @property
    def rows(self) -> Array:
        return self.table.array

    @property
    def is_wide(self) -> bool:
        return is_wide(self.rows.shape[1])

    @property
    def coarse_columns(self) -> Array:
        return coarse_grid(self.shape, len(self))

    @property
    def coarse(self) -> "FitProblem":
        """Wide rows on a coarser grid, for a trial that would take too long on them; others as they are."""
        return self.once(_coarse) if self.is_wide else self

    @property
    def ranges(self) -> Array:
        """(2, D): the least and the greatest value of each column."""
        return self.once(_ranges)

    @property
    def weights(self) -> Array:
        """What makes each run's error a relative one."""
        weights: Array = self.importance / reference_sizes(self.sizes)
        return weights

    @property
    def modes(self) -> Modes:
        return self.once(_modes)

    @property
    def metric(self) -> Array | None:
        """Times this, coefficients of the modes have a norm in which cells count half alike, half by size."""
        return self.once(_metric)

    @property
    def compared(self) -> Array:
        """The runs on which candidates are compared."""
        affordable = max(FEWEST_COMPARED_RUNS, COMPARED_VALUES // self.rows.shape[1])
        return some_of(len(self), min(COMPARED_RUNS, affordable))

    def once(self, step: Callable[["FitProblem"], _Result]) -> _Result:
        """The result of a step that several methods share."""
        if step not in self._done:
            self._done[step] = step(self)
        result: _Result = self._done[step]
        return result

    def sample(self, most_runs: int, columns: Array) -> "FitProblem":
        """Some runs and these columns of them, in the columns' shape, to be tuned quickly."""
        runs = some_of(len(self), most_runs, self.options.seed)
        design = replace(self.design.subset(runs, keep_tuned=True), effort=QUICK)
        return self._cut(design, runs, columns)

    def in_columns(self, columns: Array) -> "FitProblem":
        """These columns of all runs, in the columns' shape."""
        return self._cut(self.design, np.arange(len(self)), columns)

    def _cut(self, design: Design, runs: Array, columns: Array) -> "FitProblem":
        flat = columns.ravel()
        rows = (self.rows[run].take(flat) for run in runs)
        cut = FitProblem.of(design, rows, columns.shape, self.options, self.scratch)
        sizes = None if self.cell_sizes is None else self.cell_sizes[flat]
        return replace(cut, cell_sizes=sizes, regressor=self.regressor)

    def reshaped(self, shape: tuple[int, ...]) -> "FitProblem":
        return replace(
            self, shape=shape, _done={key: one for key, one in self._done.items() if key is not _coarse}
        )

    def with_rows(self, rows: Iterable[Array], shape: tuple[int, ...]) -> "FitProblem":
        """The same runs, with other values."""
        other = FitProblem.of(self.design, rows, shape, self.options, self.scratch)
        return replace(
            other,
            importance=self.importance,
            regressor=self.regressor,
            cell_sizes=self.cell_sizes if shape == self.shape else None,
        )

    def tuned(self, values: Array | None = None) -> "FitProblem":
        """With kernels that all its fits share, if it has too many parameters to tune each fit.

        They are tuned to its modes, or else to these `values`, and start from any that it has.
        """
        design = self.design
        if not design.has_many_parameters or design.regimes or self.regressor is not regress:
            return self
        if design.tuned and design.effort is QUICK:
            return self
        if values is None:
            values = self.modes.coefficients if self.metric is None else self.modes.coefficients @ self.metric
        kernels = (retuned if design.tuned else tune_sparsely)(design, values)
        return self.with_design(replace(design, tuned=kernels))

    def with_design(self, design: Design) -> "FitProblem":
        return replace(self, design=design, _done={_modes: self.modes})

    def in_regimes(self, regimes: Regimes) -> "FitProblem":
        return self.with_design(replace(self.design, regimes=regimes))

    def for_the_pooled_error(self) -> "FitProblem":
        """The same problem, in which a run's relative error counts by the run's size."""
        sizes = reference_sizes(self.sizes)
        return replace(self, importance=self.importance * sizes / sizes.mean(), _done={_modes: self.modes})


def is_empty(sizes: Array) -> Array:
    empty: Array = sizes <= max(EMPTY * sizes.max(), SMALLEST_RUN)
    return empty


def reference_sizes(sizes: Array) -> Array:
    """What errors are relative to: each run's own size, or a typical one for a run that is zero."""
    empty = is_empty(sizes)
    return np.where(empty, 1.0 if empty.all() else np.median(sizes[~empty]), sizes)


def _metric(problem: FitProblem) -> Array | None:
    if problem.cell_sizes is None:
        return None
    basis, weights = problem.modes.basis, (1 + problem.cell_sizes) / 2
    if isinstance(basis, SnapshotBasis):
        gram = basis.gram(weights)
    else:
        modes, parts = basis.array, blocks(*basis.array.shape[::-1])
        gram = sum(((modes[:, part] * weights[part]) @ modes[:, part].T for part in parts), np.zeros((1, 1)))
    squares, directions = np.linalg.eigh(gram)
    return np.asarray(directions * np.sqrt(np.maximum(squares, 0)))


def _modes(problem: FitProblem) -> Modes:
    weights = 1 / reference_sizes(problem.sizes)
    if problem.is_wide and len(problem) <= BASIS_RUNS:
        return Modes(*snapshot_modes(problem.table, weights, problem.scratch))
    return Modes(*find_modes(problem.rows, weights, problem.scratch))


def _coarse(problem: FitProblem) -> FitProblem:
    return problem.in_columns(problem.coarse_columns)


def _ranges(problem: FitProblem) -> Array:
    return column_ranges(problem.rows)
