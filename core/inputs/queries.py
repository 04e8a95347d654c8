"""The input fields of a query: checked, carried to the runs' points, and put beside its parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from ..errors import InputError, listed
from ..fields.description import InputField
from ..support.arrays import Array
from .encoder import InputEncoder, InputModes
from .given import InputArrays, by_input, points_by_input, real_array
from .points import carried, checked_points, points_of, spatial_axes


@dataclass(frozen=True)
class Inputs:
    fields: Sequence[InputField]
    encoder: InputEncoder

    def values(self, input_fields: InputArrays | None, input_points: InputArrays | None = None) -> Array:
        """(M, P): those of all input fields, side by side."""
        if input_fields is None:
            wanted = listed(f"{one.label} of shape {one.shape}" for one in self.fields)
            raise InputError(f"The model takes the input field {wanted}; give `input_fields`.")
        arrays = by_input(input_fields, self.fields, "input_fields")
        own = zip(
            self.fields, self.encoder.parts, arrays, points_by_input(input_points, self.fields), strict=True
        )
        return side_by_side([_checked(*one) for one in own], [one.name for one in self.fields])

    def split(self, values: Array) -> dict[str, Array]:
        """From (..., P) to each input field in its shape."""
        return {
            one.name: values[..., columns].reshape(*values.shape[:-1], *one.shape)
            for one, columns in zip(self.fields, self.encoder.value_columns, strict=True)
        }


def side_by_side(tables: Sequence[Array], names: Sequence[str]) -> Array:
    """A table of one row goes with every row of the others."""
    count = max(map(len, tables))
    if any(len(table) not in (1, count) for table in tables):
        counts = listed(f"{len(table)} of {name}" for table, name in zip(tables, names, strict=True))
        raise InputError(f"The query has {counts}; give as many of each, or a single one.")
    if len(tables) == 1:
        return tables[0]
    return np.hstack([np.broadcast_to(table, (count, table.shape[1])) for table in tables])


def _checked(one: InputField, modes: InputModes, given: Any, points: Any) -> Array:
    array = real_array(given, one).astype(float, copy=False)
    if points is not None:
        array = _at_the_runs_points(one, array, points)
    array = array[None] if array.shape == one.shape else array
    if array.shape[1:] != one.shape or not len(array):
        elsewhere = ", or say where the values lie with `input_points`" * bool(spatial_axes(one))
        raise InputError(
            f"The input field {one.name} has shape {array.shape}; give {one.shape}, or a batch of "
            f"those{elsewhere}."
        )
    rows = array.reshape(len(array), -1)
    is_unusable = ~np.isfinite(rows)
    is_unusable[:, modes.masked] = False
    if is_unusable.any():
        row, cell = np.argwhere(is_unusable)[0]
        index = ", ".join(map(str, np.unravel_index(cell, one.shape)))
        raise InputError(
            f"Row {row} of the input field {one.name} is {rows[row, cell]} at [{index}]; give a finite "
            "number."
        )
    return rows


def _at_the_runs_points(one: InputField, array: Array, given_points: Any) -> Array:
    """The values have one axis for the points, or those of their grid, in place of the `spatial_axes`."""
    if (wanted := points_of(one)) is None:
        raise InputError(
            f"The runs did not say where the values of {one.name} lie, so leave out `input_points` and give "
            f"shape {one.shape}, or train again with `input_points`."
        )
    points, axes = checked_points(given_points), spatial_axes(one)
    before, after = one.shape[: axes[0]], one.shape[axes[-1] + 1 :]
    fitting = [(*before, *own, *after) for own in ((len(points),), np.shape(given_points)[:-1]) if own]
    if not any(shape in (array.shape, array.shape[1:]) for shape in fitting) or not array.size:
        raise InputError(
            f"The input field {one.name} has shape {array.shape}; for these `input_points` give "
            f"{fitting[0]}, or a batch of those."
        )
    columns = np.moveaxis(array.reshape(-1, len(points), prod(after)), 1, 0)
    try:
        found = carried(columns.reshape(len(points), -1), points, wanted)
    except InputError as error:
        raise InputError(f"The input field {one.name}: {error}") from None
    return np.moveaxis(found.reshape(len(wanted), -1, prod(after)), 0, 1).reshape(-1, *one.shape)
