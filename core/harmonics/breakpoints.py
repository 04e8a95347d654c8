"""Cut the parameter space where the fields jump or kink, since one smooth kernel rings around there."""

import numpy as np

from ..support import parallel
from ..support.arrays import Array, norms, some_of
from .blending import mean_error
from .kernel import Kernel
from .maps import Fit, Map, Split
from .regression import RegressionMethod, refit
from .tuning import Design

WINDOW = 0.15  # a break shows as this share of the runs, in a row along one parameter,
CONCENTRATION = 0.4  # holding this share of the error
DOUBTFUL = 0.03  # the share of runs on either side of the suspected place that could belong to the other
WORTHWHILE = 0.6  # a cut must bring the error down to this share
EXACT = 1e-9  # a fit with a smaller error has no break worth the search
NARROWEST_WINDOW = 3  # runs; fewer could be one bad run
SIDE_SHARE = 0.1  # each side needs this share of the runs,
SIDE_RUNS = 5  # and this many
SIDE_RUNS_PER_PARAMETER = 3  # plus this many for each parameter, to tune a kernel of its own
NEAR_RUNS = 16  # on each side of a cut, from which
COMPARED_RUNS = 8  # this many show where the two sides meet; more would cost predictions
MEETING = 0.25  # the sides meet if their least gap is below this share of its change across the cut


def cut_at_breaks(
    design: Design, fit: Fit, values: Array, weights: Array, depth: int, regressor: RegressionMethod
) -> Fit:
    """A fit with up to `depth` levels of cuts, or the given one if none helps."""
    error = mean_error(fit.held_out, values, weights)
    if not depth or error < EXACT or design.regimes or design.inputs:
        return fit
    suspect = _suspect(design.points, norms(fit.held_out - values) * weights)
    if suspect is None:
        return fit
    axis, order, middle = suspect
    places, band = design.points[order, axis], max(2, int(DOUBTFUL * len(order)))
    start = int(np.searchsorted(places, places[middle - band], "right"))
    stop = max(start, int(np.searchsorted(places, places[middle + band], "left")))
    sure, doubtful = [order[:start], order[stop:]], order[start:stop]
    if min(map(len, sure)) < SIDE_RUNS:  # as where a level holds many runs
        return fit
    drafts = parallel.each(
        lambda runs: regressor(design.subset(runs, keep_tuned=True), values[runs], weights[runs]), sure
    )
    if design.has_many_parameters:  # Along one of so many, errors often crowd where there is no break.
        runs, drafted = np.concatenate(sure), np.vstack([draft.fit.held_out for draft in drafts])
        if mean_error(drafted, values[runs], weights[runs]) > WORTHWHILE * error:
            return fit

    errors = [np.zeros(0)] * 2
    if len(doubtful):
        errors = [
            norms(d.fit.map(design.points[doubtful]) - values[doubtful]) * weights[doubtful] for d in drafts
        ]
    costs = np.r_[0, np.cumsum(errors[0] - errors[1])]
    count = start + int(np.where(np.diff(places)[start - 1 : stop] > 0, costs, np.inf).argmin())
    sides = [order[:count], order[count:]]
    if not 1 < count < len(order) - 1 or places[count - 1] == places[count]:
        return fit

    def fit_side(side: int) -> Fit:
        own, runs = design.subset(sides[side], keep_tuned=True), sides[side]
        if kernels := [one for one in drafts[side].kernels if isinstance(one, Kernel)]:  # no second tuning
            return refit(own, kernels, values[runs], weights[runs])
        return regressor(own, values[runs], weights[runs]).fit

    fits = parallel.each(fit_side, range(2))
    if (
        mean_error(np.vstack([side.held_out for side in fits]), values[order], weights[order])
        > WORTHWHILE * error
    ):
        return fit
    fits = parallel.each(
        lambda side: cut_at_breaks(
            design.subset(sides[side], keep_tuned=True),
            fits[side],
            values[sides[side]],
            weights[sides[side]],
            depth - 1,
            regressor,
        ),
        range(2),
    )
    joined = _joined(design.points, axis, order, count, fits)
    return joined if mean_error(joined.held_out, values, weights) < error else fit


def _suspect(points: Array, errors: Array) -> tuple[int, Array, int] | None:
    """The parameter along which the errors crowd most, the runs' order along it, and the crowd's centre."""
    width = max(NARROWEST_WINDOW, int(WINDOW * len(points)))
    margin = max(SIDE_RUNS + SIDE_RUNS_PER_PARAMETER * points.shape[1], int(SIDE_SHARE * len(points)))
    best, found = CONCENTRATION * errors.sum(), None
    for axis in range(points.shape[1] if len(points) > 2 * margin else 0):
        order = np.argsort(points[:, axis], kind="stable")
        running = np.r_[0, np.cumsum(errors[order])]
        starts = np.arange(len(points) - width + 1)
        crowds = running[starts + width] - running[starts]
        centres = np.searchsorted(running, running[starts] + crowds / 2) - 1
        crowds[(centres < margin) | (centres >= len(points) - margin)] = 0
        if crowds.max() > best:
            best, found = crowds.max(), (axis, order, int(centres[crowds.argmax()]))
    return found


def _joined(points: Array, axis: int, order: Array, count: int, fits: list[Fit]) -> Fit:
    below, above = (fit.map for fit in fits)
    places = points[order, axis]
    near = points[order[max(0, count - NEAR_RUNS) : count + NEAR_RUNS]]
    near = near[some_of(len(near), COMPARED_RUNS)]

    def threshold(last: int, first: int) -> float:
        return _meeting_place(below, above, near, axis, places[last], places[first])

    held_out = np.empty((len(points), fits[0].held_out.shape[1]))
    held_out[order] = np.vstack([fit.held_out for fit in fits])
    # Without the run next to it, the threshold might have fallen on that run's other side.
    if places[count - 1] > threshold(count - 2, count):
        held_out[order[count - 1]] = above(points[order[count - 1 : count]])
    if places[count] <= threshold(count - 1, count + 1):
        held_out[order[count]] = below(points[order[count : count + 1]])
    return Fit(Split(axis, threshold(count - 1, count), 0.0, below, above), held_out)


def _meeting_place(below: Map, above: Map, near: Array, axis: int, low: float, high: float) -> float:
    """Where between two runs the two sides agree, as at a kink; halfway if they do not, as at a jump."""

    def gap(place: float) -> Array:
        moved = near.copy()
        moved[:, axis] = place
        return (above(moved) - below(moved)).ravel()

    first, change = gap(low), gap(high) - gap(low)
    share = float(np.clip(-(first @ change) / (change @ change), 0, 1)) if change.any() else 0.5
    meets = np.linalg.norm(first + share * change) < MEETING * np.linalg.norm(change)
    return float(low + (share if meets else 0.5) * (high - low))
