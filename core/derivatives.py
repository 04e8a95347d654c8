"""Derivatives of any model, by differences in the unit box."""

from collections.abc import Callable

import numpy as np

from core.arrays import Array, norms

STEP = 1e-4  # kernel weights are large and cancel, so a smaller step would show their rounding
JUMP = 10.0  # a side that bends this many times more than the other holds a jump


def slopes(predict: Callable[[Array], Array], points: Array, axis: int) -> Array:
    """The derivative of the rows along one axis.

    A model may jump, where its neighbours change or at a break. There the side without the jump is used.
    """
    step = STEP * np.eye(points.shape[1])[axis]
    far_below, below, here, above, far_above = (predict(points + count * step) for count in range(-2, 3))
    derivative: Array = (8 * (above - below) - (far_above - far_below)) / (12 * STEP)
    bend_below, bend_above = norms(far_below - 2 * below + here), norms(far_above - 2 * above + here)
    noise = 1e-4 * norms(above - below)
    for sign, near, far, jumps in [
        (1, above, far_above, bend_below > JUMP * bend_above + noise),
        (-1, below, far_below, bend_above > JUMP * bend_below + noise),
    ]:
        derivative[jumps] = sign * (4 * near[jumps] - 3 * here[jumps] - far[jumps]) / (2 * STEP)
    return derivative
