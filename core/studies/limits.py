"""A limit on a quantity."""

from collections.abc import Mapping
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ..fields.quantity import MOST_QUANTITIES, Name, Number, Strict
from ..support.arrays import Array


class Limit(Strict):
    """With both keys: between the two, or outside the band if `above` is the higher."""

    above: Number | None = None
    below: Number | None = None

    @model_validator(mode="after")
    def _given(self) -> Self:
        if self.above is None and self.below is None:
            raise ValueError("give above or below")
        return self


Limits = Annotated[dict[Name, Limit], Field(max_length=MOST_QUANTITIES)]


def is_outer(limit: Limit) -> bool:
    return limit.above is not None and limit.below is not None and limit.above > limit.below


def sides(limit: Limit, values: Array) -> list[Array]:
    """By how much the values are on the named side of each of its ends."""
    return [sign * (values - end) for sign, end in ((1, limit.above), (-1, limit.below)) if end is not None]


def margin(limit: Limit, values: Array) -> Array:
    """Positive where the values are as the limit says; far below zero for NaN."""
    margins = (np.max if is_outer(limit) else np.min)(sides(limit, values), axis=0)
    return np.asarray(np.where(np.isnan(margins), -np.inf, margins))


def limit_labels(limits: Mapping[str, Limit]) -> list[str]:
    """Like `peak above 250`."""
    return [
        f"{name} "
        + (" or " if is_outer(limit) else " and ").join(
            f"{key} {end:g}" for key, end in limit if end is not None
        )
        for name, limit in limits.items()
    ]
