"""Input fields in a file for each run. Each is read as the field would be, in a pass of its own."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ghmaps.io._core import InputField, Variable
from ghmaps.io.choices import Choices, FileChoices
from ghmaps.io.contents import Contents, Stored, TimeStep
from ghmaps.io.errors import ReadError
from ghmaps.io.ledger import Ledger
from ghmaps.io.names import last_part, listed
from ghmaps.io.plan import Plan
from ghmaps.io.runs.description import description_of
from ghmaps.io.runs.execution.own_points import on_the_points_of
from ghmaps.io.runs.execution.stacking import reference_run, stacked_runs
from ghmaps.io.runs.fields import Fields
from ghmaps.io.runs.inputs import Input, Placed, check_input_size
from ghmaps.io.runs.planning.input_choice import (
    INPUT_FIELDS,
    input_columns,
    input_keys,
    is_called,
    point_keys,
    point_names,
    without_inputs,
)
from ghmaps.io.runs.planning.run_files import RunSource
from ghmaps.io.workspace import Workspace

Pick = tuple[str, ...]  # one array, or some columns; none leaves it to inference

_SHARED = {*FileChoices.model_fields, "drop_broken"}  # options that hold for input fields too
_OPTIONS = {"fields": "input_fields", "axes": "input_points", "files": "input_files"}


def stacked_with_inputs(
    runs: Sequence[RunSource], extras: Contents, workspace: Workspace
) -> tuple[Fields, list[int]]:
    """`stacked_runs`, of files that may hold input fields beside their results."""
    picks: dict[Pick, Contents] = {}

    def results(contents: Contents) -> Contents:
        for pick in picks_in(contents, workspace):
            picks.setdefault(pick, contents)
        return without_inputs(contents, workspace)

    fields, kept = stacked_runs([_seen_as(results, run) for run in runs], extras, workspace)
    own, inferred = workspace.choices, workspace.ledger.inferred
    alike = {option: getattr(own, option) or inferred.get(option) for option in ("axes", "ids")}
    alike |= {"time": own.time, "own_points": own.own_points, "coordinate_units": own.coordinate_units}
    # A pattern may fit other columns in a run that is broken.
    picks = {pick: one for pick, one in picks.items() if not one.table or one is next(iter(picks.values()))}
    inputs = [
        one
        for pick, sample in picks.items()
        for one in inputs_of_runs([runs[at] for at in kept], pick, sample, alike, workspace)
    ]
    return replace(fields, inputs=inputs), kept


def picks_in(contents: Contents, workspace: Workspace) -> list[Pick]:
    if table := contents.table:
        return [tuple(table.names[at] for at in columns) for columns in input_columns(table, workspace)]
    return [(key,) for key in input_keys(contents, workspace)]


def inputs_of_runs(
    runs: Sequence[RunSource], pick: Pick, sample: Contents, options: dict[str, Any], workspace: Workspace
) -> list[Input]:
    """`options` are those of a field that hold for these too. Columns like u and v are one input each."""
    if sample.table:
        options = options | {"axes": point_names(sample.table.names, workspace) or options.get("axes")}
    elif pick:
        runs = [_seen_as(partial(_with_own_points, pick[0], workspace), run) for run in runs]
        options = options | {
            "axes": [key for key in options.get("axes") or () if key in sample.arrays] or None
        }
        options["axes"] = None if _point_key(pick[0], sample, workspace) else options["axes"]
    with as_if_fields(
        options | {"fields": pick or None}, listed(pick, 3) or f"in files like {sample.name}", workspace
    ) as apart:
        first = reference_run(runs, apart)[0].fields
        check_input_size(first.values.size, first.source)
        fields, kept = stacked_runs(runs, Contents(""), apart)
    if pick and not sample.table:
        fields = replace(fields, components=[name_of_array(pick[0], sample)], component_axis=None)
    rows = {run: row for row, run in enumerate(kept)}
    return [one.with_rows(map(rows.get, range(len(runs)))) for one in as_inputs(fields)]


@contextmanager
def as_if_fields(options: dict[str, Any], subject: str, workspace: Workspace) -> Iterator[Workspace]:
    """A reading of its own, whose refusals and warnings are told of the input field, and of its options."""

    def told(text: str) -> str:
        text = re.sub(r", and fields=\* keeps it", "", text)
        text = re.sub(r"(?<=option )(fields|axes|files)\b", lambda found: _OPTIONS[found[0]], text)
        return f"The input field {subject}: {text}"

    (folder := workspace.new_path()).mkdir()
    apart = replace(
        workspace,
        folder=folder,
        choices=Choices(**workspace.choices.model_dump(include=_SHARED) | options),
        plan=Plan(),
        ledger=Ledger(),
        notes=[],
        warnings=[],
        expected_shape=None,
        has_input_files=False,
    )
    try:
        yield apart
    except ReadError as error:
        refusal = type(error)(told(str(error)))  # Its answers would be values of the field's options.
        raise refusal from None
    for warning in apart.warnings:
        if warning not in workspace.warnings:
            workspace.warn(told(warning))


def name_of_array(key: str, contents: Contents) -> Variable:
    variable = contents.variable(key)
    is_nameless = is_called(INPUT_FIELDS, last_part(key)) or contents.format == "npy"
    return Variable("" if is_nameless else variable.name, variable.unit)


def as_inputs(fields: Fields) -> list[Input]:
    """Components on the last axis become an input each. What stays the same over time counts once."""
    first = description_of(replace(fields, components=(), component_axis=None), [])
    is_split = fields.component_axis == fields.values.ndim - 2 > 0 and len(fields.components) > 1
    whole = fields.components[0] if len(fields.components) == 1 else Variable("")
    every = (run.values for run in fields.own) if fields.own else iter(fields.values)
    is_steady = bool(first.mesh and first.mesh.along[0] == 1 and first.axes and first.axes[0].along == 0)
    is_steady = is_steady and all(np.array_equal(one[1:], one[:-1], equal_nan=True) for one in every)

    def part(own: Fields, variable: Variable, component: int) -> tuple[NDArray[Any], InputField]:
        described = description_of(replace(own, components=(), component_axis=None), [])
        values, axes, mesh = own.values, described.axes, described.mesh
        if is_split:
            values, axes = values[..., component], [one for one in axes if one.along != own.values.ndim - 2]
        if is_steady and mesh:
            values, mesh = values[:, 0], replace(mesh, along=tuple(at - 1 for at in mesh.along))
            axes = [replace(one, along=one.along - 1) for one in axes if one.along]
        return values, InputField(variable.name, variable.unit, axes, mesh, values.shape[1:])

    def of_run(run: int, variable: Variable, component: int) -> Placed:
        assert fields.own is not None
        values, field = part(on_the_points_of(fields.own[run : run + 1], fields), variable, component)
        return values[0], field

    return [
        Input(
            one.name, one.unit, fields.source, [partial(of_run, run, one, at) for run in range(len(fields))]
        )
        if fields.own
        else Input.of(*part(fields, one, at), fields.source)
        for at, one in enumerate(fields.components if is_split else [whole])
    ]


def _seen_as(view: Callable[[Contents], Contents], run: RunSource) -> RunSource:
    """The view is taken of each of its times."""

    def seen(load: Callable[[], Contents]) -> Contents:
        if not (contents := load()).steps:
            return view(contents)
        return replace(
            contents, steps=[TimeStep(one.time, partial(seen, one.load)) for one in contents.steps]
        )

    return replace(run, load=run.load and partial(seen, run.load))


def _point_key(key: str, contents: Contents, workspace: Workspace) -> str:
    """The array of this input's points, if there is just one."""
    keys = point_names(list(contents.arrays), workspace) or point_keys(contents, key)
    return keys[0] if len(keys) == 1 else ""


def _with_own_points(key: str, workspace: Workspace, contents: Contents) -> Contents:
    """Under the name that a field's points would have, and without the lists that describe the results."""
    contents = replace(contents, texts={}, scalars={})
    if contents.mesh or key not in contents.arrays or not (own := _point_key(key, contents, workspace)):
        return contents.without(contents.called("componentaxis", "meshalong"))
    points: Stored = contents.arrays[own]
    name = "coordinates" if len(points.shape) > 1 else "x"
    units = {key: contents.units.get(key, ""), name: contents.variable(own).unit}
    return replace(contents, arrays={key: contents.arrays[key], name: points}, units=units)
