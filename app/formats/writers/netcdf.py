"""netCDF-4, laid out as `predict_dataset` lays out a Dataset, so that xarray opens it with real names."""

import re
from functools import partial
from typing import IO, Any

import h5netcdf
import h5py
import numpy as np

from app.formats.writers.hdf5 import file_body
from app.formats.writers.reply import FileBody, Reply, Rows, Source, blocks, real_pairs
from core.fields import mesh_arrays
from core.labelled.layout import Entry, Variables
from ghmaps.io.names import printable

_NOT_IN_A_NAME = re.compile(r"^\W|/")
_LONGEST_NAME = 200  # bytes; the format allows 256


def write_netcdf(reply: Reply) -> FileBody:
    return file_body(partial(_fill, reply), reply)


def _fill(reply: Reply, target: IO[bytes]) -> None:
    cells = {} if reply.picked else mesh_arrays(reply.description.mesh)
    cells.pop("coordinates", None)
    arrays = {**reply.arrays, **cells}
    variables = Variables(
        arrays,
        reply.description,
        reply.field_shape,
        reply.parameters,
        reply.quantities,
        _name,
        reply.dimensions,
    )
    by_source: dict[int, list[tuple[Entry, Any]]] = {}
    with h5netcdf.File(target, "w") as file:
        file.attrs.update({key: value for key, value in reply.about.items() if isinstance(value, str | int)})
        for name, entry in variables.entries.items():
            by_source.setdefault(id(entry.source), []).append((entry, _created(file, name, variables, reply)))
        for outputs in by_source.values():
            _copy(outputs[0][0].source, outputs)


def _created(file: h5netcdf.File, name: str, variables: Variables, reply: Reply) -> Any:
    """A complex value gets a last dimension `complex`, and a flag the attribute by which xarray knows it."""
    entry = variables.entries[name]
    source, dims, attributes = entry.source, entry.dims, dict(entry.attributes)
    dtype = source.dtype if isinstance(source, Rows) else entry.cut(source).dtype
    if dtype.kind in "fc" and not entry.is_coordinate:
        dims += (variables.dim("complex", 2),) if dtype.kind == "c" else ()
        dtype = np.dtype(reply.dtype)
    elif dtype.kind == "b":
        dtype, attributes["dtype"] = np.dtype("i1"), "bool"
    for dim in dims:
        if dim not in file.dimensions:
            file.dimensions[dim] = variables.sizes[dim] or None  # Only one that may grow can be empty.
    beside = [
        other
        for other, one in variables.entries.items()
        if one.is_coordinate and one.dims != (other,) and set(one.dims) <= set(dims)
    ]
    attributes["coordinates"] = " ".join(beside) * (not entry.is_coordinate)
    variable = file.create_variable(name, dims, h5py.string_dtype() if dtype.kind == "U" else dtype)
    variable.attrs.update({key: _text(text) for key, text in attributes.items() if text})
    return variable


def _copy(source: Source, outputs: list[tuple[Entry, Any]]) -> None:
    """Rows that are still to be computed are computed once, for all the variables that they hold."""
    start = 0
    for chunk in source.chunks() if isinstance(source, Rows) else [source]:
        for entry, variable in outputs:
            values, at = np.asarray(entry.cut(chunk)), start
            if values.dtype.kind == "U":
                values = np.vectorize(_text, [object])(values)
            if not values.ndim:
                variable[...] = real_pairs(values) if values.dtype.kind == "c" else values[()]
                continue
            for block in (
                blocks(values, np.dtype("i1") if values.dtype.kind == "b" else values.dtype)
                if values.size
                else ()
            ):
                variable[at : at + len(block)] = real_pairs(block)
                at += len(block)
        start += len(chunk) if chunk.ndim else 0


def _name(name: str) -> str:
    """The attribute `coordinates` parts names at spaces, so a name has none."""
    plain = _NOT_IN_A_NAME.sub("_", "_".join(printable(name).split()))
    return plain.encode()[:_LONGEST_NAME].decode(errors="ignore") or "_"


def _text(text: str) -> str:
    return text.replace("\0", " ").encode(errors="replace").decode()
