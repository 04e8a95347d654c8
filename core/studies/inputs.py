"""Uncertain parameters: from uniform numbers to rows."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np
import scipy  # its `stats` is slow to import, and loads on first use

from ..card import Card, design_bounds
from ..errors import InputError, listed
from ..fields import by_full_names, code_of, parameters_of, short_names
from ..fields.variables import Variable
from ..support.arrays import Array
from .distributions import Choice, Distribution, Fixed

HALF_CELL = 2.0**-31  # moves Sobol' points of 30 bits off 0, where a normal distribution is infinite
MUCH_OUTSIDE = 0.1  # of the samples, or of a probability: more rests on extrapolation, and is warned of
EDGE = 2.0**-53  # no uniform number lies nearer to 0 or 1

_Value = TypeVar("_Value")


class Inputs:
    """It refuses distributions that do not fit. A parameter without one is uniform."""

    def __init__(self, card: Card, distributions: Mapping[str, Distribution]) -> None:
        named = by_parameter(card, distributions, "distributions")
        self.distributions = [named.get(column) for column in range(len(card.bounds))]
        self._columns = list(
            zip(self.distributions, parameters_of(card.description), design_bounds(card), strict=True)
        )
        self.rows(np.full((1, len(card.bounds)), 0.5))
        self.free = np.array(
            [
                not isinstance(one, Fixed) and (one is not None or low < high)
                for one, _, (low, high) in self._columns
            ]
        )

    def rows(self, uniform: Array) -> Array:
        return np.column_stack(
            [_column(*one, own) for one, own in zip(self._columns, uniform.T, strict=True)]
        )

    def rows_of_free(self, uniform: Array) -> Array:
        whole = np.full((len(uniform), len(self.free)), 0.5)
        whole[:, self.free] = np.clip(uniform, EDGE, 1 - EDGE)
        return self.rows(whole)


def sobol_points(count: int, dimension: int, seed: int) -> Array:
    engine = scipy.stats.qmc.Sobol(dimension, rng=seed)
    return np.asarray(engine.random_base2(int(np.ceil(np.log2(count))))[:count] + HALF_CELL)


def by_parameter(card: Card, named: Mapping[str, _Value], key: str) -> dict[int, _Value]:
    """By column. A name may leave out its unit."""
    names = card.parameter_names
    named = by_full_names(named, short_names(names, card.description))
    if unknown := [name for name in named if name not in names]:
        raise InputError(
            f"`{key}`: The model has no parameter {listed(unknown)}; its parameters are {listed(names, 64)}."
        )
    return {names.index(name): value for name, value in named.items()}


def _column(
    distribution: Distribution | None, parameter: Variable, bounds: tuple[float, float], uniform: Array
) -> Array:
    name, words = parameter.name, parameter.words
    if not words:
        if isinstance(distribution, Choice) or isinstance(getattr(distribution, "value", 0), str):
            raise InputError(f"The parameter {name} takes numbers, not words; give it another distribution.")
        return distribution.draw(uniform) if distribution else bounds[0] + (bounds[1] - bounds[0]) * uniform
    if isinstance(distribution, Fixed):
        return np.full_like(uniform, code_of(distribution.value, name, words))
    distribution = distribution or Choice(type="choice", weights=dict.fromkeys(words, 1))
    if not isinstance(distribution, Choice):
        raise InputError(f"The parameter {name} is one of {listed(words)}; use the type choice or fixed.")
    codes = np.array([code_of(word, name, words) for word in distribution.weights], float)
    return np.asarray(codes[distribution.draw(uniform)])
