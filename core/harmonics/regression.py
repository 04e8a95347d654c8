"""The tuned regressor that every method uses."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..support import parallel
from ..support.arrays import Array, norms, sketch
from .blending import blended, mean_error, shares_of
from .extension import extend
from .kernel import Kernel
from .maps import Constant, Fit, Regimes, Split, TwoRegimes
from .posterior import probable_kernels
from .tuning import FEWEST_RUNS, TUNING_COLUMNS, Design, tune

LARGEST_WHOLE = 3200  # runs in one factorisation; more are cut into overlapping patches,
LARGEST_PATCH = 1400  # which are smaller, since there are many
OVERLAP = 0.08  # the share of a patch's runs that each half borrows from the other
FADE = 0.6  # of that overlap is blended; toward its edge a patch is less accurate
LARGEST_HALF = 0.8  # a cut that leaves more of the runs on one side is tried along another parameter
FEWEST_IN_A_REGIME = 3  # a sample with fewer runs on one side of a jump is fitted whole
SCARCE = 2.0  # with fewer runs for each setting, kernels are not tuned but only the most probable;
AMPLE = (5.0, 16.0)  # with fewer than this, for clean and for noisy runs, both ways are averaged
NOISY = 0.01  # runs count as noisy if their error is above this share of their variation
OPTIMISM = 3.0  # tuning flatters the logarithm of the error by about this over the runs for each setting,
MOST_OPTIMISM = 1.0  # and by no more than this
LEAST_SHARE = 0.15  # a smaller one is not worth the time that it adds to each prediction
UNCHANGING = 1e-14  # values that vary by less, against their size, are constant
SHORTENING = 1.6  # a kernel that was tuned on a sample is narrowed by this factor at a time,
SHORTENINGS = 4  # in up to this many trials, each a factorisation,
SHORTENING_GAIN = 0.9  # while the error falls to this share


class Regression(NamedTuple):
    fit: Fit
    kernels: list[Kernel]  # best first


def regress(design: Design, values: Array, weights: Array) -> Regression:
    """Fit rows of values to the design's points. `weights` make the runs' errors comparable."""
    regimes = design.regimes
    if regimes and FEWEST_IN_A_REGIME <= regimes.above.sum() <= len(values) - FEWEST_IN_A_REGIME:
        return _in_regimes(replace(design, regimes=None), regimes, values, weights)
    mean, support = values.mean(axis=0), _runs_per_setting(design, weights)
    if norms(values - mean).max() <= UNCHANGING * np.linalg.norm(mean):
        constant = Fit(Constant(mean), np.tile(mean, (len(values), 1)))
        return Regression(constant, tune(design, values, 0 * weights))
    if support < SCARCE and np.count_nonzero(weights) >= FEWEST_RUNS:
        kernels = probable_kernels(design, values, weights, design.effort.families - 1)[:2]
        fits = [refit(design, [kernel], values, weights) for kernel in kernels]
        return Regression(blended(fits, _shares(fits, values, weights, support)), kernels)
    kernels = tune(design, values, weights)
    fit = refit(design, kernels, values, weights)
    is_noisy = mean_error(fit.held_out, values, weights) > NOISY * mean_error(mean, values, weights)
    if (
        design.effort.averaged
        and SCARCE <= support < AMPLE[is_noisy]
        and len(values) <= design.effort.tuning_runs
    ):
        steady = probable_kernels(design, values, weights, 1)
        fits = [fit, refit(design, steady, values, weights)]
        shares = _shares(fits, values, weights, support)
        return Regression(blended(fits, shares), steady + kernels if shares[1] else kernels)
    return Regression(fit, kernels)


def _in_regimes(design: Design, regimes: Regimes, values: Array, weights: Array) -> Regression:
    """Each side by itself. The larger one's kernels stand for both."""
    sides = [np.flatnonzero(regimes.above == side) for side in (0, 1)]
    below, above = parallel.each(
        lambda runs: regress(design.subset(runs), values[runs], weights[runs]), sides
    )
    held_out = np.vstack([below.fit.held_out, above.fit.held_out])[np.argsort(np.concatenate(sides))]
    kernels = (below if len(sides[0]) > len(sides[1]) else above).kernels
    return Regression(Fit(TwoRegimes(regimes.border, below.fit.map, above.fit.map), held_out), kernels)


def _runs_per_setting(design: Design, weights: Array) -> float:
    """Related runs say less about the settings than as many scattered ones."""
    count = design.weighted_count * np.count_nonzero(weights) / len(weights)
    return float(np.sqrt(count * min(count, design.unrelated_count)) / (4 * design.points.shape[1] + 1))


def _shares(fits: list[Fit], values: Array, weights: Array, support: float) -> Array:
    """Equal ones, unless one validates worse than tuning's optimism explains."""
    errors = np.array([mean_error(fit.held_out, values, weights) for fit in fits])
    shares = np.minimum(1, np.exp(min(OPTIMISM / support, MOST_OPTIMISM)) * errors.min() / errors) ** 3
    shares[shares < LEAST_SHARE] = 0
    return np.asarray(shares / shares.sum())


def refit(design: Design, kernels: list[Kernel], values: Array, weights: Array, patch: bool = False) -> Fit:
    """Fit with kernels that are already tuned, blending them where that validates better."""
    if len(values) > (LARGEST_PATCH if patch else LARGEST_WHOLE):
        return _in_patches(design, kernels, values, weights)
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


def _in_patches(design: Design, kernels: list[Kernel], values: Array, weights: Array) -> Fit:
    """Halve the runs across their longest extent in the kernel's metric, so that cost grows linearly."""
    points = design.points
    extents = np.ptp(kernels[0].warp(points), axis=0) * np.linalg.norm(kernels[0].metric, axis=1)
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
            refit(design.subset(runs), kernels, values[runs], weights[runs], patch=True)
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
