"""The last step for input fields: name them, bring their runs to common points, and leave each in a file."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ghmaps.io._core import (
    MOST_INPUT_FIELDS,
    Axis,
    InputError,
    InputField,
    Variable,
    carried,
    given_inputs,
    open_fields,
    points_of,
    spatial_axes,
)
from ghmaps.io.contents import Contents
from ghmaps.io.disk import allocate_array, file_of, release_pages
from ghmaps.io.errors import InvalidFileError, LimitError, MisfitError
from ghmaps.io.names import listed, printable
from ghmaps.io.process_limits import allow_time_for
from ghmaps.io.runs.description.stated_lists import stated_units
from ghmaps.io.runs.fields import Fields, check_units
from ghmaps.io.runs.inputs import DEFAULT_NAME, Input, check_input_size, in_order_of_names
from ghmaps.io.runs.planning.input_choice import INPUT_FIELDS, is_called
from ghmaps.io.workspace import BLOCK_BYTES, Workspace, copy_array, kept_dtype

OTHER_INPUTS = (
    "If the runs differ in a profile or a map, name its arrays or columns with the option input_fields, or "
    "its files with input_files."
)
SHAPE_AS_INPUT = (
    "The runs have no parameters, so each one's shape is taken for its input, and a model will be asked with "
    "a mesh; if they do have parameters, send their table, or name it with the option table."
)

StoredInputs = dict[InputField, NDArray[Any]]  # each mapped from a file of its own


def check_input_options(fields: Fields, workspace: Workspace) -> None:
    """An input that is misspelt, or that this kind of study has no place for, must not go unseen."""
    choices, ledger = workspace.choices, workspace.ledger
    is_found = choices.input_fields != () and any(is_called(INPUT_FIELDS, key) for key in ledger.found)
    if fields.records and (workspace.has_inputs or is_found):
        raise InvalidFileError(
            "Runs that are driven by signals take no input fields; leave those out, or set the option "
            "signals=none and name the histories in input_fields."
        )
    for option in ("input_fields", "input_points"):
        if unmet := [word for word in getattr(choices, option) or () if (option, word) not in ledger.met]:
            raise MisfitError(
                f"The option {option} names {listed(unmet)}, which is in none of the files; choose from "
                f"{listed(ledger.found, 30)}.",
                option,
            )


def stored_inputs(
    inputs: Sequence[Input], earlier: Sequence[Path], labels: Sequence[str], workspace: Workspace
) -> StoredInputs:
    """Each after the `earlier` runs, if there are any. `labels` are those of the uploaded runs."""
    if len(inputs) > MOST_INPUT_FIELDS:
        raise LimitError(
            f"There are {len(inputs)} input fields ({listed(one.name for one in inputs)}), and the limit is "
            f"{MOST_INPUT_FIELDS}; pick fewer with the option input_fields."
        )
    inputs = _as_stated(inputs, workspace)
    if workspace.precedent:
        targets = list(workspace.precedent.description.input_fields)
        inputs = in_order_of_names(inputs, [one.name for one in targets], "the upload")
    else:
        names = _names(inputs)
        targets = [
            replace(_finest(one), name=name, unit=one.unit) for one, name in zip(inputs, names, strict=True)
        ]
    check_input_size(sum(math.prod(one.shape) for one in targets), listed(one.name for one in targets))
    stored = {}
    for at, (one, target) in enumerate(zip(inputs, targets, strict=True)):
        if len(one.runs) != len(labels):
            raise InvalidFileError(
                f"There are {len(one.runs)} input fields ({one.source}) for {len(labels)} runs; give one "
                "for each."
            )
        check_units(
            [Variable(one.name, one.unit)],
            [Variable(f"the input field {target.name}", target.unit)],
            one.source,
        )
        workspace.note(f"The input field {target.label} comes from {one.source}: {_in_words(target)}.")
        old = np.load(earlier[at], mmap_mode="r") if earlier else None
        stored[replace(target, unit=target.unit or one.unit)] = _in_one_file(
            one, target, old, labels, workspace
        )
    return stored


def broken_inputs(inputs: StoredInputs, count: int) -> dict[str, list[int]]:
    """For each input field that has any, the runs in which it holds NaN beyond a mask that all share."""
    if not inputs:
        return {}
    given = given_inputs({one.name: values for one, values in inputs.items()}, None, list(inputs), count)
    for values in inputs.values():
        release_pages(values)
    return {one.field.name: one.broken.tolist() for one in given if one.broken.size}


def _as_stated(inputs: Sequence[Input], workspace: Workspace) -> list[Input]:
    names = [Variable.parse(printable(name)) for name in workspace.choices.input_names or ()]
    if names and len(names) != len(inputs):
        raise InvalidFileError(
            f"There are {len(names)} input names for {len(inputs)} input fields; give one for each, and pick "
            "those with the option input_fields or input_files."
        )
    units = stated_units("input", len(inputs), Contents(""), workspace)
    named = names or [Variable(one.name) for one in inputs]
    return [
        replace(one, name=variable.name, unit=unit or variable.unit or one.unit)
        for one, variable, unit in zip(inputs, named, units, strict=True)
    ]


def _names(inputs: Sequence[Input]) -> list[str]:
    names = [
        one.name or one.file_name or DEFAULT_NAME + f"_{at}" * (len(inputs) > 1)
        for at, one in enumerate(inputs)
    ]
    if len({name.casefold() for name in names}) < len(names):
        raise InvalidFileError(
            f"The input fields ({listed(one.source for one in inputs)}) are called {listed(names)}; give "
            "each its own name with the option input_names."
        )
    return names


def _finest(one: Input) -> InputField:
    loads = [load for load in one.runs if load]
    if not loads:
        raise InvalidFileError(f"No run has its input field ({one.source}); give one for each.")
    fields = (load()[1] for load in (loads if one.whole is None else loads[:1]))
    return max(fields, key=lambda field: math.prod(field.shape))


def _in_one_file(
    one: Input, target: InputField, old: NDArray[Any] | None, labels: Sequence[str], workspace: Workspace
) -> NDArray[Any]:
    """A run that lacks the input gets NaN, and so counts as broken."""
    first, field = next(load for load in one.runs if load)()
    if first.dtype.kind == "c":
        raise InvalidFileError(
            f"The input field {target.name} ({one.source}) is complex; give its real and imaginary parts as "
            "two input fields."
        )
    check_units(_coordinates(field), _coordinates(target), one.source)
    dtype = kept_dtype(first.dtype) if old is None else np.result_type(old, kept_dtype(first.dtype))
    if (
        old is None
        and one.whole is not None
        and _are_alike(field, target)
        and (path := file_of(one.whole, dtype))
    ):
        return cast(NDArray[Any], open_fields(path))
    start = 0 if old is None else len(old)
    workspace.check_size(size := len(labels) * math.prod(target.shape) * dtype.itemsize, one.source)
    allow_time_for(size + (0 if old is None else old.nbytes))
    values = allocate_array(path := workspace.new_path(), (start + len(labels), *target.shape), dtype)
    if old is not None:
        copy_array(old, values[:start])
    values[[start + run for run, load in enumerate(one.runs) if not load]] = np.nan
    for runs, block, own in _blocks(one):
        place = f"run {labels[runs[0]]} ({one.source})"
        check_units([Variable(own.name, own.unit)], [Variable(target.name, field.unit)], place)
        check_units(_coordinates(own), _coordinates(target), place)
        if not _are_alike(own, target):
            block = _carried(block, own, target, place)
            whose = "the earlier runs" if workspace.precedent else "the run that has the most"
            workspace.note(
                f"Runs have {target.name} at points of their own; it was interpolated to those of {whose}."
            )
        values[[start + run for run in runs]] = block
        release_pages(values)
    return cast(NDArray[Any], open_fields(path))


def _blocks(one: Input) -> Iterator[tuple[list[int], NDArray[Any], InputField]]:
    """A few neighbouring runs at a time, which share their points."""
    runs, rows, last = list[int](), list[NDArray[Any]](), InputField()
    for run, load in enumerate(one.runs):
        if not load:
            continue
        allow_time_for(1)
        values, own = load()
        if rows and (own is not last or len(rows) * values.nbytes > BLOCK_BYTES):
            yield runs, np.array(rows), last
            release_pages(rows[0])
            runs, rows = [], []
        runs.append(run)
        rows.append(values)
        last = own
    yield runs, np.array(rows), last


@lru_cache(2)
def _points(field: InputField) -> NDArray[Any] | None:
    return points_of(field)


def _are_alike(own: InputField, target: InputField) -> bool:
    """Values whose places one side does not know are taken to lie where the other says."""
    if own.shape != target.shape:
        return False
    points, wanted = _points(own), _points(target)
    is_placed_alike = points is None or wanted is None or np.array_equal(points, wanted)
    return is_placed_alike and not _differing_axes(own, target)


def _differing_axes(own: InputField, target: InputField) -> list[Axis]:
    """Such as the times of a history on a mesh."""
    others = [[one for one in field.axes if one.along not in spatial_axes(field)] for field in (own, target)]
    return [
        wanted
        for axis, wanted in zip(*others, strict=False)
        if axis.values is not None
        and wanted.values is not None
        and not np.array_equal(axis.values, wanted.values)
    ]


def _carried(block: NDArray[Any], own: InputField, target: InputField, place: str) -> NDArray[Any]:
    points, wanted = _points(own), _points(target)
    (before, after), around = (
        (one.shape[: axes[0]], one.shape[axes[-1] + 1 :]) if (axes := spatial_axes(one)) else ((), one.shape)
        for one in (own, target)
    )
    if differing := _differing_axes(own, target):
        raise InvalidFileError(
            f"In {place}, the input field {target.name} has other values of {differing[0].name} than in the "
            "other runs; give the same in all."
        )
    if points is None or wanted is None or (before, after) != around:
        raise InvalidFileError(
            f"In {place}, the input field {target.name} has shape {own.shape}, and in the other runs "
            f"{target.shape}; give that shape, or say in all runs where its values lie."
        )
    try:
        found = carried(block.reshape(-1, len(points), math.prod(after)).astype(float), points, wanted)
    except InputError as error:
        cause = str(error).replace("`input_points` ", "its points ").replace("the runs' points", "the others")
        raise InvalidFileError(f"In {place}, the input field {target.name} does not fit: {cause}") from None
    return found.reshape(-1, *target.shape)


def _coordinates(field: InputField) -> Sequence[Variable | Axis]:
    return field.mesh.variables if field.mesh else field.axes


def _in_words(field: InputField) -> str:
    """Like `16 × 16 values over y (m), x (m)`."""
    count = f"{' × '.join(map(str, field.shape))} values"
    if field.mesh and not field.axes:
        return (
            f"{count} on {field.mesh.on or 'points'} in {listed(one.label for one in field.mesh.variables)}"
        )
    if where := listed(axis.label for axis in field.axes if axis.label):
        return f"{count} over {where}"
    return f"{count}, at places that the files do not give"
