"""The keys by which a study is told its input fields."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, cast

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from ...fields.mesh import Mesh
from ...fields.quantity import Name, OneOrMore, Strict
from ...inputs.limits import MOST_INPUT_FIELDS
from ...parameters.tables import is_data_array
from ...support.arrays import Array, with_nan_where_masked
from .gaussian import Covariance

ONE_INPUT_HELP = "For a model with input fields: the values of its input, or of each by name."
POINTS_HELP = "Where the values that are given for an input field lie, if not at the runs' points."


def _array(value: Any) -> Array:
    """Null is a masked cell. A DataArray keeps its labels, by which the model reads it."""
    if is_data_array(value):
        return cast(Array, value)
    try:
        array = with_nan_where_masked(value)
        if array.dtype.kind in "biufO" and array.size:
            return array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError("give real numbers, in lists of equal lengths")


def _array_or_meshes(value: Any) -> Any:
    first = value[0] if isinstance(value, list | tuple) and value else value
    return value if isinstance(first, Mesh) else _array(value)


def _arrays(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return _array_or_meshes(value)
    if len(value) > MOST_INPUT_FIELDS:
        raise ValueError(f"give at most {MOST_INPUT_FIELDS} input fields")
    return {str(name): _array_or_meshes(one) for name, one in value.items()}


InputValues = Annotated[Any, PlainValidator(_arrays), WithJsonSchema({"type": ["array", "object"]})]
_NumberOrField = Annotated[
    Any,
    PlainValidator(_array),
    PlainSerializer(lambda own: np.asarray(own).tolist(), when_used="json"),
    WithJsonSchema({"type": ["number", "array"]}),
]
_Lengths = Annotated[
    list[Annotated[float, Field(ge=1e-100, le=1e100)]], Field(min_length=1, max_length=8), OneOrMore
]


class RandomField(Strict):
    """Without any key, it has the mean and the covariance of the runs' inputs."""

    mean: _NumberOrField | None = Field(None, description="A number or a field; by default the runs'.")
    std: _NumberOrField | None = Field(None, description="Likewise. Both are of the values themselves.")
    length: _Lengths | None = Field(
        None,
        description="The correlation length in the units of the input's points, or one for each direction.",
    )
    covariance: Covariance = Field(
        "gaussian", description="From smooth to rough: exp(-r²/2), Matérn's of 5/2 and 3/2, and exp(-r)."
    )
    distribution: Literal["normal", "lognormal"] = Field(
        "normal", description="For `lognormal`, the length and the covariance are those of the logarithm."
    )

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        is_plain = (self.covariance, self.distribution) == ("gaussian", "normal")
        if self.length is None and not (self.mean is None and self.std is None and is_plain):
            raise ValueError("give `length`, the correlation length")
        return self


RandomFields = Annotated[dict[Name, RandomField], Field(max_length=MOST_INPUT_FIELDS)]
