"""One calibration, from its request to its arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ...errors import listed
from ...protocols import Model
from ...support.arrays import TINY, Array, some_of
from ...support.progress import Report, silent
from ...support.requests import validated
from ...surrogate import AnyModel, model_of
from ..distributions import Uniform
from ..input_fields.sources import StudiedInputs
from ..input_fields.under_inputs import at_fixed_inputs
from ..inputs import MUCH_OUTSIDE, Inputs
from ..provisos import Use, provisos
from .experiments import Experiments
from .findings import UNDETERMINED, left_open, misfit_of, modes_of
from .fit import KEPT_SAMPLES, Fit
from .posterior import Posterior
from .prediction import LEVELS, predictions
from .recovery import recovered
from .request import CalibrationRequest
from .sampling import MIXED, sample

LINKED_SAMPLES = 512  # among which modes are sought
AT_AN_END = 1e-4  # of a prior's range: a best fit this near to its end would go farther,
NARROW = 0.2  # which matters for a parameter that keeps less than this share of its spread
SPARE_VALUES = 4  # beyond one for each parameter that is determined, which an estimate of the noise needs


def calibrate(
    model: AnyModel, request: CalibrationRequest | Mapping[str, Any], progress: Report | None = None
) -> dict[str, Array]:
    """The parameters and input fields that explain some measurements, with their uncertainty.

    Parameters
    ----------
    model : Surrogate
    request : CalibrationRequest or dict
    progress : callable, optional
        It is told the stage and the fraction done.

    Returns
    -------
    dict of arrays
        Read `warnings` first. `best`, `interval` and `samples` hold parameters;
        docs/reference/calibrate.md lists the rest.

    Examples
    --------
    >>> load = np.linspace(1, 2, 9)
    >>> model = ghmaps.train({"load": load}, np.outer(load, [1, 2, 3]))
    >>> ghmaps.calibrate(model, {"measured": [1.4, 2.8, 4.2], "noise": 0.01})["best"].round(2)
    array([1.4])
    """
    request = validated(CalibrationRequest, request, "request")
    report = progress or silent
    report("preparing the measurements", 0)
    model, studied, of_inputs = calibrated_model(model_of(model, request.drive), request)
    measurements = Experiments(model, request)
    request, free = measurements.request, measurements.inputs.free
    with threadpool_limits(1):
        fit = (
            recovered(measurements, studied, report)
            if studied
            else _of_parameters(model, measurements, report)
        )
    best, likelihood, kept, (misfit, fault) = fit.best, fit.likelihood, fit.kept, fit.misfit
    samples = fit.samples + (model.domain.box.wrapped(best) - best)  # They stay in one piece about the best.
    names = np.array(model.card.parameter_names, str)
    is_converged = fit.r_hat.max() <= MIXED[1] and fit.ess.min() >= request.ess / 2
    outside = np.mean([model.marks.outside(one.under_its_conditions(samples)) for one in measurements.each])
    warnings = list(dict.fromkeys(warning for one in measurements.each for warning in one.warnings))
    warnings += of_inputs + fit.warnings
    if fault:
        warnings.append(
            f"No {'likely inputs' if studied else 'parameters'} explain the measurements: {fault}. The "
            "intervals do not hold; check the units, the places and the noise. If the simulation lacks "
            "something, allow for that with `bias`."
        )
    if not is_converged:
        warnings.append(
            f"The sampler has not converged (r_hat {fit.r_hat.max():.3g}, ess {fit.ess.min():.0f}); "
            "raise max_evaluations, or fix some parameters."
        )
    if len(fit.modes) > 1:
        warnings.append(
            f"{len(fit.modes)} separate sets of parameters fit; see `modes`. A mean over them may fit "
            "nothing."
        )
    warnings += left_open(names[free].tolist(), kept, fit.places)
    if (at_an_end := fit.at_an_end & (kept < NARROW)).any():
        warnings.append(
            f"The best fit has {listed(names[free][at_an_end])} at an end of the prior; the truth may lie "
            "beyond."
        )
    if outside > MUCH_OUTSIDE:
        warnings.append(
            f"{outside:.0%} of the samples lie outside the training data, where the model guesses."
        )
    if measurements.noise is None and len(measurements.values) < fit.n_fitted + SPARE_VALUES:
        warnings.append(
            f"{len(measurements.values)} values are too few to estimate their noise too; give `noise`."
        )
    warnings += provisos(model.card, [Use(None, measurements.values)])

    def of_all(own: Array, otherwise: float) -> Array:
        whole = np.full(len(free), otherwise)
        whole[free] = own[: free.sum()]
        return whole

    more, count = dict(fit.more), len(free)
    if request.experiments:
        more["experiment"] = np.repeat(
            range(len(request.experiments)), [one.whole.size for one in measurements.each]
        )
    if studied:
        more |= {"input_r_hat": fit.r_hat.max(), "input_ess": np.minimum(fit.ess.min(), len(samples))}
    if measurements.predicted:
        arrays, concerns = predictions(model, request, measurements, samples)
        more, warnings = more | arrays, warnings + concerns
    return {name: np.asarray(array) for name, array in more.items()} | {
        "parameter_names": names,
        "samples": samples[:, :count],
        "best": model.domain.box.wrapped(best)[0, :count],
        "interval": np.quantile(samples[:, :count], LEVELS, axis=0, method="inverted_cdf"),
        "r_hat": of_all(fit.r_hat, 1.0),
        "ess": np.minimum(of_all(fit.ess, np.inf), len(samples)),
        "converged": np.array(is_converged),
        "spread_kept": of_all(kept, 0.0),
        "undetermined": of_all(kept, 0.0) > UNDETERMINED,
        "modes": model.domain.box.wrapped(fit.modes)[:, :count],
        "mode_shares": fit.mode_sizes / fit.mode_sizes.sum(),
        "misfit": np.array(misfit),
        "explained": np.array(not fault),
        "measured": measurements.whole,
        "fitted": measurements.shaped(measurements.predict(best)[0]),
        "fitted_std": measurements.shaped(likelihood.bars, is_size=True),
        "noise": measurements.shaped(likelihood.noise, is_size=True),
        "outside_share": np.array(outside),
        "n_evaluations": np.array(fit.evaluations),
        "warnings": np.array(warnings, str),
    }


def calibrated_model(
    model: Model, request: CalibrationRequest
) -> tuple[Model, StudiedInputs | None, list[str]]:
    """With its input fields if any is to be recovered, and else with those fixed; and any warnings."""
    studied = StudiedInputs(model, request, request.random_fields)
    if studied.untold or studied.random:
        return model, studied, studied.fixed_concerns("calibrate")
    fixed, warnings = at_fixed_inputs(model, request, "calibrate")
    return fixed, None, warnings


def _of_parameters(model: Model, measurements: Experiments, report: Report) -> Fit:
    inputs, request = measurements.inputs, measurements.request
    posterior = Posterior(measurements, _whole_turns(model, inputs), request.seed)
    chains = sample(posterior, request.ess, request.max_evaluations, request.seed, report)
    report("finding the modes", 0.9)
    places, logs = chains.places.reshape(-1, posterior.dimension), chains.logs.ravel()
    linked = some_of(len(places), LINKED_SAMPLES)
    groups = [linked[group] for group in modes_of(posterior, places[linked], logs[linked])]
    starts = [*(group[logs[group].argmax()] for group in groups), logs.argmax()]
    peaks = np.array([posterior.peak_near(places[start]) for start in starts])
    top = peaks[posterior.log_density(peaks).argmax()]
    best, likelihood, free = posterior.rows(top[None]), posterior.likelihood, inputs.free
    is_text = np.isin(np.flatnonzero(free), model.domain.box.text)
    kept = _spread_kept(
        posterior, [places[group] for group in groups] if len(groups) > 1 else [places], free, is_text
    )
    n_fitted = round(float(np.maximum(1 - kept**2, 0).sum()))
    return Fit(
        likelihood,
        posterior.rows(places[some_of(len(places), KEPT_SAMPLES * request.ess)]),
        best,
        posterior.rows(peaks[:-1]),
        np.array(list(map(len, groups))),
        places[groups[0]],
        kept,
        ~(posterior.is_open | posterior.is_circle | is_text) & (np.minimum(top, 1 - top) < AT_AN_END),
        chains.r_hat,
        chains.ess,
        n_fitted,
        misfit_of(likelihood, likelihood.whitened(best)[0], n_fitted, measurements.noise is None),
        posterior.evaluations,
        {},
        [],
    )


def _whole_turns(model: Model, inputs: Inputs) -> Array:
    """The period of each parameter whose prior is even all the way round, and else 0."""
    periods = np.zeros(len(model.space))
    for column, (parameter, prior) in enumerate(
        zip(model.space.parameters, inputs.distributions, strict=True)
    ):
        ends = (
            (prior.low, prior.high) if isinstance(prior, Uniform) else (0, 0) if prior else parameter.bounds
        )
        if ends and not parameter.is_integer and np.isclose(ends[1] - ends[0], parameter.period, atol=0):
            periods[column] = parameter.period
    return periods


def _spread_kept(posterior: Posterior, modes: list[Array], free: Array, is_text: Array) -> Array:
    """Within the modes, against the prior's. Places that stand for one word count as one."""

    def variances(places: Array) -> Array:
        return np.asarray(np.where(is_text, posterior.rows(places)[:, free], places).var(axis=0))

    within = np.average(list(map(variances, modes)), axis=0, weights=list(map(len, modes)))
    return np.asarray(np.sqrt(within / np.maximum(variances(posterior.prior_sample(LINKED_SAMPLES)), TINY)))
