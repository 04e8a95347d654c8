"""The one description of a study's parameters and field, which goes from the reader to every reply."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..names.variables import Variable
from ..parameters.categories import with_words
from ..support.arrays import Array, with_nan_where_masked
from .mesh import Mesh, is_real_and_finite, placed_mesh


@dataclass(frozen=True, eq=False)
class Axis:
    """Time, frequency or a direction in space.

    Several may lie along one axis of the field, as x and time do in a table with a row for each pair of them.

    Parameters
    ----------
    name : str
    unit : str, optional
    values : array, optional
        Its value at each index.
    along : int, optional
        The axis of the field that it lies along; by default by its place among the axes, or its length.
    labels : tuple of str, optional
        Text in place of `values`, such as the names of sensors.

    Examples
    --------
    >>> load, time = np.linspace(1, 2, 9), np.array([0.0, 10.0, 20.0])
    >>> description = ghmaps.Description(axes=[ghmaps.Axis("time", "s", time)])
    >>> model = ghmaps.train(load, np.outer(load, time), description=description)
    >>> model.predict([1.5], times=[4]).round(1)
    array([[6.]])
    """

    name: str
    unit: str = ""
    values: Array | None = None
    along: int | None = None
    labels: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        """The name with its unit."""
        return Variable(self.name, self.unit).label


@dataclass(frozen=True, eq=False)
class InputField:
    """An input that is a whole function: a profile, a power map or a material's field.

    Parameters
    ----------
    name : str
    unit : str, optional
    axes : list of Axis, optional
        Of its curve or grid.
    mesh : Mesh, optional
    shape : tuple of int, optional
        Of one run's values. Training fills it in.
    is_shape : bool
        Whether it is the shape of each run's mesh, for which a query gives a `Mesh`. Training sets that too.

    Examples
    --------
    >>> x = np.linspace(0, 2, 5)
    >>> loads = np.random.default_rng(0).random((30, 5))
    >>> load = ghmaps.InputField("load", "N/m", axes=[ghmaps.Axis("x", "m", x)])
    >>> description = ghmaps.Description(input_fields=[load])
    >>> model = ghmaps.train(None, loads.cumsum(axis=1), input_fields=loads, description=description)
    >>> model.predict(input_fields=[0.4, 0.6], input_points=[0, 2]).round(2)
    array([[0.4 , 0.85, 1.35, 1.9 , 2.5 ]])
    """

    name: str = "input"
    unit: str = ""
    axes: Sequence[Axis] = ()
    mesh: Mesh | None = None
    shape: tuple[int, ...] = ()
    is_shape: bool = False

    @property
    def label(self) -> str:
        """The name with its unit."""
        return Variable(self.name, self.unit).label

    @property
    def description(self) -> "Description":
        """As that of a field, for whatever draws or writes one."""
        return Description(axes=self.axes, components=(Variable(self.name, self.unit),), mesh=self.mesh)


@dataclass(frozen=True, eq=False)
class Description:
    """What the numbers are. Any part may be left out, and a bare array has none of them.

    Parameters
    ----------
    parameters : list of Variable
    axes : list of Axis
    components : list of Variable
        One without a `component_axis` names the whole field.
    component_axis : int
        The axis of the field that holds the components; by default the one that has their length.
    mesh : Mesh
    scalars : list of Variable
        Results beside the field, such as lift and drag.
    signals : list of Variable
        Those that drive a system. The axes and the mesh are then those of its field at one time.
    time_unit : str
        Of a driven system's times.
    input_fields : list of InputField
        Inputs that are whole functions.

    Examples
    --------
    >>> load = np.linspace(1, 2, 9)
    >>> description = ghmaps.Description(parameters=[ghmaps.Variable("load", "N")])
    >>> model = ghmaps.train(load, np.outer(load, [1, 2, 3]), description=description)
    >>> model.predict({"load (N)": 1.5}).round(2)
    array([[1.5, 3. , 4.5]])
    """

    parameters: Sequence[Variable] = ()
    axes: Sequence[Axis] = ()
    components: Sequence[Variable] = ()
    component_axis: int | None = None
    mesh: Mesh | None = None
    scalars: Sequence[Variable] = ()
    signals: Sequence[Variable] = ()
    time_unit: str = ""
    input_fields: Sequence[InputField] = ()


def measured_axes(description: Description) -> set[int]:
    """The axes of the field that are known to run over space, time or the like."""
    known = {axis.along for axis in description.axes if axis.along is not None and _is_measured(axis)}
    return known.union(description.mesh.along if description.mesh else ())


def _is_measured(axis: Axis) -> bool:
    """A bare name may well be one for components, and so may a count of them."""
    return bool(axis.unit) or (axis.values is not None and bool((np.diff(axis.values) != 1).any()))


def with_names(
    description: Description,
    shape: Sequence[int],
    parameter_names: Sequence[str] | None,
    component_names: Sequence[str] | None,
    component_axis: int | None,
) -> Description:
    """The description, with these names wherever it has none. They go on the first axis that fits them."""
    if parameter_names is not None and not description.parameters:
        description = replace(description, parameters=_variables(list(map(str, parameter_names))))
    if description.component_axis is not None:
        component_axis = description.component_axis
    if component_names and not description.components:
        description = replace(description, components=_variables(component_names))
        if len(component_names) > 1 or 1 in shape:
            component_axis = _component_axes(shape, len(component_names), component_axis)[0]
    return replace(description, component_axis=component_axis)


def completed(description: Description, n_parameters: int, shape: Sequence[int]) -> Description:
    """The description, checked against runs of this shape, with each part in its place."""
    shape = tuple(shape)
    parameters = _variables(description.parameters) or tuple(Variable(f"p{at}") for at in range(n_parameters))
    if len(parameters) != n_parameters:
        raise InputError(
            f"There are {len(parameters)} parameter names for {n_parameters} parameters; give one for each."
        )
    components, component_axis = _variables(description.components), description.component_axis
    if len(components) > 1 or component_axis is not None:
        component_axis = _only_component_axis(shape, len(components), component_axis)
    axes = _placed_axes(description.axes, shape, component_axis)
    mesh = placed_mesh(description.mesh, shape) if description.mesh else None
    scalars, signals = _variables(description.scalars), _variables(description.signals)
    inputs = tuple(placed_input(one, one.shape) if one.shape else one for one in description.input_fields)
    return Description(
        parameters, axes, components, component_axis, mesh, scalars, signals, description.time_unit, inputs
    )


def placed_input(given: InputField, shape: Sequence[int]) -> InputField:
    """The input field, checked against values of this shape, with its axes and mesh in their places."""
    try:
        own = completed(given.description, 0, shape)
    except InputError as error:
        raise InputError(f"The input field {given.name}: {error}") from None
    return replace(given, axes=own.axes, mesh=own.mesh, shape=tuple(map(int, shape)))


def over_time(description: Description, times: Array) -> Description:
    """Of such fields one after another. For a description that is `completed`."""
    axes = [replace(axis, along=(axis.along or 0) + 1) for axis in description.axes]
    mesh, component_axis = description.mesh, description.component_axis
    return replace(
        description,
        axes=(Axis("time", description.time_unit, np.asarray(times, float), 0), *axes),
        mesh=mesh and replace(mesh, along=tuple(at + 1 for at in mesh.along)),
        component_axis=None if component_axis is None else component_axis + 1,
        signals=(),
        time_unit="",
    )


def _component_axes(shape: Sequence[int], count: int, stated: int | None) -> list[int]:
    """The one or more axes that could hold `count` components. A `count` of 0 fits any stated axis."""
    if stated is not None:
        if not -len(shape) <= stated < len(shape) or count not in (0, shape[stated]):
            raise InputError(f"Axis {stated} of fields of shape {shape} does not fit the component names.")
        return [stated % len(shape)]
    if fitting := [axis for axis, length in enumerate(shape) if length == count]:
        return fitting
    raise InputError(f"No axis of fields of shape {shape} fits the {count} component names.")


def _only_component_axis(shape: tuple[int, ...], count: int, stated: int | None) -> int:
    axis, *others = _component_axes(shape, count, stated)
    if others:
        raise InputError(f"Several axes of fields of shape {shape} fit the components; give component_axis.")
    return axis


def _variables(given: Sequence[Variable | str]) -> tuple[Variable, ...]:
    return tuple(Variable.parse(item) if isinstance(item, str) else item for item in given)


def _placed_axes(
    axes: Sequence[Axis], shape: tuple[int, ...], component_axis: int | None
) -> tuple[Axis, ...]:
    every = list(range(len(shape)))
    measured = [index for index in every if index != component_axis]
    in_order = next((order for order in (every, measured) if len(order) == len(axes)), None)
    placed = []
    for number, axis in enumerate(axes):
        values = None if axis.values is None else np.asarray(axis.values)
        if values is not None and not (values.ndim == 1 and is_real_and_finite(values)):
            raise InputError(f"The values of the axis {axis.name!r} must be one list of finite real numbers.")
        possible = [axis.along] if axis.along is not None else [in_order[number]] if in_order else measured
        count = len(axis.labels) or None if values is None else len(values)
        fitting = [at for at in possible if at in every and count in (None, shape[at])]
        if len(fitting) != 1:
            length = "" if count is None else f" of {count} values"
            raise InputError(
                f"The axis {axis.name!r}{length} has no clear place in fields of shape {shape}; "
                "name each axis of the field, in order."
            )
        if fitting[0] != component_axis and (axis.name or count is not None):
            floats = None if values is None else values.astype(np.float64, copy=False)
            placed.append(replace(axis, values=floats, along=fitting[0]))
    return tuple(sorted(placed, key=lambda axis: axis.along or 0))


def placed_at(
    description: Description, coordinates: Array | None = None, times: Array | None = None
) -> Description:
    """Of one field, whose mesh's points or first axis have these values."""
    axes = [axis if axis.along or times is None else replace(axis, values=times) for axis in description.axes]
    if (mesh := description.mesh) and coordinates is None and times is not None and mesh.along == (0,):
        coordinates = times[:, None]
    mesh = mesh if mesh is None or coordinates is None else replace(mesh, coordinates=coordinates)
    return replace(description, axes=axes, mesh=mesh)


def coded_runs(
    rows: ArrayLike, names: Sequence[str] | None, description: Description | None
) -> tuple[ArrayLike, Description]:
    """A table of runs with its words as numbers, and those words described. Other rows stay as they are."""
    description = description or Description()
    try:
        table = with_nan_where_masked(rows)
    except ValueError:
        return rows, description
    if table.dtype.kind not in "OU" or table.ndim not in (1, 2) or not table.size:
        return table, description
    named = with_names(Description(description.parameters), (), names, None, None)
    table, parameters = with_words(table, completed(named, table[:1].size, ()).parameters)
    return table, replace(description, parameters=parameters)
