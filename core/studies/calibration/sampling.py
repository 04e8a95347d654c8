"""Posterior samples from emcee. Tempering first leads its walkers from the prior to every mode."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ...support.arrays import TINY, Array
from ...support.optional import optional_module
from ...support.progress import Report
from .mixture import ProposalMixture, ScoreMixture
from .posterior import Posterior

POPULATION = (384, 64)  # that is tempered: so many, and so many more for each parameter
WALKERS = (32, 2)  # that then sample, likewise
KEPT_SHARE = 0.4  # of the population stays effective at each change of temperature; more takes more stages
STAGE_STEPS = 3  # at each temperature, and one more for each parameter
MOST_STAGES = 200
FIRST_STEPS = 100  # before the first look at convergence,
GROWTH = 0.4  # and then this share more each time
WARM_UP = 0.2  # of the steps are left out
MIXED = (1.02, 1.05)  # it goes on while r_hat is above the first, or after so many steps the second
PATIENT_STEPS = 2000
REACHES = (1.7, 0.5)  # of differential evolution: the best for a normal distribution, and one for curved ones


class Chains(NamedTuple):
    places: Array  # (steps, walkers, free parameters)
    logs: Array
    r_hat: Array
    ess: Array


def sample(posterior: Posterior, ess: int, most_evaluations: int, seed: int, report: Report) -> Chains:
    random, dimension = np.random.default_rng(seed), posterior.dimension
    population = posterior.turn_away_from(_tempered(posterior, random, most_evaluations // 2, report))
    posterior.settle(population)
    walkers = random.choice(population, WALKERS[0] + WALKERS[1] * dimension, replace=False)
    mixtures, steps = _mixtures(posterior, population, random), FIRST_STEPS
    sampler = _sampler(posterior.log_density, mixtures, walkers.shape, random)
    while True:
        for _ in sampler.sample(walkers, iterations=steps, skip_initial_state_check=True):
            report(
                "sampling the posterior",
                0.4 + 0.5 * sampler.iteration / (sampler.iteration + 4 * FIRST_STEPS),
            )
        start, walkers = int(WARM_UP * sampler.iteration), sampler.get_last_sample()
        places = sampler.get_chain(discard=start)
        chains = Chains(places, sampler.get_log_prob(discard=start), r_hat_of(places), ess_of(places))
        left = (most_evaluations - posterior.evaluations) // places.shape[1]
        if (
            chains.ess.min() >= ess and chains.r_hat.max() <= MIXED[sampler.iteration > PATIENT_STEPS]
        ) or left <= 0:
            return chains
        for mixture in mixtures:  # ever more seldom, so that the chains keep their target
            mixture.fit(places.reshape(-1, dimension))
        steps = min(left, int(GROWTH * sampler.iteration))


def _tempered(
    posterior: Posterior, random: np.random.Generator, most_evaluations: int, report: Report
) -> Array:
    places, power = posterior.prior_sample(POPULATION[0] + POPULATION[1] * posterior.dimension), 0.0
    for stage in range(MOST_STAGES):
        if power == 1 or posterior.evaluations > most_evaluations:
            break
        posterior.settle(places)
        logs = posterior.log_likelihood(places)
        step = _longest_step(logs, 1 - power)
        power = 1.0 if step == 1 - power else power + step
        marks = (random.random() + np.arange(len(places))) / len(places)
        drawn = np.searchsorted(np.cumsum(special.softmax(step * logs))[:-1], marks, side="right")
        mixtures = _mixtures(posterior, places[drawn], random)
        sampler = _sampler(partial(posterior.log_density, power=power), mixtures, places.shape, random)
        start = optional_module("emcee", "calibrate").State(
            places[drawn], posterior.log_prior(places[drawn]) + power * logs[drawn]
        )
        steps = STAGE_STEPS + posterior.dimension
        states = sampler.sample(start, iterations=steps, skip_initial_state_check=True, store=False)
        for done, state in enumerate(states, 1):
            places, stages = state.coords, stage + done / steps
            report("finding where the measurements fit", 0.4 * stages / (stages + 8))
    return places


def _longest_step(logs: Array, most: float) -> float:
    steps = most * np.geomspace(1, 1e-20, 400)
    weights = special.softmax(np.outer(steps, logs), axis=1)
    is_enough = 1 / np.square(weights).sum(axis=1) >= KEPT_SHARE * np.isfinite(logs).sum()
    return float(steps[is_enough.argmax() if is_enough.any() else -1])


def _mixtures(posterior: Posterior, places: Array, random: np.random.Generator) -> list[ProposalMixture]:
    return [ProposalMixture(places, random), ScoreMixture(places, random, posterior.is_open)]


def _sampler(
    log_density: Callable[[Array], Array],
    mixtures: list[ProposalMixture],
    shape: tuple[int, ...],
    random: np.random.Generator,
) -> Any:
    """Draws from the mixtures jump between modes, and differential evolution does the rest."""
    emcee = optional_module("emcee", "calibrate")  # It is slow to import.
    moves = [
        *((emcee.moves.MHMove(mixture.propose), 0.35) for mixture in mixtures),
        *((emcee.moves.DEMove(sigma=0.3, gamma0=reach / np.sqrt(shape[1])), 0.15) for reach in REACHES),
    ]
    sampler = emcee.EnsembleSampler(*shape, log_density, moves=moves, vectorize=True)
    sampler.random_state = np.random.RandomState(random.integers(2**32)).get_state()
    return sampler


def r_hat_of(places: Array) -> Array:
    """Between the halves of all walkers, on the normal scores of the ranks (Vehtari and others, 2021)."""
    ranks = places.reshape(-1, places.shape[2]).argsort(axis=0, kind="stable").argsort(axis=0)
    places = special.ndtri((ranks + 0.5) / len(ranks)).reshape(places.shape)
    half = len(places) // 2
    halves = np.concatenate([places[:half], places[-half:]], axis=1)
    within, between = halves.var(axis=0, ddof=1).mean(axis=0), halves.mean(axis=0).var(axis=0, ddof=1)
    return np.asarray(np.sqrt((half - 1) / half + between / np.maximum(within, TINY)))


def ess_of(places: Array) -> Array:
    """By each walker's autocorrelation, or by how much their means scatter, whichever says less."""
    with np.errstate(invalid="ignore"):  # A walker that never moved has no autocorrelation.
        times = np.nan_to_num(
            optional_module("emcee", "calibrate").autocorr.integrated_time(places, tol=0), nan=1
        )
    by_means = (
        len(places) * places.mean(axis=0).var(axis=0, ddof=1) / np.maximum(places.var(axis=(0, 1)), TINY)
    )
    return np.asarray(places[..., 0].size / np.maximum(np.maximum(times, by_means), 1))
