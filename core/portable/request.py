"""Which form a model is exported in, and with which outputs."""

from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import ConfigDict, Field, StrictInt

from ..errors import InputError, listed
from ..fields.quantity import MOST_QUANTITIES, Asked, Name, Number, OneOrMore, Strict

Kind = Literal["ghmaps", "onnx", "c", "fmu"]

_Probe = StrictInt | Annotated[list[StrictInt | Name], Field(max_length=32, fail_fast=True)]


class ExportedFilter(Strict):
    """The sensors of a filter. Each becomes an input, after the signals that are known."""

    probes: Annotated[list[_Probe], Field(min_length=1, max_length=64, fail_fast=True), OneOrMore] = Field(
        description="Where they are, as for predict."
    )
    noise: Annotated[list[Number], Field(min_length=1, max_length=64, fail_fast=True), OneOrMore] = Field(
        description="Their standard deviation, or one for each."
    )
    unknown: Annotated[list[Name], Field(max_length=64, fail_fast=True), OneOrMore] = Field(
        [], description="The signals that are estimated, and so are outputs."
    )


class ExportRequest(Strict):
    """The outputs of a C file or an FMU. By default they are the saved quantities and the scalars."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"quantities": {"peak": {"reduce": "max"}}}]})

    quantities: Asked | None = Field(None, description="Definitions by name, or names of saved ones.")
    probes: (
        Annotated[list[_Probe], Field(min_length=1, max_length=MOST_QUANTITIES, fail_fast=True), OneOrMore]
        | None
    ) = Field(None, description="Values of the field, as for predict. They follow any quantities.")
    components: (
        Annotated[list[Name], Field(min_length=1, max_length=64, fail_fast=True), OneOrMore] | None
    ) = Field(None, description="For ONNX: derived fields like `mises`, each as one more output.")
    estimate: ExportedFilter | None = Field(None, description="For a driven model: export its filter.")
    fmi: Literal[2, 3] = Field(2, description="The version of the standard that an FMU follows.")


def kind_of(file: str | PathLike[str]) -> Any:
    if (kind := Path(file).suffix.lower()[1:]) not in get_args(Kind):
        raise InputError(
            f"{Path(file).name} names no export; end it in {listed(f'.{one}' for one in get_args(Kind))}."
        )
    return kind
