"""The choice among a method's candidates by cross-validation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.card import Candidate
from core.harmonics.blending import mean_error
from core.harmonics.tuning import idle_parameters
from core.methods.auditions import is_large
from core.methods.linear import fit_guide, variation
from core.methods.model import Fitted, best_shares, mixed
from core.methods.patchwork import patched
from core.methods.recipes import Recipe, recipes
from core.methods.shortlist import Finalist, shortlist
from core.options import Method
from core.problem import Problem

FEW_RUNS_PER_SETTING = 8
CONCLUSIVE = 1e-4  # a fit this good without some parameter shows that no other fit needs it
CLEAR_GAIN = 0.75  # on large fields, a rival must bring linear's error down to this share
PATCHABLE = 5.0  # a fit this many times worse than the best has no cells to offer it
PATCH_GAIN = 0.9
OUTCLASSED = 10.0  # a finalist whose audition foretells this many times the best error so far is not fitted

Report = Callable[[str, float], None]


class _Entry(NamedTuple):
    recipe: Recipe
    to_beat: float
    fitted: Fitted


@dataclass(frozen=True)
class Outcome:
    fitted: Fitted
    method: str
    candidates: list[Candidate]
    winners: list[tuple[Recipe, float]]  # each with the error that it had to beat


def search(problem: Problem, method: Method, report: Report) -> Outcome:
    """Fit the method's candidates, dropping the hopeless ones early, and blend the best."""
    guide = problem.once(fit_guide)
    to_beat = mean_error(guide.fit.held_out, problem.modes.coefficients, problem.weights)
    if to_beat < CONCLUSIVE * variation(problem):
        problem = replace(problem, design=replace(problem.design, idle=idle_parameters(guide.kernels[0])))
    first, *rivals = recipes(problem, method)
    report(f"fitting {first.name}", 0.1)
    entries = [_Entry(first, to_beat, first.fit(problem, to_beat))]
    first_error = entries[0].fitted.error
    finalists, dropped = (
        shortlist(problem, rivals, first_error, lambda stage, done: report(stage, 0.3 + 0.2 * done))
        if method == "auto"
        else ([Finalist(recipe, 0.0) for recipe in rivals], [])
    )
    for index, finalist in enumerate(finalists):
        to_beat = min(to_beat, entries[-1].fitted.error)
        if finalist.ratio * first_error > OUTCLASSED * to_beat:
            dropped.append(finalist.dropped())
            continue
        report(f"fitting {finalist.recipe.name}", 0.5 + 0.5 * index / len(finalists))
        entries.append(_Entry(finalist.recipe, to_beat, finalist.recipe.fit(problem, to_beat)))
    fitted, shares = _combined(problem, [entry.fitted for entry in entries])
    if method == "auto" and is_large(problem) and fitted.error > CLEAR_GAIN * first_error:
        fitted, shares = entries[0].fitted, np.eye(len(entries))[0]
    candidates = [
        Candidate(
            name=variant.name, method=entry.recipe.method, error=variant.error, share=variant.share * share
        )
        for entry, share in zip(entries, shares, strict=True)
        for variant in entry.fitted.variants
    ]
    winners = [(entry.recipe, entry.to_beat) for entry, share in zip(entries, shares, strict=True) if share]
    leader = max({recipe.method for recipe, _ in winners}, key=lambda name: _share_of(name, candidates))
    return Outcome(fitted, leader, candidates + dropped, winners)


def _combined(problem: Problem, fits: list[Fitted]) -> tuple[Fitted, Array]:
    """The best blend, of whole fields or cell by cell, and each fit's share in it."""
    shares, error = best_shares(problem, fits)
    blend, order = mixed(fits, shares, error), sorted(range(len(fits)), key=lambda index: fits[index].error)
    patchwork, patch_shares = fits[order[0]], np.eye(len(fits))[order[0]]
    for index in order[1:]:
        if fits[index].error < PATCHABLE * fits[order[0]].error:
            tried, share = patched(problem, patchwork, fits[index])
            if tried.error < PATCH_GAIN * min(patchwork.error, blend.error):
                patchwork, patch_shares = tried, (1 - share) * patch_shares + share * np.eye(len(fits))[index]
    return (patchwork, patch_shares) if patchwork.error < blend.error else (blend, shares)


def unseen_predictions(
    problem: Problem, outcome: Outcome, report: Report
) -> tuple[Callable[[Array], Array], str]:
    """Each run as predicted without it, and how it was held out.

    With few runs for each setting, tuning fits the leave-one-out error itself. Then the winners are tuned
    again in folds, so that a run has no say in the settings that predict it. That errs the other way, since
    they are tuned on fewer runs, and new runs come closest to the mean of the two.
    """
    count, dimension = problem.design.points.shape
    if outcome.method == "paper":
        return outcome.fitted.held_out, "ten folds for the global maps; leave-one-out for the neighbours"
    if problem.design.groups:
        return (
            outcome.fitted.held_out,
            "leave-one-out, plus each inner level of the grid left out whole; cautious",
        )
    if not 4 < count < FEW_RUNS_PER_SETTING * (3 * dimension + 1):
        return outcome.fitted.held_out, "leave-one-out"
    folds = min(problem.design.effort.folds, count)
    fold_of = np.random.default_rng(problem.options.seed).permutation(count) % folds
    refits = []
    for fold in range(folds):
        report("validating", fold / folds)
        blind = problem.hiding(np.flatnonzero(fold_of == fold))
        refits.append(_combined(blind, [recipe.fit(blind, bar) for recipe, bar in outcome.winners])[0])

    def held_out(runs: Array) -> Array:
        rows = np.empty((len(runs), problem.rows.shape[1]))
        for fold in np.unique(fold_of[runs]):
            rows[fold_of[runs] == fold] = refits[fold].held_out(runs[fold_of[runs] == fold])
        return (rows + outcome.fitted.held_out(runs)) / 2

    return held_out, f"leave-one-out, averaged over settings tuned with and without the run ({folds} folds)"


def _share_of(method: str, candidates: list[Candidate]) -> tuple[float, str]:
    return sum(candidate.share for candidate in candidates if candidate.method == method), method
