"""Checks on what a caller asks of a model. A solver may ask in its loop, so they are quick on sound input."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, listed
from ..inputs.given import InputArrays
from ..inputs.queries import Inputs, side_by_side
from ..parameters.space import ParameterSpace
from ..support.arrays import Array


def checked_rows(
    space: ParameterSpace,
    inputs: Inputs | None,
    parameters: Any,
    input_fields: InputArrays | None,
    input_points: InputArrays | None,
) -> Array:
    """The parameters, and then the codes of any input fields."""
    if parameters is None and space.parameters:
        raise InputError(f"The model takes the parameters {listed(space.labels)}; give `parameters`.")
    if inputs is None:
        if input_fields is not None or input_points is not None:
            raise InputError("The model takes no input fields; leave out `input_fields` and `input_points`.")
        return space.rows(parameters)
    if not space.parameters and parameters is not None and not _is_empty(parameters):
        raise InputError("The model has no parameters; give only `input_fields`, under that name.")
    rows = space.rows(parameters) if space.parameters else np.zeros((1, 0))
    codes = inputs.codes(input_fields, input_points)
    return side_by_side([rows, codes], ["`parameters`", "`input_fields`"])


def _is_empty(parameters: Any) -> bool:
    return not parameters if isinstance(parameters, Mapping) else not np.asarray(parameters, object).size


def checked_cells(cells: ArrayLike | None, count: int) -> Array | None:
    """Flat indices into a field of `count` cells."""
    if cells is None:
        return None
    chosen = np.asarray(cells).ravel()
    if chosen.dtype.kind in "iu" and chosen.size:
        chosen = chosen.astype(np.intp, copy=False)
        if chosen[chosen.argmin()] >= 0 and chosen[chosen.argmax()] < count:
            return chosen
    raise InputError(f"The cells must be one or more whole numbers from 0 to {count - 1}.")


def checked_weights(weights: ArrayLike, shape: tuple[int, ...], dtype: str) -> Array:
    """In the `shape` of the results, (M, ...)."""
    try:
        own = np.asarray(weights).astype(dtype, casting="same_kind", copy=False)
        return own[None] if (1, *own.shape) == shape else np.broadcast_to(own, shape)  # which is slower
    except (TypeError, ValueError):
        raise InputError(f"`weights` must be {dtype} numbers of shape {shape[1:]}.") from None
