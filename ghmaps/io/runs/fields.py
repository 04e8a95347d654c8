"""The runs' fields with their description, and what is raised where runs lie on other points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ghmaps.io._core import Axis, MeshArrays, RunFile, Variable, units_agree
from ghmaps.io.contents import Contents, with_unit
from ghmaps.io.errors import InvalidFileError
from ghmaps.io.names import last_part, listed
from ghmaps.io.record import Records
from ghmaps.io.runs.inputs import Input
from ghmaps.io.workspace import Workspace, copy_array

EARLIER = "the earlier runs"  # the source of those that an upload is added to
MOST_COMPONENTS = 9  # more numbered columns or arrays are taken for points, steps or runs
MOST_NAMED_COMPONENTS = 36  # more columns are taken for points, though each has a name of its own


@dataclass(frozen=True)
class Fields:
    values: NDArray[Any]  # the runs on the first axis, or else the snapshots of the `records`
    source: str
    component_names: list[str] | None = None
    component_axis: int | None = None
    mesh: MeshArrays = field(default_factory=dict)
    files: Sequence[str] = ()
    labels: Sequence[str] = ()  # of runs that are columns or arrays
    scalars: Mapping[Variable, NDArray[Any]] = field(default_factory=dict)  # that the runs' files hold
    components: Sequence[Variable] = ()  # one for each of `component_names`, or one for the whole field
    axes: Sequence[Axis] = ()
    coordinates: Sequence[Variable] = ()  # the columns of the mesh's coordinates
    on_cells: bool = False
    mesh_along: Sequence[int] = ()  # the axes that run over the mesh, where a file states them
    own: RunFile | None = None  # runs with their own mesh or times; the rest then describes the first alone
    may_grow: bool = False  # whether later runs may be put after these, in their file
    records: Records | None = None  # of driven runs; the rest then describes the field at one time
    inputs: Sequence[Input] = ()  # the input fields of the same runs

    def __len__(self) -> int:
        return len(self.records.offsets) - 1 if self.records else len(self.own or self.values)


class OtherPointsError(InvalidFileError):
    """A run's field does not fit the points or the times of another."""


class MovedError(Exception):
    """The runs have their own points or times, so they must be kept apart."""


class NoPlacesError(Exception):
    """Runs cannot be kept apart, since nothing says where their values lie."""


def may_be_apart(workspace: Workspace) -> bool:
    return not (workspace.by_position or workspace.is_driven) and workspace.choices.own_points is not False


def compare_by_position(warning: str, workspace: Workspace) -> None:
    """For fields of one shape on other points, which is the last resort."""
    if may_be_apart(workspace):
        raise MovedError
    if workspace.is_driven:
        raise InvalidFileError("The points differ between runs or times; driven runs need one mesh or grid.")
    workspace.warn(warning)


def check_units(own: Sequence[Variable | Axis], wanted: Sequence[Variable | Axis], place: str) -> None:
    """Units are never converted, so numbers in another one must not be mixed in."""
    for one, other in zip(own, wanted, strict=False):
        if not units_agree(one.unit, other.unit):
            raise InvalidFileError(
                f"In {place}, {other.name or 'the field'} is in {one.unit}, but it should be in "
                f"{other.unit}; convert it, or write the same unit."
            )


def as_components(
    arrays: dict[str, NDArray[Any]], contents: Contents, workspace: Workspace, n_axes: int | None = None
) -> tuple[NDArray[Any], dict[str, Variable]]:
    """Several arrays side by side on a last axis, and what each place on it is. One stays as it is.

    `n_axes` is how many axes are places, where that is known.
    """
    if len(arrays) == 1:
        return next(iter(arrays.values())), {}
    arrays = _along_the_same_axes(arrays, contents)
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
            raise InvalidFileError(
                f"The arrays {shapes} in {contents.name} differ in shape; "
                "pick ones of one shape with the option fields."
            )
    values = workspace.allocate((*shape, len(columns)), np.result_type(*arrays.values()), contents.name)
    for position, column in enumerate(columns.values()):
        copy_array(column, values[..., position])
    return values, components


def in_axis_order(array: NDArray[Any], own: Sequence[str], wanted: Sequence[str]) -> NDArray[Any] | None:
    """With its last axes, which the file names, in the `wanted` order. None if it has other axes."""
    if not (all(own) and all(wanted) and len(own) == len(wanted) <= array.ndim) or list(own) == list(wanted):
        return array
    if sorted(own) != sorted(wanted) or len(set(own)) < len(own):
        return None
    start = array.ndim - len(own)
    return array.transpose(*range(start), *(start + list(own).index(name) for name in wanted))


def _along_the_same_axes(arrays: dict[str, NDArray[Any]], contents: Contents) -> dict[str, NDArray[Any]]:
    axes = {
        key: list(filter(None, contents.arrays[key].axis_names)) for key in arrays if key in contents.arrays
    }
    first, turned = next(iter(axes), ""), dict(arrays)
    for key, own in axes.items():
        if (array := in_axis_order(arrays[key], own, axes[first])) is None:
            raise InvalidFileError(
                f"In {contents.name}, {key} lies along {listed(own)}, and {first} along "
                f"{listed(axes[first])}; pick arrays with the same axes with the option fields."
            )
        turned[key] = array
    return turned


def vector_components(name: str, vector: Variable, count: int) -> dict[str, Variable]:
    endings = "xyz"[:count] if count <= 3 else range(count)
    return {f"{name}_{ending}": Variable(f"{vector.name}_{ending}", vector.unit) for ending in endings}
