"""The input fields of a query: checked, carried to the runs' points, and put beside its parameters."""

from collections.abc import Sequence, Sized
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from ..errors import InputError, listed
from ..fields.description import Description, InputField
from ..fields.summary import summary_of
from ..stopping import checkpoint
from ..support.arrays import Array, blocks
from .encoder import InputEncoder, InputModes
from .given import InputArrays, by_input, points_by_input, real_array
from .labels import by_labels, has_labels
from .points import carried, checked_points, points_of, spatial_axes
from .shapes import shape_values

_BLOCK_VALUES = 2**23  # Each block locates the `input_points` anew.


@dataclass(frozen=True)
class Inputs:
    fields: Sequence[InputField]
    encoder: InputEncoder

    def values(self, input_fields: InputArrays | None, input_points: InputArrays | None = None) -> Array:
        """(M, P): those of all input fields, side by side."""
        return self._side_by_side(self.batches(input_fields, input_points), slice(0, None))

    def codes(self, input_fields: InputArrays | None, input_points: InputArrays | None = None) -> Array:
        """Block by block, since a few `input_points` may stand for a million values."""
        batches, found = self.batches(input_fields, input_points), []
        for part in blocks(max(map(len, batches)), self.encoder.value_columns[-1].stop, _BLOCK_VALUES):
            checkpoint()
            found.append(self.encoder(self._side_by_side(batches, part)))
        return np.vstack(found)

    def batches(
        self, input_fields: InputArrays | None, input_points: InputArrays | None = None
    ) -> list["Batch"]:
        if input_fields is None:
            wanted = listed(
                f"{one.name} as a mesh" if one.is_shape else f"{one.label} of shape {one.shape}"
                for one in self.fields
            )
            raise InputError(f"The model takes the input field {wanted}; give `input_fields`.")
        if has_labels(input_fields):
            described = summary_of(Description(input_fields=self.fields)).model_dump()["input_fields"]
            input_fields, input_points = by_labels(input_fields, input_points, described)
        arrays = by_input(input_fields, self.fields, "input_fields")
        own = zip(
            self.fields, self.encoder.parts, arrays, points_by_input(input_points, self.fields), strict=True
        )
        batches = [Batch(*one) for one in own]
        _common_count(batches, [one.name for one in self.fields])
        return batches

    def _side_by_side(self, batches: Sequence["Batch"], part: slice) -> Array:
        return side_by_side([one.rows(part) for one in batches], [one.name for one in self.fields])

    def split(self, values: Array) -> dict[str, Array]:
        """From (..., P) to each input field in its shape."""
        return {
            one.name: values[..., columns].reshape(*values.shape[:-1], *one.shape)
            for one, columns in zip(self.fields, self.encoder.value_columns, strict=True)
        }


def side_by_side(tables: Sequence[Array], names: Sequence[str]) -> Array:
    """A table of one row goes with every row of the others."""
    count = _common_count(tables, names)
    if len(tables) == 1:
        return tables[0]
    return np.hstack([np.broadcast_to(table, (count, table.shape[1])) for table in tables])


def _common_count(tables: Sequence[Sized], names: Sequence[str]) -> int:
    count = max(map(len, tables))
    if any(len(table) not in (1, count) for table in tables):
        counts = listed(f"{len(table)} of {name}" for table, name in zip(tables, names, strict=True))
        raise InputError(f"The query has {counts}; give as many of each, or a single one.")
    return count


class Batch:
    """What a query gives for one input field. Its shape is checked at once, and its values when read."""

    def __init__(self, one: InputField, modes: InputModes, given: Any, points: Any) -> None:
        if modes.template:
            given, points = shape_values(modes.template, one, given), None
        self._field, self._masked, array = one, modes.masked, real_array(given, one)
        self._points = None if points is None else checked_points(points)
        self._array = _stacked(one, array) if points is None else _stacked_at(one, array, np.shape(points))

    def __len__(self) -> int:
        return len(self._array)

    def rows(self, part: slice = slice(0, None)) -> Array:
        """(rows, P), at the runs' points. A single input stands for every row."""
        first, array = (part.start, self._array[part]) if len(self) > 1 else (0, self._array)
        rows = self._carried(array.astype(float, copy=False)).reshape(len(array), -1)
        is_unusable = ~np.isfinite(rows)
        is_unusable[:, self._masked] = False
        if is_unusable.any():
            row, cell = np.argwhere(is_unusable)[0]
            index = ", ".join(map(str, np.unravel_index(cell, self._field.shape)))
            raise InputError(
                f"Row {first + row} of the input field {self._field.name} is {rows[row, cell]} at [{index}]; "
                "give a finite number."
            )
        return rows

    def _carried(self, array: Array) -> Array:
        if self._points is None or (wanted := points_of(self._field)) is None:
            return array
        try:
            return carried(array, self._points, wanted)
        except InputError as error:
            raise InputError(f"The input field {self._field.name}: {error}") from None


def _stacked(one: InputField, array: Array) -> Array:
    array = array[None] if array.shape == one.shape else array
    if array.shape[1:] != one.shape or not len(array):
        elsewhere = ", or say where the values lie with `input_points`" * bool(spatial_axes(one))
        raise InputError(
            f"The input field {one.name} has shape {array.shape}; give {one.shape}, or a batch of "
            f"those{elsewhere}."
        )
    return array


def _stacked_at(one: InputField, array: Array, points_shape: tuple[int, ...]) -> Array:
    """(M, before, points, after). One axis for the points, or their grid's, replaces the `spatial_axes`."""
    if not (axes := spatial_axes(one)):
        raise InputError(
            f"The runs did not say where the values of {one.name} lie, so leave out `input_points` and give "
            f"shape {one.shape}, or train again with `input_points`."
        )
    before, after, grid = one.shape[: axes[0]], one.shape[axes[-1] + 1 :], points_shape[:-1] or points_shape
    fitting = [(*before, *own, *after) for own in ((prod(grid),), grid)]
    if not any(shape in (array.shape, array.shape[1:]) for shape in fitting) or not array.size:
        raise InputError(
            f"The input field {one.name} has shape {array.shape}; for these `input_points` give "
            f"{fitting[0]}, or a batch of those."
        )
    return array.reshape(-1, prod(before), prod(grid), prod(after))
