"""The errors of free runs through the held-out times, against the fields as they were given."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..card import ComponentError, RunError, Validation
from ..names.variables import Variable
from ..support.arrays import TINY, Array, blocks, some_of
from ..trust.error_bars import Z
from ..trust.validation import worst
from .grid import Grid
from .modes import Modes
from .parts import HeldOut
from .records import Records
from .stepping import Stepper

COVERED = 0.95
OTHER_SIGNALS = 1.5  # bars are widened so, since a caller's signals have other shapes than the held-out ones
LEAST_BAR = 1e-6  # of a cell's spread
KEPT_TIMES, KEPT_MISSES, KEPT_CELLS = 200, 2000, 200
SAMPLED_VALUES = 2**22  # of the residuals, which set the width of the bars


class _Judged(NamedTuple):
    run: int
    times: Array  # their numbers in the record
    modes: Array  # as predicted
    misses: Array


def validate(
    records: Records,
    grid: Grid,
    stepper: Stepper,
    modes: Modes,
    components: tuple[Sequence[Variable], Array, Array],
    *,
    starts_alike: bool,
) -> tuple[Validation, HeldOut]:
    """`components` are their names, the one of each cell, and which are only noise."""
    judged, scheme = _free_runs(records, grid, stepper, starts_alike=starts_alike)
    variables, members, is_noise = components
    count, cells = sum(len(one.times) for one in judged), some_of(len(members), KEPT_CELLS)
    sizes = np.square(modes.weights)
    sizes = sizes / np.maximum(np.bincount(members, sizes), TINY)[members]
    by_run, by_cell = np.zeros((len(judged), 2, len(variables))), np.zeros((2, len(members)))
    sampled, pairs, peaks = some_of(len(members), max(KEPT_CELLS, SAMPLED_VALUES // count)), [], []
    for at, (run, times, predicted, misses) in enumerate(judged):
        for part in blocks(len(times), len(members)):
            actual = np.nan_to_num(records.each[run].rows(times[part]))
            missed = modes.decode(predicted[part]) - actual
            by_cell += [np.square(one).sum(axis=0) for one in (missed, missed - misses[part] @ modes.shapes)]
            by_run[at] += [
                np.bincount(members, sizes * np.square(one).sum(axis=0)) for one in (missed, actual)
            ]
            pairs.append((actual[:, cells], missed[:, cells], missed[:, sampled]))
        peaks.append(int(np.square(misses).sum(axis=1).argmax()))
    actual, missed, sample = map(np.vstack, zip(*pairs, strict=True))
    bars, truncation = np.hypot(np.sqrt(by_cell / count), LEAST_BAR * modes.spread)
    ratios = (np.abs(sample) / np.maximum(Z * bars[sampled], TINY))[:, modes.spread[sampled] > 0]
    factor = OTHER_SIGNALS * max(1.0, float(np.quantile(ratios, COVERED)) if ratios.size else 1.0)
    rms = np.sqrt(by_run[:, 0].sum(axis=0) / count)
    varied = np.sqrt(np.bincount(members, sizes * modes.spread**2))
    pooled = np.where(is_noise & (varied == 0), 0, rms / np.maximum(varied, TINY))
    shares = np.where(is_noise & ~is_noise.all(), 0, 1 / np.maximum(by_run[:, 1].sum(axis=0), TINY))
    errors = np.sqrt(by_run[:, 0] @ shares / np.maximum(by_run[:, 1] @ shares, TINY))
    relative = np.sqrt(by_run[:, 0] / np.maximum(by_run[:, 1], TINY)).mean(axis=0) * (varied > 0)
    figures = Validation(
        scheme=scheme,
        n_runs=len(judged),
        mean_error=errors.mean(),
        median_error=np.median(errors),
        p95_error=np.quantile(errors, 0.95, method="inverted_cdf"),
        max_error=errors.max(),
        variation_error=np.sqrt(np.mean(pooled[~is_noise] ** 2)) if not is_noise.all() else 0.0,
        pooled_error=pooled[~is_noise].max(initial=0),
        coverage=(ratios <= factor).mean() if ratios.size else 1.0,
        worst_runs=[RunError(run=judged[at].run, error=errors[at]) for at in worst(errors)],
        components=[
            ComponentError(
                name=one.name,
                unit=one.unit,
                mean_error=relative[at],
                pooled_error=pooled[at],
                rms_error=rms[at],
                is_noise=bool(is_noise[at]),
            )
            for at, one in enumerate(variables)
            if one.name
        ],
    )
    (run, times, predicted, _), peak = judged[errors.argmax()], [peaks[errors.argmax()]]
    fields = np.vstack([np.nan_to_num(records.each[run].rows(times[peak])), modes.decode(predicted[peak])])
    kept, misses = some_of(count, KEPT_TIMES), np.vstack([one.misses for one in judged])
    stride = -(-count // KEPT_MISSES)
    return figures, HeldOut(
        factor * bars,
        factor * truncation,
        factor * misses[::stride],
        stride * grid.step,
        cells,
        actual[kept],
        (actual + missed)[kept],
        run,
        fields,
    )


def _free_runs(
    records: Records, grid: Grid, stepper: Stepper, *, starts_alike: bool
) -> tuple[list[_Judged], str]:
    """The end of a step response is nearly steady, and easy. There, the fitted times count too."""
    held = [grid.is_held(run) for run in range(len(grid.runs))]
    is_whole = all(one.all() or not one.any() for one in held) and any(map(np.any, held))
    is_steady = not any(np.ptp(one.signals, axis=0).any() for one in grid.runs)
    scheme = "free runs of whole runs that were held out"
    if not is_whole:
        scheme = "free runs through a held-out quarter of each run"
        if is_steady or not any(map(np.any, held)):
            held, scheme = (
                [np.ones_like(one) for one in held],
                "free runs of whole runs, of which a quarter was held out",
            )
    found = []
    for run in (run for run, own in enumerate(held) if own.any()):
        predicted = grid.free_run(stepper, run, from_its_field=not starts_alike)[held[run]]
        times = np.flatnonzero(records.each[run].is_known)[held[run]]
        found.append(_Judged(run, times, predicted, predicted - grid.runs[run].modes[held[run]]))
    return found, scheme
