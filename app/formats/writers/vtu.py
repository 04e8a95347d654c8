"""VTK's XML unstructured grid, for ParaView: the dataset's mesh with the reply's fields on it."""

import base64
import itertools
import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from numpy.typing import NDArray

from app.formats.mesh import VERTEX, axes_of, uniform_cells
from app.formats.writers.reply import Body, Reply, refuse_beyond, whole
from core import InputError

_MOST_BYTES = 128 * 2**20
_TYPE_NAMES = {"f": "Float", "i": "Int", "u": "UInt"}


def write_vtu(reply: Reply) -> Body:
    if "coordinates" not in reply.mesh or reply.field_shape is None:
        raise InputError(
            "The vtu format needs point coordinates, and these fields have none: "
            "upload the runs with an array named coordinates, or use another format."
        )
    refuse_beyond(reply, _MOST_BYTES, "vtu")
    coordinates = reply.mesh["coordinates"]
    mesh = reply.mesh
    if "cell_types" not in mesh:
        mesh = uniform_cells(np.arange(len(coordinates))[:, np.newaxis], VERTEX)
    n_points, n_cells = len(coordinates), len(mesh["cell_types"])
    point_axes = axes_of(n_points, reply.field_shape)
    axes = point_axes or axes_of(n_cells, reply.field_shape)
    layers = list(_layers(reply, reply.field_shape, axes)) if axes else []
    if not layers:
        raise InputError(
            f"The vtu format needs whole fields on the mesh's {n_points} points, and this reply has none: "
            "ask for fields without probes or a slice, or use another format."
        )

    root = Element("VTKFile", type="UnstructuredGrid", version="1.0", byte_order="LittleEndian")
    grid = SubElement(root, "UnstructuredGrid")
    piece = SubElement(grid, "Piece", NumberOfPoints=str(n_points), NumberOfCells=str(n_cells))
    points = np.pad(np.asarray(coordinates, "<f8"), [(0, 0), (0, 3 - coordinates.shape[1])])
    _add_array(SubElement(piece, "Points"), "Points", points).set("NumberOfComponents", "3")
    cells = SubElement(piece, "Cells")
    for name, key in (("connectivity", "cell_points"), ("offsets", "cell_offsets"), ("types", "cell_types")):
        _add_array(cells, name, mesh[key])
    data = SubElement(piece, "PointData" if point_axes else "CellData")
    for name, values in layers:
        _add_array(data, name, values)
    text = tostring(root, encoding="utf-8", xml_declaration=True)
    return Body([text], len(text))


def _layers(reply: Reply, field_shape: tuple[int, ...], axes: range) -> Iterator[tuple[str, NDArray[Any]]]:
    """One named value a point, for each row, time step and component of each array of fields."""
    names = reply.main_names()
    for name in names:
        source = reply.arrays[name]
        leading = len(source.shape) - len(field_shape)
        if leading < 0 or tuple(source.shape[leading:]) != tuple(field_shape):
            continue
        others = [axis for axis in range(len(source.shape)) if axis - leading not in axes]
        array = np.moveaxis(whole(source, reply.binary_dtype(source)), others, range(len(others)))
        components = None if reply.component_axis is None else reply.component_axis + leading
        labelled = bool(reply.component_names) and components in others
        for index in itertools.product(*map(range, array.shape[: len(others)])):
            parts = [] if labelled and name == "fields" else [name]
            numbers = []
            for axis, position in zip(others, index, strict=True):
                if axis == components and reply.component_names:
                    parts.append(reply.component_names[position])
                elif source.shape[axis] > 1:
                    numbers.append(str(position).zfill(len(str(source.shape[axis] - 1))))
            label, values = "_".join(parts + numbers), array[index]
            if values.dtype.kind == "c":
                yield from ((f"{label}_real", values.real), (f"{label}_imag", values.imag))
            else:
                yield label, values


def _add_array(parent: Element, name: str, values: NDArray[Any]) -> Element:
    data = values.astype(values.dtype.newbyteorder("<")).tobytes()
    type_name = f"{_TYPE_NAMES[values.dtype.kind]}{8 * values.itemsize}"
    printable = re.sub(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", name)  # XML cannot carry these at all
    element = SubElement(parent, "DataArray", type=type_name, Name=printable, format="binary")
    element.text = base64.b64encode(len(data).to_bytes(4, "little") + data).decode()
    return element
