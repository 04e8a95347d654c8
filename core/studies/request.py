"""What a study asks for, and the parameter rows that follow from it."""

from math import prod
from typing import Annotated

import numpy as np
import scipy  # its `stats` is slow to import, and loads on first use
from pydantic import BaseModel, ConfigDict, Field

from ..card import Card, design_bounds
from ..errors import InputError, listed
from ..fields import by_full_names, check_codes, code_of, parameters_of, short_names, with_words
from ..fields.variables import Variable
from ..support.arrays import Array
from .distributions import Choice, Distribution, Fixed

MOST_SAMPLES = 2**20  # bounds the time and the disk of one study
REPLICATES = 8  # stretches of one sequence; their scatter gives a cautious sampling error
DEFAULT_QUANTILES = [0.05, 0.5, 0.95]  # the median, and a band of 90%
HALF_CELL = 2.0**-31  # moves Sobol' points of 30 bits off 0, where a normal distribution is infinite


class StatisticsRequest(BaseModel):
    """A study of the field under uncertain parameters. Every key may be left out."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    distributions: dict[str, Distribution] = Field(
        {}, description="By parameter name. A parameter without one is uniform over its bounds or words."
    )
    samples: list[list[float | str]] | None = Field(
        None,
        min_length=2,
        max_length=MOST_SAMPLES,
        fail_fast=True,
        description="Your own rows, in place of distributions.",
    )
    n_samples: int = Field(8192, ge=2 * REPLICATES, le=MOST_SAMPLES, description="Best a power of two.")
    quantiles: list[Annotated[float, Field(ge=0, le=1)]] | None = Field(
        None,
        max_length=101,
        description="Their levels; by default 0.05, 0.5 and 0.95, and none for complex fields.",
    )
    sobol: bool | None = Field(
        None, description="Whether to compute Sobol' indices; by default yes, except for your own `samples`."
    )
    seed: int = Field(0, ge=0, lt=2**32)
    threshold: float | None = Field(
        None, description="Gives `exceedance`: the probability of a value above it."
    )
    probes: list[int | list[int]] = Field(
        [],
        max_length=256,
        fail_fast=True,
        description="Cells for histograms, each as indices or as one flat index in C order.",
    )
    bins: int = Field(32, ge=1, le=1000, description="Of each histogram.")


def check_statistics(card: Card, request: StatisticsRequest) -> None:
    """Refuse a study that does not fit this model."""
    names = card.parameter_names
    if unknown := [name for name in _distributions(card, request) if name not in names]:
        raise InputError(
            f"The model has no parameter {listed(unknown)}; its parameters are {listed(names, 64)}."
        )
    if request.samples is not None:
        if request.distributions:
            raise InputError("The study has both samples and distributions; give one of them.")
        if request.sobol:
            raise InputError(
                "Sobol' indices need independent distributions, not samples; omit one of the two."
            )
        sample_rows(card, request)
    else:
        _rows(card, request, np.full((1, len(names)), 0.5))
    if card.dtype == "complex128" and (request.quantiles or request.probes or request.threshold is not None):
        raise InputError("Complex values have no order; omit quantiles, threshold and probes for this model.")
    probed_cells(card, request)


def sample_rows(card: Card, request: StatisticsRequest) -> Array:
    """The request's own `samples`, with any words as numbers."""
    samples, parameters = [] if request.samples is None else request.samples, parameters_of(card.description)
    for index, row in enumerate(samples):
        if len(row) != len(parameters):
            raise InputError(f"Row {index} of samples has {len(row)} numbers; give {len(parameters)}.")
    rows, found = with_words(samples, parameters)
    if found != parameters or not np.isfinite(rows).all():
        raise InputError("The samples hold text where the model takes numbers; give finite numbers there.")
    check_codes(rows, parameters)
    return rows


def probed_cells(card: Card, request: StatisticsRequest) -> Array:
    cells = []
    for number, probe in enumerate(request.probes):
        index, shape = (
            ([probe], [prod(card.field_shape)]) if isinstance(probe, int) else (probe, card.field_shape)
        )
        if len(index) != len(shape) or not all(0 <= at < size for at, size in zip(index, shape, strict=True)):
            raise InputError(
                f"Probe {number} is {probe}, which is not in a field of shape {card.field_shape}."
            )
        cells.append(np.ravel_multi_index(index, shape) if shape else 0)
    return np.array(cells, np.intp)


def quantile_levels(card: Card, request: StatisticsRequest) -> Array:
    if request.quantiles is None:
        return np.array(DEFAULT_QUANTILES if card.dtype == "float64" else [])
    return np.array(request.quantiles)


def draw(card: Card, request: StatisticsRequest) -> list[tuple[Array, Array | None]]:
    """The rows, in replicates. For Sobol' indices, each comes with a second set of rows."""
    if request.samples is not None:
        rows = np.random.default_rng(request.seed).permutation(sample_rows(card, request))
        return [(part, None) for part in np.array_split(rows, min(REPLICATES, len(rows)))]
    engine = scipy.stats.qmc.Sobol(2 * len(card.bounds), rng=request.seed)
    uniform = engine.random_base2(int(np.ceil(np.log2(request.n_samples))))[: request.n_samples] + HALF_CELL
    first, second = (np.array_split(_rows(card, request, half), REPLICATES) for half in np.hsplit(uniform, 2))
    return [
        (rows, None if request.sobol is False else others) for rows, others in zip(first, second, strict=True)
    ]


def _distributions(card: Card, request: StatisticsRequest) -> dict[str, Distribution]:
    return by_full_names(request.distributions, short_names(card.parameter_names, card.description))


def _rows(card: Card, request: StatisticsRequest, uniform: Array) -> Array:
    distributions = _distributions(card, request)
    named = zip(
        card.parameter_names, parameters_of(card.description), design_bounds(card), uniform.T, strict=True
    )
    return np.column_stack(
        [_column(distributions.get(name), one, bounds, column) for name, one, bounds, column in named]
    )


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
