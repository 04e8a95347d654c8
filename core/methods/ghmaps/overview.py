"""Diffusion coordinates to look at, for a model of any method, and the regimes that they reveal."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph

from ...harmonics.maps import Map
from ...harmonics.regression import regress
from ...reduction.svd import factorise
from ...reduction.tucker import Tucker, unfoldings
from ...support.arrays import TINY, Array, some_of
from ...support.effort import QUICK
from ..problem import Problem, is_empty
from .algorithms import embed

# No prediction rests on these coordinates, so they are found cheaply.
COORDINATES = 3  # as many as a plot can show
RANK = 8  # columns of each run,
LOSS = 1e-6  # or fewer, if those lose no more than this
SAMPLED_VALUES = 2**23  # the runs that are used hold this many values,
SAMPLED_RUNS = (48, 400)  # but their number lies between these
UNCONNECTED = 1e-12  # runs whose kernel is below this share of the largest have nothing in common


def overview(problem: Problem) -> tuple[Map, list[str]]:
    """A map to diffusion coordinates from a sample of the runs, and a warning if they fall into regimes."""
    filled = np.flatnonzero(~is_empty(problem.sizes))
    filled = filled if len(filled) > 1 else np.arange(len(problem))
    runs = filled[some_of(len(filled), int(np.clip(SAMPLED_VALUES // problem.rows.shape[1], *SAMPLED_RUNS)))]
    factors = factorise(problem.rows, Tucker(unfoldings(problem.shape)[0]), runs, problem.sizes[runs], RANK)
    embedding = embed(factors.leading(factors.rank_for(LOSS)), problem, weighted=True)
    shown = embedding.coordinates[:, : problem.options.coordinates or COORDINATES]
    design = replace(problem.design.subset(runs), effort=QUICK)
    fit = regress(design, shown, np.full(len(runs), 1 / max(np.abs(shown).max(), TINY))).fit
    if problem.options.kernel != "projection" or (count := _regimes(embedding.kernel)) < 2:
        return fit.map, []
    return fit.map, [
        f"The runs fall into {'two' if count == 2 else count} regimes whose fields have nothing in common; "
        "do not trust predictions near the border, or train one model for each regime."
    ]


def _regimes(kernel: Array) -> int:
    """The number of groups of two or more runs that the kernel does not connect."""
    groups = csgraph.connected_components(kernel > UNCONNECTED * kernel.max(), directed=False)[1]
    return int((np.bincount(groups) > 1).sum())
