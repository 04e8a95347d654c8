"""Results beside the field, such as lift and drag. Each gets a model of its own, on its own scale."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..card import Card, ScalarError
from ..errors import InputError, listed
from ..fields.variables import Variable
from ..model.parts import Parts, Scalar
from ..runs.checks import LARGEST_VALUE
from ..support.arrays import TINY, Array, with_nan_where_masked
from ..support.progress import Report
from ..trust.validation import POOR_VARIATION_ERROR

UNCOVERED = 0.15  # of the runs may lie outside those that have a scalar, as scattered gaps leave at the edges

Fit = Callable[[Array, Array, dict[str, float]], Parts]  # of some runs' numbers, values and any bound


def scalar_table(
    scalars: ArrayLike | None, names: Sequence[Variable], n_runs: int
) -> tuple[Array, list[Variable]]:
    """(N, S), with NaN in the gaps, and a name for each column."""
    if scalars is None:
        return np.zeros((n_runs, 0)), []
    try:
        table = with_nan_where_masked(scalars)
        table = table.astype(float) if table.dtype.kind == "O" else table  # None is a gap.
    except (TypeError, ValueError):
        raise InputError("The scalars must be a row of as many real numbers for each run.") from None
    if table.dtype.kind not in "biuf" or table.ndim not in (1, 2) or len(table) != n_runs:
        raise InputError(
            f"The scalars have shape {table.shape}; give a row of real numbers for each of {n_runs} runs."
        )
    table = table.reshape(n_runs, -1).astype(float)
    names = list(names) or [Variable(f"s{at}") for at in range(table.shape[1])]
    if len({one.label for one in names}) != table.shape[1] or len(names) != table.shape[1]:
        raise InputError(f"There are {table.shape[1]} scalars; give each a name of its own.")
    return np.where(np.abs(table) < LARGEST_VALUE, table, np.nan), names


def with_scalars(
    parts: Parts, card: Card, table: Array, names: Sequence[Variable], fit: Fit, report: Report
) -> tuple[Parts, list[Variable]]:
    """Also the scalars that could be fitted. A run whose field is faulty has no say in them."""
    fitted, kept = [], []
    for at, (values, name) in enumerate(zip(table.T, names, strict=True)):
        report("fitting the scalars", at / len(names))
        runs = np.setdiff1d(np.flatnonzero(~np.isnan(values)), card.validation.suspect_runs)
        low, high = (values[runs].min(), values[runs].max()) if len(runs) else (0, 0)
        # Errors count against each run's own size, which must not vanish.
        shift = float(high - 2 * low) if low <= 0 <= high else 0.0
        # The shift would hide that all values have one sign.
        bound = {key: shift for key, end in [("minimum", low), ("maximum", high)] if shift and not end}
        try:
            scalar = Scalar(fit(runs, values[runs] + shift, bound), shift)
        except InputError as error:
            card.warnings.append(
                f"The scalar {name.name} has a value in {len(runs)} runs, and is left out: {error}"
            )
            continue
        fitted.append(scalar)
        kept.append(name)
        card.validation.scalars.append(figures := _figures(name.name, scalar, runs))
        card.warnings += _concerns(figures, scalar.parts.domain.outside(parts.diagnostics.parameters))
    return replace(parts, card=card.model_dump_json(exclude={"description"}), scalars=tuple(fitted)), kept


def _figures(name: str, scalar: Scalar, runs: Array) -> ScalarError:
    own, misses = Card.model_validate_json(scalar.parts.card).validation, scalar.parts.misses
    assert misses is not None
    actual, predicted = (values.ravel() - scalar.shift for values in scalar.parts.held_out_sample())
    missed, size = (
        float(np.average(np.abs(part), weights=misses.importance)) for part in (predicted - actual, actual)
    )
    return ScalarError(
        name=name,
        n_runs=len(runs),
        mean_error=missed / max(size, TINY),
        absolute_error=missed,
        variation_error=own.variation_error,
        coverage=own.coverage,
        suspect_runs=runs[own.suspect_runs].tolist(),
    )


def _concerns(figures: ScalarError, is_uncovered: Array) -> list[str]:
    """A query is marked outside by the runs of the field, which may reach further than the scalar's."""
    found = []
    if is_uncovered.mean() > UNCOVERED:
        found.append(
            f"The scalar {figures.name} has no values in the region of {is_uncovered.sum()} of the runs. "
            "There it is a guess, which only its error bar shows; give it values in those runs."
        )
    if figures.variation_error > POOR_VARIATION_ERROR:
        found.append(
            f"The scalar {figures.name} is predicted poorly: held-out runs are off by "
            f"{figures.variation_error:.0%} of its variation."
        )
    if figures.suspect_runs:
        found.append(
            f"The scalar {figures.name} is fitted without run {listed(figures.suspect_runs)}, where it does "
            "not fit the others; if it is sound, set keep_suspect_runs."
        )
    return found
