"""Shapley effects: shares of a variance that add up to 1, also where parameters are correlated.

A set of parameters is worth the variance that is left when all others are known. A parameter's effect is
what it adds to that worth, averaged over the orders in which the parameters may join the set.
"""

from functools import cache
from itertools import permutations

import numpy as np

from ...protocols import BoundQuantities
from ...support.arrays import Array
from ..inputs import Inputs

ALL_ORDERS = 5  # of up to so many parameters are taken;
DRAWN_ORDERS = 4  # of more, each replicate takes so many, and each also in reverse


def count_of_sets(free: int) -> int:
    """At most so many sets of parameters are drawn again."""
    return int(2**free - 1) if free <= ALL_ORDERS else 2 * DRAWN_ORDERS * (free - 1) + 1


def variance_parts(quantities: BoundQuantities, inputs: Inputs, replicate: tuple[Array, Array, int]) -> Array:
    """(Q, K), from two sets of independent normal scores and a seed."""
    factor, free = np.linalg.cholesky(correlation := inputs.correlation), np.flatnonzero(inputs.free).tolist()
    scores, others = replicate[0] @ factor.T, replicate[1] @ factor.T
    values = quantities.values(inputs.rows_at(scores))

    @cache
    def worth(drawn_again: frozenset[int]) -> Array:
        known = [column for column in range(len(correlation)) if column not in drawn_again]
        # Moving the other sample by its regression on the known scores gives a conditional draw.
        regression = np.linalg.solve(correlation[np.ix_(known, known)], correlation[known])
        again = quantities.values(inputs.rows_at(others + (scores - others)[:, known] @ regression))
        return np.asarray(np.mean((again - values) ** 2, axis=0) / 2)

    if len(free) <= ALL_ORDERS:
        orders = list(map(list, permutations(free)))
    else:
        random = np.random.default_rng(replicate[2])
        orders = [random.permutation(free).tolist() for _ in range(DRAWN_ORDERS)]
        orders += [order[::-1] for order in orders]
    parts = np.zeros((len(correlation), values.shape[1]))
    for order in filter(None, orders):
        worths = [worth(frozenset(order[: count + 1])) for count in range(len(order))]
        parts[order] += np.diff(worths, axis=0, prepend=0)
    return parts / len(orders)
