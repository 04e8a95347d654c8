"""The goal of a pooled error for a driven system. Each run has fresh random signals, so each is a check."""

from collections.abc import Sequence

import numpy as np

from ..card import components_of
from ..errors import percent
from ..fields.sizes import cell_sizes
from ..labelled.study import Study
from ..support.arrays import TINY, Array
from ..surrogate import Surrogate
from .forecast import forecast
from .goal import Goal
from .outputs import component_means
from .strategy import Score, Standing

CHECKS = 2  # on which a claim rests; each has many times
STRIDE = 0.25  # of the runs may be added before the model is renewed


def free_run_misses(model: Surrogate, study: Study, number: int) -> list[float]:
    """Each component's mean squared error, with only the signals and the parameters given."""
    assert study.signals is not None
    assert study.time is not None
    times = study.time if np.ndim(study.time[0]) == 0 else study.time[number]
    row = study.parameters[number] if study.parameters.size else None
    found = model.without_warnings().simulate(times, study.signals[number], row, output=["fields"])["fields"]
    return list(_means(model, np.square(found - np.asarray(study.fields[number]))).tolist())


def driven_standing(goal: Goal, model: Surrogate, study: Study, scores: Sequence[Score]) -> Standing:
    runs = [np.asarray(one) for one in study.fields]
    mean = np.mean([np.ma.masked_invalid(one).mean(axis=0).filled(np.nan) for one in runs], axis=0)
    variances = np.mean([_means(model, np.square(one - mean)) for one in runs], axis=0)
    is_noise = [one.is_noise for one in model.card.validation.components] or [False]
    scales = np.logical_not(is_noise) / (variances + np.sqrt(TINY))

    def error_of(some: Sequence[Score]) -> float:
        return float(np.sqrt(np.mean([one.misses for one in some], axis=0) * scales).max())

    # A few records pin a model down loosely, so the last one must also pass on its own held-out runs.
    is_checked, error = len(scores) >= CHECKS, model.card.validation.pooled_error or 0.0
    error = max(error, error_of(scores[-CHECKS:])) if scores else error
    basis = "on free runs under new signals" if is_checked else "on held-out free runs, unchecked"
    return Standing(
        reached=is_checked and error <= goal.error,
        summary=f"the error is {percent(error)} {basis}; the goal is {percent(goal.error)}",
        advice=forecast(
            len(runs), error / goal.error, [(one.runs, error_of([one])) for one in scores], CHECKS
        ),
        error=error,
        stride=max(CHECKS, round(STRIDE * len(runs))),
    )


def _means(model: Surrogate, squares: Array) -> Array:
    """From (T, ...) to one for each component."""
    over_time = np.ma.masked_invalid(squares).mean(axis=0, keepdims=True).filled(np.nan)[0]
    sizes = cell_sizes(model.description, over_time.shape)
    return component_means(over_time, sizes, components_of(model.card).axis)
