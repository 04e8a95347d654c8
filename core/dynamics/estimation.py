"""The field of a static model from a few sensors, as a blend of two estimates.

One is the model's mean over the parameters that explain the sensors, with what they leave unexplained spread
in the way of the held-out errors. The other is a linear regression on the sensors among the runs, which does
better where the model is poor. Each counts by how small its own expected error is.
"""

from typing import Any

import numpy as np
from scipy.special import chdtri

from ..errors import InputError
from ..fields.quantity import Quantity
from ..protocols import BoundQuantities
from ..support.arrays import TINY, Array, blocks
from .ensembles import Ensemble
from .posterior import sampled
from .records import LARGEST
from .sensors import check_on_the_field, checked_noise
from .snapshots import Part

MOST_VALUES = 1024  # that are measured
SHARED = 0.8  # of the model's error is taken to be like that of the held-out runs, and the rest to be white
FEW_SAMPLES = 1.25  # widens the bars
RIDGES = (1e-12, 1e-4, 1e-3, 1e-2, 1e-1)  # of each sensor's variance
UNLIKELY = 1e-4  # measurements do not fit if their misfit has a smaller chance
NEGLIGIBLE = 1e-3  # an estimate with a smaller share is not computed


class Regression:
    """Of any values of the runs on the sensors' values there, with errors by leaving out one run."""

    def __init__(self, runs: Array, measured: Array, variances: Array, ridge: float) -> None:
        self._centred, self._variances = runs - runs.mean(axis=0), variances
        products = self._centred.T @ self._centred
        damping = len(runs) * variances + ridge * np.diag(products)
        self._inverse = np.linalg.solve(products + np.diag(damping), self._centred.T)
        self._kept = np.maximum(1 - 1 / len(runs) - np.sum(self._centred * self._inverse.T, axis=1), 1e-9)
        self._weights = 1 / len(runs) + (measured - runs.mean(axis=0)) @ self._inverse
        # Beyond the runs its error grows with the leverage, as far as they have less.
        self._growth = max(1, (1 + self._weights @ self._weights) * self._kept.mean())

    def __call__(self, values: Array) -> tuple[Array, Array]:
        """The estimate and its variance."""
        slopes = self._inverse @ (centred := values - values.mean(axis=0))
        centred -= self._centred @ slopes
        missed = self._growth * (1 / self._kept**2) @ np.square(centred, out=centred) / len(values)
        return self._weights @ values, missed + self._variances @ slopes**2


