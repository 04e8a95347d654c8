"""`linear` on the fields as they are: regress the coefficients of a global basis, and decode them."""

from dataclasses import dataclass, replace

from ...harmonics.blending import blended, mean_error, shares_of
from ...harmonics.breakpoints import cut_at_breaks
from ...harmonics.maps import Fit, Map
from ...harmonics.regression import Regression
from ...pipeline.steps import Decode
from ...reduction.svd import capped
from ...support.arrays import Array, norms
from ...support.state import stored
from ..amplitude import fit_amplitude
from ..fitted import Fitted, Variant
from ..problem import FitProblem
from .truncation import COMPRESSION, truncated_basis

LARGEST_NAME = "linear, for the largest runs"
ROUNDING = 1e-12  # no fit can improve on an error this small


@stored("scaled")
@dataclass(frozen=True)
class Scaled:
    """size × direction / ‖direction‖."""

    direction: Map
    size: Map

    def __call__(self, points: Array) -> Array:
        return _scaled(self.direction(points), self.size(points))


def fit_baseline(problem: FitProblem) -> Regression:
    """One smooth map to the coefficients. Whatever the method, its kernel says which runs are near."""
    return problem.regressor(problem.design, problem.modes.coefficients, problem.weights, problem.metric)


def fit_linear(problem: FitProblem, amplitude_apart: bool = True, loss: float = COMPRESSION) -> Fitted:
    """Fit the coefficients as they are and with the `amplitude_apart`, and blend the two.

    Modes that hold only noise are dropped. The basis also gives up at most the share `loss` of the
    model's error; that is wrong for rows whose error is not the one that counts.
    """
    values, weights = problem.modes.coefficients, problem.weights
    baseline = problem.once(fit_baseline).fit
    whole = cut_at_breaks(
        problem.design, baseline, values, weights, problem.design.effort.splits, problem.regressor
    )
    fits = {"linear" if whole is baseline else "linear, cut at a break": whole}
    error = mean_error(whole.held_out, values, weights)
    if amplitude_apart and not is_negligible(problem, error):
        fits["linear, amplitude apart"] = _amplitude_apart(problem)
    shares = shares_of(list(fits.values()), values, weights)
    variants = [
        Variant(name, mean_error(fit.held_out, values, weights), float(share))
        for (name, fit), share in zip(fits.items(), shares, strict=True)
    ]
    fit = blended(list(fits.values()), shares)
    basis = truncated_basis(problem, fit.held_out, loss)
    fitted = Fitted.of(fit).then(Decode(basis)).scored(problem, "linear", rank=basis.count)
    return replace(fitted, variants=variants, warnings=capped(problem.options.rank, values.shape[1]))


def fit_largest(problem: FitProblem) -> Fitted:
    """Tuned to the pooled error alone, for runs that differ much in size."""
    fitted = fit_linear(problem.for_the_pooled_error(), amplitude_apart=False)
    return fitted.scored(problem, LARGEST_NAME)


def fit_nodes(problem: FitProblem) -> Fitted:
    """For rows that say where values lie, to which the option `rank` does not apply."""
    options = problem.options.model_copy(update={"rank": None})
    return fit_linear(replace(problem, options=options), amplitude_apart=False)


def variation(problem: FitProblem) -> float:
    """The mean relative error of always answering the mean field, or zero where the runs span decades."""
    values = problem.modes.coefficients
    return min(mean_error(values.mean(axis=0), values, problem.weights), 1.0)


def is_negligible(problem: FitProblem, error: float) -> bool:
    """Whether a fit is so good that no other is worth its time."""
    return error <= max(problem.design.effort.enough * variation(problem), ROUNDING)


def _scaled(directions: Array, sizes: Array) -> Array:
    rows: Array = directions * (sizes / norms(directions)[:, None])
    return rows


def _amplitude_apart(problem: FitProblem) -> Fit:
    amplitude = problem.once(fit_amplitude)
    directions = problem.modes.coefficients[amplitude.nearest] / amplitude.divisors[:, None]
    fit = problem.regressor(amplitude.design, directions, problem.importance, problem.metric).fit
    fit = cut_at_breaks(
        problem.design, fit, directions, problem.importance, problem.design.effort.splits, problem.regressor
    )
    return Fit(Scaled(fit.map, amplitude.fit.map), _scaled(fit.held_out, amplitude.fit.held_out))
