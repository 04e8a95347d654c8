"""`linear`: tuned geometric harmonics on a global basis of the fields."""

from dataclasses import dataclass, replace

import numpy as np

from core.arrays import TINY, Array, norms, some_of, tail_norms
from core.harmonics.blending import blended, mean_error, shares_of
from core.harmonics.breaks import cut_at_breaks
from core.harmonics.maps import Fit, Map
from core.harmonics.regression import Regression, refit, regress
from core.methods.amplitude import fit_amplitude
from core.methods.bases import Basis, DenseBasis, smallest_basis
from core.methods.factors import capped
from core.methods.model import Fitted, Variant, score
from core.methods.shortcuts import SAMPLED_CELLS, Shortcut, Shortcuts, find_shortcuts
from core.problem import Problem, reference_sizes
from core.state import stored

SMALL_BASIS = 2**19  # values; a basis this small is quick anyway, and is not compressed
COMPRESSION = (
    0.12  # a larger one may lose this share of the model's error, in its modes and again in their sides
)
SHORTCUT_SAMPLES = 2048
SHORTCUT_ROOM = 0.12  # of the runs' values
MANY_PARAMETERS = 5
HOPELESS_DIRECTIONS = 4.0
NOISE_RUNS = 300
NOISE_FOLDS = 5


@stored("linear")
@dataclass(frozen=True)
class LinearModel:
    coefficients: Map
    basis: Basis
    shortcuts: Shortcuts | None = None

    def code(self, points: Array) -> Array:
        return self.coefficients(points)[:, : self.basis.count]

    def predict(self, points: Array, columns: Array | None = None) -> Array:
        code = self.code(points)
        if self.shortcuts is None:
            return self.basis.expand(code, columns)
        ways: tuple[Shortcut | Basis, ...] = (*self.shortcuts.parts, self.basis)
        chosen = self.shortcuts.choose(code)
        if (chosen == chosen[0]).all():
            rows: Array = ways[chosen[0]].expand(code, columns)
            return rows
        rows = np.empty(
            (len(code), self.shortcuts.parts[0].dense.shape[1] if columns is None else len(columns))
        )
        for way in np.unique(chosen):
            rows[chosen == way] = ways[way].expand(code[chosen == way], columns)
        return rows

    def rank(self, shape: tuple[int, int]) -> int:
        return min(shape) if self.shortcuts else self.basis.rank(shape)


@stored("scaled")
@dataclass(frozen=True)
class Scaled:
    direction: Map
    size: Map

    def __call__(self, points: Array) -> Array:
        return _scaled(self.direction(points), self.size(points))


def fit_guide(problem: Problem) -> Regression:
    """One smooth map to the coefficients. Whatever the method, its kernel says which runs are near."""
    return regress(problem.design, problem.modes.coefficients, problem.weights)


def fit_linear(problem: Problem, plain: bool = False, exact: bool = False) -> Fitted:
    """Fit the coefficients as they are and, unless `plain`, with the amplitude apart, and blend the two.

    `exact` keeps every mode, for rows whose error is not the one that counts.
    """
    values, weights, effort = problem.modes.coefficients, problem.weights, problem.design.effort
    guide = problem.once(fit_guide).fit
    whole = cut_at_breaks(problem.design, guide, values, weights, effort.splits)
    fits = {"linear" if whole is guide else "linear, cut at a break": whole}
    error = mean_error(whole.held_out, values, weights)
    if not plain and error > effort.enough * variation(problem) and _smooth_directions(problem):
        fits["linear, amplitude apart"] = _amplitude_apart(problem)
    shares = shares_of(list(fits.values()), values, weights)
    variants = [
        Variant(name, mean_error(fit.held_out, values, weights), float(share))
        for (name, fit), share in zip(fits.items(), shares, strict=True)
    ]
    return replace(_with_basis(problem, blended(list(fits.values()), shares), exact), variants=variants)


def variation(problem: Problem) -> float:
    """The mean relative error of always answering the mean field."""
    values = problem.modes.coefficients
    return mean_error(values.mean(axis=0), values, problem.weights)


def with_shortcuts(problem: Problem, model: LinearModel, typical_error: float) -> LinearModel:
    """The model with quicker ways to predict, where its basis is large enough to need them."""
    if model.basis.cost <= SMALL_BASIS or problem.rows.shape[1] < SAMPLED_CELLS or problem.options.rank:
        return model
    points = np.random.default_rng(0).uniform(-0.01, 1.01, (SHORTCUT_SAMPLES, problem.design.points.shape[1]))
    modes, loss = problem.modes.basis.array[: model.basis.count], COMPRESSION * typical_error
    found = find_shortcuts(
        model.code(points), modes, loss, model.basis.cost, SHORTCUT_ROOM * problem.rows.size
    )
    if found is None:
        return model
    return LinearModel(model.coefficients, model.basis.rounded() if loss > 1e-6 else model.basis, found)