class Estimate:
    """It refuses sensors and measurements that do not fit the model's field."""

    def __init__(self, ensemble: Ensemble, sensors: Part, measured: Any, noise: Any) -> None:
        self._ensemble, model, width = ensemble, ensemble.model, 1 + ensemble.is_complex
        usual = model.values(ensemble.runs[: 8 if model.card.varying else 1], *sensors)
        if (count := usual[0].size) > MOST_VALUES:
            raise InputError(
                f"The sensors give {count} values, and the limit is {MOST_VALUES}; use `calibrate`."
            )
        check_on_the_field(np.fmax.reduce(np.abs(usual), axis=0).ravel())
        values = _checked(measured, count, is_complex=ensemble.is_complex)
        taken = np.flatnonzero(~np.isnan(values))
        tables, (rows, filling) = ensemble.tables(sensors), ensemble.filling(sensors)
        variances = np.repeat(checked_noise(noise, count), width) ** 2 + (1e-7 * tables.runs.std(axis=0)) ** 2
        variances = (variances + (1e-12 * values) ** 2 + TINY)[taken]

        shared = np.sqrt(SHARED) * tables.errors[:, taken]
        own = (
            (1 - SHARED) * np.square(tables.errors).sum(axis=0)
            if tables.errors.any()
            else np.mean(ensemble.bars(rows[:8], sensors) ** 2, axis=0)
        )
        white = np.linalg.inv(np.linalg.cholesky(shared.T @ shared + np.diag(variances + own[taken]))).T

        def whitened(predicted: Array) -> Array:
            return np.asarray(tables.short_way(values - predicted)[:, taken] @ white)

        self.rows, self.weights, missed = sampled(
            rows, whitened(filling), lambda own: whitened(ensemble.values(own, sensors)), model.domain
        )
        shared = np.sqrt(SHARED) * shared @ white
        self._mixes, self._explained = missed @ shared.T, shared @ shared.T
        self.misfit, self.worst = float(np.sqrt(np.mean(missed[0] ** 2))), None
        if missed[0] @ missed[0] > chdtri(len(taken), UNLIKELY):
            self.worst = (
                int(taken[np.abs(white @ missed[0] / np.linalg.norm(white, axis=1)).argmax()]) // width
            )

        witnesses, importance = ensemble.witnesses
        near = tables.runs[0] + tables.short_way(values - tables.runs[0])
        fits = [Regression(tables.runs[:, taken], near[taken], variances, ridge) for ridge in RIDGES]
        errors = [float(importance @ one(ensemble.tables(witnesses).runs)[1]) for one in fits]
        self._regression = fits[int(np.argmin(errors))]
        _, spread, left = self._by_the_model(witnesses)
        own = importance @ (left * np.square(ensemble.tables(witnesses).errors).sum(axis=0))
        ratio = (min(errors) + ensemble.smoothing * own) / max(importance @ spread + own, TINY)
        self._share = float(1 / (1 + min(ratio, 1e6) ** 2))  # of the regression

    def field(self, cells: Array | None) -> tuple[Array, Array]:
        """With its bars, both flat."""
        ensemble, part = self._ensemble, Part(cells)
        mean, variances, left = self._by_the_model(part)
        variances += (left := left * ensemble.bars(self.rows[:1], part)[0] ** 2)
        if self._share > NEGLIGIBLE:
            linear, own = self._regression((tables := ensemble.tables(part)).runs)
            mean, variances = self._blended(
                mean, variances, tables.short_way(linear - mean), own + ensemble.smoothing * left
            )
        variances = variances[::2] + variances[1::2] if ensemble.is_complex else variances
        field = ensemble.fields(mean, cells)
        if ensemble.model.card.varying or ensemble.model.structure.layout.masked.size:
            field = field + 0 * ensemble.model.values(self.rows[:1], cells).ravel()
        return field, np.where(np.isnan(field), np.nan, self._widened(variances))

    def quantities(self, bound: BoundQuantities) -> tuple[Array, Array]:
        """With their bars."""
        ensemble, model, best = self._ensemble, self._ensemble.model, self.rows[:1]
        mean = self.weights @ (values := bound.values(self.rows))
        variances = FEW_SAMPLES**2 * self.weights @ (values - mean) ** 2 + bound.std(best)[0] ** 2
        if any(one.reduce for one in (*bound.definitions, *bound.terms)):
            named = {one.name: Quantity(scalar=one.name) for one in model.description.scalars}
            scalars, field = (
                model.quantities(named).values(best)[0] if named else np.zeros(0),
                model.values(best)[0],
            )
            added = (self.weights @ self._mixes @ ensemble.tables(Part()).errors).view(field.dtype)
            before, after = (
                bound.of_run(best[0], one, None, scalars)
                for one in (field, field + added.reshape(field.shape))
            )
            mean = mean + after - before
        if self._share > NEGLIGIBLE and np.isfinite(of_runs := bound.values(ensemble.runs)).all():
            linear, own = self._regression(of_runs)
            # A quantity may be far from linear in the sensors even where the field is not.
            shares = self._share * np.minimum(variances / np.maximum(own, TINY), 1)
            mean, variances = mean + shares * (linear - mean), variances + shares * (own - variances)
        return mean, self._widened(variances)

    def _by_the_model(self, part: Part) -> tuple[Array, Array, Array]:
        """The mean, the variance between the samples, and the share of the model's own that is left."""
        tables, best = self._ensemble.tables(part), self._ensemble.values(self.rows[:1], part)[0]
        sums, errors = np.zeros((2, len(best))), tables.errors
        for some in blocks(len(self.rows), len(best)):
            gaps = tables.short_way(self._ensemble.values(self.rows[some], part) - best)
            gaps += self._mixes[some] @ errors
            sums += [self.weights[some] @ gaps, self.weights[some] @ gaps**2]
        explained = np.einsum("ij,ij->j", errors, self._explained @ errors)
        left = 1 - explained / np.maximum(np.einsum("ij,ij->j", errors, errors), TINY)
        return best + sums[0], FEW_SAMPLES**2 * np.maximum(sums[1] - sums[0] ** 2, 0), left

    def _blended(self, mean: Array, variances: Array, gaps: Array, others: Array) -> tuple[Array, Array]:
        share = self._share
        return mean + share * gaps, (1 - share) * variances + share * others + share * (1 - share) * gaps**2

    def _widened(self, variances: Array) -> Array:
        return np.asarray(np.sqrt(variances) * (1 if self.worst is None else self.misfit))


def _checked(measured: Any, count: int, *, is_complex: bool) -> Array:
    try:
        values = np.asarray(measured)
        kind = complex if np.iscomplexobj(values) and is_complex else float
        values = values.astype(kind, casting="unsafe" if values.dtype == object else "same_kind")
    except (TypeError, ValueError):
        raise InputError("`measured` must be real numbers, with null for a gap.") from None
    real = np.ascontiguousarray(values).ravel().view(float)
    if len(real) != count * (1 + is_complex) or (np.abs(real) > LARGEST).any():
        what = "complex values, or pairs of real and imaginary part" if is_complex else "finite values"
        raise InputError(
            f"`measured` has shape {list(values.shape)}; give {count} {what}, one for each sensor."
        )
    if np.isnan(real).all():
        raise InputError("`measured` holds only gaps; give at least one value.")
    return real
