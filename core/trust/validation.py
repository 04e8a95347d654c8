"""The figures and the warnings on a model's card."""

from collections.abc import Sequence

import numpy as np

from ..card import ComponentError, RunError, Validation
from ..errors import listed
from ..harmonics.levels import FULL, PARTIAL, filling
from ..harmonics.maps import Map
from ..methods.problem import reference_sizes
from ..runs.box import Box
from ..support.arrays import TINY, Array
from .residuals import Residuals

WORST_RUNS = 5  # are listed on the card,
NAMED_RUNS = 3  # and this many in a warning
RELEVANCE_SAMPLES = 1024  # more would sharpen each parameter's relevance, which is only a guide
ROUNDING = 1e-13  # fields that vary by less, against their size, are the same in every run
# The card warns beyond these. Stricter ones would warn of useful models, and teach users to ignore it.
POOR_ERROR = 0.1
POOR_VARIATION_ERROR = 0.25
RUNS_PER_PARAMETER = 5
FEW_DECIDE = 5.0  # a mean this many times the median rests on a few runs,
NEGLIGIBLE_ERROR = 1e-9  # which does not matter below this


def relative_errors(residuals: Residuals) -> Array:
    return _relative(residuals.errors.sum(axis=1), residuals.fields.sum(axis=1))


def summarise(
    residuals: Residuals, runs: Array, names: Sequence[str], scheme: str, coverage: float
) -> Validation:
    """`runs` are the runs' numbers in the dataset, and `names` those of the components, if there are any."""
    errors = relative_errors(residuals)
    missed, varied = (np.sqrt(part.sum(axis=1)).mean() for part in (residuals.errors, residuals.variations))
    still = varied <= ROUNDING * np.sqrt(residuals.fields.sum(axis=1)).mean() + 10 * TINY
    return Validation(
        scheme=scheme,
        n_runs=len(errors),
        mean_error=errors.mean(),
        median_error=float(np.median(errors)),
        p95_error=float(np.quantile(errors, 0.95)),
        max_error=errors.max(),
        variation_error=0.0 if still else missed / varied,
        coverage=coverage,
        worst_runs=[RunError(run=runs[index], error=errors[index]) for index in worst(errors)],
        components=[
            ComponentError(
                name=name, mean_error=_relative(residuals.errors[:, at], residuals.fields[:, at]).mean()
            )
            for at, name in enumerate(names)
        ],
    )


def worst(errors: Array) -> Array:
    return np.argsort(-errors, kind="stable")[:WORST_RUNS]


def concerns(validation: Validation, points: Array) -> list[str]:
    """Plain warnings about a model of runs at these points."""
    found, dimension = [], points.shape[1]
    if validation.mean_error > POOR_ERROR or validation.variation_error > POOR_VARIATION_ERROR:
        found.append(
            f"The model is poor: held-out runs are off by {validation.mean_error:.1%} on average, which is "
            f"{validation.variation_error:.0%} of their variation; add runs, or check the worst runs."
        )
    if validation.n_runs < (enough := RUNS_PER_PARAMETER * (dimension + 1)):
        found.append(
            f"{validation.n_runs} runs are too few to fit and judge a model of {dimension} "
            f"parameter{'s' * (dimension > 1)} reliably; give at least {enough}."
        )
    if validation.mean_error > max(FEW_DECIDE * validation.median_error, NEGLIGIBLE_ERROR):
        named = (run.run for run in validation.worst_runs[:NAMED_RUNS])
        found.append(
            f"A few runs, such as {listed(named)}, decide the mean error; "
            f"the median is {validation.median_error:.1e}. Such runs mostly lie at an edge."
        )
    if PARTIAL <= filling(points) < FULL:
        found.append(
            "The runs lie on a grid with gaps, so this card's errors are those at the grid's own values; "
            "between them the model can be worse. Check it with a few runs off the grid."
        )
    return found


def total_indices(coefficients: Map, box: Box) -> Array:
    """Each parameter's total Sobol' index over the unit box, for a map to orthonormal modes (Jansen)."""
    dimension = int(box.varies.sum())
    first, second = map(box.attainable, np.random.default_rng(0).random((2, RELEVANCE_SAMPLES, dimension)))
    base = coefficients(first)
    # From the same pairs as the changes below, so that much of the sampling error cancels.
    variance = float(((coefficients(second) - base) ** 2).mean(axis=0).sum()) / 2
    if variance <= ROUNDING**2 * float((base**2).mean(axis=0).sum()):
        return np.zeros(dimension)
    changes = [coefficients(np.where(axis, second, first)) - base for axis in np.eye(dimension, dtype=bool)]
    return np.minimum([(change**2).mean(axis=0).sum() / (2 * variance) for change in changes], 1)


def _relative(squared_errors: Array, squared_sizes: Array) -> Array:
    errors: Array = np.sqrt(squared_errors) / reference_sizes(np.sqrt(squared_sizes))
    return errors
