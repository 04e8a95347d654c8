"""A small perceptron, and its training by AdamW (Loshchilov and Hutter, 2019) or by least squares."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...stopping import checkpoint
from ...support.arrays import TINY, Array, some_of
from ...support.state import stored

HIDDEN = (48, 48)
BEND = 0.25  # the activation z + √(z² + BEND) is a ramp with a round corner, so derivatives are continuous
BATCH, RATE, WARM_UP, DECAY = 512, 6e-3, 100, 0.1
MOMENTUM, MEMORY = 0.9, 0.99
FAINTEST = 3e-3  # a combination of the features with less of their variance is not magnified further
RIDGE = 1e-7  # the same, for least squares
WHITENING_SAMPLES = 2**14
HEADROOM = 3.0  # times the largest target: beyond that a network has no evidence, and its answer is cut


@stored("network")
@dataclass(frozen=True)
class Network:
    """From features (..., F) to a few numbers. The last feature is 1, in place of biases."""

    layers: tuple[Array, ...]
    limit: float

    def __call__(self, features: Array) -> Array:
        for layer in self.layers[:-1]:
            features = _ramp(features @ layer)[0]
        found: Array = np.clip(features @ self.layers[-1], -self.limit, self.limit)
        return found

    def times(self, factor: float) -> "Network":
        return Network((*self.layers[:-1], factor * self.layers[-1]), self.limit)


def fit_network(features: Array, targets: Array, weights: Array, steps: int, seed: int) -> Network:
    """From samples in random order, with a weight for each squared error. With no steps it is linear."""
    limit, weights = HEADROOM * float(np.abs(targets).max()), (weights / weights.mean())[:, None]
    whitening = _whitening(features, FAINTEST if steps else RIDGE)
    if not steps:
        white = features @ whitening
        gram = (weighted := white * weights).T @ white / len(white)
        solution = np.linalg.solve(gram + RIDGE * np.eye(len(gram)), weighted.T @ targets / len(white))
        return Network((whitening @ solution,), limit)
    size = max(float(np.sqrt(np.mean(weights * targets**2))), TINY)
    samples = (own.astype(np.float32) for own in (features @ whitening, targets / size, weights))
    first, *middle, last = (layer.astype(float) for layer in _descent(*samples, steps=steps, seed=seed))
    return Network((whitening @ first, *middle, size * last), limit)


def _ramp(sums: Array) -> tuple[Array, Array]:
    """The activation, and the root by which it is divided to give its slope. It overwrites the sums."""
    roots = sums * sums
    roots += BEND
    roots = np.sqrt(roots)
    sums += roots
    return sums, roots


def _whitening(features: Array, faintest: float) -> Array:
    """(F, F): it centres and decorrelates all features but the last. Neighbouring values are much alike."""
    sample = features[some_of(len(features), WHITENING_SAMPLES), :-1]
    mean, spread = sample.mean(axis=0), sample.std(axis=0)
    scales = (spread > 1e-10 * np.abs(mean)) / np.maximum(spread, TINY)
    sample = (sample - mean) * scales
    variances, directions = np.linalg.eigh(sample.T @ sample / len(sample))
    whitening = np.eye(features.shape[1])
    whitening[:-1, :-1] = (
        scales[:, None] * (directions / np.sqrt(np.abs(variances) + faintest)) @ directions.T
    )
    whitening[-1, :-1] = -mean @ whitening[:-1, :-1]
    return whitening


def _descent(features: Array, targets: Array, weights: Array, *, steps: int, seed: int) -> list[Array]:
    rng, batch = np.random.default_rng(seed), min(BATCH, len(features))
    shapes = list(pairwise((features.shape[1], *HIDDEN, targets.shape[1])))
    values, gradient, mean, square = np.zeros((4, sum(rows * width for rows, width in shapes)), np.float32)
    layers, slopes = _as_layers(values, shapes), _as_layers(gradient, shapes)
    for depth, layer in enumerate(layers[:-1]):  # The ramp has a slope of 2.
        layer[:] = rng.standard_normal(layer.shape) / np.sqrt(len(layer)) / (2 if depth else 1)
    rates = np.concatenate(
        [np.full(rows * width, 0.5 if at else 1) for at, (rows, width) in enumerate(shapes)]
    )
    rates = (RATE * rates).astype(np.float32)
    for step, start in enumerate(rng.integers(len(features) - batch + 1, size=steps).tolist()):
        checkpoint()
        part = slice(start, start + batch)
        activations = [(features[part], np.ones(0))]
        for layer in layers[:-1]:
            activations.append(_ramp(activations[-1][0] @ layer))
        error = (activations[-1][0] @ layers[-1] - targets[part]) * (weights[part] / batch)
        for depth, (own, roots) in reversed(list(enumerate(activations))):
            np.matmul(own.T, error, out=slopes[depth])
            if depth:
                error = np.dot(error, layers[depth].T)
                error *= np.divide(own, roots, out=roots)
        mean += (1 - MOMENTUM) * (gradient - mean)
        square += (1 - MEMORY) * (gradient * gradient - square)
        direction = mean / (np.sqrt(square / (1 - MEMORY ** (step + 1))) + 1e-8) + DECAY * values
        values -= min((step + 1) / min(WARM_UP, steps / 4), 1 - step / steps) * rates * direction
    return layers


def _as_layers(values: Array, shapes: Sequence[tuple[int, int]]) -> list[Array]:
    """Views of one array, so that a step of the descent is a few operations on that."""
    parts = np.split(values, np.cumsum([rows * width for rows, width in shapes])[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]
