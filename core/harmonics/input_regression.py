"""The regressor for a design that has input fields."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..support import parallel
from ..support.arrays import Array, count_for_loss
from ..support.state import stored
from .blending import blended, mean_error, shares_of
from .extension import Extension, extend
from .folds import folds_of
from .input_kernel import InputAxes, InputKernel
from .input_tuning import tuned_input_kernels
from .maps import Fit, Map
from .tuning import Design

FEW_MODES = 12  # Inputs with no more, in all, are also tried as so many parameters;
FEW_MODES_LOSS = (1e-2, 1e-5)  # those must hold all but the first share of them, and are kept to the second.
DRAFT_MODES = 16  # of a first answer are further inputs of a second fit,
DRAFT_GAIN = 0.95  # which must bring the error down to this share
EXACT = 1e-7  # of the values' variation: a second fit would only fit rounding


@stored("on leading modes", axes="Q", low="Q", widths="Q")
@dataclass(frozen=True)
class OnLeadingModes:
    """A map of some axes, in a unit box of their own."""

    axes: Array
    low: Array
    widths: Array
    map: Map

    def __call__(self, points: Array) -> Array:
        return self.map((points[:, self.axes] - self.low) / self.widths)


@stored("stacked")
@dataclass(frozen=True)
class Stacked:
    """A map of the first so many axes and of a `draft` of the answer (Wolpert's stacked generalisation).

    The draft gathers the directions along which the field changes, which no weighting of modes can.
    """

    count: int
    draft: Map
    map: Map

    def __call__(self, points: Array) -> Array:
        return self.map(np.hstack([points[:, : self.count], self.draft(points)]))


def fit_on_inputs(
    design: Design, values: Array, measured: Array, weights: Array, fit_plainly: Callable[[Design], Fit]
) -> tuple[Fit, list[InputKernel]]:
    """The blend that validates best, and the kernels that were tuned to the `measured` values."""

    def fitted(is_hidden: Array | bool) -> tuple[Fit, list[InputKernel]]:
        own = np.where(is_hidden, 0, weights)
        kernels = tuned_input_kernels(design, measured, own)
        fits = parallel.each(lambda kernel: extend(kernel, design.points, values, design.groups), kernels)
        if design.effort.rivals:
            fits += _stacked(design, fits[0], kernels[0].family, values, measured, own)
        return blended(fits, shares_of(fits, values, own)), kernels

    (fit, kernels), folds = fitted(False), folds_of(design)
    held_out = fit.held_out.copy()
    for fold, (blind, _) in zip(folds, parallel.each(fitted, folds), strict=True):
        held_out[fold] = (held_out[fold] + blind.held_out[fold]) / 2  # as in `regress`
    fits = [Fit(fit.map, held_out), *(_on_few_modes(design, fit_plainly) if design.effort.rivals else ())]
    return blended(fits, shares_of(fits, values, weights)), kernels


def _stacked(
    design: Design, first: Fit, family: str, values: Array, measured: Array, weights: Array
) -> list[Fit]:
    """It is fitted to the first fit's held-out answers, which err as those to a query will."""
    assert design.inputs is not None
    extension = cast(Extension, first.map)
    error, mean = mean_error(first.held_out, values, weights), first.held_out.mean(axis=0)
    if error < EXACT * mean_error(mean, values, weights):
        return []
    _, sizes, modes = np.linalg.svd(first.held_out - mean, full_matrices=False)
    count = min(DRAFT_MODES, count_for_loss(sizes**2, EXACT))
    size = np.linalg.norm(sizes[:count])
    to_draft = modes[:count].T * (np.sqrt(len(values)) / size)
    draft = replace(extension, weights=extension.weights @ to_draft, mean=(extension.mean - mean) @ to_draft)
    wider = replace(
        design,
        points=np.hstack([design.points, (first.held_out - mean) @ to_draft]),
        log_warps=np.r_[design.log_warps, np.zeros(count)],
        inputs=InputAxes((*design.inputs.spreads, sizes[:count] / size)),
    )
    [kernel] = tuned_input_kernels(wider, measured, weights, [family])
    second = extend(kernel, wider.points, values, design.groups)
    if mean_error(second.held_out, values, weights) > DRAFT_GAIN * error:
        return []
    return [Fit(Stacked(design.points.shape[1], draft, second.map), second.held_out)]


def _on_few_modes(design: Design, fit_plainly: Callable[[Design], Fit]) -> list[Fit]:
    assert design.inputs is not None
    spreads = design.inputs.spreads
    if sum(count_for_loss(own**2, FEW_MODES_LOSS[0]) for own in spreads) > FEW_MODES:
        return []
    axes = design.inputs.leading(design.n_parameters, FEW_MODES // len(spreads), FEW_MODES_LOSS[1])
    own, is_mode = design.points[:, axes], axes >= design.n_parameters
    low = np.where(is_mode, own.min(axis=0), 0)
    widths = np.where(is_mode & (np.ptp(own, axis=0) > 0), np.ptp(own, axis=0), 1)
    fit = fit_plainly(
        replace(design, points=(own - low) / widths, log_warps=design.log_warps[axes], inputs=None)
    )
    return [Fit(OnLeadingModes(axes, low, widths, fit.map), fit.held_out)]
