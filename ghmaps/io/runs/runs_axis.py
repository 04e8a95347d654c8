"""Which axis of an array counts the runs, and how it is brought to the front."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ghmaps.io._core import grid_points
from ghmaps.io.contents import Contents, Stored
from ghmaps.io.errors import InvalidFileError
from ghmaps.io.runs.parameters import MOST_GUESSED, Parameters
from ghmaps.io.workspace import Workspace, copy_array


def find_runs_axis(
    parameters: Parameters, shape: tuple[int, ...], workspace: Workspace
) -> tuple[Parameters, int] | None:
    """The parameters with one row a run, and the axis of `shape` that counts those runs, if any does."""
    axes = {"first": [0], "last": [-1], None: [0, -1]}[workspace.choices.runs_axis]
    readings = [parameters]
    rows, columns = parameters.values.shape
    if rows < columns and rows <= MOST_GUESSED and len(parameters.names or ()) != columns:
        turned = Parameters(
            parameters.values.T,
            parameters.source,
            parameters.names,
            units=parameters.units,
            keys=parameters.keys,
        )
        readings.append(
            replace(turned, doubt="The parameters have one column for each run, and were transposed.")
        )
    is_bare_table = parameters.lines and not parameters.names and min(rows, columns) > 1
    if is_bare_table and np.array_equal(parameters.values[0], np.arange(columns)):
        below = Parameters(parameters.values[1:], parameters.source, lines=parameters.lines[1:])
        readings.append(
            replace(below, doubt="The parameters' first row only numbers the columns, and was left out.")
        )
    for reading in readings:
        for axis in axes:
            if shape and shape[axis] == len(reading.values):
                return reading, axis
    return None


def runs_first(
    parameters: Parameters, values: NDArray[Any], source: str, workspace: Workspace
) -> tuple[Parameters, NDArray[Any]]:
    """Turn the parameters and the fields so that each has the runs on its first axis."""
    if values.shape == workspace.expected_shape and parameters.values.size == len(workspace.expected_names):
        return replace(parameters, values=parameters.values.reshape(1, -1)), values[np.newaxis]
    if not (fit := find_runs_axis(parameters, values.shape, workspace)):
        count = (values.shape or (1,))[-1 if workspace.choices.runs_axis == "last" else 0]
        raise InvalidFileError(
            f"There are {count} fields for {len(parameters.values)} parameter rows ({source} has shape "
            f"{values.shape}); give one field for each row."
        )
    turned, axis = fit
    if turned.doubt:
        workspace.warn(turned.doubt)
    if axis and not workspace.choices.runs_axis:
        workspace.ledger.inferred["runs_axis"] = "last"
        workspace.warn(
            f"The runs were found on the last axis of the fields, whose shape is {values.shape}; "
            "the option runs_axis overrides this."
        )
    workspace.check_runs(len(turned.values))
    return turned, np.moveaxis(values, axis, 0)


def with_run_dimensions_first(
    contents: Contents, parameter_keys: Sequence[str], other_keys: Sequence[str], workspace: Workspace
) -> Contents:
    """Move the runs to the front. Where each parameter has its own axis, every combination is a run."""
    parameters = [contents.arrays[key] for key in parameter_keys]
    if workspace.choices.runs_axis or any(len(stored.axis_names) != 1 for stored in parameters):
        return contents
    names = list(dict.fromkeys(stored.axis_names[0] for stored in parameters))
    arrays = dict(contents.arrays)
    if len(names) == len(parameters) > 1:
        workspace.check_runs(math.prod(stored.shape[0] for stored in parameters))
        columns = grid_points([stored.load().real for stored in parameters]).T
        arrays |= zip(parameter_keys, map(Stored.of, columns), strict=True)
    for key in other_keys:
        stored = arrays[key]
        if set(names) <= set(stored.axis_names) and names != [stored.axis_names[0]]:
            axes = [stored.axis_names.index(name) for name in names]
            rest = [axis for axis in range(len(stored.shape)) if axis not in axes]
            shape = (math.prod(stored.shape[axis] for axis in axes), *(stored.shape[axis] for axis in rest))
            load = functools.partial(_turned, stored, axes + rest, shape, workspace)
            arrays[key] = Stored(shape, stored.dtype, load, ["", *(stored.axis_names[axis] for axis in rest)])
    return replace(contents, arrays=arrays)


def _turned(stored: Stored, order: list[int], shape: tuple[int, ...], workspace: Workspace) -> NDArray[Any]:
    source = np.transpose(stored.load(), order)
    target = workspace.allocate(shape, stored.dtype, "the fields")
    copy_array(source, target.reshape(source.shape))
    return target
