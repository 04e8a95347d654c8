"""Runs that each have their own mesh or times, which are kept apart and not in one array."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ghmaps.io._core import Axis, InputError, Mesh, Run, RunFile, Variable, checked_run, mesh_arrays
from ghmaps.io.errors import InvalidFileError
from ghmaps.io.names import axis_kind
from ghmaps.io.process_limits import allow_time_for
from ghmaps.io.runs.description import description_of
from ghmaps.io.runs.execution.histories import as_history
from ghmaps.io.runs.fields import EARLIER, Fields, MovedError, NoPlacesError, check_units
from ghmaps.io.workspace import Workspace, kept_dtype

_Result = TypeVar("_Result")

_SCRAMBLED = 2.0  # sorted by its axis, a curve that varies this many times more doubles back on it


def together_or_apart(
    together: Callable[[], _Result], apart: Callable[[], _Result], workspace: Workspace
) -> _Result:
    """In one array if the runs share their points, and also where nothing says where those lie."""
    before = list(workspace.warnings), list(workspace.notes)
    with suppress(MovedError):
        if not (workspace.choices.own_points or workspace.expects_shapes):
            return together()
    workspace.warnings[:], workspace.notes[:] = before
    workspace.by_position = True  # From here on it concerns the times within a run, or the last resort.
    try:
        fields = apart()
        workspace.ledger.inferred["own_points"] = True
        return fields
    except NoPlacesError as reason:
        try:
            return together()
        except InvalidFileError as error:
            raise InvalidFileError(
                f"{error} Runs may differ if they say where their values lie, but: {reason} The option "
                "axes names the column that does."
            ) from None
    finally:
        workspace.by_position = False


def kept_apart(parts: Iterable[Fields], workspace: Workspace) -> Fields:
    """All the runs of these parts, described as the first is."""
    arranged = (part if part.own else in_run_order(part) for part in parts)
    first = next(arranged)
    growing = first.own if first.may_grow else None

    def runs() -> Iterator[Run]:
        size = 0
        for part in arranged if growing else chain([first], arranged):
            check_units(part.coordinates, first.coordinates, part.source)
            check_units(part.axes, first.axes, part.source)
            for run in _runs_of(part):
                own = run.values.nbytes + sum(one.nbytes for one in mesh_arrays(run.mesh).values())
                size += own * (part.source != EARLIER)
                workspace.check_size(size, part.source)
                allow_time_for(own)
                yield run

    own = growing.extended(runs()) if growing else RunFile.write(workspace.new_path(), runs())
    return replace(first, values=first.values[:1], own=own)


def _runs_of(fields: Fields) -> Iterator[Run]:
    if fields.own:
        yield from fields.own
        return
    mesh = Mesh(**fields.mesh, on="cells" if fields.on_cells else None) if fields.mesh else None  # type: ignore[arg-type]
    times = fields.axes[0].values if not mesh or fields.mesh_along[0] else None
    for values in fields.values:
        try:
            yield checked_run(Run(np.asarray(values, kept_dtype(values.dtype)), mesh, times))
        except InputError as error:
            raise InvalidFileError(f"In {fields.source}: {error}") from None


def in_run_order(fields: Fields) -> Fields:
    """With the axes in the order of a `Run`: any times, any mesh, and then the others."""
    description = description_of(fields, [])
    mesh, axes = description.mesh, [axis for axis in description.axes if axis.values is not None]
    names = {variable.name for variable in mesh.variables} if mesh else set()
    space = mesh.along if mesh else ()
    if (
        mesh
        and (beside := [axis for axis in axes if axis.along in space and axis.name not in names])
        and len(space) == 1
    ):
        if not np.array_equal(np.asarray(beside[0].values)[:, None], mesh.coordinates):
            if not (history := as_history(fields, mesh, beside)):
                raise NoPlacesError(
                    f"{fields.source} does not have the same points at each {beside[0].name}."
                )
            return in_run_order(history)
        names |= {beside[0].name}
    free = [axis for axis in axes if axis.along not in space and np.ptp(np.asarray(axis.values))]
    clock = min(free, key=lambda axis: axis_kind(Variable(axis.name, axis.unit)) != "time", default=None)
    if mesh and mesh.on == "points" and mesh.coordinates.shape[1] == len(space) == 1:
        line = next(
            (axis for axis in axes if axis.along in space),
            Axis(mesh.variables[0].name, mesh.variables[0].unit),
        )
        if clock is None or axis_kind(Variable(line.name)) == "time":
            clock, mesh, space = replace(line, values=mesh.coordinates[:, 0], along=space[0]), None, ()
    if clock is None and mesh is None:
        raise NoPlacesError(f"{fields.source} has no coordinates or times.")
    leading = [*([clock.along or 0] if clock else []), *space]
    order = [*leading, *(axis for axis in range(fields.values.ndim - 1) if axis not in leading)]
    values = fields.values.transpose(0, *(axis + 1 for axis in order))
    if clock and _doubles_back(np.asarray(clock.values), values[0]):
        raise NoPlacesError(f"The curve in {fields.source} doubles back on {clock.name or 'its axis'}.")
    others = [
        replace(axis, along=order.index(axis.along or 0))
        for axis in description.axes
        if axis.along not in leading
    ]
    return replace(
        fields,
        values=values,
        axes=[replace(clock, along=0), *others] if clock else others,
        component_axis=None
        if description.component_axis is None
        else order.index(description.component_axis),
        mesh=mesh_arrays(mesh),
        coordinates=mesh.variables if mesh else (),
        on_cells=mesh is not None and mesh.on == "cells",
        mesh_along=[order.index(axis) for axis in space],
    )


def _doubles_back(places: NDArray[Any], values: NDArray[Any]) -> bool:
    given, ordered = (
        np.abs(np.diff(own * 1.0, axis=0)).sum()
        for own in (values, values[np.argsort(places, kind="stable")])
    )
    return len(set(np.sign(np.diff(places))) - {0}) > 1 and bool(ordered > _SCRAMBLED * given)


def with_components_in(order: list[int], fields: Fields, workspace: Workspace) -> Fields:
    axis = (fields.component_axis or 0) + 1 - fields.values.ndim
    runs = (replace(run, values=np.take(run.values, order, axis)) for run in fields.own or ())
    own = fields.own and RunFile.write(workspace.new_path(), runs)
    return replace(fields, values=np.take(fields.values, order, axis), own=own)


def in_order_of_ids(fields: Fields, ids: NDArray[Any]) -> Fields:
    """So that a node which moves keeps its place from run to run. `fields` are `in_run_order`."""
    if (
        not fields.mesh
        or fields.on_cells
        or len(fields.mesh_along) > 1
        or ids.shape != (len(fields.mesh["coordinates"]), 1)
    ):
        return fields
    order = np.argsort(ids[:, 0], kind="stable")
    mesh = fields.mesh | {"coordinates": fields.mesh["coordinates"][order]}
    mesh |= {"cell_points": np.argsort(order)[mesh["cell_points"]]} if "cell_points" in mesh else {}
    return replace(fields, values=np.take(fields.values, order, fields.mesh_along[0] + 1), mesh=mesh)


def on_the_points_of(runs: RunFile, fields: Fields) -> Fields:
    """Described as the first of these runs, since the one that it described may have been dropped."""
    run, axes = runs[0], list(fields.axes)
    if run.times is not None:
        axes[0] = replace(axes[0], values=run.times)
    along = run.mesh.along if run.mesh else ()
    return replace(
        fields, values=run.values[np.newaxis], axes=axes, mesh=mesh_arrays(run.mesh), mesh_along=along
    )


def what_differs(runs: RunFile) -> str:
    words = {"coordinates": "mesh", "times": "times"}
    own = " and ".join(words[name] for name in runs.differing()) or "copy of the same points"
    return f"Each run has its own {own}; training brings them together."
