"""Signals that stir a system: random levels held for random times, from one step to much of the run."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..support.arrays import Array

LONGEST = 0.3  # of the run, for one level
AT_A_BOUND = 0.08  # of the levels lie on each bound, so that all between them is inside
RAMPS = 0.25  # of the levels are reached by a ramp, so that the runs show slow changes too
GOLDEN = (5**0.5 - 1) / 2


def stirring_signals(
    bounds: ArrayLike | Mapping[str, tuple[float, float]], n: int, times: ArrayLike, seed: int = 0
) -> Array:
    """(n, T, S): an amplitude-modulated pseudo-random sequence for each run and signal.

    Run k is the same for any `n` above k, so that a campaign can add runs.
    """
    try:
        limits = np.array(list(bounds.values()) if isinstance(bounds, Mapping) else bounds, float, ndmin=2)
        count = len(np.asarray(times, float))
    except (TypeError, ValueError):
        limits, count = np.zeros((0, 0)), 0
    if limits.shape[1:] != (2,) or not np.isfinite(limits).all() or (np.diff(limits) < 0).any():
        raise InputError("The bounds must be one finite (low, high) pair for each signal.")
    if n < 1 or count < 2:
        raise InputError(
            f"{n} runs of {count} times cannot stir anything; ask for a run of two times or more."
        )
    shares = [
        [_sequence(np.random.default_rng([seed, run, signal]), count) for signal in range(len(limits))]
        for run in range(n)
    ]
    low, high = limits.T
    return np.asarray(np.clip(low + (high - low) * np.transpose(shares, (0, 2, 1)), low, high))


def _sequence(random: np.random.Generator, count: int) -> Array:
    """In [0, 1]. The durations are even in their logarithm, and both they and the levels are stratified."""
    pieces: list[Array] = []
    phases, level, done = random.random(2), 0.0, 0
    while done < count:
        uniforms = ((phases + random.permutation(8)[:, None] / 8) % 1).T
        for duration, share in zip(uniforms[0], random.permutation(uniforms[1]), strict=True):
            steps = round(max(2.0, LONGEST * count) ** duration)
            before, level = level, float(np.clip((share - AT_A_BOUND) / (1 - 2 * AT_A_BOUND), 0, 1))
            is_ramp = bool(pieces) and random.random() < RAMPS
            pieces.append(np.linspace(before if is_ramp else level, level, steps + 1)[1:])
            done += steps
        phases += GOLDEN
    return np.concatenate(pieces)[:count]
