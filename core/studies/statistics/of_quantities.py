"""The distribution of each quantity, and each parameter's share in it."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import special

from ...protocols import BoundQuantities, Model
from ...quantities import resolved
from ...support import parallel
from ...support.arrays import TINY, Array, some_of
from ...support.progress import Report, within
from ...support.scratch import Scratch
from ..inputs import MUCH_OUTSIDE
from .moments import STILL, histogram
from .of_limits import BAR_SAMPLES, limit_statistics
from .request import (
    DEFAULT_QUANTILES,
    REPLICATES,
    Replicates,
    StatisticsRequest,
    indexed_columns,
    inputs_of,
    paired_points,
    wants_shapley,
)
from .shapley import variance_parts
from .spaces import MIDDLE_SAMPLES

BLOCK_ROWS = (16, 1024)  # the first block is small, so that even a slow model soon shows progress


def quantity_statistics(
    model: Model, request: StatisticsRequest, replicates: Replicates, report: Report, scratch: Scratch
) -> dict[str, Array]:
    named = resolved(model.card, request.quantities, request.limits)
    quantities, rows = model.quantities(named), np.vstack([first for first, _ in replicates])
    ends = np.cumsum([1, wants_shapley(request), bool(request.limits)])
    ends = ends / ends[-1]
    # Sums about a value within the spread keep a small variance from being lost in a large mean.
    centre = np.ma.masked_invalid(quantities.values(rows[:MIDDLE_SAMPLES])).mean(axis=0).filled(0)
    indexed = indexed_columns(model.card, request, rows.shape[1])
    values, sums = _sampled(
        partial(_of_block, quantities, centre, indexed),
        len(centre),
        replicates,
        within(report, 0, ends[0]),
        scratch,
    )
    starts = np.cumsum([len(first) for first, _ in replicates])[:-1]
    levels = np.array(DEFAULT_QUANTILES if request.quantiles is None else request.quantiles)
    each = [_distribution(own, starts, levels, request.bins) for own in values]
    bars = np.ma.masked_invalid(quantities.std(rows[some_of(len(rows), BAR_SAMPLES)]))
    arrays = {
        "parameter_names": np.array(model.card.parameter_names),
        "quantity_names": np.array(quantities.names),
        "quantity_units": np.array([one.unit for one in quantities.variables], str),
        **{f"quantity_{key}": np.array([one[key] for one in each]) for key in each[0]},
        "quantity_model_error": np.sqrt((bars**2).mean(axis=0)).filled(np.nan),
        "quantile_levels": levels,
    }
    arrays["quantity_quantiles"] = np.ascontiguousarray(arrays["quantity_quantiles"].T)
    if replicates[0][1] is not None:
        sums[:, 3:, ~indexed] = np.nan
        by_replicate = np.array([_indices(own, centre) for own in sums])
        arrays["quantity_sobol_first"], arrays["quantity_sobol_total"] = _indices(sums.sum(axis=0), centre)
        arrays["quantity_sobol_error"] = by_replicate.std(axis=0, ddof=1).max(axis=0) / np.sqrt(len(sums))
    if wants_shapley(request) and len(model.space):
        arrays |= _shapley(model, quantities, request, within(report, ends[0], ends[1]))
    warnings = [
        (f"{name} has no value" if named[name].expression else f"The shape lacks the place of {name}")
        + f" in {share:.1%} of the samples, which are left out or count as within a limit."
        for name, share in zip(named, (np.isnan(own).mean() for own in values), strict=True)
        if share
    ]
    if (share := quantities.marks.outside(rows).mean()) > MUCH_OUTSIDE:
        warnings.append(f"{share:.0%} of the samples lie outside the training data.")
    if request.limits:
        sampled = list(zip(np.split(rows, starts), np.split(values.T, starts), strict=True))
        of_limits, concerns = limit_statistics(model, request, named, sampled, within(report, ends[1], 1))
        arrays, warnings = arrays | of_limits, warnings + concerns
    return arrays | {"warnings": np.array(warnings, str)}


def _in_blocks(counts: list[int]) -> list[tuple[int, slice]]:
    """The number of a replicate with some of its rows, in order."""
    found, step = [], BLOCK_ROWS[0]
    for number, count in enumerate(counts):
        start = 0
        while start < count:
            found.append((number, slice(start, start := min(start + step, count))))
            step = min(4 * step, BLOCK_ROWS[1])
    return found


def _sampled(
    of_block: Callable[[list[Array | None]], tuple[Array, Array | float]],
    n_quantities: int,
    replicates: Replicates,
    report: Report,
    scratch: Scratch,
) -> tuple[Array, Array]:
    """The values (K, samples), perhaps in a file, which quantiles need; and each replicate's sums."""
    counts = [len(first) for first, _ in replicates]
    parts, total = _in_blocks(counts), sum(counts)
    sums = np.zeros((len(replicates), 6, replicates[0][0].shape[1], n_quantities))
    tasks = [[None if rows is None else rows[part] for rows in replicates[number]] for number, part in parts]

    def columns() -> Iterator[Array]:
        done, results = 0, parallel.on_executor(of_block, tasks)
        for (number, _), (values, own) in zip(parts, results, strict=True):
            sums[number] += own
            report("sampling the quantities", (done := done + len(values)) / total)
            yield values.T

    return scratch.table_by_columns((n_quantities, total), columns()).array, sums


