"""The tuned regressor that every method uses."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..support import parallel
from ..support.arrays import Array, norms, sketch
from .blending import blended, mean_error, shares_of
from .extension import extend
from .kernel import Kernel
from .maps import Constant, Fit, Split
from .tuning import TUNING_COLUMNS, Design, tune

LARGEST_WHOLE = 3200  # runs in one factorisation; more are cut into overlapping patches,
LARGEST_PATCH = 1400  # which are smaller, since there are many
OVERLAP = 0.08  # the share of a patch's runs that each half borrows from the other
FADE = 0.6  # of that overlap is blended; toward its edge a patch is less accurate
LARGEST_HALF = 0.8  # a cut that leaves more of the runs on one side is tried along another parameter
UNCHANGING = 1e-14  # values that vary by less, against their size, are constant
SHORTENING = 1.6  # a kernel that was tuned on a sample is narrowed by this factor at a time,
SHORTENINGS = 4  # in up to this many trials, each a factorisation,
SHORTENING_GAIN = 0.9  # while the error falls to this share


class Regression(NamedTuple):
    fit: Fit
    kernels: list[Kernel]  # best first


def regress(design: Design, values: Array, weights: Array) -> Regression:
    """Fit rows of values to the design's points. `weights` make the runs' errors comparable."""
    kernels = tune(design, values, weights)
    mean = values.mean(axis=0)
    if norms(values - mean).max() <= UNCHANGING * np.linalg.norm(mean):
        return Regression(Fit(Constant(mean), np.tile(mean, (len(values), 1))), kernels)
    return Regression(refit(design, kernels, values, weights), kernels)


def refit(design: Design, kernels: list[Kernel], values: Array, weights: Array, patch: bool = False) -> Fit:
    """Fit with kernels that are already tuned, blending them where that validates better."""
    if len(values) > (LARGEST_PATCH if patch else LARGEST_WHOLE):
        return _in_patches(design, kernels, values, weights)
    if len(values) > 2 * design.effort.tuning_runs:
        narrow = sketch(values, TUNING_COLUMNS)
        kernels = parallel.each(lambda kernel: _shortened(kernel, design, narrow, weights), kernels)
    fits = parallel.each(lambda kernel: extend(kernel, design.points, values, design.groups), kernels)
    return blended(fits, shares_of(fits, values, weights))


def _shortened(kernel: Kernel, design: Design, values: Array, weights: Array) -> Kernel:
    """A kernel tuned on a sample may be too wide for the detail that all the runs can resolve."""
    error = np.inf
    best = kernel
    for _ in range(SHORTENINGS):
        tried = mean_error(extend(kernel, design.points, values, design.groups).held_out, values, weights)
        if not tried < SHORTENING_GAIN * error:
            break
        best, error = kernel, tried
        kernel = replace(kernel, metric=SHORTENING * kernel.metric)
    return best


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
