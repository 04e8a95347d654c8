"""Keep the modes that a fit can predict, and store them no more exactly than it predicts them."""

import numpy as np

from ...harmonics.blending import typical_error
from ...reduction.bases import Basis, DenseBasis, smallest_basis
from ...reduction.snapshots import SnapshotBasis
from ...support.arrays import TINY, Array, norms, some_of, tail_norms
from ..problem import FitProblem, reference_sizes

COMPRESSION = 0.12  # each step that makes a large basis smaller may lose this share of the model's error
SMALL_BASIS = 2**19  # values; a basis this small is quick anyway, and only drops its last modes,
LIGHT_COMPRESSION = 0.04  # at this share
TINY_BASIS = 2**12  # and one this small keeps every mode that is no noise
NOISE_RUNS = 300  # on which noisy modes are sought,
NOISE_FOLDS = 5  # with an SVD for each of this many folds
NOISE_GAIN = 0.98  # dropping modes must bring the error down to this share, or it may be chance


def truncated_basis(problem: FitProblem, held_out: Array, loss: float) -> Basis:
    """`held_out` (N, K) are the fit's coefficients for each run, without that run."""
    values, table = problem.modes
    size = values.shape[1] * problem.rows.shape[1]
    if is_small := size <= SMALL_BASIS:
        loss = min(loss, LIGHT_COMPRESSION) * (size > TINY_BASIS)
    count, error = _useful_modes(values, held_out, problem.weights, loss)
    count = min(problem.options.rank or count, values.shape[1])
    sizes = norms((values[:, :count] / reference_sizes(problem.sizes)[:, None]).T) / np.sqrt(len(values))
    if isinstance(table, SnapshotBasis):
        return table.leading(sizes, problem.shape, loss * error, COMPRESSION * error)
    if not loss or is_small:
        return DenseBasis(table.leading(count))
    return smallest_basis(table, sizes, problem.shape, loss * error)


def _useful_modes(values: Array, predicted: Array, weights: Array, loss: float) -> tuple[int, float]:
    """How many modes to keep, and the typical error."""
    values, predicted = (part * weights[:, None] for part in (values, predicted))
    count = _modes_above_noise(values, predicted)
    error = typical_error(np.hypot(norms(predicted[:, :count] - values[:, :count]), norms(values[:, count:])))
    return count_within(predicted[:, :count], loss * error), error


def count_within(coefficients: Array, allowed: float) -> int:
    """How many modes to keep, so that the mean norm of the others is no more than is `allowed`."""
    return max(1, int(np.argmax(tail_norms(coefficients**2).mean(axis=0) <= max(allowed, TINY))))


def _modes_above_noise(values: Array, predicted: Array) -> int:
    """Modes that hold only noise do harm. Each run is judged in a basis that was found without it."""
    sample = some_of(len(values), NOISE_RUNS)
    values, predicted = values[sample], predicted[sample]
    most = min(values.shape[1], len(values) // 2)
    totals = np.zeros(most)
    for fold in range(min(NOISE_FOLDS, len(values)) if most else 0):
        hidden = np.arange(len(values)) % NOISE_FOLDS == fold
        basis = np.linalg.svd(values[~hidden], full_matrices=False)[2][:most]
        true, found = values[hidden] @ basis.T, predicted[hidden] @ basis.T
        beyond = norms(values[hidden] - true @ basis)[:, None]
        squares = np.cumsum((found - true) ** 2, axis=1) + tail_norms(true**2)[:, 1:] ** 2 + beyond**2
        totals += np.sqrt(squares).sum(axis=0)
    helps = most and totals.min() < NOISE_GAIN * norms(predicted - values).sum()
    return min(int(totals.argmin()) + 2, values.shape[1]) if helps else values.shape[1]
