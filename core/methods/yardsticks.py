"""How fits are compared: by the relative error, in which small runs count most, and by the pooled one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..harmonics.blending import blend_errors, residual_products
from ..support import parallel
from ..support.arrays import Array
from ..support.strips import columns_in, strips
from .by_columns import HeldOut, InModes, by_columns, run_blocks
from .problem import FitProblem, reference_sizes


@dataclass(frozen=True)
class Comparison:
    """The held-out residuals of K fits, from which the errors of any blend of them follow.

    `shares` are (K,), or (runs, K) if they differ from run to run.
    """

    runs: Array
    importance: Array
    sizes: Array  # that each run's error is relative to
    by_value: Array  # (runs, K, K): inner products of the residuals
    by_size: Array  # the same, with each cell counting by its size

    @classmethod
    def of(cls, problem: FitProblem, held_outs: Sequence[HeldOut], runs: Array | None = None) -> "Comparison":
        compared = problem.compared if runs is None else runs
        in_modes = [one for one in held_outs if isinstance(one, InModes) and one.table is problem.table]
        if len(in_modes) == len(held_outs):
            products = _of_coefficients(problem, in_modes, compared)
        else:
            products = (_in_strips if problem.is_wide else _in_blocks)(problem, held_outs, compared)
        sizes = reference_sizes(problem.sizes)[compared]
        return cls(compared, problem.importance[compared], sizes, products[:, 0], products[:, 1])

    def relative_errors(self, shares: Array) -> Array:
        return np.asarray(blend_errors(self.by_value, shares) * self.importance / self.sizes)

    def relative(self, shares: Array) -> float:
        return float(self.relative_errors(shares).mean())

    def pooled(self, shares: Array) -> float:
        """Against the runs' size, so that it is on the scale of the relative error."""
        errors = blend_errors(self.by_size, shares)
        return float(np.sqrt(self.importance @ errors**2 / (self.importance @ self.sizes**2)))

    def score(self, shares: Array) -> float:
        """Their geometric mean: halving either one is worth as much."""
        return float(np.sqrt(self.relative(shares) * self.pooled(shares)))


def _of_coefficients(problem: FitProblem, held_outs: Sequence[InModes], runs: Array) -> Array:
    residuals = [-problem.modes.coefficients[runs] for _ in held_outs]
    for own, held_out in zip(residuals, held_outs, strict=True):
        found = held_out.coefficients(runs)
        own[:, : found.shape[1]] += found
    by_value = residual_products(residuals)
    if problem.metric is None:
        return np.stack([by_value, by_value], axis=1)
    halfway = residual_products([own @ problem.metric for own in residuals])
    return np.stack([by_value, 2 * halfway - by_value], axis=1)


def _in_blocks(problem: FitProblem, held_outs: Sequence[HeldOut], runs: Array) -> Array:
    def of_block(part: slice) -> Array:
        rows = [held_out(runs[part]) for held_out in held_outs]
        return _products(rows, problem.rows[runs[part]], problem.cell_sizes)

    return np.concatenate(list(parallel.streamed(of_block, run_blocks(len(runs), problem.rows.shape[1]))))


def _in_strips(problem: FitProblem, held_outs: Sequence[HeldOut], runs: Array) -> Array:
    sources, sizes = [by_columns(problem, held_out) for held_out in held_outs], problem.cell_sizes
    chosen = slice(None) if np.array_equal(runs, np.arange(len(problem))) else runs  # A slice copies nothing.

    def of_strip(strip: slice) -> Array:
        rows = [source(runs, columns_in(strip)) for source in sources]
        return _products(rows, problem.rows[chosen, strip], None if sizes is None else sizes[strip])

    return sum(parallel.streamed(of_strip, strips(len(runs), problem.rows.shape[1])), np.zeros(1))


def _products(predicted: Sequence[Array], truth: Array, cell_sizes: Array | None) -> Array:
    """(runs, 2, K, K): by value, and by size."""
    residuals = [rows - truth for rows in predicted]
    by_value = residual_products(residuals)
    if cell_sizes is None:
        return np.stack([by_value, by_value], axis=1)
    roots = np.sqrt(cell_sizes)
    return np.stack([by_value, residual_products([one * roots for one in residuals])], axis=1)
