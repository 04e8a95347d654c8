"""Parameters and fields as they were found, before they are checked against each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from app.errors import InvalidInputError
from app.formats.contents import Contents, with_unit
from app.formats.names import last_part, listed, squeezed
from app.formats.workspace import Workspace, copy_array
from core import Axis, Variable
from core.fields import RunFile, code_of, spelled_alike
from core.fields.cells import MeshArrays

MOST_PARAMETERS = 64  # as in core: a wider array is not taken for parameters
MOST_COMPONENTS = 9  # more numbered columns or arrays are taken for points, steps or runs


@dataclass(frozen=True)
class Parameters:
    values: NDArray[Any]  # one row a run
    source: str  # where they stand, for the reply
    names: list[str] | None = None
    lines: Sequence[int] = ()  # each row's line in a table
    labels: Mapping[str, Sequence[str] | Sequence[float]] = field(
        default_factory=dict
    )  # text, and run numbers
    doubt: str = ""  # a warning that is due if this reading is used
    units: Sequence[str] = ()  # that are stated apart from the names
    words: Sequence[tuple[str, ...]] = ()  # of each column that holds their positions
    order: Sequence[str] = ()  # of the names and the labels in their file
    scalars: Mapping[Variable, NDArray[Any]] = field(default_factory=dict)  # results that stand beside them

    @property
    def variables(self) -> list[Variable]:
        names = self.names or default_names(self.values.shape[1])
        units = self.units if len(self.units) == len(names) else [""] * len(names)
        words = self.words if len(self.words) == len(names) else [()] * len(names)
        return [
            replace(with_unit(name, unit), words=own)
            for name, unit, own in zip(names, units, words, strict=True)
        ]

    def row_text(self, row: int) -> str:
        """Like `row 3 (line 5, run 17)`."""
        known = [f"line {self.lines[row]}"] if row < len(self.lines) else []
        for name, cells in self.labels.items():
            if 3 * len(set(cells)) > 2 * len(cells) == 2 * len(self.values):
                known.append(f"{name} {cells[row]}".removesuffix(".0"))
        return f"row {row} ({listed(known[:3])})" if known else f"row {row}"

    def with_rows(self, rows: Sequence[int]) -> Self:
        labels: dict[str, Any] = {name: [cells[row] for row in rows] for name, cells in self.labels.items()}
        return replace(
            self,
            values=self.values[list(rows)],
            lines=[self.lines[row] for row in rows] if self.lines else (),
            labels=labels,
            scalars={variable: values[list(rows)] for variable, values in self.scalars.items()},
        )

    def with_columns(self, columns: Sequence[int]) -> Self:
        variables = [self.variables[column] for column in columns]
        return replace(
            self,
            values=self.values[:, list(columns)],
            names=self.names and [self.names[column] for column in columns],
            units=[variable.unit for variable in variables],
            words=[variable.words for variable in variables],
        )

    def with_text(self, names: Sequence[str]) -> Self:
        """With these labels as parameters too."""
        if not names:
            return self
        known = self.variables
        found = [np.unique(spelled_alike(map(str, self.labels[name])), return_inverse=True) for name in names]
        wider = replace(
            self,
            values=np.column_stack([self.values, *(codes for _, codes in found)]),
            names=(every := [*(self.names or default_names(len(known))), *names]),
            units=[*(one.unit for one in known), *[""] * len(names)],
            words=[*(one.words for one in known), *(tuple(words.tolist()) for words, _ in found)],
            labels={name: cells for name, cells in self.labels.items() if name not in names},
        )
        is_ordered = set(every) <= set(self.order)
        return (
            wider.with_columns(np.argsort([self.order.index(name) for name in every]).tolist())
            if is_ordered
            else wider
        )

    def in_words(self, words: Sequence[Sequence[str]]) -> Self:
        """With text as its positions among these words of each parameter. Another word is refused."""
        values = self.values.copy()
        for column, (variable, wanted) in enumerate(zip(self.variables, words, strict=True)):
            if variable.words and not wanted:
                raise InvalidInputError(
                    f"{variable.name} holds text in only some of the runs; give all alike."
                )
            for value in np.unique(self.values[:, column]).tolist() if wanted else ():
                own = (
                    f"{value:.0f}" if f"{value}".removesuffix(".0") in wanted else value
                )  # as the alloy 6061
                own = variable.words[code_of(value, variable.name, variable.words)] if variable.words else own
                values[self.values[:, column] == value, column] = code_of(own, variable.name, wanted)
        return replace(self, values=values, words=list(map(tuple, words)))


@dataclass(frozen=True)
class Fields:
    values: NDArray[Any]  # the runs on the first axis
    source: str
    component_names: list[str] | None = None
    component_axis: int | None = None
    mesh: MeshArrays = field(default_factory=dict)
    files: Sequence[str] = ()
    components: Sequence[Variable] = ()  # one for each of `component_names`, or one for the whole field
    axes: Sequence[Axis] = ()
    coordinates: Sequence[Variable] = ()  # the columns of the mesh's coordinates
    on_cells: bool = False
    mesh_along: Sequence[int] = ()  # the axes that run over the mesh, where a file states them
    own: RunFile | None = None  # runs with their own mesh or times; the rest then describes the first alone

    def __len__(self) -> int:
        return len(self.own or self.values)


class OtherPointsError(InvalidInputError):
    """A run's field does not fit the points or the times of another."""


