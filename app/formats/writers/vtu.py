"""VTK's XML unstructured grid, for ParaView: the dataset's mesh with the reply's fields on it."""

import base64
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import IO, Any
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np
from numpy.typing import NDArray

from app.formats.writers.described import IN_FIELD_UNITS, field_unit
from app.formats.writers.reply import FileBody, Reply, refuse_beyond, whole
from core import InputError, Mesh
from core.fields import mesh_arrays
from core.fields.cells import VERTEX, uniform_cells

_MOST_BYTES = 128 * 2**20
_TYPE_NAMES = {"f": "Float", "i": "Int", "u": "UInt"}


def write_vtu(reply: Reply) -> FileBody:
    mesh = reply.description.mesh
    if mesh is None or reply.field_shape is None:
        raise InputError(
            "The vtu format needs whole fields with point coordinates, and these have none: upload the runs "
            "with an array named coordinates and leave out probes and slices, or use another format."
        )
    refuse_beyond(reply, _MOST_BYTES, "vtu")
    if "coordinates" in reply.arrays:
        shapes = whole(reply.arrays["coordinates"], np.dtype(float))
        if (shapes != shapes[0]).any() and shapes.ndim > 2:
            raise InputError(
                "A VTU file has one shape, and these rows each have their own; ask for one row at a time."
            )
        if shapes.shape[-2:] == mesh.coordinates.shape:
            mesh = replace(mesh, coordinates=shapes[0] if shapes.ndim > 2 else shapes)
    size = 4 * (reply.described_bytes() + reply.binary_bytes()) // 3  # in Base64, and perhaps under two names
    return FileBody(partial(_fill, reply, mesh, reply.field_shape), size, 2 * size)


def _fill(reply: Reply, mesh: Mesh, field_shape: tuple[int, ...], file: IO[bytes]) -> None:
    coordinates, n_points = mesh.coordinates, len(mesh.coordinates)
    arrays = mesh_arrays(mesh)
    if mesh.cell_types is None:
        arrays = uniform_cells(np.arange(n_points)[:, np.newaxis], VERTEX)
    layers = list(_layers(reply, field_shape, mesh.along))
    if not layers:
        raise InputError(
            f"The vtu format needs whole fields on the mesh's {n_points} points, and this reply has none: "
            "ask for fields, or use another format."
        )

    root = Element("VTKFile", type="UnstructuredGrid", version="1.0", byte_order="LittleEndian")
    grid = SubElement(root, "UnstructuredGrid")
    field_data = SubElement(grid, "FieldData")
    for name, unit, values in _field_data(reply):
        _add_array(field_data, name, values, unit).set("NumberOfTuples", str(len(values)))
    piece = SubElement(
        grid, "Piece", NumberOfPoints=str(n_points), NumberOfCells=str(len(arrays["cell_types"]))
    )
    points = np.pad(np.asarray(coordinates, "<f8"), [(0, 0), (0, 3 - coordinates.shape[1])])
    labels = {f"ComponentName{at}": _xml_text(variable.label) for at, variable in enumerate(mesh.variables)}
    _add_array(SubElement(piece, "Points"), "Points", points).attrib.update(NumberOfComponents="3", **labels)
    cells = SubElement(piece, "Cells")
    for name, key in (("connectivity", "cell_points"), ("offsets", "cell_offsets"), ("types", "cell_types")):
        _add_array(cells, name, arrays[key])
    data = SubElement(piece, "PointData" if mesh.on == "points" else "CellData")
    for name, unit, values in layers:
        _add_array(data, name, values, unit)
    ElementTree(root).write(file, encoding="utf-8", xml_declaration=True)


def _layers(
    reply: Reply, field_shape: tuple[int, ...], axes: Sequence[int]
) -> Iterator[tuple[str, str, NDArray[Any]]]:
    """A name, a unit and one value a point, for each row, time step and component of each array of fields."""
    components, names, named_axis = reply.description.components, reply.component_names, reply.component_axis
    if not names:
        names, named_axis = [component.label for component in components], reply.description.component_axis
    for name in reply.main_names():
        source = reply.arrays[name]
        leading = len(source.shape) - len(field_shape)
        if (
            name in ("coordinates", "times", "failed")
            or leading < 0
            or tuple(source.shape[leading:]) != tuple(field_shape)
        ):
            continue
        others = [axis for axis in range(len(source.shape)) if axis - leading not in axes]
        array = np.moveaxis(whole(source, reply.binary_dtype(source)), others, range(len(others)))
        component_axis = None if named_axis is None else named_axis + leading
        for index in itertools.product(*map(range, array.shape[: len(others)])):
            words, numbers, unit = [name], [], field_unit(reply)
            for axis, position in zip(others, index, strict=True):
                if axis == component_axis and names:
                    words = [*words[name == "fields" :], names[position]]
                    unit = components[position].unit if len(components) > 1 else unit
                elif source.shape[axis] > 1:
                    numbers.append(str(position).zfill(len(str(source.shape[axis] - 1))))
            labels = [[*words, *numbers]]
            # A field of one component is there under its own name, and under the one that programs know.
            if name == "fields" and len(components) == 1 and reply.description.component_axis is None:
                labels.insert(0, [components[0].label, *words[words == ["fields"] :], *numbers])
            values, unit = array[index], unit if name in IN_FIELD_UNITS else ""
            for label in dict.fromkeys(map("_".join, labels)):
                if values.dtype.kind == "c":
                    yield from ((f"{label}_real", unit, values.real), (f"{label}_imag", unit, values.imag))
                else:
                    yield label, unit, values


def _field_data(reply: Reply) -> Iterator[tuple[str, str, NDArray[Any]]]:
    """The values of each axis and each parameter. There is no list of names: meshio refuses text arrays."""
    for number, axis in enumerate(reply.description.axes):
        if axis.values is not None:
            yield axis.label if axis.name else f"axis_{number}", axis.unit, axis.values
    if "times" in reply.arrays:
        yield "times", "", whole(reply.arrays["times"], np.dtype(float)).ravel()
    if reply.parameters is not None:
        for parameter, values in zip(reply.description.parameters, reply.parameters.T, strict=True):
            yield parameter.label, parameter.unit, values


def _add_array(parent: Element, name: str, values: NDArray[Any], unit: str = "") -> Element:
    data = values.astype(values.dtype.newbyteorder("<")).tobytes()
    type_name = f"{_TYPE_NAMES[values.dtype.kind]}{8 * values.itemsize}"
    element = SubElement(parent, "DataArray", type=type_name, Name=_xml_text(name), format="binary")
    element.text = base64.b64encode(len(data).to_bytes(4, "little") + data).decode()
    if unit:
        SubElement(element, "InformationKey", name="UNITS_LABEL", location="vtkDataArray").text = _xml_text(
            unit
        )
    return element


def _xml_text(text: str) -> str:
    return re.sub(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", text)  # XML cannot carry these at all
