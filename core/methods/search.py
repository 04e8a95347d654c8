"""The candidates of each method, and the choice among them by cross-validation."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from core.arrays import Array, some_of
from core.card import Candidate
from core.effort import EFFORTS
from core.harmonics.blending import mean_error
from core.methods.frames import fit_frames
from core.methods.ghmaps import fit_ghmaps, fit_paper
from core.methods.linear import fit_guide, fit_linear, variation
from core.methods.model import Fitted, best_shares, mixed
from core.methods.sides import foldings
from core.options import Method
from core.problem import Problem

MOST_FACTORED_RUNS = 4000  # `frames`, `ghmaps` and `paper` hold matrices of all pairs of runs
FEW_RUNS_PER_SETTING = 8

Report = Callable[[str, float], None]


class Recipe(NamedTuple):
    """One way to fit a problem. The second argument of `fit` is the error that it has to beat."""

    name: str
    method: str
    fit: Callable[[Problem, float], Fitted]


@dataclass(frozen=True)
class Outcome:
    fitted: Fitted
    method: str
    candidates: list[Candidate]
    winners: list[tuple[Recipe, float, float]]  # each with its share, and the error that it had to beat


def search(problem: Problem, method: Method, report: Report) -> Outcome:
    """Fit the method's candidates, dropping the hopeless ones early, and blend the best."""
    recipes, audition = list(_recipes(problem, method)), _Audition(problem)
    guide = problem.once(fit_guide).fit
    to_beat = mean_error(guide.held_out, problem.modes.coefficients, problem.weights)
    entered: list[tuple[Recipe, float]] = []
    fits: list[Fitted] = []
    dropped: list[Candidate] = []
    for index, recipe in enumerate(recipes):
        report(f"fitting {recipe.name}", index / len(recipes))
        if method == "auto" and fits and (reason := audition.objection(recipe, to_beat)):
            dropped.append(Candidate(name=recipe.name, method=recipe.method, error=None, share=0, note=reason))
            continue
        entered.append((recipe, to_beat))
        fits.append(recipe.fit(problem, to_beat))
        to_beat = min(to_beat, fits[-1].error)
    shares, error = best_shares(problem, fits)
    candidates = [
        Candidate(name=variant.name, method=recipe.method, error=variant.error, share=variant.share * share)
        for (recipe, _), fit, share in zip(entered, fits, shares, strict=True)
        for variant in fit.variants
    ]
    winners = [(recipe, float(share), bar) for (recipe, bar), share in zip(entered, shares, strict=True) if share]
    leader = max({recipe.method for recipe, *_ in winners}, key=lambda name: _share_of(name, candidates))
    return Outcome(mixed(fits, shares, error), leader, candidates + dropped, winners)


def unseen_predictions(problem: Problem, outcome: Outcome, report: Report) -> tuple[Callable[[Array], Array], str]:
    """Each run as predicted without it, and how it was held out.

    With few runs for each setting, tuning fits the leave-one-out error itself. Then the winners are tuned
    again in folds, so that a run has no say in the model that predicts it.
    """
    count, dimension = problem.design.points.shape
    if outcome.method == "paper":
        return outcome.fitted.held_out, "ten folds for the global maps; leave-one-out for the neighbours"
    if not 4 < count < FEW_RUNS_PER_SETTING * (3 * dimension + 1):
        return outcome.fitted.held_out, "leave-one-out"
    folds = min(problem.design.effort.folds, count)
    fold_of = np.random.default_rng(problem.options.seed).permutation(count) % folds
    shares, refits = np.array([share for _, share, _ in outcome.winners]), []
    for fold in range(folds):
        report("validating", fold / folds)
        blind = problem.hiding(np.flatnonzero(fold_of == fold))
        refits.append(mixed([recipe.fit(blind, bar) for recipe, _, bar in outcome.winners], shares, np.inf))

    def held_out(runs: Array) -> Array:
        rows = np.empty((len(runs), problem.rows.shape[1]))
        for fold in np.unique(fold_of[runs]):
            rows[fold_of[runs] == fold] = refits[fold].held_out(runs[fold_of[runs] == fold])
        return rows

    return held_out, f"leave-one-out, with settings tuned on the other runs in {folds} folds"


def _share_of(method: str, candidates: list[Candidate]) -> tuple[float, str]:
    return sum(candidate.share for candidate in candidates if candidate.method == method), method


def _recipes(problem: Problem, method: Method) -> Iterator[Recipe]:
    shapes = foldings(problem.shape)
    if method == "paper":
        yield Recipe("paper", "paper", lambda problem, _: fit_paper(problem, shapes[0]))
    if method in ("auto", "linear"):
        yield Recipe("linear", "linear", lambda problem, _: fit_linear(problem))
    for name, fit in [("frames", fit_frames), ("ghmaps", fit_ghmaps)]:
        for shape in shapes[: problem.design.effort.foldings] if method in ("auto", name) else []:
            yield Recipe(f"{name}, {shape[0]} × {shape[1]}", name, partial(_folded, fit, shape))


def _folded(
    fit: Callable[[Problem, tuple[int, int], float], Fitted], shape: tuple[int, int], problem: Problem, bar: float
) -> Fitted:
    return fit(problem, shape, bar)


class _Audition:
    """A costly candidate first has to keep up with `linear` on a few runs, both quickly tuned."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._stage: tuple[Problem, float] | None = None

    def objection(self, recipe: Recipe, to_beat: float) -> str | None:
        problem, effort = self._problem, self._problem.design.effort
        if to_beat <= max(effort.enough * variation(problem), 1e-12):
            return "Not tried: the error was already negligible."
        if len(problem) > MOST_FACTORED_RUNS and recipe.method != "linear":
            return f"Not tried: it takes at most {MOST_FACTORED_RUNS} runs."
        if self._stage is None:
            few = problem.subset(some_of(len(problem), effort.audition_runs, problem.options.seed))
            few = replace(few, design=replace(few.design, effort=EFFORTS["low"]))
            self._stage = few, fit_linear(few).error
        few, bar = self._stage
        ratio = recipe.fit(few, bar).error / max(bar, 1e-15)
        if ratio > effort.tolerance:
            return f"Dropped: on {len(few)} runs its error was {ratio:.3g} times that of linear."
        return None
