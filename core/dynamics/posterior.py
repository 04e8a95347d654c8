"""Samples of the parameters that explain some measurements, in a few milliseconds.

Rows that fill the domain are drawn by a tempered likelihood. They take up the rest of it by Gauss and
Newton's steps towards perturbed measurements, as in randomised maximum likelihood.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtri

from ..support.arrays import Array
from ..trust.domain import Domain

PAIRS = 8  # of samples, whose perturbations cancel
LEAST_EFFECTIVE = (12, 60)  # rows: after tempering, and for no tempering at all
STEPS, SETTLED = 6, 0.3  # until nearly no sample's cost falls by more
DIFFERENCE = 1e-4  # of a parameter's range

Misses = Callable[[Array], Array]  # from rows to measured less predicted values, with unit variance


def sampled(rows: Array, missed: Array, misses: Misses, domain: Domain) -> tuple[Array, Array, Array]:
    """Samples with the best first, their weights and their misses. `missed` are those of the `rows`."""
    starts, left = _tempered(np.square(missed).sum(axis=1))
    samples, missed = rows[starts], missed[starts]
    if left and domain.box.steps.any():
        samples = _descended(samples, lambda own: np.sqrt(left) * misses(own), domain)
        missed = misses(samples)
    order = np.argsort(squares := np.square(missed).sum(axis=1))
    # A sample that has stuck far above the others is at no mode that matters.
    usual = squares.min() + chdtri(min(missed.shape[1], rows.shape[1]), 0.01)
    weights = np.exp(-0.5 * np.maximum(squares[order] - usual, 0))
    return samples[order], weights / weights.sum(), missed[order]


def _tempered(squares: Array) -> tuple[Array, float]:
    """Rows drawn by as much of the likelihood as leaves enough of them, and the share that is left."""
    for power in np.r_[0.5 ** np.arange(0, 80, 1.5), 0]:
        weights = np.exp(-0.5 * power * (squares - squares.min()))
        if weights.sum() ** 2 >= min(len(squares) / 2, LEAST_EFFECTIVE[int(power == 1)]) * (
            weights @ weights
        ):
            break
    count = 2 * PAIRS if power == 1 else PAIRS
    drawn = np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(count) + 0.5) / count)
    return np.repeat(drawn, 2 * PAIRS // count), float(1 - power)


def _descended(starts: Array, misses: Misses, domain: Domain) -> Array:
    """Each start is the middle of its own prior, which is as wide as an even spread over the runs' range."""
    free, (low, high) = np.flatnonzero(domain.box.steps), domain.bounds
    moves = np.diag(domain.box.steps / np.sqrt(12))[free]  # by one standard deviation of that prior
    rows, missed, lengths = starts, misses(starts), np.ones((len(starts), 1))
    noise = np.random.default_rng(0).standard_normal((PAIRS, missed.shape[1]))
    noise = np.stack([noise, -noise], axis=1).reshape(missed.shape) / np.sqrt(np.mean(noise**2, axis=0))

    def back(own: Array) -> Array:
        return np.asarray((starts - own)[:, free] / moves.sum(axis=1))

    for _ in range(STEPS):
        nearby = misses((rows[:, None] + DIFFERENCE * moves).reshape(-1, len(low)))
        slopes = (missed[:, None] - nearby.reshape(len(rows), len(free), -1)) / DIFFERENCE
        pull = slopes @ (missed + noise)[..., None] + back(rows)[..., None]
        is_held = np.where(pull[..., 0] < 0, (rows <= low)[:, free], (rows >= high)[:, free])[..., None]
        slopes, pull = slopes * ~is_held, pull * ~is_held
        change = np.linalg.solve(slopes @ slopes.mT + np.eye(len(free)), pull)[..., 0]
        own = misses(tried := np.clip(rows + lengths * change @ moves, low, high))
        before, after = (
            np.square(np.hstack([one + noise, back(place)])).sum(axis=1, keepdims=True)
            for one, place in [(missed, rows), (own, tried)]
        )
        rows, missed = np.where(after < before, tried, rows), np.where(after < before, own, missed)
        lengths = np.where(after < before, np.minimum(2 * lengths, 1), lengths / 4)
        if np.quantile(np.abs(before - after), 0.9) < SETTLED:
            break
    return rows