def _scaled(directions: Array, sizes: Array) -> Array:
    rows: Array = directions * (sizes / norms(directions)[:, None])
    return rows


def _smooth_directions(problem: Problem) -> bool:
    """Whether the amplitude is worth taking apart. With several loads that change sign, it is not."""
    if problem.design.points.shape[1] < MANY_PARAMETERS:
        return True  # trying costs little
    values, guide = problem.modes.coefficients, problem.once(fit_guide)
    directions = values / reference_sizes(problem.sizes)[:, None]
    fit = refit(problem.design, guide.kernels[:1], directions, problem.visible)
    error = mean_error(fit.held_out, directions, problem.visible)
    return error < HOPELESS_DIRECTIONS * mean_error(guide.fit.held_out, values, problem.weights)


def _amplitude_apart(problem: Problem) -> Fit:
    amplitude = problem.once(fit_amplitude)
    directions = problem.modes.coefficients[amplitude.donors] / amplitude.divisors[:, None]
    fit = regress(problem.design, directions, problem.visible).fit
    fit = cut_at_breaks(problem.design, fit, directions, problem.visible, problem.design.effort.splits)
    return Fit(Scaled(fit.map, amplitude.fit.map), _scaled(fit.held_out, amplitude.fit.held_out))


def _with_basis(problem: Problem, fit: Fit, exact: bool) -> Fitted:
    """Keep the modes that the fit can predict, and store them no more exactly than it predicts them."""
    values, table = problem.modes
    wanted, available = problem.options.rank, values.shape[1]
    large = table.array.size > SMALL_BASIS and not exact
    count, typical_error = _useful_modes(values, fit.held_out, problem.weights, COMPRESSION * large)
    count = min(wanted or count, available)
    basis: Basis = DenseBasis(table.leading(count))
    if large:
        sizes = norms((values[:, :count] / reference_sizes(problem.sizes)[:, None]).T) / np.sqrt(len(values))
        basis = smallest_basis(table, sizes, problem.shape, COMPRESSION * typical_error)

    def held_out(runs: Array) -> Array:
        return basis.expand(fit.held_out[runs, :count])

    return Fitted(
        LinearModel(fit.map, basis),
        held_out,
        score(problem, held_out),
        settings={"rank": count},
        warnings=capped(wanted, available),
    )


def _useful_modes(values: Array, predicted: Array, weights: Array, loss: float) -> tuple[int, float]:
    """How many modes to keep, and the typical error."""
    visible = weights > 0
    values, predicted = (part[visible] * weights[visible, None] for part in (values, predicted))
    count = _modes_above_noise(values, predicted)
    errors = np.hypot(norms(predicted[:, :count] - values[:, :count]), norms(values[:, count:]))
    # A few runs at the edge can decide the mean, and the others must not be compressed to that.
    typical = float(min(errors.mean(), 3 * np.median(errors)))
    dropped = tail_norms(predicted[:, :count] ** 2).mean(axis=0)
    return max(1, int(np.argmax(dropped <= max(loss * typical, TINY)))), typical


def _modes_above_noise(values: Array, predicted: Array) -> int:
    """Modes that hold only noise do harm. Each run is judged in a basis that was found without it."""
    sample = some_of(len(values), NOISE_RUNS)
    values, predicted = values[sample], predicted[sample]
    most = min(values.shape[1], len(values) // 2)
    totals = np.zeros(most)
    for fold in range(min(NOISE_FOLDS, len(values)) if most else 0):
        hidden = np.arange(len(values)) % NOISE_FOLDS == fold
        basis = np.linalg.svd(values[~hidden], full_matrices=False)[2][:most]
        true, found = values[hidden] @ basis.T, predicted[hidden] @ basis.T
        beyond = norms(values[hidden] - true @ basis)[:, None]
        squares = np.cumsum((found - true) ** 2, axis=1) + tail_norms(true**2)[:, 1:] ** 2 + beyond**2
        totals += np.sqrt(squares).sum(axis=0)
    helps = most and totals.min() < 0.995 * norms(predicted - values).sum()
    return min(int(totals.argmin()) + 2, values.shape[1]) if helps else values.shape[1]
