"""Uncertain parameters: from uniform numbers to rows."""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy  # its `stats` is slow to import, and loads on first use
from scipy import special

from ..errors import InputError, listed
from ..parameters.categories import code_of
from ..parameters.space import Parameter, ParameterSpace
from ..support.arrays import Array
from .correlation import Pair, correlation_matrix
from .distributions import Choice, Distribution, Fixed

HALF_CELL = 2.0**-31  # moves Sobol' points of 30 bits off 0, where a normal distribution is infinite
MUCH_OUTSIDE = 0.1  # of the samples, or of a probability: more rests on extrapolation, and is warned of
MOST_FREE = 64  # parameters; with more, neither importance sampling nor Markov chains find their way
EDGE = 2.0**-53  # no uniform number lies nearer to 0 or 1


class Inputs:
    """It refuses distributions that do not fit. A parameter without one is uniform on its scale."""

    def __init__(
        self,
        space: ParameterSpace,
        distributions: Mapping[str, Distribution],
        correlation: Sequence[Pair] = (),
    ) -> None:
        named = space.by_column(distributions, "distributions")
        self.distributions = [named.get(column) for column in range(len(space))]
        self._columns = list(zip(self.distributions, space.parameters, strict=True))
        self._marginals(np.full((1, len(space)), 0.5))
        self.free = np.array(
            [
                not isinstance(one, Fixed) and (one is not None or low < high)
                for one, low, high in zip(self.distributions, *space.bounds.reshape(2, -1), strict=True)
            ],
            bool,
        )
        self.correlation = correlation_matrix(space, correlation, self.free)
        self._factor = np.linalg.cholesky(self.correlation) if any(pair[2] for pair in correlation) else None

    def rows(self, uniform: Array) -> Array:
        """From numbers that are independent."""
        if self._factor is None:
            return self._marginals(uniform)
        return self.rows_at(special.ndtri(uniform) @ self._factor.T)

    def rows_at(self, scores: Array) -> Array:
        """From each parameter's own normal score."""
        return self._marginals(np.clip(special.ndtr(scores), EDGE, 1 - EDGE))

    def _marginals(self, uniform: Array) -> Array:
        columns = [_column(*one, own) for one, own in zip(self._columns, uniform.T, strict=True)]
        return np.column_stack(columns) if columns else uniform

    def rows_of_free(self, uniform: Array) -> Array:
        whole = np.full((len(uniform), len(self.free)), 0.5)
        whole[:, self.free] = np.clip(uniform, EDGE, 1 - EDGE)
        return self.rows(whole)


def sobol_points(count: int, dimension: int, seed: int) -> Array:
    engine = scipy.stats.qmc.Sobol(dimension, rng=seed)
    return np.asarray(engine.random_base2(int(np.ceil(np.log2(count))))[:count] + HALF_CELL)


def _column(distribution: Distribution | None, parameter: Parameter, uniform: Array) -> Array:
    name, words = parameter.variable.name, parameter.variable.words
    if not words:
        if isinstance(distribution, Choice) or isinstance(getattr(distribution, "value", 0), str):
            raise InputError(f"The parameter {name} takes numbers, not words; give it another distribution.")
        values = distribution.draw(uniform) if distribution else parameter.spread(uniform)
        return values.round() if parameter.is_integer else values
    if isinstance(distribution, Fixed):
        return np.full_like(uniform, code_of(distribution.value, name, words))
    distribution = distribution or Choice(type="choice", weights=dict.fromkeys(words, 1))
    if not isinstance(distribution, Choice):
        raise InputError(f"The parameter {name} is one of {listed(words)}; use the type choice or fixed.")
    codes = np.array([code_of(word, name, words) for word in distribution.weights], float)
    return np.asarray(codes[distribution.draw(uniform)])
