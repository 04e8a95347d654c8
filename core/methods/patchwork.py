"""Two fits blended cell by cell: alignment helps where a shock moves, and does harm at an edge that stays."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from core import parallel
from core.arrays import TINY, Array, blocks
from core.methods.model import FieldModel, Fitted, score
from core.problem import Problem
from core.state import stored

SMOOTHING = 1.0  # cells; a shock passes each cell in only a few runs


@stored("patchwork")
@dataclass(frozen=True)
class Patchwork:
    base: FieldModel
    patch: FieldModel
    shares: Array  # of the patch, in each value of a row

    def predict(self, points: Array, columns: Array | None = None) -> Array:
        rows = self.base.predict(points, columns)
        rows += (self.shares if columns is None else self.shares[columns]) * (
            self.patch.predict(points, columns) - rows
        )
        return rows

    def rank(self, shape: tuple[int, int]) -> int:
        return min(shape)


def patched(problem: Problem, base: Fitted, patch: Fitted) -> tuple[Fitted, float]:
    """The least-squares blend in each cell, and the patch's overall share in it."""
    judged = problem.judged
    weights = np.where(np.isin(np.arange(len(problem)), judged), problem.weights, 0)

    def evidence(runs: Array) -> tuple[Array, Array, Array]:
        """The base's rows, the step to the patch's, and each run's terms (2, runs, values) of the fit."""
        rows = base.held_out(runs)
        step = patch.held_out(runs) - rows
        terms = (
            np.array([problem.rows[runs] - rows, step]) * weights[runs, None] * (step * weights[runs, None])
        )
        sigmas = [0, 0, *(SMOOTHING * (length > 8) for length in problem.shape)]
        smooth = ndimage.gaussian_filter(terms.reshape(2, len(runs), *problem.shape), sigmas, radius=2)
        return rows, step, smooth.reshape(terms.shape)

    parts = blocks(len(judged), problem.rows.shape[1], 2**19)
    totals = sum(
        parallel.streamed(lambda part: evidence(judged[part])[2].sum(axis=1), parts), np.zeros((2, 1))
    )

    def held_out(runs: Array) -> Array:
        rows, step, own = evidence(runs)
        rows += _shares(totals[:, None] - own) * step
        return rows

    model = Patchwork(base.model, patch.model, _shares(totals))
    overall = float(model.shares @ totals[1] / max(totals[1].sum(), TINY))
    return replace(base, model=model, held_out=held_out, error=score(problem, held_out)), overall


def _shares(sums: Array) -> Array:
    shares: Array = np.clip(sums[0] / np.maximum(sums[1], TINY), 0, 1)
    return shares
