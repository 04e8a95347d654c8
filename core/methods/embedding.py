"""Grassmannian diffusion maps of the runs (the paper's section 3), for any method."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from core.arrays import TINY, Array, some_of
from core.effort import QUICK
from core.geometry.diffusion import diffusion_coordinates, parsimonious_order
from core.geometry.kernels import composed_kernel
from core.harmonics.maps import Map
from core.harmonics.regression import regress
from core.methods.factors import Factors, factorise
from core.methods.sides import Sides
from core.problem import Problem, is_empty

COMPUTED = 12  # coordinates among which the parsimonious ones are sought
SHOWN = 3  # coordinates of a method that does not use them
SHOWN_RANK = 8
SHOWN_RUNS = 400
SHOWN_VALUES = 2**23
UNCONNECTED = 1e-12


class Embedding(NamedTuple):
    coordinates: Array  # the new directions first
    parsimonious: int  # how many of those there are
    regimes: list[int]  # the sizes of the groups of runs that have nothing in common with each other


def embed(factors: Factors, problem: Problem, weighted: bool = True) -> Embedding:
    options, dimension = problem.options, problem.design.points.shape[1]
    weights = factors.column_weights if weighted else None
    kernel = composed_kernel(factors.left, factors.right, weights, options.kernel, options.composition)
    coordinates = diffusion_coordinates(kernel, max(COMPUTED, options.coordinates or 0))
    # A family that closes on itself or branches needs one coordinate more than it has parameters.
    order, parsimonious = parsimonious_order(coordinates, dimension + 1)
    linked = kernel > UNCONNECTED * kernel.max()
    sizes = np.bincount(csgraph.connected_components(linked, directed=False)[1])
    regimes = sorted((int(size) for size in sizes if size > 1), reverse=True)
    return Embedding(coordinates[:, order], parsimonious, regimes if options.kernel == "projection" else [])


def survey(problem: Problem, folding: tuple[int, int]) -> tuple[Map, list[str]]:
    """A map to diffusion coordinates from a sample of the runs, and a warning if they fall into regimes."""
    filled = np.flatnonzero(~is_empty(problem.sizes))
    filled = filled if len(filled) > 1 else np.arange(len(problem))
    runs = filled[some_of(len(filled), min(SHOWN_RUNS, max(48, SHOWN_VALUES // problem.rows.shape[1])))]
    factors = factorise(problem, Sides(folding, None, None), runs, problem.sizes[runs], SHOWN_RANK)
    embedding = embed(factors.leading(factors.rank_for(1e-6)), problem)
    shown = embedding.coordinates[:, : problem.options.coordinates or SHOWN]
    design = replace(problem.design.subset(runs), effort=QUICK)
    fit = regress(design, shown, np.full(len(runs), 1 / max(np.abs(shown).max(), TINY))).fit
    if (count := len(embedding.regimes)) < 2:
        return fit.map, []
    return fit.map, [
        f"The runs fall into {'two' if count == 2 else count} regimes whose fields have nothing in common; "
        "do not trust predictions near the border, or train one model for each regime."
    ]
