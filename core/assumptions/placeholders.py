"""Runs in which a script wrote one number, such as -1 or -999, in place of results that it did not get."""

from dataclasses import replace

import numpy as np

from ..card import Assumption
from ..harmonics.regression import quick_fit
from ..harmonics.tuning import Design
from ..names.runs import named_runs
from ..runs.box import UnitBox
from ..runs.checks import Runs, distinct_points
from ..support.arrays import TINY, Array, blocks, some_of
from ..support.effort import QUICK
from .trial import TRIAL_CELLS

UNIFORM = 1e-9  # of its size: a field that varies by less holds one number, though it may have been resampled
DISTINCT = 0.9  # a single result is a count or a category unless this share of its other values differ
APPROACHED = 0.5  # the other runs lead to a value if their trend comes this much nearer to it than they are


def without_placeholders(runs: Runs) -> Runs:
    """A uniform field may also be a result, as at no load. Then the other runs lead to it."""
    uniform = _uniform_values(runs)
    values, counts = np.unique(uniform[~np.isnan(uniform)], return_counts=True)
    is_single = np.count_nonzero(~runs.mask) == 1
    if is_single or counts.sum() == sum(map(len, runs.groups)):
        # Any single result is uniform, so only one value that stands out by being repeated can be meant.
        others = uniform[np.isin(uniform, np.delete(values, counts.argmax()))]
        is_odd = counts.max() > 1 and len(np.unique(others)) >= DISTINCT * len(others) > 0
        values = values[[counts.argmax()]] if is_odd else values[:0]
    sound = np.intersect1d(np.flatnonzero(~np.isin(uniform, values)), np.concatenate(runs.groups))
    if not len(values) or len(sound) < 2 or len(distinct_points(runs.parameters[sound])) < 2:
        return runs
    cells = np.flatnonzero(~runs.mask)
    cells = cells[some_of(len(cells), TRIAL_CELLS)]
    sample = np.array([runs.fields[run].reshape(-1)[cells].real for run in sound], float)
    rows = runs.parameters[:, runs.inputs.leading(len(runs.space))] if runs.inputs else runs.parameters
    for value in values.tolist():
        holders = np.flatnonzero(uniform == value)
        if runs.inputs and len(distinct_points(rows[holders])) == 1 and not value:
            continue  # No trend leads to a plain input, such as no load at all, from among rough ones.
        if is_single and sample.min() < value < sample.max():
            continue
        if evidence := _against(value, sample, rows[sound], rows[holders]):
            subject = named_runs(holders, runs.labels, "Run")
            assumption = Assumption(
                kind="failed_runs",
                statement=f"{subject} failed, and {value:g} stands there in place of results; answers where "
                "the solver fails are marked outside.",
                evidence=evidence,
                override="keep_suspect_runs=true",
            )
            runs = replace(runs.without(holders), failed=(*runs.failed, *holders.tolist()))
            runs = runs.assuming(assumption, warn=True)
    return runs


def _uniform_values(runs: Runs) -> Array:
    """For each run, the one real number that all its cells hold, or else NaN."""
    found, cells = np.full(len(runs.fields), np.nan), np.flatnonzero(~runs.mask)
    candidates = np.concatenate(runs.groups)
    for some in (cells[some_of(len(cells), TRIAL_CELLS)], cells):  # A few cells rule out nearly every run.
        for part in blocks(len(candidates), len(some)):
            block = np.array([runs.fields[run].reshape(-1)[some] for run in candidates[part]])
            found[candidates[part]] = _one_number(block)
        candidates = candidates[~np.isnan(found[candidates])]
    return found


def _one_number(rows: Array) -> Array:
    low, high = rows.real.min(axis=1).astype(float), rows.real.max(axis=1).astype(float)
    is_uniform = high - low <= UNIFORM * np.abs(high)
    if np.iscomplexobj(rows):
        is_uniform &= ((rows.imag == 0) | (rows.imag == rows.real)).all(axis=1)
    return np.where(is_uniform, [float(f"{value:.9g}") for value in high], np.nan)


def _against(value: float, sample: Array, sound: Array, holders: Array) -> str | None:
    """The evidence that the value is no result, given some cells of the other runs, and the parameters."""
    deviations = sample - value
    spreads = np.maximum(sample.std(axis=0), UNIFORM * np.abs(deviations).max(axis=0) + TINY)
    toward = deviations.mean(axis=0) / spreads
    distances = (deviations / spreads) @ toward / max(toward @ toward, TINY)  # 0 at the value, 1 on average
    if value and (np.sign(value) * sample <= 0).all():
        return "Nothing else is in such a run, and no other run has a value of that sign."
    first = [group[0] for group in distinct_points(sound)]
    box = UnitBox.around(sound)
    design = Design(box.training_points(sound[first]), box.log_warps(), QUICK, 0)
    trend = quick_fit(design, distances[first, None]).fit.map(box.to_unit(holders))
    if np.median(trend) < APPROACHED * np.median(distances) or (np.ptp(holders, axis=0)[~box.varies]).any():
        return None
    return "Nothing else is in such a run, and the other runs do not tend to that value there."
