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
    # NaN is sent on purpose: the server's refusal names the row and the column.
    text = json.dumps({key: keys[key] for key in keys if key not in given}, default=as_json).encode()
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
