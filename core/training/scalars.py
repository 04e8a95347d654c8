"""Results beside the field, such as lift and drag. Each gets a model of its own, on its own scale."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..card import Card, ScalarError, stored_json
from ..errors import InputError
from ..model.parts import Parts, Scalar
from ..names.runs import named_runs
from ..names.variables import Variable
from ..runs.checks import LARGEST_VALUE
from ..support.arrays import TINY, Array, with_nan_where_masked
from ..support.progress import Report
from ..trust.exclusions import FAILED
from ..trust.validation import POOR_VARIATION_ERROR, leading_error

UNCOVERED = 0.15  # of the runs may lie outside those that have a scalar, as scattered gaps leave at the edges

Fit = Callable[[Array], Parts]  # from a value for each run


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
    parts: Parts, table: Array, names: Sequence[Variable], sound: Array, fit: Fit, report: Report
) -> tuple[Parts, list[Variable]]:
    """Also the scalars that could be fitted. Only the runs whose field is `sound` have a say in them."""
    card, fitted, kept = Card.model_validate_json(parts.card), [], []
    for at, (values, name) in enumerate(zip(table.T, names, strict=True)):
        report("fitting the scalars", at / len(names))
        count = np.count_nonzero(~np.isnan(values[sound]))
        try:
            own = fit(values)
        except InputError as error:
            card.warnings.append(
                f"The scalar {name.name} has a value in {count} runs, and is left out: {error}"
            )
            continue
        own_card = Card.model_validate_json(own.card)
        unlabelled = stored_json(own_card.model_copy(update={"run_labels": []}))
        fitted.append(Scalar(replace(own, card=unlabelled, n_passed=parts.n_passed)))
        kept.append(name)
        card.validation.scalars.append(_figures(name, own, own_card, int(count)))
        card.assumptions += [
            one.model_copy(
                update={"outputs": [name.name], "statement": f"Scalar {name.name}: {one.statement}"}
            )
            for one in own_card.assumptions
        ]
        card.warnings += _concerns(name.name, own, own_card, parts.diagnostics.parameters)
    return replace(parts, card=stored_json(card), scalars=tuple(fitted)), kept


def _figures(name: Variable, parts: Parts, card: Card, count: int) -> ScalarError:
    assert parts.misses is not None
    actual, predicted = (values.ravel() for values in parts.held_out_sample())
    missed, size = (
        float(np.average(np.abs(part), weights=parts.misses.importance))
        for part in (predicted - actual, actual)
    )
    return ScalarError(
        name=name.name,
        unit=name.unit,
        n_runs=count,
        mean_error=missed / max(size, TINY),
        absolute_error=missed,
        variation_error=card.validation.variation_error,
        pooled_error=card.validation.pooled_error,
        coverage=card.validation.coverage,
        suspect_runs=card.validation.suspect_runs,
    )


def _concerns(name: str, parts: Parts, card: Card, all_runs: Array) -> list[str]:
    """`all_runs` are the parameters of the field's, which may reach further than the scalar's."""
    found, exclusions, suspects = [], parts.domain.exclusions, card.validation.suspect_runs
    labels = card.run_labels
    if exclusions and exclusions.failing:  # Its gaps form a region, whose runs are all outside.
        count, least, mark = parts.domain.outside(all_runs).sum(), 0.0, ", and answers are marked outside"
    else:
        count, least, mark = replace(parts.domain, exclusions=None).outside(all_runs).sum(), UNCOVERED, ""
    if count > least * len(all_runs):
        found.append(
            f"The scalar {name} has no values in the region of {count} of the runs. There it is "
            f"a guess{mark}; if it is defined there, give it values in those runs."
        )
    if (error := leading_error(card.validation)) > POOR_VARIATION_ERROR:
        found.append(
            f"The scalar {name} is predicted poorly: held-out runs are off by {error:.0%} of its variation."
        )
    if suspects:
        found.append(
            f"The scalar {name} is fitted without {named_runs(suspects, labels)}, where it does not fit the "
            "others, and answers nearby are marked outside; if it is sound, set keep_suspect_runs."
        )
    if exclusions and len(contradicted := np.setdiff1d(exclusions.runs, [FAILED, *suspects])):
        found.append(
            f"The scalar {name} of {named_runs(contradicted, labels)} is not reproduced within "
            "its error bars, so answers nearby are marked outside; check each such run, or add runs near it."
        )
    return found
