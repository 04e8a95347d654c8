"""The tuned regressor that every method uses."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ..support import parallel
from ..support.arrays import TINY, Array, norms, sketch
from ..support.effort import QUICK
from .blending import blended, mean_error, shares_of
from .extension import extend
from .folds import folds_of
from .input_kernel import InputKernel
from .input_regression import fit_on_inputs
from .input_tuning import tuned_input_kernels
from .kernel import Kernel, on_circles
from .maps import Constant, Fit, Regimes, Split, TwoRegimes
from .posterior import FLEXIBLE, STATIONARY, Prior, probable_kernel
from .sparse_kernel import SparseKernel
from .sparse_tuning import tune_sparsely
from .tuning import FEWEST_RUNS, TUNING_COLUMNS, Design, tune

LARGEST_WHOLE = 3200  # runs in one factorisation; more are cut into overlapping patches,
LARGEST_PATCH = 1400  # which are smaller, since there are many
OVERLAP = 0.08  # the share of a patch's runs that each half borrows from the other
FADE = 0.6  # of that overlap is blended; toward its edge a patch is less accurate
LARGEST_HALF = 0.8  # a cut that leaves more of the runs on one side is tried along another parameter
FEWEST_IN_A_REGIME = 3  # a sample with fewer runs on one side of a jump is fitted whole
SCARCE = 2.0  # with fewer runs for each setting, kernels are only the most probable ones;
AMPLE = 16.0  # with more than this, they are only tuned to the leave-one-out error
PROBABLE = (("matern52", FLEXIBLE), ("gaussian", FLEXIBLE), ("matern52", STATIONARY), ("matern32", FLEXIBLE))
HOPELESS = 1.3  # a kernel that errs this many times more than another is not validated in folds
UNCHANGING = 1e-14  # values that vary by less, against their size, are constant
SHORTENING = 1.6  # a kernel that was tuned on a sample is narrowed by this factor at a time,
SHORTENINGS = 4  # in up to this many trials, each a factorisation,
SHORTENING_GAIN = 0.9  # while the error falls to this share

Tuner = Callable[[Design, Array, Array], list[Kernel]]  # from values and weights, of which 0 hides a run


class Regression(NamedTuple):
    fit: Fit
    kernels: Sequence[Kernel | InputKernel | SparseKernel]  # best first; none, if the method has none


class RegressionMethod(Protocol):
    """What `linear` asks of its regressor. `regress` is the one that training uses."""

    def __call__(
        self, design: Design, values: Array, weights: Array, metric: Array | None = None
    ) -> Regression:
        """A map from the design's points to rows of values, and each row as predicted without its run.

        The map is a `stored` dataclass. It should heed the design's `groups`, `regimes` and `circles`.
        """


def regress(design: Design, values: Array, weights: Array, metric: Array | None = None) -> Regression:
    """Fit rows of values to the design's points, with the blend of kernels that validates best.

    `weights` make the runs' errors comparable. Kernels are tuned to the error of `values @ metric`.
    """
    regimes = design.regimes
    if regimes and FEWEST_IN_A_REGIME <= regimes.above.sum() <= len(values) - FEWEST_IN_A_REGIME:
        return _in_regimes(replace(design, regimes=None), regimes, values, weights, metric)
    mean = values.mean(axis=0)
    if not values.any() or norms(values - mean).max() <= UNCHANGING * np.linalg.norm(mean):
        constant = Fit(Constant(mean), np.tile(mean, (len(values), 1)))
        if design.inputs:
            return Regression(constant, tuned_input_kernels(design, values, 0 * weights))
        return Regression(constant, _tuned(tune, design, values, 0 * weights))
    measured = values if metric is None else values @ metric
    if design.inputs:
        return Regression(
            *fit_on_inputs(
                design, values, measured, weights, lambda own: regress(own, values, weights, metric).fit
            )
        )

    if design.has_many_parameters:
        design = replace(design, tuned=design.tuned or tune_sparsely(design, measured))
        return Regression(
            _with_shared_kernels(design, values, weights), [one.kernels[0] for one in design.tuned]
        )

    def fitted_by(tuner: Tuner, is_hidden: Array | bool = False) -> Regression:
        own = np.where(is_hidden, 0, weights)
        kernels = _tuned(tuner, design, measured, own)
        return Regression(refit(design, kernels, values, own), kernels)

    def error_of(one: Regression) -> float:
        return mean_error(one.fit.held_out, values, weights)

    tuners, folds, found = _tuners(design), folds_of(design), list[Regression]()
    drafts = sorted(
        zip(parallel.each(fitted_by, tuners), tuners, strict=True), key=lambda pair: error_of(pair[0])
    )
    for draft, tuner in drafts:
        if found and error_of(draft) > HOPELESS * min(map(error_of, found)):
            break
        # Tuned without a run, a kernel errs more than it would on a new one, and tuned with it, less.
        held_out = draft.fit.held_out.copy()
        for fold, blind in zip(folds, parallel.each(partial(fitted_by, tuner), folds), strict=True):
            held_out[fold] = (held_out[fold] + blind.fit.held_out[fold]) / 2
        found.append(Regression(Fit(draft.fit.map, held_out), draft.kernels))
    shares = shares_of([one.fit for one in found], values, weights)
    kernels = [kernel for at in np.argsort(-shares) if shares[at] for kernel in found[at].kernels]
    return Regression(blended([one.fit for one in found], shares), kernels)


def _with_shared_kernels(design: Design, values: Array, weights: Array) -> Fit:
    def in_part(runs: Array) -> Fit:
        return _with_shared_kernels(design.subset(runs, keep_tuned=True), values[runs], weights[runs])

    if len(values) > LARGEST_WHOLE:
        return _in_patches(design.points, design.tuned[0].kernels[0].rates, values, in_part)
    fits = [one.fit(values, design.groups) for one in design.tuned]
    return blended(fits, shares_of(fits, values, weights))


def _tuned(tuner: Tuner, design: Design, values: Array, weights: Array) -> list[Kernel]:
    if not design.circles:
        return tuner(design, values, weights)
    return [replace(one, circles=design.circles) for one in tuner(design.unrolled(), values, weights)]


def _tuners(design: Design) -> list[Tuner]:
    def probable(family: str, prior: Prior, design: Design, values: Array, weights: Array) -> list[Kernel]:
        return [probable_kernel(family, prior, design, values, weights)]

    support, effort = _runs_per_setting(design), design.effort
    if len(design.points) < FEWEST_RUNS:
        return [tune]
    tuners: list[Tuner] = [partial(probable, *one) for one in PROBABLE[: effort.probable]]
    if support < SCARCE:
        return tuners
    return [tune, *tuners] if effort.rivals and support < AMPLE else [tune]


def quick_fit(design: Design, values: Array) -> Regression:
    """With the least tuning, and the same weight for each run."""
    weights = np.full(len(values), 1 / max(np.abs(values).max(), TINY))
    return regress(replace(design, effort=QUICK), values, weights)


def _in_regimes(
    design: Design, regimes: Regimes, values: Array, weights: Array, metric: Array | None
) -> Regression:
    """Each side by itself. The larger one's kernels stand for both."""
    sides = [np.flatnonzero(regimes.above == side) for side in (0, 1)]
    below, above = parallel.each(
        lambda runs: regress(design.subset(runs), values[runs], weights[runs], metric), sides
    )
    held_out = np.vstack([below.fit.held_out, above.fit.held_out])[np.argsort(np.concatenate(sides))]
    for side, other in zip(sides, (above, below), strict=True):
        if len(runs := side[regimes.misplaced[side]]):
            held_out[runs] = other.fit.map(design.points[runs])
    kernels = (below if len(sides[0]) > len(sides[1]) else above).kernels
    return Regression(Fit(TwoRegimes(regimes.border, below.fit.map, above.fit.map), held_out), kernels)


