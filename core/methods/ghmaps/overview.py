"""Diffusion coordinates to look at, for a model of any method."""

import numpy as np

from ...harmonics.maps import Map
from ...harmonics.regression import quick_fit
from ...reduction.svd import factorise
from ...reduction.tucker import Tucker, unfoldings
from ...support.arrays import some_of
from ..problem import FitProblem, is_empty
from .algorithms import embed

# No prediction rests on these coordinates, so they are found cheaply.
COORDINATES = 3  # as many as a plot can show
RANK = 8  # columns of each run,
LOSS = 1e-6  # or fewer, if those lose no more than this
SAMPLED_VALUES = 2**23  # the runs that are used hold this many values,
SAMPLED_RUNS = (48, 400)  # but their number lies between these


def overview(problem: FitProblem) -> Map:
    """A map to diffusion coordinates from a sample of the runs."""
    problem = problem.coarse
    filled = np.flatnonzero(~is_empty(problem.sizes))
    filled = filled if len(filled) > 1 else np.arange(len(problem))
    runs = filled[some_of(len(filled), int(np.clip(SAMPLED_VALUES // problem.rows.shape[1], *SAMPLED_RUNS)))]
    factors = factorise(problem.rows, Tucker(unfoldings(problem.shape)[0]), runs, problem.sizes[runs], RANK)
    embedding = embed(factors.leading(factors.rank_for(LOSS)), problem, weighted=True)
    shown = embedding.coordinates[:, : problem.options.coordinates or COORDINATES]
    return quick_fit(problem.design.subset(runs, keep_tuned=True), shown).fit.map
