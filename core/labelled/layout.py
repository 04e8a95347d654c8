"""How arrays with a description become the variables of an xarray Dataset or a netCDF file.

Each component, scalar and quantity is a variable of its own, under its name. The attributes `units` and
`ancillary_variables` are those of the CF conventions.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..fields.description import Description, InputField
from ..names.variables import Variable
from ..support.arrays import Array
from .dimensions import FIELD, IN_FIELD_UNITS, LABELS, TIME, dimensions_of

# Of the arrays that have a column for each scalar or quantity: what follows its name.
_ENDINGS = {"scalars": "", "quantities": "", "quantity_std": "_std", "quantity_jacobian": "_jacobian"}
_ENDINGS |= {"quantity_history": "", "quantity_history_std": "_std"}
_ENDINGS |= {"quantity_actual": "_actual", "quantity_errors": "_error"}


class Shaped(Protocol):
    @property
    def shape(self) -> tuple[int, ...]: ...


class Entry(NamedTuple):
    """One variable. It is `cut` from its `source` whole, or from some rows of that at a time."""

    dims: tuple[str, ...]
    source: Any
    cut: Callable[[Array], Array]
    attributes: dict[str, str]
    is_coordinate: bool


def dimension_names(description: Description, shape: Sequence[int]) -> list[str]:
    """For each axis of the field."""
    names, mesh = [], description.mesh
    for along in range(len(shape)):
        own = [axis for axis in description.axes if axis.along == along]
        if along == description.component_axis:
            names.append("component")
        elif own and own[0].name and (len(own) == 1 or (own[0].values is None and not own[0].labels)):
            names.append(own[0].name)
        elif mesh and mesh.along == (along,):
            names.append("cell" if mesh.on == "cells" else "point")
        else:
            names.append("point" if own[1:] else f"axis_{along}")
    return names


class Variables:
    """The `entries` by name, and the `sizes` of their dimensions. `safe` makes a name one that may be used.

    `parameters` are the rows that the arrays belong to, and `quantities` name the columns of theirs.
    `dimensions` are those of any arrays that have not their usual ones.
    """

    def __init__(
        self,
        arrays: Mapping[str, Shaped],
        description: Description,
        field_shape: Sequence[int] | None,
        parameters: Shaped | None = None,
        quantities: Sequence[Variable] = (),
        safe: Callable[[str], str] = str,
        dimensions: Mapping[str, tuple[str, ...]] = {},
    ) -> None:
        self.entries: dict[str, Entry] = {}
        self.sizes: dict[str, int] = {}
        self._description, self._safe, self._taken, self._dims = (
            description,
            safe,
            set[str](),
            dict[Any, str](),
        )
        self._is_statistics = "n_samples" in arrays
        self._shape = None if field_shape is None else tuple(field_shape)
        arrays = dict(arrays)
        self._dimensions = {name: dimensions_of(name, self._is_statistics) or () for name in arrays} | dict(
            dimensions
        )
        if not any(FIELD in self._dimensions[name] for name in arrays):
            self._shape = None
        self._field_dims = self._places(arrays)
        self._share_time(arrays)
        if (
            description.parameters
            and not dimensions
            and (rows := arrays.pop("parameters", parameters)) is not None
        ):
            for column, one in enumerate(description.parameters):
                self._add(
                    one, (self.dim("run", rows.shape[0]),), rows, partial(_parameter, column, one), True
                )
        if isinstance(names := arrays.get("quantity_names"), np.ndarray):
            quantities = quantities or list(map(Variable, names.tolist()))
        for name, array in arrays.items():
            self._add_array(name, array, description.scalars if name == "scalars" else quantities)
        if ("parameter", len(description.parameters)) in self._dims and "parameter_names" not in arrays:
            self._add_labels("parameter", np.array([one.name for one in description.parameters]))
        for name, entry in self.entries.items():
            if (
                bars := "std" if name == "fields" else f"{name}_std"
            ) in self.entries and not self._is_statistics:
                entry.attributes["ancillary_variables"] = bars

    def dim(self, name: str, size: int) -> str:
        """One of our own, which gives way to the user's names."""
        if (name, size) not in self._dims:
            self._dims[name, size] = self._free(name)
            self.sizes[self._dims[name, size]] = size
        return self._dims[name, size]

    def _free(self, name: str) -> str:
        name = self._safe(name)
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def _add(
        self,
        variable: Variable,
        dims: Sequence[str],
        source: Any,
        cut: Callable[[Array], Array] = np.asarray,
        is_coordinate: bool = False,
    ) -> None:
        is_index = is_coordinate and list(dims) == [self._safe(variable.name)] and dims[0] not in self.entries
        name = dims[0] if is_index else self._free(variable.name)
        attributes = {"units": variable.unit, "long_name": variable.name * (name != variable.name)}
        self.entries[name] = Entry(
            tuple(dims), source, cut, {k: v for k, v in attributes.items() if v}, is_coordinate
        )

    def _share_time(self, arrays: Mapping[str, Shaped]) -> None:
        """Other histories lie along the same times as the field, even if that is not sent."""
        if not any(TIME in self._dimensions[name] for name in arrays):
            return
        clock = self._description.axes[0]
        assert clock.values is not None
        if self._field_dims:
            self._dims[TIME, len(clock.values)] = self._field_dims[0]
        else:
            dim = self.dim(TIME, len(clock.values))
            self._add(Variable(clock.name, clock.unit), [dim], clock.values, is_coordinate=True)

    def _add_labels(self, dim: str, labels: Array) -> None:
        name = self.dim(dim, len(labels))
        self.entries[name] = Entry((name,), labels, np.asarray, {}, True)

    def _places(self, arrays: dict[str, Shaped]) -> list[str]:
        """The field's dimensions, with their coordinates. Those that move are taken out of `arrays`."""
        if (shape := self._shape) is None:
            return []
        description, mesh = self._description, self._description.mesh
        names, times = dimension_names(description, shape), arrays.pop("times", None)
        clock = next((axis for axis in description.axes if not axis.along), None)
        if (
            times is not None and len(times.shape) > 1
        ):  # A coordinate with a run of its own cannot be an index.
            names[0] = "step"
        is_split = description.component_axis is not None and bool(description.components)
        dims = [
            "" if is_split and along == description.component_axis else self._free(name)
            for along, name in enumerate(names)
        ]
        self.sizes |= {dim: size for dim, size in zip(dims, shape, strict=True) if dim}
        if times is not None:
            leading = [self.dim("run", size) for size in times.shape[:-1]]
            variable = Variable(clock.name, clock.unit) if clock and clock.name else Variable("times")
            self._add(variable, [*leading, dims[0]], times, is_coordinate=True)
        for axis in description.axes:
            if (axis.labels or axis.values is not None) and (times is None or axis is not clock):
                dim, values = dims[axis.along or 0], np.array(axis.labels) if axis.labels else axis.values
                self._add(Variable(axis.name or dim, axis.unit), [dim], values, is_coordinate=True)
        if mesh:
            points = arrays.pop("coordinates", mesh.coordinates)
            own = (
                [dims[at] for at in mesh.along]
                if mesh.on != "cells"
                else [self.dim("point", points.shape[-2])]
            )
            leading = [self.dim("run", size) for size in points.shape[:-2]]
            for column, variable in enumerate(mesh.variables):
                if self._safe(variable.name) not in self.entries:
                    cut = partial(_coordinate, column, [self.sizes[dim] for dim in own])
                    self._add(variable, [*leading, *own], points, cut, True)
            if mesh.on == "cells" and len(mesh.along) == 1:
                self._dims["cell", shape[mesh.along[0]]] = dims[mesh.along[0]]
        return dims

    def _add_array(self, name: str, array: Shaped, columns: Sequence[Variable]) -> None:
        dims, shape = self._dimensions[name], array.shape
        count = len(dims) - 1
        if name.startswith("input_fields") and (inputs := self._description.input_fields):
            self._add_input(inputs[int(name.rpartition("_")[2]) if len(inputs) > 1 else 0], array)
        elif FIELD in dims and shape[count:] == self._shape:
            self._add_field(name, array, list(map(self.dim, dims[:count], shape)))
        elif FIELD in dims or len(dims) != len(shape):
            self._add(
                Variable(name), [self.dim(f"{name}_{at}", size) for at, size in enumerate(shape)], array
            )
        elif name in LABELS and isinstance(array, np.ndarray):
            self._add_labels(LABELS[name], array)
        elif name in _ENDINGS and count and len(columns) == shape[-1]:
            for column, one in enumerate(columns):
                variable = Variable(one.name + _ENDINGS[name], one.unit * (name != "quantity_jacobian"))
                self._add(variable, list(map(self.dim, dims[:-1], shape)), array, partial(_column, column))
        else:
            self._add(Variable(name), list(map(self.dim, dims, shape)), array)

    def _add_input(self, one: InputField, array: Shaped) -> None:
        """As a field of its own would be, under names that are still free."""
        own = Variables({"fields": array}, one.description, one.shape, safe=self._safe)
        names = {
            name: self._free(name) for name in dict.fromkeys([*own.sizes, *own.entries]) if name != "run"
        }
        names["run"] = self.dim("run", array.shape[0])
        self.sizes |= {names[dim]: size for dim, size in own.sizes.items()}
        for name, entry in own.entries.items():
            attributes = {"long_name": name} if names[name] != name and not entry.is_coordinate else {}
            dims = tuple(names[dim] for dim in entry.dims)
            self.entries[names[name]] = entry._replace(dims=dims, attributes=attributes | entry.attributes)

    def _add_field(self, name: str, array: Shaped, leading: list[str]) -> None:
        dims, count = self._field_dims, len(leading)
        for member, component in enumerate(self._description.components or [Variable("")]):
            own = [self._safe(axis) for axis in component.axes if self._safe(axis) in dims]
            own = own or [dim for dim in dims if dim]
            # A component was repeated along any axis that it lacks, so the first place stands for all.
            index = tuple(slice(None) if dim in own else 0 if dim else member for dim in dims)
            kept = [dim for dim in dims if dim in own]
            order = [*range(count), *(count + kept.index(dim) for dim in own)]
            label = name if not component.name else component.name + f"_{name}" * (name != "fields")
            variable = Variable(label, component.unit * (name in IN_FIELD_UNITS))
            self._add(variable, [*leading, *own], array, partial(_component, index, order))


def _parameter(column: int, variable: Variable, rows: Array) -> Array:
    return np.array(variable.words)[rows[:, column].astype(int)] if variable.words else rows[:, column]


def _column(column: int, array: Array) -> Array:
    return array[..., column]


def _coordinate(column: int, shape: Sequence[int], points: Array) -> Array:
    return points[..., column].reshape(*points.shape[:-2], *shape)


def _component(index: tuple[Any, ...], order: Sequence[int], array: Array) -> Array:
    return np.asarray(array[(..., *index)]).transpose(order)
