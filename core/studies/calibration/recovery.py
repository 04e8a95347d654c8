"""A calibration that recovers input fields, with any parameters."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from ...errors import InputError
from ...support.arrays import TINY, Array, blocks, some_of
from ...support.progress import Report
from ..distributions import is_unbounded
from ..input_fields.random_field import FieldDistribution, like_the_runs
from ..input_fields.sources import StudiedInputs
from .experiments import Experiments
from .findings import misfit_of
from .fit import KEPT_SAMPLES, Fit
from .laplace import Laplace, chains, highest_peak, laplace_near
from .likelihood import SETTLING_ROWS, Likelihood
from .prediction import LEVELS
from .request import CalibrationRequest
from .sampling import GROWTH, MIXED, ess_of, r_hat_of

JACOBIAN_VALUES = 2**26  # in the codes, or in the values of the inputs
STEP = 1e-4  # of differences: in a parameter's score, and in the spread of the runs' inputs
ROUNDS = (2, 8)  # of finding the peak and then the model's error there; more if the noise is sought too
STARTS = 2  # pairs, from which other peaks are sought
CHAINS = (16, 64)  # the fewer where the inputs are large,
CHAIN_EVALUATIONS = 2500  # or where each could not have so many predictions
FIRST_STEPS = 50  # that tune the moves, and so many more before the first look at convergence
WARM_UP = 0.3  # of the steps are left out
WATCHED = 8  # of the informed directions, and of the values, whose convergence is judged
KEPT_VALUES = 2**24  # of the samples that are held
RETURNED_SAMPLES, RETURNED_VALUES = 256, 2**22
USUAL_WORK = 3e11  # multiplications, which bound the predictions unless the request does
FEWEST_EVALUATIONS = 10**4
AT_AN_END = 0.02  # of a prior's range


class FieldPosterior:
    """Its scores are those of the free parameters, and then those of each input field that is not given."""

    def __init__(self, measurements: Experiments, studied: StudiedInputs, seed: int) -> None:
        self.measurements, self.studied, self.evaluations = measurements, studied, 0
        self.priors, self.n_free = priors_of(studied), int(measurements.inputs.free.sum())
        self._fixed = {at: one.table for at, one in studied.fixed("calibrate").items()}
        self._ends = np.cumsum([self.n_free, *(one.dimension for one in self.priors.values())])
        self.dimension = int(self._ends[-1])
        self._codes = [studied.columns(at) for at in self.priors]
        self.prior_scores = np.random.default_rng([seed, 1]).standard_normal((SETTLING_ROWS, self.dimension))
        self.likelihood = Likelihood(measurements, self.rows(self.prior_scores), self.dimension)

    def values(self, scores: Array) -> dict[int, Array]:
        own = np.hsplit(scores, self._ends[:-1])[1:]
        return {at: prior.values(part) for (at, prior), part in zip(self.priors.items(), own, strict=True)}

    def rows(self, scores: Array) -> Array:
        codes = {at: self.studied.encoders[at](own) for at, own in self.values(scores).items()}
        return self.studied.rows(self._parameters(scores[:, : self.n_free]), self._fixed | codes)

    def _parameters(self, scores: Array) -> Array:
        return self.measurements.inputs.rows_of_free(special.ndtr(scores))

    def residuals(self, scores: Array) -> Array:
        """An unknown noise stays at its estimate. Summed out, it leaves a funnel that chains stick in."""
        self.evaluations += len(scores)
        return self.likelihood.whitened(self.rows(scores))

    def linearised(self, scores: Array) -> tuple[Array, Array]:
        """By differences in the model's codes, which the chain rule carries to the scores."""
        free, codes = self.n_free, np.concatenate(self._codes)
        steps = STEP * np.vstack([np.zeros(free + len(codes)), np.eye(free + len(codes))])
        rows = np.repeat(self.rows(scores[None]), len(steps), axis=0)
        rows[:, : len(self.studied.model.space)] = self._parameters(scores[:free] + steps[:, :free])
        rows[:, codes] += steps[:, free:]
        self.evaluations += len(rows)
        parts = blocks(len(rows), len(self.measurements.values))
        found = np.nan_to_num(np.vstack([self.likelihood.whitened(rows[part]) for part in parts]))
        basis, jacobian = np.linalg.qr((found[1:] - found[0]).T / STEP)
        by_parameters, *by_codes = np.hsplit(jacobian, np.cumsum([free, *map(len, self._codes)])[:-1])
        by_scores = [
            self.priors[at].gradient(values, self.studied.encoders[at].gradient(values, own))
            for (at, values), own in zip(self.values(scores[None]).items(), by_codes, strict=True)
        ]
        return basis, np.hstack([by_parameters, *by_scores])


