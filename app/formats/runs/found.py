"""Parameters and fields as they were found, before they are checked against each other."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.errors import InvalidInputError
from app.formats.mesh import Mesh
from app.formats.names import last_part, listed
from app.formats.workspace import Workspace, copy_array

MOST_PARAMETERS = 64  # as in core: a wider array is not taken for parameters
MOST_COMPONENTS = 9  # more numbered columns or arrays are taken for points, steps or runs


@dataclass(frozen=True)
class Parameters:
    values: NDArray[Any]  # one row a run
    source: str  # where they stand, for the reply
    names: list[str] | None = None
    lines: Sequence[int] = ()  # each row's line in a table
    labels: Sequence[Sequence[str]] = ()  # columns of text, of which one may name the runs' files
    ids: NDArray[Any] | None = None  # a column that numbers the runs
    doubt: str = ""  # a warning that is due if this reading is used


@dataclass(frozen=True)
class Fields:
    values: NDArray[Any]  # the runs on the first axis
    source: str
    component_names: list[str] | None = None
    component_axis: int | None = None
    mesh: Mesh = field(default_factory=dict)
    files: Sequence[str] = ()


def aligned(
    parameters: Parameters, shape: tuple[int, ...], workspace: Workspace
) -> tuple[Parameters, int] | None:
    """The parameters with one row a run, and the axis of `shape` that counts those runs, if any does."""
    axes = {"first": [0], "last": [-1], None: [0, -1]}[workspace.choices.runs_axis]
    readings = [parameters]
    rows, columns = parameters.values.shape
    if rows < columns and rows <= MOST_PARAMETERS and len(parameters.names or ()) != columns:
        turned = Parameters(parameters.values.T, parameters.source, parameters.names)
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
    if not (fit := aligned(parameters, values.shape, workspace)):
        count = (values.shape or (1,))[-1 if workspace.choices.runs_axis == "last" else 0]
        raise InvalidInputError(
            f"There are {count} fields for {len(parameters.values)} parameter rows ({source} has shape "
            f"{values.shape}); give one field for each row."
        )
    turned, axis = fit
    if turned.doubt:
        workspace.warn(turned.doubt)
    if axis and not workspace.choices.runs_axis:
        workspace.warn(
            f"The runs were found on the last axis of the fields, whose shape is {values.shape}; "
            "the option runs_axis overrides this."
        )
    workspace.check_runs(len(turned.values))
    return turned, np.moveaxis(values, axis, 0)


def as_components(
    arrays: dict[str, NDArray[Any]], place: str, workspace: Workspace
) -> tuple[NDArray[Any], list[str] | None]:
    """Several arrays side by side on a last axis, and a name for each place on it. One stays as it is."""
    if len(arrays) == 1:
        return next(iter(arrays.values())), None
    shape = min((array.shape for array in arrays.values()), key=len)
    columns: dict[str, NDArray[Any]] = {}
    for key, array in arrays.items():
        name = key if last_part(key) in columns else last_part(key)
        if array.shape == shape:
            columns[name] = array
        elif array.shape[:-1] == shape and array.shape[-1] <= MOST_COMPONENTS:
            columns |= zip(vector_names(name, array.shape[-1]), np.moveaxis(array, -1, 0), strict=True)
        else:
            shapes = listed(f"{key} {array.shape}" for key, array in arrays.items())
            raise InvalidInputError(
                f"The arrays {shapes} in {place} differ in shape; "
                "pick ones of one shape with the option fields."
            )
    values = workspace.allocate((*shape, len(columns)), np.result_type(*arrays.values()), place)
    for position, column in enumerate(columns.values()):
        copy_array(column, values[..., position])
    return values, list(columns)


def vector_names(name: str, count: int) -> list[str]:
    return [f"{name}_{'xyz'[position] if count <= 3 else position}" for position in range(count)]
