"""Runs of different sizes, one after another in long arrays, with the offsets at which they start."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ghmaps.io._core import (
    Axis,
    InputError,
    InputField,
    Mesh,
    Variable,
    checked_run,
    mesh_arrays,
    placed_input,
    run_arrays,
    runs_from_arrays,
)
from ghmaps.io.contents import Contents
from ghmaps.io.errors import InvalidFileError
from ghmaps.io.runs.description import described
from ghmaps.io.runs.description.stated_lists import stated
from ghmaps.io.runs.execution.inputs import name_of_array
from ghmaps.io.runs.execution.own_points import kept_apart
from ghmaps.io.runs.fields import Fields
from ghmaps.io.runs.inputs import Input, Placed
from ghmaps.io.runs.parameters import Parameters
from ghmaps.io.workspace import Workspace


def has_offsets(contents: Contents) -> bool:
    return all(contents.called(name) for name in ("offsets", "points", "values"))


def keys_of_long_arrays(contents: Contents) -> dict[str, str]:
    names = [*run_arrays.NAMES, *run_arrays.OFFSETS.values()]
    return {name: keys[0] for name in names if (keys := contents.called(name.replace("_", "")))}


def runs_by_offsets(contents: Contents, parameters: Parameters, workspace: Workspace) -> Fields:
    keys, count = keys_of_long_arrays(contents), len(parameters.values)
    arrays, rest = (
        {name: contents.arrays[key].load() for name, key in keys.items()},
        contents.without(list(keys.values())),
    )
    workspace.check_runs(count)
    source, unit = f"the values of {contents.name}", contents.variable(keys["points"]).unit
    clock = stated("axis_names", rest, workspace) or stated("coordinate_names", rest, workspace)

    def parts() -> Iterator[Fields]:
        for number, run in enumerate(runs_from_arrays(arrays, count)):
            try:
                run = checked_run(run)
            except InputError as error:
                raise InvalidFileError(f"Run {number} of {contents.name}: {error}") from None
            assert run.mesh is not None
            is_curve, start = (
                run.mesh.coordinates.shape[1] == 1 and run.times is None,
                int(run.times is not None),
            )
            names = (
                [Variable.parse(clock.words[0]).name]
                if is_curve and clock
                else "xyz"[: run.mesh.coordinates.shape[1]]
            )
            times = run.mesh.coordinates[:, 0] if is_curve else run.times
            own = Fields(
                run.values[np.newaxis],
                f"run {number} of {contents.name}",
                component_axis=start + 1 if run.values.ndim == start + 2 else None,
                mesh=mesh_arrays(run.mesh),
                axes=[]
                if times is None
                else [Axis(names[0] if is_curve else "time", unit * is_curve, times, 0)],
                coordinates=[Variable(name, unit) for name in names],
                on_cells=run.mesh.on == "cells",
                mesh_along=run.mesh.along,
            )
            yield described(own, rest, (), workspace) if not number else own

    return replace(kept_apart(parts(), workspace), source=source)


def input_by_offsets(contents: Contents, key: str, fields: Fields) -> Input | None:
    """If this array is long too, with a row for each point or each cell of the runs."""
    keys, stored, runs = keys_of_long_arrays(contents), contents.arrays[key], fields.own
    totals = {contents.arrays[keys[name]].shape[0]: name for name in ("cells", "points") if name in keys}
    if not (runs and stored.shape and (on := totals.get(stored.shape[0]))):
        return None
    ends = np.ravel(contents.arrays[keys[run_arrays.OFFSETS[on]]].load()).astype(int)
    values, points, variable = (
        stored.load(),
        contents.arrays[keys["points"]].load(),
        name_of_array(key, contents),
    )

    def of_run(run: int) -> Placed:
        rows = slice(ends[run], ends[run + 1])
        mesh = runs[run].mesh or Mesh(np.array(points[rows]))
        mesh = replace(
            mesh, variables=tuple(fields.coordinates), on="cells" if on == "cells" else "points", along=()
        )
        return values[rows], placed_input(
            InputField(variable.name, variable.unit, mesh=mesh), values[rows].shape
        )

    source = f"{key} in {contents.name}"
    return Input(variable.name, variable.unit, source, [partial(of_run, run) for run in range(len(runs))])
