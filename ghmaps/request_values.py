"""What a caller hands the client, such as tables and arrays, as the JSON and the query of a request."""

import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from ghmaps._core import InputError
from ghmaps.connection import ClientError, Record
from ghmaps.option_lists import joined_list
from ghmaps.packing import core_module, is_labelled, unmasked


def without_nones(**keys: Any) -> Record:
    """Only those that are not None, since a server of an earlier release knows none of them."""
    return {name: value for name, value in keys.items() if value is not None}


def as_query(options: Mapping[str, Any]) -> Record:
    """A list of names is sent with commas between them."""
    return {
        name: joined_list(value) if isinstance(value, list | tuple | np.ndarray) else value
        for name, value in options.items()
        if value is not None
    }


def is_table(rows: Any) -> bool:
    """The server itself matches the names in a dict of single values, or in a list of those."""
    if type(rows) is dict:
        return not all(isinstance(value, float | int | str) or not np.ndim(value) for value in rows.values())
    if type(rows) in (list, tuple) and (not rows or type(rows[0]) in (dict, list, float)):
        return False
    return is_labelled(rows)


def rows_for(card: Record, table: Any) -> Any:
    """In the model's order, by the library's own rule."""
    space = core_module("parameters.space").ParameterSpace.of_card(card)
    # Releases have taken labelled rows by their positions, but never a whole pandas table.
    unknown = "refuse" if hasattr(table, "columns") else "warn"
    try:
        return table if (rows := space.labelled_rows(table, unknown)) is None else rows
    except InputError as error:
        raise ClientError(str(error), 422) from None


def has_labelled_inputs(keys: Mapping[str, Any]) -> bool:
    return "input_fields" in keys and bool(core_module("inputs.labels").has_labels(keys["input_fields"]))


def inputs_for(card: Record, keys: Mapping[str, Any]) -> Record:
    """Likewise the axes of input fields, whose coordinates become their points."""
    described = card["description"].get("input_fields", [])
    try:
        found = core_module("inputs.labels").by_labels(
            keys["input_fields"], keys.get("input_points"), described
        )
    except InputError as error:
        raise ClientError(str(error), 422) from None
    return dict(zip(("input_fields", "input_points"), found, strict=True))


def as_measured(values: Any) -> Any:
    """A table as its columns, and complex values as pairs."""
    if labels := _labels(values):
        return {name: values[name] for name in labels}
    return np.stack([np.real(values), np.imag(values)], axis=-1) if np.iscomplexobj(values) else values


def _labels(value: Any) -> list[str]:
    """The keys of a mapping, of a table or of one of its rows, if they are text."""
    keys = list(value.keys()) if hasattr(value, "keys") else []
    return keys if all(isinstance(key, str) for key in keys) else []


def as_body(keys: Mapping[str, Any]) -> bytes:
    """Of a query or a study: JSON, or with input fields an .npz archive, which is many times quicker."""
    given = without_nones(**{key: keys.get(key) for key in ("input_fields", "input_points")})
    with_text = {}
    if _meshes_in(inputs := given.get("input_fields")):
        given["input_fields"], with_text["input_fields"] = _with_meshes_apart(inputs)
    # NaN is sent on purpose: the server's refusal names the row and the column.
    text = json.dumps(
        {key: keys[key] for key in keys if key not in given} | with_text, default=as_json
    ).encode()
    if not given:
        return text
    arrays: dict[str, Any] = {"request": np.array(text)}
    for key, value in given.items():
        named = (
            {f"{key}/{name}": value[name] for name in value} if isinstance(value, Mapping) else {key: value}
        )
        arrays |= {path: _real_array(one, path) for path, one in named.items()}
    np.savez(archive := io.BytesIO(), allow_pickle=False, **arrays)
    return archive.getvalue()


def _meshes_in(input_fields: Any) -> Any:
    """The mesh or the list of meshes that is given for the shape, if there is one."""
    values = input_fields.values() if isinstance(input_fields, Mapping) else [input_fields]
    return next(filter(_is_shape, values), None)


def _is_shape(value: Any) -> bool:
    first = value[0] if isinstance(value, list | tuple) and value else value
    return isinstance(first, Mapping) or hasattr(first, "cell_offsets")


def _with_meshes_apart(input_fields: Any) -> tuple[Record, Record]:
    """What goes into the archive as arrays, and what into its text: a list of meshes, and `mesh_on`."""
    arrays, text = {}, dict[str, Any]()
    for name, value in (
        input_fields if isinstance(input_fields, Mapping) else {"shape": input_fields}
    ).items():
        if not _is_shape(value):
            arrays[name] = value
            continue
        first = value[0] if (is_list := isinstance(value, list | tuple)) else value
        unit = next((one.unit for one in getattr(first, "variables", ())), "")
        label = f"{name} ({unit})" if unit and name == "shape" else name
        if is_list:
            text[label] = list(map(_mesh_keys, value))
        else:
            own = _mesh_keys(value)
            text[label] = without_nones(mesh_on=own.pop("mesh_on", None))
            arrays |= {f"{label}/{key}": one for key, one in own.items()}
    return arrays, text


def _mesh_keys(mesh: Any) -> Record:
    if isinstance(mesh, Mapping):
        return without_nones(**mesh)
    names = "coordinates", "cell_points", "cell_offsets", "cell_types"
    return without_nones(
        mesh_on=getattr(mesh, "on", None), **{key: getattr(mesh, key, None) for key in names}
    )


def _real_array(values: Any, key: str) -> Any:
    try:
        array = np.asarray(unmasked(values))
        return array.astype(float) if array.dtype.kind == "O" else array  # None is a masked cell.
    except (TypeError, ValueError):
        raise ClientError(f"`{key}` must be numbers, of one shape for each row.", 422) from None


def as_json(value: Any) -> Any:
    """What JSON can hold of an array, a table or a mapping."""
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "model_dump"):
        return value.model_dump(mode="json")
    if hasattr(value, "columns") and all(isinstance(name, str) for name in value.columns):
        return [dict(zip(value.columns, row, strict=True)) for row in np.asarray(value).tolist()]
    array = np.asarray(unmasked(value))
    if array.dtype.kind not in "biufU" and not all(
        isinstance(one, str | float | int | None) for one in array.flat
    ):
        raise TypeError(f"Cannot send {type(value).__name__} of {array.dtype}; pass real numbers.")
    return array.tolist()
