"""Mode shapes, which an eigensolver gives either sign, or any phase if they are complex."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..card import Assumption
from ..harmonics.tuning import Design
from ..runs.checks import Runs
from ..support.arrays import TINY, Array, some_of
from ..support.graphs import spanning_tree, walk
from .trial import CLEAR_GAIN, TRIAL_CELLS, held_out_residuals, trial_runs

SAMPLED_CELLS = 4096  # on which runs are compared,
SAMPLED_VALUES = 2**23  # or fewer, so that all runs hold no more than this
FEWEST_RUNS, FEWEST_CELLS = 8, 4  # with fewer, signs could agree by chance
NEIGHBOURS = 6  # of each run, with one more for each parameter
MOST_MODES = 64  # a longer first or last axis is not tried as one of several modes
TURNED = 0.5  # a factor that is this far from its neighbour's differs from it
LIKE_CHANCE = 0.7  # to this share, arbitrary factors are as mixed and as unforeseeable as chance makes them


class _Alignment(NamedTuple):
    factors: Array  # one for each run
    squared_errors: Array  # held out: of the runs as given, and aligned; and their own squared size


def with_signs_aligned(runs: Runs, design: Design) -> Runs:
    """With the factors that make neighbouring runs alike: for whole fields, or for each mode of an axis."""
    shape, kept = runs.fields.shape[1:], np.concatenate([runs.numbers, *(one[1:] for one in runs.groups)])
    if len(runs.groups) < FEWEST_RUNS:
        return runs
    cells = some_of(runs.mask.size, min(SAMPLED_CELLS, max(SAMPLED_VALUES // len(kept), FEWEST_CELLS)))
    cells = cells[~runs.mask[cells]]
    sample = np.array([runs.fields[run].reshape(-1)[cells] for run in kept]) * np.float64(1)
    sample /= max(np.abs(sample).max(initial=0), TINY)
    points = design.points[:, design.leading_axes]
    points = np.vstack([points, np.repeat(points, [len(one) - 1 for one in runs.groups], 0)])
    near = np.asarray(KDTree(points).query(points, k=min(len(kept), 1 + NEIGHBOURS + points.shape[1]))[1])
    found = [_alignment(sample, design, near)]
    factors = found[0].factors.reshape(len(kept), *[1] * len(shape))
    sample = sample * found[0].factors[:, None]
    for axis in {0, len(shape) - 1} if len(shape) > 1 else ():
        if 1 < shape[axis] <= MOST_MODES and np.prod(factors.shape[1:]) == 1:
            mode_of = np.unravel_index(cells, shape)[axis]
            by_mode = [_alignment(sample[:, mode_of == mode], design, near) for mode in range(shape[axis])]
            own = np.transpose([one.factors for one in by_mode])
            if 2 * np.count_nonzero((own != 1).any(axis=0)) >= shape[axis]:
                along = (-1 if at == axis else 1 for at in range(len(shape)))
                factors, found = factors * own.reshape(len(kept), *along), found + by_mode
    if (factors == 1).all():
        return runs
    every = np.ones((len(runs.fields), *factors.shape[1:]), factors.dtype)
    every[kept] = factors
    squares = np.sum([one.squared_errors for one in found], axis=0)
    as_given, aligned, _ = np.sqrt(squares / squares[2])
    kind = "phase" if np.iscomplexobj(factors) else "sign"
    assumption = Assumption(
        kind="signs",
        statement=f"Each run's {kind} is arbitrary, as a mode shape's is, so answers hold only up to {kind}.",
        evidence=f"The parameters foretell the {kind} no better than chance: held-out runs are missed by "
        f"{as_given:.0%} as given, and by {100 * aligned:.2g}% once aligned.",
        override="align_signs=false",
    )
    return replace(runs, factors=every).assuming(assumption, warn=True)


def _alignment(sample: Array, design: Design, near: Array) -> _Alignment:
    """All factors are 1 if there is no need, or if the sign is a result: of a load, a length or buckling."""
    count, sizes = len(sample), np.maximum(np.linalg.norm(sample, axis=1), TINY)
    none = _Alignment(np.ones(count, sample.dtype), np.zeros(3))
    cosines = np.transpose(
        [np.einsum("ij,ij->i", sample.conj(), sample[ends]) / sizes[ends] for ends in near.T]
    )
    cosines /= sizes[:, None]
    if sample.shape[1] < FEWEST_CELLS or (np.abs(np.sign(cosines) - 1) <= TURNED).all():
        return none
    factors = none.factors.copy()
    for run, parent in walk(spanning_tree(near, 2 - np.abs(cosines))):
        factors[run] = factors[parent] * (np.sign(np.vdot(sample[run], sample[parent])) or 1)
    mixed = np.mean(np.abs(factors[near[:, 1:]] - factors[:, None]) > TURNED)
    if mixed <= LIKE_CHANCE * np.mean(np.abs(factors[some_of(count, 64), None] - factors) > TURNED):
        return none
    runs = trial_runs(design)
    given, turns = sample[np.ix_(runs, some_of(sample.shape[1], TRIAL_CELLS))], factors[runs, None]
    as_given, aligned = (np.linalg.norm(held_out_residuals(design, rows)) for rows in (given, given * turns))
    by_chance = np.linalg.norm(given * (turns - turns.mean()))
    if as_given < LIKE_CHANCE * by_chance or aligned >= CLEAR_GAIN * as_given:
        return none
    squares = np.square([as_given, aligned, np.linalg.norm(given)])
    return _Alignment(factors * (-1 if factors.real.sum() < 0 else 1), squares)