def _of_block(
    quantities: BoundQuantities, centre: Array, indexed: Array, block: list[Array | None]
) -> tuple[Array, Array | float]:
    """The values (M, K) at the first rows, and any sums (6, Q, K) for `_indices`."""
    first, second = block
    assert first is not None
    values = quantities.values(first)
    if second is None:
        return values, 0.0
    a, b = values - centre, quantities.values(second) - centre
    sums = np.zeros((6, first.shape[1], len(centre)))
    sums[0], sums[1], sums[2] = len(a), (a + b).sum(axis=0), (a**2 + b**2).sum(axis=0)
    for column, axis in enumerate(np.eye(first.shape[1], dtype=bool)):
        if indexed[column] and not np.array_equal(mixed := np.where(axis, second, first), first):
            change = quantities.values(mixed) - values
            sums[3:, column] = [own.sum(axis=0) for own in (change, b * change, change**2)]
    return values, sums


def _indices(sums: Array, centre: Array) -> Array:
    """(2, Q, K): first-order after Saltelli, and total after Jansen."""
    count, both, squares, changes, products, squared_changes = sums
    middle = both / (2 * count)
    variance = squares / (2 * count) - middle**2
    parts = np.array([products - middle * changes, squared_changes / 2]) / count
    is_still = variance <= (STILL * (centre + middle)) ** 2
    return np.asarray(np.where(is_still, 0, parts / np.maximum(variance, TINY**2)))


def _distribution(values: Array, starts: Array, levels: Array, bins: int) -> dict[str, Array]:
    """Of one quantity, whose later replicates begin at `starts`."""
    known = values[~np.isnan(values)] if np.isfinite(values).any() else values
    means = [own[finite].mean() for own in np.split(values, starts) if (finite := np.isfinite(own)).any()]
    error = np.std(means, ddof=1) / np.sqrt(len(starts) + 1) if len(means) > 1 else np.nan
    counts, edges = histogram(known, bins)
    return {
        "mean": known.mean(),
        "std": known.std(),
        "mean_error": np.array(error),
        "quantiles": np.quantile(known, levels),
        "histogram_counts": counts,
        "histogram_edges": edges,
    }


def _shapley(
    model: Model, quantities: BoundQuantities, request: StatisticsRequest, report: Report
) -> dict[str, Array]:
    first, second = (
        np.array_split(special.ndtri(own), REPLICATES) for own in paired_points(model.card, request)
    )
    blocks = _in_blocks(list(map(len, first)))
    tasks = [(first[at][rows], second[at][rows], REPLICATES * request.seed + at) for at, rows in blocks]
    compute = partial(variance_parts, quantities, inputs_of(model.card, request))
    parts, done = np.zeros((REPLICATES, first[0].shape[1], len(quantities.names))), 0
    for (at, rows), own in zip(blocks, parallel.on_executor(compute, tasks), strict=True):
        parts[at] += own * (count := rows.stop - rows.start) / len(first[at])
        report("sampling for Shapley effects", (done := done + count) / request.n_samples)
    variance = parts.mean(axis=0).sum(axis=0)
    is_still = variance <= (STILL * quantities.values(model.runs[:1])[0]) ** 2
    shares = np.where(is_still, 0, parts / np.maximum(parts.sum(axis=1, keepdims=True), TINY**2))
    return {
        "quantity_shapley": np.where(is_still, 0, parts.mean(axis=0) / np.maximum(variance, TINY**2)),
        "quantity_shapley_error": shares.std(axis=0, ddof=1) / np.sqrt(len(parts)),
    }
