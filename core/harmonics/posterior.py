"""The most probable kernels under priors that favour a plain one.

With few or noisy runs, the many settings of `tuning` fit the leave-one-out error itself. These cannot.
"""

import numpy as np

from ..support import parallel
from ..support.arrays import Array, sketch
from .descent import Landscape, Priors
from .kernel import Kernel
from .loss import Likelihood
from .tuning import IDLE, LOG_RIDGES, STEPS_PER_PARAMETER, TUNING_COLUMNS, Design

FAMILIES = ("matern52", "gaussian", "matern32")
INDEPENDENT_MODES = 3  # a field's modes count as this many observations of the kernel
# The mean and the deviation of each normal prior. Narrower ones are steadier, and learn less from the runs.
LOG_LENGTH = (0.5, 1.2)  # against the box's diagonal
WARP = (0.5, 0.5)  # halfway to the logarithm
LOG_LINEAR = (-2.0, 1.5)
ENVELOPE = (0.0, 0.5)
LOG_RIDGE = (-10.0, 6.0)
FARTHEST = 6.0  # deviations from the mean
STARTS = ((0, 0), (-1, 1), (-2, 0), (0, -2))  # of the lengths and the ridge, in deviations
LEAST_GAIN = 1e-6  # relative, at which a descent stops


def probable_kernels(design: Design, values: Array, weights: Array, families: int) -> list[Kernel]:
    """One for each of the first so many families, the most probable first. Runs of weight 0 play no part."""
    runs = design.tuning_sample(weights)
    narrow, count = sketch(values[runs] - values[runs].mean(axis=0), TUNING_COLUMNS), len(design.log_warps)
    priors = np.tile(np.transpose([LOG_LENGTH, WARP, LOG_LINEAR, ENVELOPE])[..., None], count)
    priors[0, 0] += np.log(count) / 2
    priors[0, 1] *= design.log_warps
    priors[1, 1] *= 1 + np.abs(design.log_warps) / 2
    for axis in design.idle:
        priors[:, :, axis] = IDLE, np.zeros(len(IDLE))
    means, deviations = np.column_stack([priors.reshape(2, -1), LOG_RIDGE])
    bounds = [(-FARTHEST, FARTHEST)] * 4 * count + [
        tuple((np.array(LOG_RIDGES) - means[-1]) / deviations[-1])
    ]
    observations = INDEPENDENT_MODES * (len(runs) - 1)

    def descend(family: str) -> tuple[float, Kernel]:
        likelihood = Likelihood(family, design.points[runs], narrow, weights[runs])
        landscape = Landscape(likelihood, Priors(means, deviations, observations))
        starts = [np.r_[np.full(count, length), np.zeros(3 * count), ridge] for length, ridge in STARTS]
        steps = design.effort.steps + STEPS_PER_PARAMETER * count
        value, shifts = landscape.descend(landscape.lowest(starts), bounds, steps, LEAST_GAIN)
        return value, likelihood.kernel(means + deviations * shifts)

    return [
        kernel for _, kernel in sorted(parallel.each(descend, FAMILIES[:families]), key=lambda one: one[0])
    ]
