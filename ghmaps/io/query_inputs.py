"""The input fields of a query, from a user's file: arrays, a matrix, a profile, or a mesh with variables."""

import math
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ghmaps.io._core import InputFieldSummary, Variable, cell_centres
from ghmaps.io.choices import Choices
from ghmaps.io.contents import CELL_GROUP, Contents, Table
from ghmaps.io.errors import InvalidFileError, LimitError
from ghmaps.io.limits import Limits
from ghmaps.io.names import (
    COORDINATES,
    axis_kind,
    find,
    is_axis_or_time,
    is_description,
    last_part,
    listed,
    printable,
)
from ghmaps.io.readers import inflated, read
from ghmaps.io.runs.description import numbered_field
from ghmaps.io.runs.execution.inputs import name_of_array
from ghmaps.io.runs.fields import check_units, in_axis_order
from ghmaps.io.runs.layouts.wide_table import numbered_groups
from ghmaps.io.runs.planning.field_arrays import is_numbering
from ghmaps.io.runs.planning.input_choice import INPUT_FIELDS, INPUT_POINTS, is_called, point_keys
from ghmaps.io.tables.text import mentioning_encoding
from ghmaps.io.workspace import Upload, Workspace

_MOST_VALUES = 2**25  # of one input field in a file, since they are sent back from the reader's process

_CELL_ARRAYS = ("cells", "cell_points", "cell_offsets", "cell_types")

_Found = tuple[Any, NDArray[Any] | None]  # the values, and where they lie if the file says


def inputs_in(workspace: Workspace, upload: Upload, wanted: Sequence[InputFieldSummary]) -> dict[str, Any]:
    """The keywords `input_fields` and `input_points`, by name, for those `wanted` that the file holds.

    If only one is wanted, the file need not name it.
    """
    with mentioning_encoding(workspace):
        contents = read(inflated(upload, workspace), workspace)
        contents = contents.sheets[0] if len(contents.sheets) == 1 else contents
        found = {one.name: own for one in wanted if (own := _input_in(contents, one, wanted))}
    if not found:
        raise InvalidFileError(
            f"{upload.name} holds {contents.inventory()}, and it is not clear what is meant as the input "
            f"field {listed(f'{one.name} of shape {tuple(one.shape)}' for one in wanted)}; give it that name."
        )
    placed = [one.name for one in wanted if _places(one)]
    points = {name: np.array(own) for name, (_, own) in found.items() if own is not None and name in placed}
    values = {name: own if isinstance(own, dict) else np.array(own) for name, (own, _) in found.items()}
    return {"input_fields": values, "input_points": points or None}


def read_inputs(path: Path, wanted: Sequence[InputFieldSummary]) -> dict[str, Any]:
    """The same for a file on this machine."""
    upload = Upload(path, printable(path.name))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:  # Windows keeps mapped files
        return inputs_in(Workspace.of([upload], Path(folder), Limits(), Choices()), upload, wanted)


def _input_in(
    contents: Contents, one: InputFieldSummary, wanted: Sequence[InputFieldSummary]
) -> _Found | None:
    if one.is_shape:
        return _shape_in(contents, one, len(wanted) == 1)
    if contents.steps:
        is_history = one.mesh is not None and one.mesh.along[0] > 0
        steps = [_input_in(step.load(), one, wanted) for step in contents.steps[0 if is_history else -1 :]]
        found = [step for step in steps if step]
        return (np.array([own for own, _ in found]), found[0][1]) if is_history and found else steps[-1]
    if contents.table:
        return _in_table(contents.table, one, len(wanted) == 1, contents.name)
    if not (key := _key_of(contents, one, wanted)):
        return None
    stored = contents.arrays[key]
    _check(math.prod(stored.shape), _variable_of(contents, key), one, contents.name)
    values = stored.load()
    if not contents.mesh:
        return _with_points(contents, key, values, one)
    if contents.times is not None and not (one.mesh and one.mesh.along[0]):
        values = values[-1]
    _check_places([Variable("", contents.units.get("coordinates", ""))] * 3, one, contents.name)
    mesh = contents.mesh
    if key.startswith(CELL_GROUP):
        return values, cell_centres(mesh["coordinates"], mesh["cell_points"], mesh["cell_offsets"])
    return values, mesh["coordinates"]


def _shape_in(contents: Contents, one: InputFieldSummary, is_only: bool) -> _Found | None:
    """The file's mesh, as its arrays by name. An archive may hold those."""
    mesh: dict[str, Any] = dict((contents.steps[-1].load() if contents.steps else contents).mesh)
    unit = contents.units.get("coordinates", "")
    if not mesh and (keys := contents.called(*COORDINATES)):
        names = {"coordinates": keys[0]} | {key: key for key in _CELL_ARRAYS if key in contents.arrays}
        mesh = {name: contents.arrays[key].load() for name, key in names.items()}
        unit = contents.variable(keys[0]).unit
    if not mesh and is_only:
        raise InvalidFileError(
            f"{contents.name} holds {contents.inventory()}, and no mesh; give the shape as a file like .vtu."
        )
    _check_places([Variable("", unit)] * 3, one, contents.name)
    return ({name: np.array(array) for name, array in mesh.items()}, None) if mesh else None


def _places(one: InputFieldSummary) -> list[Variable]:
    """The columns of its points."""
    named = one.mesh.coordinates if one.mesh else [axis for axis in one.axes if axis.values or axis.unit]
    return [Variable(place.name, place.unit) for place in named]


