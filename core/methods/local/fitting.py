"""Training the correction on what the global model misses of held-out runs, and validating it in turn.

The runs are cut in two halves. Each half trains a chain of rounds, which is judged on the other half.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...support import parallel
from ...support.arrays import SMALL_BLOCK_VALUES, TINY, Array, blocks, some_of
from ...support.effort import Effort
from ..by_columns import ByColumns, HeldOut
from ..problem import FitProblem
from .correction import SITES_AT_ONCE, LocalCorrection, Surroundings
from .network import BATCH, Network, fit_network
from .sites import Sites, level_count, stencil_offsets, stencils_of

FEWEST_RUNS = 16
NEARLY_EXACT = 1e-3  # of the runs' variation; a model that misses less is left as it is
MOST_FEATURES = 2**23  # of all sites together, which a query holds and an export lists
MOST_PARAMETERS = 16  # more would drown the other features, and act through the global model alone
ROUND_GAIN = 0.97  # a round must bring the held-out error down to this share
PASSES = 40  # over the samples, at most, in one round
DITHER = 8.0  # over the number of runs; see `_Runs.of`


class _Budget(NamedTuple):
    values: int  # of the runs that are used,
    features: int  # and of the samples that a network is trained on
    rounds: int
    steps: int


TRIAL = _Budget(2**18, 2**21, 1, 400)
FULL = _Budget(2**21, 2**23, 3, 2500)
FEWEST_USED_RUNS = 32


class Corrected(NamedTuple):
    step: LocalCorrection
    held_out: ByColumns


def fit_correction(
    problem: FitProblem, held_out: HeldOut, sites: Sites, points_of: Callable[[Array], Array]
) -> Corrected | None:
    """None unless a round gains. `points_of` gives some runs' points, with the columns that `sites` names."""
    halves = _halves(problem)
    stencil_size = level_count(sites.positions) * len(stencil_offsets(sites.positions.shape[1]))
    if (
        np.bincount(halves, minlength=2).min() < FEWEST_RUNS / 2
        or stencil_size * (sites.columns.size + sites.input_columns.size) > MOST_FEATURES
    ):
        return None
    used = _used(halves, sites.columns.size, TRIAL)
    truth, predicted = problem.rows[used], held_out(used)
    if np.linalg.norm(predicted - truth) <= NEARLY_EXACT * np.linalg.norm(truth - truth.mean(axis=0)):
        return None
    around = _surroundings(problem, sites, truth)
    scale = problem.design.effort.steps / Effort().steps
    for budget in (TRIAL, FULL._replace(steps=int(scale * FULL.steps))):
        used = _used(halves, sites.columns.size, budget)
        runs = _Runs.of(problem, around, used, halves[used], held_out(used), points_of(used))
        if not (chains := _chains(runs, budget, problem.options.seed))[0]:
            return None

    def of_block(part: slice) -> Array:
        numbers = np.arange(len(problem))[part]
        rows, points = np.array(held_out(numbers)), points_of(numbers)
        for half, chain in enumerate(chains):
            if (unseen := halves[part] != half).any():
                rows[unseen] = LocalCorrection(around, (chain,)).values([rows[unseen], points[unseen]])
        return rows

    table = problem.scratch.table(problem.rows.shape, map(of_block, blocks(*problem.rows.shape)))
    # Where a chain has more runs than it can use, a second adds little, and would double a query's time.
    kept = chains if len(used) == len(problem) else chains[:1]
    return Corrected(LocalCorrection(around, kept), ByColumns.of(table.array))


def _halves(problem: FitProblem) -> Array:
    """0 or 1 for each run. Related runs stay together, as they do when the global model is validated."""
    sets = [np.unique(one.labels, return_inverse=True)[1] for one in problem.design.relations]
    labels = min([np.arange(len(problem)), *(one for one in sets if one.max() >= 3)], key=np.max)
    return np.asarray(np.random.default_rng(problem.options.seed).permutation(labels.max() + 1)[labels] % 2)


