"""From the held-out predictions to the error bars."""

from dataclasses import replace

import numpy as np

from ..methods.fitted import HeldOut
from ..methods.linear.plain import fit_baseline
from ..support.arrays import TINY, Array, some_of
from .domain import Domain
from .error_bars import ErrorBars, Regions, calibrate
from .error_size import Metric, fit_error_size
from .misses import SHOWN_CELLS, Misses, kept_runs
from .preparation import Prepared
from .regimes import Jump
from .residuals import Residuals, measure

PROBES = 256  # stand for the queries
OWN_ERROR = (
    0.3  # related runs err alike, and would confirm each other's luck; so only this power of it counts
)


def fit_error_bars(
    prepared: Prepared, domain: Domain, held_out: HeldOut
) -> tuple[ErrorBars, Residuals, Misses, float]:
    """Also the residuals that they rest on, those that the model keeps, and the share that they cover."""
    runs, layout, _, spacing, problem, _, parted = prepared
    metric, numbers = Metric(problem.once(fit_baseline).kernels[0]), runs.numbers
    places = metric(problem.design.points)
    regions = Regions.covering(places, layout.n_cells)

    def truth(some: Array) -> Array:
        """A single run rather than the mean of its replicates, since a new run scatters too."""
        is_merged = any(len(runs.groups[run]) > 1 for run in some)
        return layout.to_rows(runs.fields_of(numbers[some])) if is_merged else problem.rows[some]

    kept = kept_runs(spacing.importance, problem.rows.shape[1])
    residuals = measure(problem, layout, held_out, truth, regions(places) * spacing.importance[:, None], kept)
    errors, queries = residuals.sizes, None
    if spacing.relations:
        queries = metric(probes) if len(probes := domain.probes(PROBES)) else None
        usual = np.maximum(problem.sizes, TINY) * np.median(errors / np.maximum(problem.sizes, TINY))
        errors = errors**OWN_ERROR * usual ** (1 - OWN_ERROR)
    size = fit_error_size(places, errors, queries)
    bars, coverage = calibrate(
        metric, size, regions, residuals, spacing.importance, problem.design.unrelated_count
    )
    if parted and (regimes := problem.design.regimes):
        heights = np.sqrt(layout.by_cell(parted.squared_jump[None])[0])
        bars = replace(bars, jump=Jump(regimes.border, parted.width, heights))
    cells = residuals.sampled_cells[some_of(len(residuals.sampled_cells), SHOWN_CELLS)]
    shares = regions(places)
    counts, own = shares @ bars.counts, np.square(shares).sum(axis=1) * spacing.importance
    misses = Misses(
        runs.parameters[numbers[kept]],
        residuals.shapes,
        residuals.peaks,
        (size.at_runs() / size(places) * np.sqrt(counts / (counts - own)))[kept],
        ((bars.factor * size(places) / residuals.sizes) ** 2 * own / counts)[kept],
        spacing.importance[kept]
        if len(kept) == len(places)
        else np.ones(len(kept)),  # Others were drawn by it.
        cells,
        np.array([truth(run)[0, layout.columns(cells)] for run in kept[:, None]]),
    )
    return bars, residuals, misses, coverage
