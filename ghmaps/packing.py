"""Runs that are held in memory, as the named arrays of an upload. Plain arrays need no SciPy for that."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ghmaps import _core

if TYPE_CHECKING:
    from core import Description

Arrays = dict[str, NDArray[Any]]


def core_module(name: str) -> Any:
    """Of our own `core`, under whichever name that was loaded."""
    return import_module(f"{_core.__name__}.{name}")


def packed_runs(
    parameters: Any,
    fields: Any,
    parameter_names: Sequence[str] | None,
    scalars: Any,
    failed: Any,
    description: "Description | None",
) -> Arrays:
    if (
        fields is None
        or any(map(is_labelled, (parameters, fields)))
        or not isinstance(scalars, Mapping | None)
    ):
        parameters, parameter_names, fields, scalars, description = core_module(
            "labelled.runs"
        ).labelled_runs(parameters, fields, parameter_names, scalars, description)
    if np.asarray(parameters).dtype.kind in "OU":
        parameters, description = core_module("fields").coded_runs(parameters, parameter_names, description)
    arrays: dict[str, Any] = {"parameters": parameters, "fields": unmasked(fields)}
    if isinstance(fields, Sequence) and fields and hasattr(fields[0], "mesh"):
        arrays = {"parameters": parameters} | _long_arrays(fields, description)
    elif description is not None:
        count, shape = (*np.shape(parameters), 1)[1], np.shape(arrays["fields"])[1:]
        arrays |= _description_arrays(description, count, shape, parameter_names)
    if isinstance(scalars, Mapping) and scalars:
        arrays.pop("scalar_units", None)
        table = np.column_stack([np.asarray(values, float) for values in scalars.values()])
        arrays |= {"scalars": table, "scalar_names": np.array(list(scalars), str)}
    elif scalars is not None and not isinstance(scalars, Mapping):
        arrays["scalars"] = np.asarray(scalars, float).reshape(len(scalars), -1)
    if parameter_names is not None:
        arrays["parameter_names"] = np.array(parameter_names, str)
    if failed is not None:
        arrays["failed"] = _failed_rows(
            failed, np.asarray(parameters)[:1].size, arrays.get("parameter_names")
        )
    return arrays


def packed_static_runs(
    parameters: Any,
    fields: Any,
    inputs: tuple[Any, Any],
    parameter_names: Sequence[str] | None,
    scalars: Any,
    failed: Any,
    description: "Description | None",
) -> Arrays:
    """`inputs` are `input_fields` and `input_points`. Those, or a list of `Run`, need no parameters."""
    (input_fields, input_points), given = inputs, []
    if input_fields is not None:
        labelled = core_module("labelled.input_fields").labelled_inputs
        known = description or core_module("fields.description").Description()
        parameters, fields, input_fields, known = labelled(
            parameters, fields, input_fields, parameter_names, known
        )
        description = replace(known, input_fields=())
    elif input_points is not None:
        raise TypeError("`input_points` needs `input_fields`.")
    parameters = np.zeros((len(fields), 0)) if parameters is None else parameters
    arrays = packed_runs(parameters, fields, parameter_names, scalars, failed, description)
    if input_fields is not None:
        count = len(arrays["parameters"])
        given = core_module("inputs.given").given_inputs(
            input_fields, input_points, known.input_fields, count
        )
        arrays |= core_module("fields").to_arrays(type(known)(input_fields=[one.field for one in given]))
    for at, one in enumerate(given):
        arrays[f"input_fields_{at}"] = one.values.reshape(-1, *one.field.shape)
    return {name: array for name, array in arrays.items() if name != "parameters" or np.size(array)}


def packed_records(
    parameters: Any,
    fields: Any,
    signals: Any,
    time: Any,
    parameter_names: Sequence[str] | None,
    failed: Any,
    description: "Description | None",
) -> Arrays:
    """Driven runs. Those of different lengths go one after another, with their offsets."""
    if fields is None or signals is None or time is None:
        raise TypeError("Driven runs need `fields`, `signals` and `time`.")
    runs = {"time": time, "signals": signals, "fields": fields}
    if isinstance(time, Sequence) and len(set(map(np.shape, time))) > 1:
        arrays = {name: np.concatenate(list(map(unmasked, each))) for name, each in runs.items()}
        arrays["offsets"] = np.cumsum([0, *map(len, time)])
        shape = arrays["fields"].shape[1:]
    else:
        arrays = {name: np.asarray(unmasked(each)) for name, each in runs.items()}
        is_one = arrays["time"].ndim == 1 and arrays["signals"].shape[1:2] != arrays["time"].shape
        shape = arrays["fields"].shape[2 - is_one :]
    if is_labelled(signals):
        arrays["signal_names"] = np.array(list(signals), str)
    if parameters is None or not np.size(parameters):
        return arrays | (_description_arrays(description, 0, shape, None) if description else {})
    # The parameters and the description are packed as those of static runs with fields of that shape.
    count = len(
        np.asarray(next(iter(parameters.values())) if isinstance(parameters, Mapping) else parameters)
    )
    snapshots = np.broadcast_to(0.0, (count, *shape))
    return packed_runs(parameters, snapshots, parameter_names, None, failed, description) | arrays


def is_labelled(value: Any) -> bool:
    return bool(core_module("parameters.tables").is_labelled(value))


def unmasked(values: Any) -> Any:
    """NaN in place of what masked arrays hide, which would otherwise be sent as if it were data."""
    if any(map(np.ma.is_masked, values if isinstance(values, Sequence) else [values])):
        return np.where((whole := np.ma.asarray(values)).mask, np.nan, whole.data)
    return values


def _failed_rows(failed: Any, width: int, names: NDArray[Any] | None) -> NDArray[Any]:
    """Rows that hold words are sent as text, which the server codes as it does the runs'."""
    if names is not None and (table := core_module("parameters.tables").labelled_columns(failed, width == 1)):
        space = core_module("parameters.space").ParameterSpace.of_card({"parameter_names": names.tolist()})
        failed = table.take(space.order(table.header, "`failed`", "warn"))
    rows = np.asarray(failed)
    if rows.size and rows.shape[1:] != (width,) and not (rows.ndim == 1 and width in (1, rows.size)):
        raise ValueError(f"`failed` has shape {rows.shape}; give a row of {width} parameters for each run.")
    try:
        return rows.astype(float).reshape(-1, width)
    except ValueError:
        return rows.astype(str).reshape(-1, width)


def _description_arrays(
    description: "Description", count: int, shape: tuple[int, ...], parameter_names: Sequence[str] | None
) -> Arrays:
    library = core_module("fields")
    named = library.with_names(description, shape, parameter_names, None, None)
    return dict(library.to_arrays(library.completed(named, count, shape)))


def _long_arrays(runs: Any, description: "Description | None") -> Arrays:
    library = core_module("fields")
    offsets, long = library.runs_to_arrays(runs)
    names = library.to_arrays(description) if description else {}
    kept = {name: array for name, array in names.items() if array.dtype.kind == "U" and name != "mesh_on"}
    return kept | dict(offsets) | {name: np.concatenate(list(pieces())) for name, (_, pieces) in long.items()}