def _used(halves: Array, width: int, budget: _Budget) -> Array:
    most = max(FEWEST_USED_RUNS, budget.values // width)
    if len(halves) <= most:
        return np.arange(len(halves))
    members = (np.flatnonzero(halves == half) for half in (0, 1))
    return np.sort(np.concatenate([own[some_of(len(own), most // 2)] for own in members]))


def _surroundings(problem: FitProblem, sites: Sites, some_rows: Array) -> Surroundings:
    count, (low, high) = problem.design.n_parameters, problem.ranges[:, sites.columns]
    usual = some_rows.mean(axis=0)[sites.columns], some_rows.std(axis=0)[sites.columns]
    return Surroundings(
        stencils_of(sites.positions),
        sites.columns,
        sites.input_columns,
        np.arange(count if count <= MOST_PARAMETERS else 0),
        np.column_stack([sites.positions, *usual, np.ones(len(low))]),
        1.0 * (high > low),
    )


@dataclass(frozen=True)
class _Runs:
    """Some runs, as the chain of each half has corrected them so far. Fields are (runs, C, P)."""

    around: Surroundings
    halves: Array
    weights: Array  # that make each run's error a relative one
    points: Array
    truth: Array
    fields: tuple[Array, ...]

    @classmethod
    def of(
        cls, problem: FitProblem, around: Surroundings, used: Array, halves: Array, rows: Array, points: Array
    ) -> "_Runs":
        """A mean without one of N runs lacks 1/N of that run, from which a network could read the run back.

        So a chain is trained on predictions with a few times as much of another run's error added.
        """
        truth, predicted = around.at_sites(problem.rows[used]), around.at_sites(rows)
        weights, fields = problem.weights[used], (predicted.copy(), predicted.copy())
        for half, own in enumerate(fields):
            seen = np.flatnonzero((halves == half) & (weights > 0))
            other = np.roll(seen, 1)
            shares = DITHER / len(problem) * np.minimum(weights[other] / weights[seen], 1)
            own[seen] += shares[:, None, None] * (truth[other] - predicted[other])
        return cls(around, halves, weights, points, truth, fields)

    @cached_property
    def error(self) -> float:
        """Of each chain on the other half, by both yardsticks."""
        held_out = np.where(self.halves[:, None, None], *self.fields)
        errors = np.linalg.norm((held_out - self.truth).reshape(len(held_out), -1), axis=1)
        return float(np.sqrt(self.weights @ errors * np.linalg.norm(errors)))

    def towards(self, fields: Sequence[Array]) -> tuple["_Runs", float]:
        """With the share of this change that suits the held-out halves: below 1 if networks overfit."""
        before, after = (np.where(self.halves[:, None, None], *own) for own in (self.fields, fields))
        weighted = (after - before) * self.weights[:, None, None]
        share = np.vdot(weighted, self.truth - before) / max(np.vdot(weighted, after - before), TINY)
        share = float(np.clip(share, 0, 1))
        moved = tuple(old + share * (new - old) for old, new in zip(self.fields, fields, strict=True))
        return replace(self, fields=moved), share

    def advanced(self, budget: _Budget, steps: int, seed: int, half: int) -> tuple[Network, Array]:
        """One more round of this half's chain, and all the fields after it."""
        seed = 2 * seed + half
        around, field, rng = self.around, self.fields[half], np.random.default_rng(seed)
        seen, (count, width) = np.flatnonzero(self.halves == half), around.places.shape
        each = int(np.clip(budget.features // (width * len(seen)), 1, count))
        order = rng.permutation(len(seen) * each).reshape(len(seen), each)
        features, targets = np.empty((order.size, width)), np.empty((order.size, field.shape[1]))
        weights = np.empty(order.size)
        for part in blocks(len(seen), count, SMALL_BLOCK_VALUES // 16):
            stacks = around.stacked(around.known(self.points[seen[part]]), field[seen[part]])
            for run, stack, rows in zip(seen[part], stacks, order[part], strict=True):
                sites = rng.choice(count, each, replace=False)
                features[rows] = stack.take(around.places[sites])
                targets[rows] = (self.truth[run] - field[run])[:, sites].T
                weights[rows] = self.weights[run] / max(self.weights.max(), TINY)
        network = fit_network(features, targets, weights, min(steps, PASSES * order.size // BATCH), seed)
        parts = blocks(len(field), count, SITES_AT_ONCE)
        return network, np.vstack(
            [around.corrected(network, around.known(self.points[at]), field[at]) for at in parts]
        )


def _chains(runs: _Runs, budget: _Budget, seed: int) -> tuple[tuple[Network, ...], ...]:
    """A linear round, which is exact where the field is a stencil of its input, and then deeper ones."""
    chains: tuple[tuple[Network, ...], ...] = ((), ())
    for at, steps in enumerate([0, *[budget.steps] * budget.rounds]):
        found = list(parallel.streamed(partial(runs.advanced, budget, steps, seed + at), (0, 1)))
        after, share = runs.towards([field for _, field in found])
        if after.error < ROUND_GAIN * runs.error:
            runs, chains = (
                after,
                tuple((*own, new.times(share)) for own, (new, _) in zip(chains, found, strict=True)),
            )
        elif steps:
            break
    return chains
