"""What a calibration asks for."""

from numbers import Real
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema, model_validator

from ...fields.derived import Polar
from ...fields.drive import DRIVE_HELP, Drive
from ...fields.quantity import Asked, Name, Number, OneOrMore, Strict
from ...support.arrays import Array
from ...support.requests import with_keys_documented
from ..distributions import Distribution
from ..input_fields.request import ONE_INPUT_HELP, POINTS_HELP, InputValues, RandomFields

MOST_VALUES = 2**20  # that are measured; each costs time at every step of the sampler
MOST_EVALUATIONS = 10**7  # bounds the memory of the chains
MOST_EXPERIMENTS = 256


def numbers(value: Any) -> Array:
    """Null is a gap."""
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and all(isinstance(item, Real | None) for item in array.flat):
            array = array.astype(float)
    except (ValueError, OverflowError):
        array = np.zeros(0)
    if array.dtype.kind not in "iufc" or not array.size or np.isinf(array).any():
        raise ValueError("give finite numbers, in lists of equal lengths")
    return array.astype(np.result_type(array, float), copy=False)


def _column(values: Any) -> Array:
    """That of a text parameter holds words."""
    is_text = np.iterable(values) and all(isinstance(one, str) for one in values)
    return np.array(list(values), str) if is_text and not isinstance(values, str) else numbers(values)


def _numbers_or_columns(value: Any) -> Array | dict[str, Array]:
    if hasattr(value, "keys") and len(value.keys()):  # also a data frame
        return {str(name): _column(value[name]) for name in value}
    return numbers(value)


Measured = Annotated[
    Any, PlainValidator(_numbers_or_columns), WithJsonSchema({"type": ["number", "array", "object"]})
]
Numbers = Annotated[Any, PlainValidator(numbers), WithJsonSchema({"type": ["number", "array"]})]
_OneObject = BeforeValidator(
    lambda value: [value] if isinstance(value, dict) else value
)  # as MATLAB writes one


class Observed(Strict):
    """Measurements, and where they were taken. Without a place they are of the whole field."""

    measured: Measured | None = Field(
        None,
        description="Shaped like that part of one field, with null or NaN for gaps. Or else a table, as "
        "columns by the names of coordinates and components, or of quantities. Columns of parameters tell "
        "experiments apart.",
    )
    probes: Annotated[list[int | list[int | Name]], Field(min_length=1, fail_fast=True), OneOrMore] | None = (
        Field(None, description="The cells that were measured, each as indices or as one flat index.")
    )
    slice: str | None = Field(None, max_length=1000, description="Or a part of the field, like `7, 0:100:2`.")
    points: Numbers | None = Field(None, description="Or the places of the sensors, (P, 1 to 3).")
    times: Numbers | None = Field(None, description="The times or frequencies of the measurements.")
    components: Annotated[list[Name], Field(min_length=1, max_length=256), OneOrMore] | None = Field(
        None, description="The names of those that were measured."
    )
    quantities: Asked | None = Field(None, description="What was measured, in place of values of the field.")
    part: Polar | None = Field(None, description="Of a complex field, if only that was measured.")
    noise: Numbers | None = Field(
        None,
        description="The standard deviation of all measurements, or of each. By default it is estimated.",
    )
    bias: Numbers | None = Field(
        None,
        description="How far the simulation itself may be off there, as a standard deviation like `noise`.",
    )


class Experiment(Observed):
    """One of several, under its own conditions. A key that it lacks is taken from the request."""

    fixed: dict[str, Number | str] = Field({}, description="By parameter: its known number or word.")


@with_keys_documented
class CalibrationRequest(Observed):
    """Measurements, and where they were taken. Without a place they are of the whole field.

    Examples
    --------
    >>> ghmaps.CalibrationRequest(measured=[310.2, None], points=[[0.1], [0.4]], noise=0.5).measured
    array([310.2,   nan])
    """

    experiments: Annotated[
        list[Experiment], Field(max_length=MOST_EXPERIMENTS, fail_fast=True), _OneObject
    ] = Field([], description="In place of `measured`: several, which one set of unknowns must explain.")
    predict: Asked | None = Field(None, description="Quantities, for what the posterior implies of them.")
    bias_length: float = Field(
        0.3, gt=0, le=100, description="The share of the field's extent over which the bias is much the same."
    )
    distributions: dict[str, Distribution] = Field(
        {}, description="The prior. A parameter without one is uniform over its bounds or words."
    )
    ess: int = Field(1000, ge=100, le=100_000, description="The effective sample size to reach.")
    max_evaluations: int = Field(
        10**6, ge=10**4, le=MOST_EVALUATIONS, description="It stops after about so many predictions."
    )
    input_fields: InputValues | None = Field(
        None, description=f"{ONE_INPUT_HELP} One that is not given is recovered."
    )
    input_points: InputValues | None = Field(None, description=POINTS_HELP)
    random_fields: RandomFields = Field(
        {},
        description="By name: the prior of an input field to recover; by default the runs' inputs are.",
    )
    drive: Drive | None = Field(None, description=DRIVE_HELP)
    seed: int = Field(0, ge=0, lt=2**32, description="Another seed gives other samples.")

    @model_validator(mode="after")
    def _has_measurements(self) -> Self:
        if (self.measured is None) != bool(self.experiments):
            raise ValueError("give either `measured` or `experiments`")
        if lacking := [at for at, one in enumerate(self.experiments) if one.measured is None]:
            raise ValueError(f"`experiments.{lacking[0]}` lacks `measured`")
        return self


def each_experiment(request: CalibrationRequest) -> list[Experiment]:
    """With the keys that they share. A request without any is one."""
    shared = {key: getattr(request, key) for key in Observed.model_fields}
    return [
        one.model_copy(update={key: value for key, value in shared.items() if getattr(one, key) is None})
        for one in request.experiments or [Experiment()]
    ]