class _Samples(NamedTuple):
    scores: Array
    r_hat: Array
    ess: Array


def priors_of(studied: StudiedInputs) -> dict[int, FieldDistribution]:
    usual = {at: like_the_runs(studied.parts[at], len(studied.model.runs)) for at in studied.untold}
    return dict(sorted((studied.random | usual).items()))


def most_evaluations(studied: StudiedInputs, request: CalibrationRequest, n_measured: int) -> int:
    """It refuses a problem that is too large."""
    sizes = [(len(studied.columns(at)), len(studied.parts[at].mean)) for at in priors_of(studied)]
    codes, values = map(sum, zip(*sizes, strict=True))
    if (most := JACOBIAN_VALUES // (values if codes * values > JACOBIAN_VALUES else codes)) < n_measured:
        raise InputError(
            f"`measured` has {n_measured:,} values, and so large an input field can be recovered from at "
            f"most {most:,}; take some `probes`, or a `slice`."
        )
    if "max_evaluations" in request.model_fields_set:
        return request.max_evaluations
    work = (values + len(studied.model.runs) + n_measured) * (codes + 1000)  # A normal score costs as much.
    return int(np.clip(USUAL_WORK / work, FEWEST_EVALUATIONS, request.max_evaluations))


def recovered(measurements: Experiments, studied: StudiedInputs, report: Report) -> Fit:
    request = measurements.request
    most = most_evaluations(studied, request, len(measurements.values))
    posterior, random = (
        FieldPosterior(measurements, studied, request.seed),
        np.random.default_rng(request.seed),
    )
    (laplace, rivals), free, likelihood = _peaks(posterior, report), posterior.n_free, posterior.likelihood
    scores, r_hat, ess = _sampled(posterior, laplace, request.ess, most, random, report)
    report("summing up the input fields", 0.9)
    best, samples = posterior.rows(laplace.peak[None]), posterior.rows(scores)
    # A field can bend to any few measurements, so what that takes of the prior is a misfit too.
    residuals = np.r_[laplace.residuals, np.linalg.norm(laplace.peak)]
    arrays, warnings = _of_inputs(posterior, laplace, scores, samples)
    warnings += [
        "Other inputs, far from these, fit about as well. The result describes only one of the solutions; "
        "measure elsewhere too, or narrow the prior."
    ] * bool(rivals)
    is_closed = ~np.array(list(map(is_unbounded, measurements.inputs.distributions)), bool)[
        measurements.inputs.free
    ]
    places = np.where(is_closed, special.ndtr(scores[:, :free]), scores[:, :free])
    return Fit(
        likelihood,
        samples,
        best,
        best,
        np.ones(1),
        places,
        places.std(axis=0) * np.where(is_closed, np.sqrt(12), 1),
        is_closed & (np.abs(np.median(places, axis=0) - 0.5) > 0.5 - AT_AN_END),
        r_hat,
        ess,
        round(float(np.sum(1 - laplace.kept**2))),
        misfit_of(likelihood, residuals, 1, measurements.noise is None),
        posterior.evaluations,
        arrays,
        warnings,
    )


def _peaks(posterior: FieldPosterior, report: Report) -> tuple[Laplace, list[Laplace]]:
    """The highest, and its rivals. It leaves the likelihood settled near the first."""
    rounds, rivals = ROUNDS[posterior.measurements.noise is None], list[Laplace]()
    laplace = laplace_near(posterior, np.zeros(posterior.dimension))
    for done in range(rounds):
        report("finding where the measurements fit", 0.3 * done / rounds)
        posterior.likelihood.settle(posterior.rows(laplace.scores(posterior.prior_scores)))
        laplace = laplace_near(posterior, laplace.peak)
        if not done:  # Opposite starts find both of two solutions that mirror each other.
            starts = posterior.prior_scores[:STARTS]
            laplace, rivals = highest_peak(posterior, laplace, np.vstack([starts, -starts]))
    return laplace, rivals


def _sampled(
    posterior: FieldPosterior,
    laplace: Laplace,
    ess: int,
    most: int,
    random: np.random.Generator,
    report: Report,
) -> _Samples:
    size = max(posterior.dimension, sum(len(one.centre) for one in posterior.priors.values()))
    count, spent = (
        int(np.clip(min(KEPT_VALUES // size, most // CHAIN_EVALUATIONS), *CHAINS)),
        posterior.evaluations,
    )
    room = max(1, min(KEPT_SAMPLES * ess, KEPT_VALUES // size) // count)  # for so many steps of all chains
    watched, free = _watched_directions(posterior, laplace), posterior.n_free
    traces, kept, stride, look = list[Array](), dict[int, Array](), 1, FIRST_STEPS
    for step, scores in enumerate(chains(posterior, laplace, count, FIRST_STEPS, random), 1):
        traces.append(np.hstack([scores[:, :free], scores @ watched.T]))
        start, is_last = int(WARM_UP * step), posterior.evaluations >= most and step >= FIRST_STEPS
        if not step % stride:
            kept = {at: own for at, own in kept.items() if at > start} | {step: scores.copy()}
            if len(kept) > 2 * room:
                stride *= 2
                kept = {at: own for at, own in kept.items() if not at % stride}
        report("sampling the posterior", 0.3 + 0.6 * min(1, (posterior.evaluations - spent) / most))
        if step == look or is_last:
            r_hat, sizes = r_hat_of(places := np.array(traces[start:])), ess_of(places)
            if is_last or (sizes.min() >= ess and r_hat.max() <= MIXED[1]):
                break
            look = int((1 + GROWTH) * step)
    every = np.vstack(list(kept.values()))
    return _Samples(every[random.permutation(len(every))[: max(room * count, count)]], r_hat, sizes)


def _watched_directions(posterior: FieldPosterior, laplace: Laplace) -> Array:
    """Some that are informed, and those that move some of the inputs' values."""
    found, start = [laplace.directions[:WATCHED]], posterior.n_free
    for at, values in posterior.values(laplace.peak[None]).items():
        prior, known = (
            posterior.priors[at],
            np.delete(np.arange(values.size), posterior.studied.parts[at].masked),
        )
        own = prior.gradient(
            values, 1.0 * (known[some_of(len(known), WATCHED), None] == np.arange(values.size))
        )
        found.append(np.pad(own, [(0, 0), (start, posterior.dimension - (start := start + prior.dimension))]))
    return np.asarray((directions := np.vstack(found))[directions.any(axis=1)])


def _of_inputs(
    posterior: FieldPosterior, laplace: Laplace, scores: Array, samples: Array
) -> tuple[dict[str, Array], list[str]]:
    studied, arrays = posterior.studied, {"informed_directions": np.sum(1 - laplace.kept**2)}
    warnings = [
        f"Nothing was given for the input field {studied.names(studied.untold)}, so it is recovered, with "
        "the runs' inputs for its prior. Give `random_fields` for another, or `input_fields` if it is known."
    ] * bool(studied.untold)
    best = posterior.values(laplace.peak[None])
    before: Mapping[int, Array] = posterior.values(np.random.default_rng(0).standard_normal(scores.shape))
    for at, values in posterior.values(scores).items():
        prior, name = posterior.priors[at], studied.fields[at].name
        spreads = [(np.log(own + TINY) if prior.is_log else own).std(axis=0) for own in (values, before[at])]
        arrays |= studied.keyed(
            at,
            input_mean=values.mean(axis=0),
            input_std=values.std(axis=0),
            input_best=best[at][0],
            input_interval=np.quantile(values, LEVELS, axis=0),
            input_spread_kept=spreads[0] / np.maximum(spreads[1], TINY),
            input_samples=values[: min(RETURNED_SAMPLES, RETURNED_VALUES // values.shape[1])],
        )
        warnings += studied.unlikeness(at, samples[:, studied.columns(at)]) + prior.concerns(name)
    if arrays["informed_directions"] < 1 / 2:
        warnings.append(
            "The measurements tell almost nothing of the input fields, so the result is their prior."
        )
    return arrays, warnings
