"""What a study asks for, and the parameter rows that follow from it."""

from collections.abc import Mapping
from typing import Annotated, Any, cast

import numpy as np
from pydantic import Field

from ...card import Card, components_of, space_of
from ...errors import InputError
from ...fields import check_codes, parameters_of, select, with_words
from ...fields.drive import DRIVE_HELP, Drive
from ...fields.quantity import Asked, Name, Strict
from ...quantities import closure_of, resolved
from ...support.arrays import Array
from ...support.requests import validated, with_keys_documented
from ...surrogate import AnyModel, model_of
from ..correlation import CORRELATION_HELP, Correlation
from ..distributions import Distribution
from ..input_fields.request import ONE_INPUT_HELP, POINTS_HELP, InputValues, RandomFields
from ..input_fields.sources import StudiedInputs
from ..inputs import MOST_FREE, Inputs, sobol_points
from ..limits import Limits

MOST_SAMPLES = 2**20  # bounds the time and the disk of one study
REPLICATES = 8  # stretches of one sequence; their scatter gives a cautious sampling error
MOST_CODES = 2**26  # that are held of the draws of random fields
MOST_INDEXED = 16  # of more than `MOST_FREE` parameters
DEFAULT_QUANTILES = [0.05, 0.5, 0.95]  # the median, and a band of 90%

Replicates = list[tuple[Array, Array | None]]


@with_keys_documented
class StatisticsRequest(Strict):
    """A study of the field and of quantities under uncertain parameters. Every key may be left out.

    Examples
    --------
    >>> scatter = {"load": {"type": "normal", "mean": 1.5, "std": 0.1}}
    >>> ghmaps.StatisticsRequest(distributions=scatter).n_samples
    8192
    """

    distributions: dict[str, Distribution] = Field(
        {}, description="By parameter name. A parameter without one is uniform over its bounds or words."
    )
    correlation: Correlation = Field([], description=CORRELATION_HELP)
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
        None,
        description="Whether to compute Sobol' indices; by default yes, except for your own `samples`. "
        "Under `correlation`, Shapley effects take their place.",
    )
    shapley: bool | None = Field(
        None,
        description="Whether to compute the quantities' Shapley effects; by default under `correlation`.",
    )
    input_fields: InputValues | None = Field(
        None, description=f"{ONE_INPUT_HELP} A batch is its samples; by default the runs' own are."
    )
    input_points: InputValues | None = Field(None, description=POINTS_HELP)
    random_fields: RandomFields = Field(
        {}, description="By name: input fields that are random, in place of samples."
    )
    drive: Drive | None = Field(None, description=DRIVE_HELP)
    seed: int = Field(0, ge=0, lt=2**32, description="Another seed gives other samples.")
    threshold: float | None = Field(
        None, description="Gives `exceedance`: the probability of a value above it."
    )
    probes: list[int | list[int | Name]] = Field(
        [],
        max_length=256,
        fail_fast=True,
        description="Cells for histograms, each as indices or as one flat index in C order.",
    )
    bins: int = Field(32, ge=1, le=1000, description="Of each histogram.")
    quantities: Asked | None = Field(None, description="Whose statistics are wanted too.")
    limits: Limits = Field(
        {}, description="By quantity. Each gives the probability of being `above` or `below`."
    )
    fields: bool = Field(True, description="False leaves out the statistics of the field, which saves time.")


def check_statistics(card: Card | AnyModel, request: StatisticsRequest | Mapping[str, Any]) -> None:
    """Refuse a study that does not fit this model, as `statistics` would, without the work.

    Parameters
    ----------
    card : Surrogate or Card
        A card alone cannot tell whether the field has a quantity.
    request : StatisticsRequest or dict

    Raises
    ------
    InputError

    Examples
    --------
    >>> model = ghmaps.train({"load": [1, 2, 3]}, [[1], [2], [3]])
    >>> try:
    ...     ghmaps.check_statistics(model, {"distributions": {"mass": {"type": "fixed", "value": 2}}})
    ... except ghmaps.InputError as error:
    ...     print(error)
    `distributions`: The model has no parameter mass; choose from load.
    """
    request = validated(StatisticsRequest, request, "request")
    model = None if isinstance(card, Card) else model_of(card, request.drive)
    card = model.card if model else cast(Card, card)
    if (free := inputs_of(card, request).free.sum()) > MOST_FREE and wants_shapley(request):
        raise InputError(
            f"Shapley effects are for at most {MOST_FREE} uncertain parameters, and there are {free}; set "
            "`shapley` to false, or fix the least relevant in `distributions`."
        )
    if (named := resolved(card, request.quantities, request.limits, "limits")) and model:
        model.quantities(named)
    closure_of(card, named)
    if request.shapley and not named:
        raise InputError("`shapley` is for quantities; give some in `quantities`.")
    if not request.fields and (not named or request.probes or request.threshold is not None):
        raise InputError("`fields` is false, so give `quantities`, and no `probes` or `threshold`.")
    if request.samples is not None:
        if request.distributions:
            raise InputError("The study has both samples and distributions; give one of them.")
        if request.correlation or request.shapley:
            raise InputError(
                "`correlation` and `shapley` need distributions, not `samples`; omit one of the two."
            )
        if request.sobol:
            raise InputError(
                "Sobol' indices need independent distributions, not samples; omit one of the two."
            )
        sample_rows(card, request)
    is_ordered = (request.quantiles and not named) or request.probes or request.threshold is not None
    if card.dtype == "complex128" and is_ordered:
        raise InputError("Complex values have no order; omit quantiles, threshold and probes for this model.")
    probed_cells(card, request)
    if model:
        _check_inputs(StudiedInputs(model, request, request.random_fields), request)