def _check(size: int, variable: Variable, one: InputFieldSummary, place: str) -> None:
    if size > _MOST_VALUES:
        raise LimitError(f"{place} has more than {_MOST_VALUES:,} values of {one.name}; send fewer at once.")
    check_units([variable], [Variable(f"the input field {one.name}", one.unit)], place)


def _check_places(own: Sequence[Variable], one: InputFieldSummary, place: str) -> None:
    check_units(own, _places(one), place)


def _variable_of(contents: Contents, key: str) -> Variable:
    """With what `input_names` and `input_units` say of `input_fields`, or of `input_fields_0` and so on."""
    own = name_of_array(key, contents)
    if not is_called(INPUT_FIELDS, last_part(key)):
        return own
    at = int(number) if (number := key.rpartition("_")[2]).isdecimal() else 0
    name, unit = (
        "".join(contents.texts.get(f"input_{kind}", [])[at : at + 1]) for kind in ("names", "units")
    )
    return Variable(Variable.parse(name).name, unit or Variable.parse(name).unit or own.unit)


def _key_of(contents: Contents, one: InputFieldSummary, wanted: Sequence[InputFieldSummary]) -> str | None:
    """The array of its name, or else the only one that could be meant."""
    keys = [key for key in contents.arrays if not is_called(INPUT_POINTS, key)]
    names = [_variable_of(contents, key).name for key in keys]
    if contents.format == "npy":
        names = keys
    if (at := find(one.name, names)) is not None:
        return keys[at]
    if len(wanted) > 1:
        return None
    places = [*(place.name for place in _places(one)), *(axis.name for axis in one.axes)]
    others = [
        key
        for key in keys
        if math.prod(contents.arrays[key].shape) > 1
        and not (is_description(key) or is_axis_or_time(last_part(key)) or last_part(key) in places)
        and not is_numbering(contents, key)
    ]
    called = [key for key in keys if is_called(INPUT_FIELDS, key)]
    candidates = keys if contents.format == "npy" else called or others
    # On a mesh, another variable is a result rather than this input by another name.
    is_meant = len(candidates) == 1 and (not contents.mesh or one.name == "input")
    return candidates[0] if is_meant else None


def _with_points(contents: Contents, key: str, values: NDArray[Any], one: InputFieldSummary) -> _Found:
    """From `input_points`, from `coordinates`, or from arrays that are called like the runs' axes."""
    own = list(contents.arrays[key].axis_names)[-len(one.shape) :]
    wanted = [axis.name for axis in one.axes]
    if sorted(own) == sorted(wanted) and (turned := in_axis_order(values, own, wanted)) is not None:
        values = turned
    if keys := point_keys(contents, key) or contents.called(*COORDINATES)[:1]:
        _check_places([contents.variable(keys[0])] * 3, one, contents.name)
        return values, contents.arrays[keys[0]].load()
    keys, places = [other for other in contents.arrays if other != key], _places(one)
    found = [find(place.name, [contents.variable(other).name for other in keys]) for place in places]
    if not found or None in found:
        return values, None
    keys = [keys[at] for at in found if at is not None]
    _check_places(list(map(contents.variable, keys)), one, contents.name)
    columns = [np.squeeze(contents.arrays[other].load()) for other in keys]
    names = [place.name for place in places]
    if set(names) <= set(wanted) and all(column.ndim == 1 for column in columns):
        order = sorted(range(len(names)), key=lambda at: wanted.index(names[at]))
        grids = dict(zip(order, np.meshgrid(*(columns[at] for at in order), indexing="ij"), strict=True))
        columns = [grids[at] for at in range(len(names))]
    if len({column.shape for column in columns}) > 1:
        raise InvalidFileError(
            f"In {contents.name}, {listed(keys)} differ in shape; give one of each a point."
        )
    return values, np.stack(columns, axis=-1)


def _in_table(table: Table, one: InputFieldSummary, is_only: bool, place: str) -> _Found | None:
    """A profile has a row for each point; otherwise it is a matrix, or has a row for each query."""
    shape, places = tuple(one.shape), _places(one)
    columns = table.data_columns() if table.header else list(range(len(table.names)))
    columns = [at for at in columns if not (table.header and table.is_empty(at) and len(columns) <= 4)]
    names = [table.variable(at).name for at in columns]
    if (own := find(one.name, names)) is None:
        for group in numbered_groups(table.names, columns) if table.header else [columns]:
            whole = (numbered_field(list(map(table.variable, group))) or [Variable("")])[0]
            is_named = len(group) > 1 and find(one.name, [whole.name]) is not None
            is_shaped = len(group) == shape[-1] or len(group) > len(places) + 1
            if is_named or (is_only and group == columns and len(group) > 1 and is_shaped):
                _check(len(table.values) * len(group), whole, one, place)
                return table.numbers(group), None
    found = [find(variable.name, names) for variable in places]
    at_places = [at for at in found if at is not None]
    if None in found or not found:
        at_places = [
            at for at, column in enumerate(columns) if axis_kind(table.variable(column)) and at != own
        ]
    rest = [at for at in range(len(columns)) if at not in at_places and at != own]
    if own is None and is_only and rest and len(rest) - 1 in (0, 0 if at_places else max(len(places), 1)):
        own = rest.pop()
    if own is None:
        return None
    if not at_places and len(rest) == len(places):  # Positions go by any name, if nothing else could be them.
        at_places = rest
    _check(len(table.values), table.variable(columns[own]), one, place)
    values, positions = table.numbers([columns[own]])[:, 0], [columns[at] for at in at_places]
    _check_places(list(map(table.variable, positions)), one, place)
    return values, table.numbers(positions).real if positions else None
