"""Folds for nested validation. With few runs for each setting, tuning fits the leave-one-out error itself."""

from math import ceil

import numpy as np

from ..support.arrays import Array
from .tuning import Design

RUNS_PER_SETTING = 8  # with fewer, a kernel is tuned again in folds
SETTINGS_PER_PARAMETER = 3  # a length, a warp and a linear factor
PARAMETERS_PER_INPUT = 3  # an input field has as many settings as these
FEWEST_FOLDS = 2  # where many runs tell as little as a few, since each fold then costs much
FEWEST_RUNS = 5  # folds of fewer runs leave nothing to tune on
# With many parameters, a kernel that saw only half of the runs would miss much that the whole one finds.
LEAST_SPLIT = 4  # So no fold is more than one in so many,
JUDGED_RUNS = 125  # and those that hold this many runs, and one for each parameter, stand for the others.


def folds_of(design: Design) -> list[Array]:
    """Whether each run is in each fold; no folds where there are runs enough."""
    count, dimension = len(design.points), design.n_parameters
    dimension += PARAMETERS_PER_INPUT * len(design.inputs.spreads if design.inputs else ())
    # Only runs that are not related say anything new about the settings.
    sets = [np.unique(one.labels, return_inverse=True)[1] for one in design.relations if len(one.axes) > 1]
    labels = min([np.arange(count), *sets], key=np.max)
    sets_count, enough = int(labels.max()) + 1, RUNS_PER_SETTING * (SETTINGS_PER_PARAMETER * dimension + 1)
    if not design.effort.folds or sets_count < FEWEST_RUNS:
        return []
    if design.has_many_parameters:
        folds = min(max(design.effort.folds, LEAST_SPLIT), sets_count)
        tuned = min(design.effort.folds, folds, ceil(folds * max(JUDGED_RUNS, dimension) / sets_count))
    elif min(sets_count, design.weighted_count) >= enough:
        return []
    else:
        folds = tuned = min(design.effort.folds if count < enough else FEWEST_FOLDS, sets_count)
    fold_of = np.random.default_rng(design.seed).permutation(sets_count)[labels] % folds
    return [fold_of == fold for fold in range(tuned)]


def scheme_of(design: Design) -> str:
    """How runs are held out, in words."""
    scheme = "leave-one-out" + ", and with the runs that share its values" * bool(design.groups)
    folds = len(folds_of(design))
    if folds and design.has_many_parameters:
        return scheme + f", with settings tuned without the run ({folds} fold{'s' * (folds > 1)})"
    return scheme + f", averaged over settings tuned with and without the run ({folds} folds)" * bool(folds)