def _runs_per_setting(design: Design) -> float:
    """Related runs say less about the settings than as many scattered ones."""
    count = design.weighted_count
    return float(np.sqrt(count * min(count, design.unrelated_count)) / (4 * design.points.shape[1] + 1))


def refit(design: Design, kernels: list[Kernel], values: Array, weights: Array, patch: bool = False) -> Fit:
    """Fit with kernels that are already tuned, blending them where that validates better."""
    if len(values) > (LARGEST_PATCH if patch else LARGEST_WHOLE):
        warped = kernels[0].warp(on_circles(design.points, design.circles))
        return _in_patches(
            design.points,
            np.ptp(warped, axis=0) * np.linalg.norm(kernels[0].metric, axis=1),
            values,
            lambda runs: refit(design.subset(runs), kernels, values[runs], weights[runs], patch=True),
        )
    tries = SHORTENINGS if len(values) > 2 * design.effort.tuning_runs else 1
    fits = parallel.each(lambda kernel: _shortened(kernel, design, values, weights, tries), kernels)
    return blended(fits, shares_of(fits, values, weights))


def _shortened(kernel: Kernel, design: Design, values: Array, weights: Array, tries: int) -> Fit:
    """A kernel tuned on a sample may be too wide for the detail that all the runs can resolve."""
    narrow = sketch(values, TUNING_COLUMNS) if tries > 1 else values
    best = extend(kernel, design.points, narrow, design.groups)
    for _ in range(tries - 1):
        shorter = replace(kernel, metric=SHORTENING * kernel.metric)
        tried = extend(shorter, design.points, narrow, design.groups)
        errors = [mean_error(fit.held_out, narrow, weights) for fit in (tried, best)]
        if not errors[0] < SHORTENING_GAIN * errors[1]:
            break
        best, kernel = tried, shorter
    return best if narrow is values else extend(kernel, design.points, values, design.groups)


def _in_patches(points: Array, extents: Array, values: Array, fit_of: Callable[[Array], Fit]) -> Fit:
    """Halve the runs across their longest extent in the kernel's metric, so that cost grows linearly."""
    extents = extents[: points.shape[1]]
    for axis in np.argsort(-extents):
        low, middle, high = _cut(points[:, axis])
        halves = [np.flatnonzero(points[:, axis] <= high), np.flatnonzero(points[:, axis] >= low)]
        if max(map(len, halves)) <= LARGEST_HALF * len(points):
            break
    else:  # every parameter has one value in most runs: cut off the others
        axis = np.argmax(extents)
        low = middle = high = float(np.unique(points[:, axis])[:2].mean())
        halves = [np.flatnonzero(points[:, axis] < middle), np.flatnonzero(points[:, axis] > middle)]
    below, above = parallel.each(
        lambda runs: (
            fit_of(runs)
            if len(runs) > 1
            else Fit(Constant(values[runs[0]]), values.mean(axis=0, keepdims=True))
        ),
        halves,
    )
    split = Split(int(axis), middle, FADE * min(middle - low, high - middle), below.map, above.map)
    share, held_out = split.share_above(points)[:, None], np.zeros_like(values)
    held_out[halves[0]] = (1 - share[halves[0]]) * below.held_out
    held_out[halves[1]] += share[halves[1]] * above.held_out
    return Fit(split, held_out)


def _cut(places: Array) -> tuple[float, float, float]:
    low, middle, high = np.quantile(places, [0.5 - OVERLAP, 0.5, 0.5 + OVERLAP])
    return float(low), float(middle), float(high)
