"""The requests and replies of UM-Bridge 1.0, under the protocol's own names."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field, SkipValidation, TypeAdapter

from app.api.predict import Part
from core.fields.quantity import OneOrMore
from core.inputs.limits import MOST_INPUT_FIELDS

MOST_VECTORS = 1 + MOST_INPUT_FIELDS

ErrorType = Literal["InvalidInput", "ModelNotFound", "UnsupportedFeature"]

_Vector = Annotated[list[Annotated[float, Field(strict=True, allow_inf_nan=False)]], Field(fail_fast=True)]
VECTOR: TypeAdapter[list[float]] = TypeAdapter(_Vector)
_OnlyVector = Annotated[int, Field(ge=0, le=0, description="There is only vector 0.")]
_InputVector = Annotated[
    int, Field(ge=0, lt=MOST_VECTORS, description="The position of a vector of `input`.")
]


class ModelMessage(BaseModel):
    name: str = Field(description="A name or `name@3`, as /Info lists them.", examples=["cylinder"])


class Configured(ModelMessage):
    config: Part | None = Field(
        None,
        description="`probes`, `slice`, `components` or `quantities`, as for predict. Other keys are "
        "ignored.",
    )

    @property
    def part(self) -> Part:
        return self.config or Part()


class Evaluate(Configured):
    input: list[_Vector] = Field(
        min_length=1,
        max_length=MOST_VECTORS,
        description="The parameters, if the model has any, and then each input field in C order.",
        examples=[[[0.5, 12.0]]],
    )


class Gradient(Evaluate):
    outWrt: _OnlyVector
    inWrt: _InputVector
    sens: Annotated[_Vector, SkipValidation, OneOrMore] = Field(
        description="One weight for each number of the output."
    )


class ApplyJacobian(Evaluate):
    outWrt: _OnlyVector
    inWrt: _InputVector
    vec: Annotated[_Vector, OneOrMore] = Field(
        description="One number for each of that input vector.", examples=[[1.0, 0.0]]
    )


class Info(BaseModel):
    protocolVersion: float
    models: list[str]


class ModelInfo(BaseModel):
    support: dict[str, bool]


class InputSizes(BaseModel):
    inputSizes: list[int]


class OutputSizes(BaseModel):
    outputSizes: list[int]


class Outputs(BaseModel):
    output: list[list[float]]


class Output(BaseModel):
    output: list[float]


class Cause(BaseModel):
    type: ErrorType
    message: str


class Failure(BaseModel):
    error: Cause
