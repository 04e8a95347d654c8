"""The held-out predictions that the card judges, which tuning must not have flattered."""

from functools import partial

import numpy as np

from ..methods.fitted import Fitted, HeldOut
from ..methods.problem import Problem
from ..support import parallel
from ..support.arrays import Array
from ..support.progress import Report
from .faults import guarded
from .screening import ScreenedOut
from .search import Outcome, best_blend

RUNS_PER_SETTING = 8  # with fewer, tuning fits the validation itself; nesting costs a fit for each fold
SETTINGS_PER_PARAMETER = 3  # a length, a warp and a linear factor
FEWEST_FOLDS = 2  # where many runs tell as little as a few, since each fold then costs much
FEWEST_RUNS = 5  # folds of fewer runs leave nothing to tune on


def unseen_predictions(problem: Problem, outcome: Outcome, report: Report) -> tuple[HeldOut, str]:
    """Each run as predicted without it, and how it was held out.

    With few runs for each setting, tuning fits the leave-one-out error itself. Then the winners are tuned
    again in folds, so that a run has no say in the settings that predict it. That errs the other way, since
    they are tuned on fewer runs, and new runs come closest to the mean of the two.
    """
    count, dimension = problem.design.points.shape
    if outcome.method == "paper":
        return outcome.fitted.held_out, "ten folds for the global maps; leave-one-out for the neighbours"
    scheme = "leave-one-out" + ", and with the runs that share its values" * bool(problem.design.groups)
    # Only runs that are not related say anything new about the settings.
    sets = [relation.labels for relation in problem.design.relations if len(relation.axes) > 1]
    labels = min([np.arange(count), *sets], key=np.max)
    sets_count, enough = int(labels.max()) + 1, RUNS_PER_SETTING * (SETTINGS_PER_PARAMETER * dimension + 1)
    if sets_count < FEWEST_RUNS or min(sets_count, problem.design.weighted_count) >= enough:
        return outcome.fitted.held_out, scheme
    folds = min(problem.design.effort.folds if count < enough else FEWEST_FOLDS, sets_count)
    fold_of = np.random.default_rng(problem.options.seed).permutation(sets_count)[labels] % folds

    def refit(fold: int) -> Fitted:
        blind = problem.hiding(np.flatnonzero(fold_of == fold))
        try:
            fits = [guarded(one.name, partial(one.fit, blind, to_beat)) for one, to_beat in outcome.winners]
        except ScreenedOut:
            fits = [outcome.fitted]
        return best_blend(blind, fits)[0]

    refits: list[Fitted] = []
    report("validating", 0)
    for one in parallel.streamed(refit, range(folds)):
        refits.append(one)
        report("validating", len(refits) / folds)

    def held_out(runs: Array) -> Array:
        rows = np.empty((len(runs), problem.rows.shape[1]))
        for fold in np.unique(fold_of[runs]):
            rows[fold_of[runs] == fold] = refits[fold].held_out(runs[fold_of[runs] == fold])
        return (rows + outcome.fitted.held_out(runs)) / 2

    return held_out, f"{scheme}, averaged over settings tuned with and without the run ({folds} folds)"
