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
from ..inputs import MUCH_OUTSIDE, Inputs
from ..provisos import Use, provisos
from .experiments import Experiments
from .findings import UNDETERMINED, left_open, misfit_of, modes_of
from .posterior import Posterior
from .prediction import LEVELS, predictions
from .request import CalibrationRequest
from .sampling import MIXED, sample

KEPT_SAMPLES = 4  # for each effective one that is asked for
LINKED_SAMPLES = 512  # among which modes are sought
AT_AN_END = 1e-4  # of a prior's range: a best fit this near to its end would go farther,
NARROW = 0.2  # which matters for a parameter that keeps less than this share of its spread
SPARE_VALUES = 4  # beyond one for each parameter that is determined, which an estimate of the noise needs


def calibrate(
    model: AnyModel, request: CalibrationRequest | Mapping[str, Any], progress: Report | None = None
) -> dict[str, Array]:
    """The parameters that explain some measurements, with their uncertainty.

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
    model = model_of(model, request.drive)
    report = progress or silent
    report("preparing the measurements", 0)
    measurements = Experiments(model, request)
    inputs, request = measurements.inputs, measurements.request
    with threadpool_limits(1):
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
    samples = posterior.rows(places[some_of(len(places), KEPT_SAMPLES * request.ess)])
    samples = samples + (model.domain.box.wrapped(best) - best)  # They stay in one piece about the best.
    names, counts = np.array(model.card.parameter_names), np.array(list(map(len, groups)))
    is_text = np.isin(np.flatnonzero(free), model.domain.box.text)
    kept = _spread_kept(
        posterior, [places[group] for group in groups] if len(groups) > 1 else [places], free, is_text
    )
    n_fitted = round(float(np.maximum(1 - kept**2, 0).sum()))
    misfit, fault = misfit_of(likelihood, likelihood.whitened(best)[0], n_fitted, measurements.noise is None)
    is_converged = chains.r_hat.max() <= MIXED[1] and chains.ess.min() >= request.ess / 2
    outside = np.mean([model.marks.outside(one.under_its_conditions(samples)) for one in measurements.each])
    warnings = list(dict.fromkeys(warning for one in measurements.each for warning in one.warnings))
    if fault:
        warnings.append(
            f"No parameters explain the measurements: {fault}. The intervals do not hold; check the units, "
            "the places and the noise. If the simulation lacks something, allow for that with `bias`."
        )
    if not is_converged:
        warnings.append(
            f"The sampler has not converged (r_hat {chains.r_hat.max():.3g}, ess {chains.ess.min():.0f}); "
            "raise max_evaluations, or fix some parameters."
        )
    if len(groups) > 1:
        warnings.append(
            f"{len(groups)} separate sets of parameters fit; see `modes`. A mean over them may fit nothing."
        )
    warnings += left_open(names[free].tolist(), kept, places[groups[0]])
    if (
        at_an_end := ~posterior.is_open
        & ~posterior.is_circle
        & ~is_text
        & (np.minimum(top, 1 - top) < AT_AN_END)
        & (kept < NARROW)
    ).any():
        warnings.append(
            f"The best fit has {listed(names[free][at_an_end])} at an end of the prior; the truth may lie "
            "beyond."
        )
    if outside > MUCH_OUTSIDE:
        warnings.append(
            f"{outside:.0%} of the samples lie outside the training data, where the model guesses."
        )
    if measurements.noise is None and len(measurements.values) < n_fitted + SPARE_VALUES:
        warnings.append(
            f"{len(measurements.values)} values are too few to estimate their noise too; give `noise`."
        )
    warnings += provisos(model.card, [Use(None, measurements.values)])

    def of_all(own: Array, otherwise: float) -> Array:
        whole = np.full(len(free), otherwise)
        whole[free] = own
        return whole

    more: dict[str, Array] = {}
    if request.experiments:
        more["experiment"] = np.repeat(
            range(len(request.experiments)), [one.whole.size for one in measurements.each]
        )
    if measurements.predicted:
        arrays, concerns = predictions(model, request, measurements, samples)
        more, warnings = more | arrays, warnings + concerns
    return more | {
        "parameter_names": names,
        "samples": samples,
        "best": model.domain.box.wrapped(best)[0],
        "interval": np.quantile(samples, LEVELS, axis=0, method="inverted_cdf"),
        "r_hat": of_all(chains.r_hat, 1.0),
        "ess": np.minimum(of_all(chains.ess, np.inf), len(samples)),
        "converged": np.array(is_converged),
        "spread_kept": of_all(kept, 0.0),
        "undetermined": of_all(kept, 0.0) > UNDETERMINED,
        "modes": model.domain.box.wrapped(posterior.rows(peaks[:-1])),
        "mode_shares": counts / counts.sum(),
        "misfit": np.array(misfit),
        "explained": np.array(not fault),
        "measured": measurements.whole,
        "fitted": measurements.shaped(measurements.predict(best)[0]),
        "fitted_std": measurements.shaped(likelihood.bars, is_size=True),
        "noise": measurements.shaped(likelihood.noise, is_size=True),
        "outside_share": np.array(outside),
        "n_evaluations": np.array(posterior.evaluations),
        "warnings": np.array(warnings, str),
    }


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
