"""The signals under which a study looks at a driven model."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator, WithJsonSchema

from .quantity import Strict

DRIVE_HELP = "For a driven model: the signals. Its field then has their times as its first axis."


def _numbers(value: Any) -> Any:
    """As plain lists, so that the request can be stored. Null is a masked cell."""
    if hasattr(value, "keys"):
        return {str(name): _numbers(value[name]) for name in value.keys()}  # noqa: SIM118 - also a data frame
    try:
        array = np.asarray(value, float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError("give numbers, in lists of equal lengths") from None
    return array.tolist()


def _of(*kinds: str) -> WithJsonSchema:
    return WithJsonSchema({"type": list(kinds)})


class Drive(Strict):
    """Signals at some times. Each value holds until the next time."""

    times: Annotated[Any, PlainValidator(_numbers), _of("array")] = Field(description="In ascending order.")
    signals: Annotated[Any, PlainValidator(_numbers), _of("array", "object")] = Field(
        description="A row for each time, or a list for each name."
    )
    initial: Annotated[Any, PlainValidator(_numbers), _of("number", "array")] | None = Field(
        None, description="The field at the first time; by default the runs' own start."
    )
