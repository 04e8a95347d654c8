"""Derivatives by differences, where the exact ones cannot be had."""

from collections.abc import Callable

import numpy as np

from .arrays import Array, norms

STEP = 1e-4  # kernel weights are large and cancel, so a smaller step would show their rounding
JUMP = 10.0  # a side that bends this many times more than the other holds a jump,
SLIGHTEST_JUMP = 1e-4  # unless the bend is below this share of the change across the point


def jacobian_by_differences(function: Callable[[Array], Array], rows: Array, ranges: Array) -> Array:
    """(M, Q, K): the derivative of its rows in the first Q columns of `rows`; 0 where the range is."""

    def along(step: Array) -> Array:
        return _derivative(lambda distance: function(rows + distance * step)) / (step.sum() or 1)

    return np.stack([along(step) for step in ranges[:, None] * np.eye(len(ranges), rows.shape[1])], axis=1)


def _derivative(moved: Callable[[float], Array]) -> Array:
    """The derivative at 0 of rows (M, K) that depend on one distance in the unit box.

    It is of fourth order. A model may jump, where its neighbours change or at a break, and there the side
    without the jump is used.
    """
    far_below, below, here, above, far_above = (moved(count * STEP) for count in range(-2, 3))
    derivative: Array = (8 * (above - below) - (far_above - far_below)) / (12 * STEP)
    bend_below, bend_above = norms(far_below - 2 * below + here), norms(far_above - 2 * above + here)
    noise = SLIGHTEST_JUMP * norms(above - below)
    for sign, near, far, jumps in [
        (1, above, far_above, bend_below > JUMP * bend_above + noise),
        (-1, below, far_below, bend_above > JUMP * bend_below + noise),
    ]:
        derivative[jumps] = sign * (4 * near[jumps] - 3 * here[jumps] - far[jumps]) / (2 * STEP)
    return derivative
