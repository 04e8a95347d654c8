"""The candidates of each method. A new method or variant is listed here."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from core.methods.aligned import aligned_name, fit_aligned, smooth_axes
from core.methods.auditions import Auditions, Hopeless, is_large
from core.methods.frames import fit_frames
from core.methods.ghmaps import fit_ghmaps, fit_paper
from core.methods.linear import fit_linear
from core.methods.lines import NODE_RULES
from core.methods.model import Fitted
from core.methods.sides import foldings
from core.methods.stretched import LONGEST_AXIS, fit_stretched, stretched_name
from core.methods.transformed import fit_transformed, plausible_transforms
from core.options import Method
from core.problem import Problem

MOST_FACTORED_RUNS = 4000  # `frames`, `ghmaps` and `paper` hold matrices of all pairs of runs
MOST_RECODED_VALUES = 2**27  # in all runs; the variants of `linear` keep several more copies of them on disk

Fitter = Callable[[Problem, float], Fitted]


@dataclass(frozen=True)
class Recipe:
    """One way to fit a problem. Both functions are told the error to beat."""

    name: str
    method: str
    fit: Fitter
    audition: Callable[[float], float] = lambda _: 1.0
    handicap: float = 1.0  # of the effort's tolerance: a mere variant of `linear` has to do better than it
    after: str | None = None  # it is auditioned only if this candidate passed


def recipes(problem: Problem, method: Method) -> Iterator[Recipe]:
    """The method's candidates. For `auto`, the first is `linear` and the others are its rivals."""
    shapes, auditions = foldings(problem.shape), Auditions(problem)
    if method == "paper":
        yield Recipe("paper", "paper", _fitter(fit_paper, shapes[0]))
    if method in ("auto", "linear"):
        yield Recipe("linear", "linear", _fitter(fit_linear))
    handicap = 0.75 if is_large(problem) else 1.0
    for shape in shapes[: problem.design.effort.foldings]:
        size, obstacle = f"{shape[0]} × {shape[1]}", _obstacle(problem, shape)
        for name, fit in [("frames", fit_frames), ("ghmaps", fit_ghmaps)]:
            if method in ("auto", name):
                audition = partial(_refuse, obstacle) if obstacle else partial(auditions.factored, fit, shape)
                after = f"frames, {size}" if name == "ghmaps" and not obstacle else None
                yield Recipe(f"{name}, {size}", name, partial(fit, shape), audition, handicap, after)
    if method == "auto" and problem.rows.size <= MOST_RECODED_VALUES:
        yield from _variants_of_linear(problem, auditions)


def _variants_of_linear(problem: Problem, auditions: Auditions) -> Iterator[Recipe]:
    variant = partial(Recipe, method="linear", handicap=0.3 if is_large(problem) else 0.8)
    axes = smooth_axes(problem)
    short = [axis for axis in axes if problem.shape[axis] <= LONGEST_AXIS]
    for rule in NODE_RULES:
        for axis in axes:
            fit, audition = _fitter(fit_aligned, axis, rule), partial(auditions.aligned, axis, rule)
            yield variant(aligned_name(problem.shape, axis, rule), fit=fit, audition=audition)
        if len(short) > 1:
            fit, audition = _fitter(fit_stretched, short, rule), partial(auditions.stretched, short, rule)
            yield variant(stretched_name(rule), fit=fit, audition=audition)
    for transform in plausible_transforms(problem):
        fit, audition = _fitter(fit_transformed, transform), partial(auditions.transformed, transform)
        yield variant(f"linear, {transform.name}", fit=fit, audition=audition)


def _fitter(fit: Callable[..., Fitted], *settings: Any) -> Fitter:
    """For a fit that has no use for the error to beat."""
    return lambda problem, _: fit(problem, *settings)


def _obstacle(problem: Problem, folding: tuple[int, int]) -> str | None:
    if len(problem) > MOST_FACTORED_RUNS:
        return f"Not tried: it takes at most {MOST_FACTORED_RUNS} runs."
    return (
        "Not tried: on a plain vector it is linear with the amplitude apart." if min(folding) == 1 else None
    )


def _refuse(reason: str, to_beat: float) -> float:
    raise Hopeless(reason)
