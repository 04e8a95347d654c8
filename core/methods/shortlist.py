"""Which rivals of `linear` are worth a full fit."""

from collections.abc import Callable
from typing import NamedTuple

from core.card import Candidate
from core.methods.auditions import Hopeless
from core.methods.linear import variation
from core.methods.recipes import Recipe
from core.problem import Problem

ROUNDING = 1e-12
TRAILING = 2.0  # a finalist may trail the best audition by this factor;
FRAMES_TRAILING = 5.0  # `frames` by more, since it gains more from further runs than its audition shows,
FRAMES_LEAD = 0.7  # if it is at least this far ahead of `linear`


class Finalist(NamedTuple):
    recipe: Recipe
    ratio: float  # its error in the audition, as a multiple of linear's

    def dropped(self) -> Candidate:
        return _dropped(
            self.recipe, f"Dropped: on a sample its error was {self.ratio:.3g} times that of linear."
        )


def shortlist(
    problem: Problem, rivals: list[Recipe], to_beat: float, report: Callable[[str, float], None]
) -> tuple[list[Finalist], list[Candidate]]:
    """The rivals that do best in their auditions, best first, and why each of the others is dropped."""
    effort = problem.design.effort
    if to_beat <= max(effort.enough * variation(problem), ROUNDING):
        return [], [_dropped(recipe, "Not tried: the error was already negligible.") for recipe in rivals]
    passed: list[Finalist] = []
    dropped: list[Candidate] = []
    for index, recipe in enumerate(rivals):
        report(f"trying {recipe.name}", index / len(rivals))
        try:
            if recipe.after and recipe.after not in [other.recipe.name for other in passed]:
                raise Hopeless("Not tried: frames, which starts from the same factors, was dropped.")
            tried = Finalist(recipe, recipe.audition(to_beat))
        except Hopeless as reason:
            dropped.append(_dropped(recipe, str(reason)))
            continue
        if tried.ratio <= effort.tolerance * recipe.handicap:
            passed.append(tried)
        else:
            dropped.append(tried.dropped())
    passed.sort(key=lambda tried: tried.ratio)
    finalists = [
        tried
        for place, tried in enumerate(passed)
        if (place < effort.finalists and tried.ratio <= TRAILING * passed[0].ratio)
        or (
            tried.recipe.method == "frames"
            and tried.ratio <= min(FRAMES_LEAD, FRAMES_TRAILING * passed[0].ratio)
        )
    ]
    return finalists, [tried.dropped() for tried in passed if tried not in finalists] + dropped


def _dropped(recipe: Recipe, note: str) -> Candidate:
    return Candidate(name=recipe.name, method=recipe.method, error=None, share=0, note=note)