class MovedError(Exception):
    """The runs have their own points or times, so they must be kept apart."""


class NoPlacesError(Exception):
    """Runs cannot be kept apart, since nothing says where their values lie."""


def may_be_apart(workspace: Workspace) -> bool:
    return not workspace.by_position and workspace.choices.own_points is not False


def compare_by_position(warning: str, workspace: Workspace) -> None:
    """For fields of one shape on other points, which is the last resort."""
    if may_be_apart(workspace):
        raise MovedError
    workspace.warn(warning)


def default_names(count: int) -> list[str]:
    return [f"p{position}" for position in range(count)]


def check_units(own: Sequence[Variable | Axis], wanted: Sequence[Variable | Axis], place: str) -> None:
    """Units are never converted, so numbers in another one must not be mixed in."""
    for one, other in zip(own, wanted, strict=False):
        if one.unit and other.unit and squeezed(one.unit) != squeezed(other.unit):
            raise InvalidInputError(
                f"In {place}, {other.name or 'the field'} is in {one.unit}, but it should be in "
                f"{other.unit}; convert it, or write the same unit."
            )


def aligned(
    parameters: Parameters, shape: tuple[int, ...], workspace: Workspace
) -> tuple[Parameters, int] | None:
    """The parameters with one row a run, and the axis of `shape` that counts those runs, if any does."""
    axes = {"first": [0], "last": [-1], None: [0, -1]}[workspace.choices.runs_axis]
    readings = [parameters]
    rows, columns = parameters.values.shape
    if rows < columns and rows <= MOST_PARAMETERS and len(parameters.names or ()) != columns:
        turned = Parameters(parameters.values.T, parameters.source, parameters.names, units=parameters.units)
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
    arrays: dict[str, NDArray[Any]], contents: Contents, workspace: Workspace, n_axes: int | None = None
) -> tuple[NDArray[Any], dict[str, Variable]]:
    """Several arrays side by side on a last axis, and what each place on it is. One stays as it is.

    `n_axes` is how many axes are places, where that is known.
    """
    if len(arrays) == 1:
        return next(iter(arrays.values())), {}
    shape = min((array.shape for array in arrays.values()), key=len)[:n_axes]
    columns: dict[str, NDArray[Any]] = {}
    components: dict[str, Variable] = {}
    for key, array in arrays.items():
        name = key if last_part(key) in columns else last_part(key)
        variable = with_unit(name, contents.variable(key).unit)
        if array.shape == shape:
            columns[name], components[name] = array, variable
        elif array.shape[:-1] == shape and array.shape[-1] <= MOST_COMPONENTS:
            parts = vector_components(name, variable, array.shape[-1])
            columns |= zip(parts, np.moveaxis(array, -1, 0), strict=True)
            components |= parts
        else:
            shapes = listed(f"{key} {array.shape}" for key, array in arrays.items())
            raise InvalidInputError(
                f"The arrays {shapes} in {contents.name} differ in shape; "
                "pick ones of one shape with the option fields."
            )
    values = workspace.allocate((*shape, len(columns)), np.result_type(*arrays.values()), contents.name)
    for position, column in enumerate(columns.values()):
        copy_array(column, values[..., position])
    return values, components


def vector_components(name: str, vector: Variable, count: int) -> dict[str, Variable]:
    endings = "xyz"[:count] if count <= 3 else range(count)
    return {f"{name}_{ending}": Variable(f"{vector.name}_{ending}", vector.unit) for ending in endings}
