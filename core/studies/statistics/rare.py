"""Small probabilities by subset simulation (Au and Beck, 2001), with Crank-Nicolson moves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ...support.arrays import Array
from ..inputs import sobol_points

STEPS = 8  # of each chain; one in so many samples passes each level
MOVES = 3  # for each step. More cost predictions, and make the samples less alike
SMALLEST = 1e-12  # no probability is followed below this
ACCEPTED = 0.4  # the share of moves that their length is tuned to


class Sample(NamedTuple):
    """The share of the weights with a margin above some value is its probability."""

    places: Array
    margins: Array
    weights: Array


def tail_sample(margin: Callable[[Array], Array], dimension: int, count: int, seed: int) -> Sample:
    """Standard normal places, ever more of them toward a positive `margin`, and `count` for each level."""
    random, chains = np.random.default_rng(seed), count // STEPS
    places = special.ndtri(sobol_points(chains * STEPS, dimension, seed))
    margins, weight, length, parts = margin(places), 1 / len(places), 0.6, []
    while (level := np.sort(margins)[-chains - 1]) <= 0 and weight * len(places) > SMALLEST:
        if not (passes := margins > level).any():
            break
        parts.append(Sample(places[~passes], margins[~passes], np.full(np.count_nonzero(~passes), weight)))
        weight *= passes.mean()
        seeds = np.resize(random.permutation(np.flatnonzero(passes)), chains)
        here, values, steps = places[seeds], margins[seeds], []
        for move in range(1, STEPS * MOVES + 1):
            tried = np.sqrt(1 - length**2) * here + length * random.standard_normal(here.shape)
            moves = (found := margin(tried)) > level
            here, values = np.where(moves[:, None], tried, here), np.where(moves, found, values)
            length = min(1.0, length * np.exp((moves.mean() - ACCEPTED) / np.sqrt(move)))
            steps += [(here, values)] * (move % MOVES == 0)
        places, margins = map(np.concatenate, zip(*steps, strict=True))
    parts.append(Sample(places, margins, np.full(len(places), weight)))
    return Sample(*map(np.concatenate, zip(*parts, strict=True)))
