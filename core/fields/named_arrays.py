"""A description as named arrays of numbers and text: the one form in which it is stored, uploaded and sent.

    KIND_names, KIND_units    KIND is parameter, component, axis, coordinate, scalar, signal or input
    time_unit                 of a driven system
    parameter_words_0, ...    the words of the text parameter in that column
    component_axes_0, ...     the names of that component's own axes, if they are not the field's
    component_axis            the axis of the field that holds the components
    axis_along, axis_0, ...   for each of `axis_names`, the axis of the field that it lies along; its values
    axis_labels_0, ...        its text, in place of values
    coordinates, cell_...     the mesh
    mesh_on, mesh_along       `points` or `cells`; the axes of the field that run over them
    input_0_shape, ...        of that input field, whose axes and mesh have the names above after `input_0_`

What is not known is left out. These names are the storage format: add to them, and rename none.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..names.variables import Variable
from ..support.arrays import Array
from .description import Axis, Description, InputField
from .mesh import mesh_arrays, mesh_with


def to_arrays(description: Description) -> dict[str, Array]:
    """For a description that is `completed`."""
    mesh, axes = description.mesh, description.axes
    kinds: dict[str, Sequence[Variable | Axis | InputField]] = {
        "parameter": description.parameters,
        "component": description.components,
        "axis": axes,
        "coordinate": mesh.variables if mesh else (),
        "scalar": description.scalars,
        "signal": description.signals,
        "input": description.input_fields,
    }
    known: dict[str, Any] = {
        "component_axis": description.component_axis,
        "time_unit": description.time_unit or None,
    }
    for kind, variables in kinds.items():
        names, units = [variable.name for variable in variables], [variable.unit for variable in variables]
        known |= {f"{kind}_names": names or None, f"{kind}_units": units if any(units) else None}
    known |= {f"parameter_words_{at}": one.words or None for at, one in enumerate(description.parameters)}
    known |= {f"component_axes_{at}": one.axes or None for at, one in enumerate(description.components)}
    known |= {f"axis_labels_{number}": axis.labels or None for number, axis in enumerate(axes)}
    known["axis_along"] = [axis.along for axis in axes] or None
    known |= {f"axis_{number}": axis.values for number, axis in enumerate(axes)}
    if mesh:
        known |= mesh_arrays(mesh) | {"mesh_on": mesh.on, "mesh_along": mesh.along}
    for at, one in enumerate(description.input_fields):
        own = to_arrays(Description(axes=one.axes, mesh=one.mesh)) | {
            "shape": one.shape or None,
            "is_shape": int(one.is_shape) or None,
        }
        known |= {f"input_{at}_{name}": value for name, value in own.items()}
    return {name: np.asarray(value) for name, value in known.items() if value is not None}


def from_arrays(arrays: Mapping[str, Array]) -> Description:
    def listed(name: str) -> list[Any]:
        return list(np.ravel(arrays.get(name, [])).tolist())

    def texts(name: str) -> tuple[str, ...]:
        return tuple(map(str, listed(name)))

    def variables(kind: str) -> tuple[Variable, ...]:
        names = listed(f"{kind}_names")
        units = listed(f"{kind}_units") or [""] * len(names)
        return tuple(
            Variable(str(name), str(unit), texts(f"{kind}_words_{at}"), texts(f"{kind}_axes_{at}"))
            for at, (name, unit) in enumerate(zip(names, units, strict=True))
        )

    def input_field(at: int, variable: Variable) -> InputField:
        prefix = f"input_{at}_"
        own = from_arrays({key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)})
        shape, is_shape = tuple(listed(f"{prefix}shape")), any(listed(f"{prefix}is_shape"))
        return InputField(variable.name, variable.unit, own.axes, own.mesh, shape, is_shape)

    axes = [
        Axis(
            variable.name, variable.unit, arrays.get(f"axis_{number}"), along, texts(f"axis_labels_{number}")
        )
        for number, (variable, along) in enumerate(zip(variables("axis"), listed("axis_along"), strict=True))
    ]
    mesh = None
    if "coordinates" in arrays:
        on, along = next(iter(listed("mesh_on")), None), tuple(listed("mesh_along"))
        mesh = mesh_with(arrays["coordinates"], arrays)
        mesh = replace(mesh, variables=variables("coordinate"), on=on, along=along)
    component_axis = next(iter(listed("component_axis")), None)
    return Description(
        variables("parameter"),
        axes,
        variables("component"),
        component_axis,
        mesh,
        variables("scalar"),
        variables("signal"),
        "".join(texts("time_unit")),
        tuple(input_field(at, variable) for at, variable in enumerate(variables("input"))),
    )
