"""The regressor for a design that has input fields."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..support import parallel
from ..support.arrays import Array, count_for_loss
from ..support.state import stored
from .blending import blended, shares_of
from .extension import extend
from .input_kernel import InputKernel
from .input_tuning import tuned_input_kernels
from .maps import Fit, Map
from .tuning import Design

FEW_MODES = 12  # Inputs with no more, in all, are also tried as so many parameters;
FEW_MODES_LOSS = (1e-2, 1e-5)  # those must hold all but the first share of them, and are kept to the second.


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


def fit_on_inputs(
    design: Design, values: Array, measured: Array, weights: Array, fit_plainly: Callable[[Design], Fit]
) -> tuple[Fit, list[InputKernel]]:
    """The blend that validates best, and the kernels that were tuned to the `measured` values."""
    kernels = tuned_input_kernels(design, measured, weights)
    fits = parallel.each(lambda kernel: extend(kernel, design.points, values, design.groups), kernels)
    if (axes := _few_axes(design)) is not None:
        own, is_mode = design.points[:, axes], axes >= design.n_parameters
        low = np.where(is_mode, own.min(axis=0), 0)
        widths = np.where(is_mode & (np.ptp(own, axis=0) > 0), np.ptp(own, axis=0), 1)
        plain = replace(design, points=(own - low) / widths, log_warps=design.log_warps[axes], inputs=None)
        fit = fit_plainly(plain)
        fits.append(Fit(OnLeadingModes(axes, low, widths, fit.map), fit.held_out))
    return blended(fits, shares_of(fits, values, weights)), kernels


def _few_axes(design: Design) -> Array | None:
    assert design.inputs is not None
    spreads = design.inputs.spreads
    if (
        not design.effort.rivals
        or sum(count_for_loss(own**2, FEW_MODES_LOSS[0]) for own in spreads) > FEW_MODES
    ):
        return None
    return design.inputs.leading(design.n_parameters, FEW_MODES // len(spreads), FEW_MODES_LOSS[1])
