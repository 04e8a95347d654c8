"""From the held-out predictions to the error bars."""

from dataclasses import replace

import numpy as np

from ..assumptions.preparation import Prepared
from ..harmonics.holdout import Spacing
from ..harmonics.input_kernel import InputKernel
from ..harmonics.regression import quick_fit
from ..harmonics.sparse_kernel import SparseKernel
from ..harmonics.tuning import Design
from ..methods.by_columns import ByColumns
from ..methods.linear.plain import fit_baseline
from ..support.arrays import TINY, Array, some_of
from .domain import Domain
from .error_bars import AIM, MARGIN_DOUBT, NOVELTY, ErrorBars, Jump, Regions, Z, caution
from .error_size import ErrorSize, InputMetric, Metric, SparseMetric, fit_error_size
from .kept_residuals import SHOWN_CELLS, KeptResiduals, kept_runs
from .residuals import Residuals, measure

PROBES = 256  # stand for the queries
OWN_ERROR = 0.3  # related runs would confirm each other's luck, so only this power of a run's error counts
UNEVEN = 2  # where one level has this many times the runs of another, they differ in accuracy
PEERS_SHARE = 1 / 3  # of a rare level's runs count toward its bars; with half, 95% bands held 90%
MISPLACED = 1e-9  # the weight of a run on the wrong side of a border; 0 could leave a region empty
FACTORS = (1e-3, 1e3)  # bounds on the factor, for residuals that are all zero or all in one run
ROUNDING = 1e-12  # of a pattern is kept when a run's own part is taken out of it


def fit_error_bars(
    prepared: Prepared, domain: Domain, held_out: ByColumns, truth: ByColumns
) -> tuple[ErrorBars, Residuals, KeptResiduals, float]:
    """Also the residuals that they rest on, those that the model keeps, and the share that they cover."""
    runs, layout, _, spacing, problem, parted = prepared
    peers = _peers_on_uneven_levels(spacing)
    # A kernel says which runs are near, so one is fitted here if the regressor has none.
    kernels = (
        problem.once(fit_baseline).kernels or quick_fit(problem.design, problem.modes.coefficients).kernels
    )
    kernel, numbers = kernels[0], runs.numbers
    metric = (
        InputMetric.of(kernel, problem.design.points, problem.design.leading_axes)
        if isinstance(kernel, InputKernel)
        else SparseMetric.of(kernel, tuple(peers))
        if isinstance(kernel, SparseKernel)
        else Metric(kernel, tuple(peers))
    )
    places = metric(problem.design.points)
    regions = Regions.covering(places, layout.n_cells)

    # A run on the wrong side of a border is missed by the jump, which has its own part in the bars.
    regimes = problem.design.regimes
    is_placed = ~regimes.misplaced if regimes else np.ones(len(places), bool)
    importance = spacing.importance * np.where(is_placed, 1, MISPLACED)
    kept = kept_runs(importance, problem.rows.shape[1])
    residuals = measure(problem, layout, held_out, truth, regions(places) * importance[:, None], kept)
    errors, queries = np.where(is_placed, residuals.sizes, residuals.sizes[is_placed].max()), None
    if spacing.relations:
        probes = _shuffled(problem.design) if runs.inputs else domain.probes(PROBES)
        queries = metric(probes) if len(probes) else None
        usual = np.maximum(problem.sizes, TINY) * np.median(errors / np.maximum(problem.sizes, TINY))
        errors = errors**OWN_ERROR * usual ** (1 - OWN_ERROR)
    size = fit_error_size(places, errors, queries, is_partial=not isinstance(metric, Metric))
    bars, coverage = _scaled_to_cover(
        metric, size, regions, residuals, importance, problem.design.unrelated_count
    )
    if peers:
        # Those runs also decided the fit on their level, so only a share of them count.
        cautions = [caution(PEERS_SHARE * count) for count in np.min(list(peers.values()), axis=0)]
        wider = np.log(np.array(cautions) / caution(PEERS_SHARE * len(places)))
        bars = replace(bars, size=(size := replace(size, levels=size.levels + wider)))
    if parted and regimes:
        heights = np.sqrt(layout.by_cell(parted.squared_jump[None])[0])
        bars = replace(bars, jump=Jump(regimes.border, parted.width, heights, parted.winding))
    cells = residuals.sampled_cells[some_of(len(residuals.sampled_cells), SHOWN_CELLS)]
    shares = regions(places)
    at_places = size(places)
    counts, own = shares @ bars.counts, np.square(shares).sum(axis=1) * importance
    misses = KeptResiduals(
        runs.parameters[numbers[kept]],
        residuals.shapes,
        residuals.sizes[kept],
        (size.at_runs() / at_places * np.sqrt(counts / (counts - own)))[kept],
        ((bars.factor * at_places / residuals.sizes) ** 2 * own / counts)[kept],
        importance[kept] if len(kept) == len(places) else np.ones(len(kept)),  # Others were drawn by it.
        cells,
        np.ascontiguousarray(truth(kept, layout.columns(cells))),
        residuals.steps,
    )
    return bars, residuals, misses, coverage


def _shuffled(design: Design) -> Array:
    """Points whose every coordinate is that of another run. The modes of an input are uncorrelated."""
    return np.random.default_rng(0).permuted(design.points, axis=0)[:PROBES]


def _peers_on_uneven_levels(spacing: Spacing) -> dict[int, Array]:
    """By axis, how many runs share each run's level. The bars of a few fine runs rest on those alone."""
    counts = {axis: np.bincount(spacing.levels[:, axis]) for axis in spacing.discrete}
    return {
        axis: own[spacing.levels[:, axis]] for axis, own in counts.items() if own.max() > UNEVEN * own.min()
    }


def _scaled_to_cover(
    metric: Metric | InputMetric | SparseMetric,
    size: ErrorSize,
    regions: Regions,
    residuals: Residuals,
    importance: Array,
    independent: float,
) -> tuple[ErrorBars, float]:
    """The error bars, and the share of held-out values that they cover.

    Each run's bar is built without that run. The coverage of half the runs uses the other half's factor.
    Related runs err alike, so only so many are `independent`.
    """
    shares = regions(size.places)
    patterns, counts = residuals.patterns, importance @ shares
    own = (shares**2).sum(axis=1, keepdims=True) * importance[:, None]
    total = shares @ patterns[:, residuals.sampled_cells]
    others = np.maximum(total - own * (residuals.samples / residuals.sizes[:, None]) ** 2, ROUNDING * total)
    bars = size.at_runs()[:, None] * np.sqrt(others / ((shares @ counts)[:, None] - own))
    ratios = residuals.samples / np.maximum(Z * bars, TINY)

    weights = np.broadcast_to(importance[:, None], ratios.shape)

    def factor_of(runs: slice) -> float:
        return float(
            np.clip(np.quantile(ratios[runs], AIM, weights=weights[runs], method="inverted_cdf"), *FACTORS)
        )

    halves = slice(0, None, 2), slice(1, None, 2)
    coverage = np.mean(
        [
            np.average(ratios[half] <= factor_of(other), weights=weights[half])
            for half, other in (halves, halves[::-1])
        ]
    )
    bars_model = ErrorBars(
        metric,
        size,
        regions,
        patterns.astype(np.float32),
        counts,
        caution(independent) * factor_of(slice(None)),
        residuals.spread,
        novelty=NOVELTY,
        margin_doubt=MARGIN_DOUBT,
    )
    return bars_model, float(coverage)
