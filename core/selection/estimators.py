"""The candidates of each method. A new method or variant is listed here."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..methods.fitted import Fitted
from ..methods.frames.fit import fit_frames
from ..methods.ghmaps.presets import fit_ghmaps, fit_paper
from ..methods.linear.aligned import aligned_name, fit_aligned
from ..methods.linear.nodes import NODE_RULES
from ..methods.linear.plain import fit_baseline, fit_linear
from ..methods.linear.stretched import LONGEST_AXIS, fit_stretched, stretched_name
from ..methods.linear.transformed import fit_transformed, plausible_transforms
from ..methods.problem import FitProblem
from ..options import Method
from ..reduction.svd import FACTOR_VALUES
from ..reduction.tucker import unfoldings
from ..support.effort import Effort
from .margins import margins_for
from .screening import ScreenedOut, Screening

MOST_FACTORED_RUNS = 4000  # `frames`, `ghmaps` and `paper` hold matrices of all pairs of runs
# Input fields that need more modes than this, to lose no more than that share, are rough. On those `frames`
# passes its screening, since so few runs tell `linear` little too, and then loses after most of the time.
ROUGH = (32, 0.1)
FEW_MODES = (8, 0.5)  # so many hold a field if they lose less than this share of the error of its fit

Fitter = Callable[[FitProblem, float], Fitted]


@dataclass(frozen=True)
class Estimator:
    """One way to fit a problem. Both functions are told the error to beat."""

    name: str
    method: str
    fit: Fitter
    screen: Callable[[float], float] = lambda _: 1.0
    margin: float = 1.0  # the share of the effort's tolerance within which it passes screening
    after: str | None = None  # it is screened only if this estimator passed


def estimators(problem: FitProblem, method: Method) -> Iterator[Estimator]:
    """The method's candidates. For `auto`, the first is `linear` and the others are its alternatives."""
    shapes, screening = unfoldings(problem.shape), Screening(problem)
    if method == "paper":
        yield Estimator("paper", "paper", _fitter(fit_paper, shapes[0]))
    if method in ("auto", "linear"):
        yield Estimator("linear", "linear", _fitter(fit_linear))
    margin = margins_for(problem).factored
    for shape in shapes[: problem.design.effort.unfoldings]:
        size, obstacle = f"{shape[0]} × {shape[1]}", _obstacle(problem, shape)
        for name, fit in [("frames", fit_frames), ("ghmaps", fit_ghmaps)]:
            if method in ("auto", name):
                screen = partial(_refuse, obstacle) if obstacle else partial(screening.factored, fit, shape)
                after = f"frames, {size}" if name == "ghmaps" and not obstacle else None
                yield Estimator(f"{name}, {size}", name, partial(fit, shape), screen, margin, after)
    if method == "auto":
        yield from _variants_of_linear(problem, screening)


def _variants_of_linear(problem: FitProblem, screening: Screening) -> Iterator[Estimator]:
    variant = partial(Estimator, method="linear", margin=margins_for(problem).variant)
    axes = [] if _is_held_by_few_modes(problem) else screening.smooth_axes()
    short = [axis for axis in axes if problem.shape[axis] <= LONGEST_AXIS]
    for rule in NODE_RULES:
        for axis in axes:
            fit, screen = _fitter(fit_aligned, axis, rule), partial(screening.aligned, axis, rule)
            yield variant(aligned_name(problem.shape, axis, rule), fit=fit, screen=screen)
        if len(short) > 1:
            fit, screen = _fitter(fit_stretched, short, rule), partial(screening.stretched, short, rule)
            yield variant(stretched_name(rule), fit=fit, screen=screen)
    for transform in plausible_transforms(problem):
        fit, screen = _fitter(fit_transformed, transform), partial(screening.transformed, transform)
        yield variant(f"linear, {transform.name}", fit=fit, screen=screen)


def _fitter(fit: Callable[..., Fitted], *settings: Any) -> Fitter:
    """For a fit that has no use for the error to beat."""
    return lambda problem, _: fit(problem, *settings)


def _obstacle(problem: FitProblem, matrix_shape: tuple[int, int]) -> str | None:
    if len(problem) > MOST_FACTORED_RUNS:
        return f"Not tried: it takes at most {MOST_FACTORED_RUNS} runs."
    if min(matrix_shape) == 1:
        return "Not tried: on a plain vector it is linear with the amplitude apart."
    if (inputs := problem.design.inputs) and len(inputs.leading(0, inputs.count, ROUGH[1])) > ROUGH[0]:
        return "Not tried: the input fields have too many modes for its factors to follow."
    if _is_held_by_few_modes(problem):
        return "Not tried: a few modes hold the field more closely than its many parameters predict it."
    if problem.is_wide and len(problem) * sum(matrix_shape) > FACTOR_VALUES:
        return "Not tried: the factors of so long a matrix would not fit in memory."
    return None


def _is_held_by_few_modes(problem: FitProblem) -> bool:
    """Factors and alignment save modes. With many parameters, they are tried only where that is needed."""
    if not problem.design.has_many_parameters or problem.design.effort.full_fits > Effort.full_fits:
        return False
    values, held_out = problem.modes.coefficients, problem.once(fit_baseline).fit.held_out
    return bool(np.linalg.norm(values[:, FEW_MODES[0] :]) < FEW_MODES[1] * np.linalg.norm(held_out - values))


def _refuse(reason: str, to_beat: float) -> float:
    raise ScreenedOut(reason)