def _check_inputs(studied: StudiedInputs, request: StatisticsRequest) -> None:
    for at, values in studied.given.items():
        if request.samples is not None and len(values) not in (1, len(request.samples)):
            raise InputError(
                f"There are {len(request.samples)} `samples` and {len(values)} inputs for "
                f"{studied.fields[at].name}; give as many of each, or a single input."
            )
    width = sum(len(studied.columns(at)) for at in range(len(studied.fields)))
    if (count := sample_count(studied, request)) * width > MOST_CODES:
        raise InputError(
            f"{count:,} samples are too many for these input fields; ask for at most {MOST_CODES // width:,}."
        )


def sample_count(studied: StudiedInputs, request: StatisticsRequest) -> int:
    """Each given input is taken equally often."""
    if request.samples is not None:
        return len(request.samples)
    counts = [*map(len, studied.given.values()), len(studied.model.runs) if studied.untold else 1]
    return -(-request.n_samples // max(counts)) * max(counts)


def inputs_of(card: Card, request: StatisticsRequest) -> Inputs:
    return Inputs(space_of(card), request.distributions, request.correlation)


def wants_shapley(request: StatisticsRequest) -> bool:
    by_default = request.correlation and request.shapley is None and request.sobol is not False
    return bool(request.shapley or by_default)


def wants_sobol(request: StatisticsRequest) -> bool:
    return request.samples is None and request.sobol is not False and not request.correlation


def indexed_columns(card: Card, request: StatisticsRequest, width: int) -> Array:
    """Which get Sobol' indices. Each costs the samples again, so of very many only the most relevant do."""
    indexed, free = np.ones(width, bool), np.flatnonzero(inputs_of(card, request).free)
    if len(free) > MOST_FREE:
        relevance = np.array([card.relevance.get(card.parameter_names[column], 0) for column in free])
        indexed[free[np.argsort(-relevance, kind="stable")[MOST_INDEXED:]]] = False
    return indexed


def paired_points(card: Card, request: StatisticsRequest) -> list[Array]:
    """Two independent sets of uniform numbers."""
    return np.hsplit(sobol_points(request.n_samples, 2 * len(card.bounds), request.seed), 2)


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
    return np.asarray(select(card.field_shape, components_of(card), request.probes).cells)


def quantile_levels(card: Card, request: StatisticsRequest) -> Array:
    levels = DEFAULT_QUANTILES if request.quantiles is None else request.quantiles
    return np.array(levels if card.dtype == "float64" else [])


def draw(card: Card, request: StatisticsRequest, n_tables: int = 0) -> Replicates:
    """The rows, in replicates. For Sobol' indices, each comes with a second set of rows.

    A row goes on with its place in each table of input fields. Each replicate has its own part of those, so
    the scatter between replicates shows when the tables are short.
    """
    count = request.n_samples if request.samples is None else len(request.samples)
    places = np.repeat((np.arange(count)[:, None] + 0.5) / count, n_tables, axis=1)
    random = np.random.default_rng(request.seed)
    if request.samples is not None:
        rows = random.permutation(np.hstack([sample_rows(card, request), places]))
        return [(part, None) for part in np.array_split(rows, min(REPLICATES, len(rows)))]
    inputs = inputs_of(card, request)
    orders = (
        np.vstack(list(map(random.permutation, np.array_split(places, REPLICATES)))),
        random.permutation(places),
    )
    first, second = (
        np.array_split(np.hstack([inputs.rows(half), own]), REPLICATES)
        for half, own in zip(paired_points(card, request), orders, strict=True)
    )
    has_indices = wants_sobol(request) and first[0].size
    return [(rows, others if has_indices else None) for rows, others in zip(first, second, strict=True)]
