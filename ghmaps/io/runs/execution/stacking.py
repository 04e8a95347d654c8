"""Reads one run after another into one array, and names those that are missing or broken."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ghmaps.io._core import Axis, Variable, unknown_cell_types
from ghmaps.io.contents import Contents, TimeStep
from ghmaps.io.errors import InvalidFileError, ReadError, UnsupportedFormatError
from ghmaps.io.names import axis_kind, listed
from ghmaps.io.process_limits import allow_time_for
from ghmaps.io.runs.description import described
from ghmaps.io.runs.description.axes import check_axes
from ghmaps.io.runs.execution.extraction import Extraction, extraction_for
from ghmaps.io.runs.execution.histories import with_times_apart
from ghmaps.io.runs.execution.own_points import in_order_of_ids, in_run_order, kept_apart, together_or_apart
from ghmaps.io.runs.execution.row_matching import RowKeys, in_order_of
from ghmaps.io.runs.fields import (
    Fields,
    MovedError,
    OtherPointsError,
    check_units,
    compare_by_position,
    may_be_apart,
)
from ghmaps.io.runs.planning.run_files import RunSource
from ghmaps.io.runs.planning.times import PRINTED, steps_of, time_choice
from ghmaps.io.workspace import Workspace, copy_array, kept_dtype

_SAMPLES = 3  # runs from which the plan is made: enough for one odd run to be outvoted
_CUT_OFF_SHARE = 0.25  # if no more of the runs differ in size from the rest, they are taken for broken
_MOST_FAULTS = 8  # that one message spells out
BROKEN = (InvalidFileError, UnsupportedFormatError)


@dataclass(frozen=True)
class Reference:
    """A sound run, which the others must be like."""

    extraction: Extraction
    contents: Contents  # at its last time
    fields: Fields
    keys: RowKeys | None
    times: NDArray[Any]
    time_choice: str


def stacked_runs(
    runs: Sequence[RunSource], extras: Contents, workspace: Workspace
) -> tuple[Fields, list[int]]:
    """The fields of the sound runs, and the positions of those among all."""
    workspace.check_runs(len(runs))
    scalars: dict[int, dict[Variable, float]] = {}

    def noting_scalars(number: int, load: Callable[[], Contents]) -> Contents:
        scalars[number] = (contents := load()).scalars
        return contents

    runs = [
        replace(run, load=run.load and partial(noting_scalars, at, run.load)) for at, run in enumerate(runs)
    ]
    reference, whole = reference_run(runs, workspace)
    fields, kept = together_or_apart(
        lambda: _in_one_array(runs, reference, whole, extras, workspace),
        lambda: _each_apart(runs, reference, extras, workspace),
        workspace,
    )
    what = "the columns " * bool(reference.contents.table) + listed(reference.extraction.names, 6)
    source = f"{what} in {reference.contents.name}" + f", and so on for {len(kept)} runs" * (len(kept) > 1)
    columns = {
        one: np.array([scalars[number].get(one, np.nan) for number in kept])
        for one in dict.fromkeys(one for number in kept for one in scalars[number])
    }
    return replace(fields, source=source, files=[runs[number].name for number in kept], scalars=columns), kept


def _in_one_array(
    runs: Sequence[RunSource], reference: Reference, whole: Contents, extras: Contents, workspace: Workspace
) -> tuple[Fields, list[int]]:
    n_files = sum(run.load is not None for run in runs)
    is_history = len(reference.times) > 1
    shape = (n_files, *[len(reference.times)] * is_history, *reference.fields.values.shape[1:])
    values = workspace.allocate(shape, kept_dtype(reference.fields.values.dtype), whole.name)
    kept: list[int] = []
    faults: dict[int, ReadError] = {}
    for number, run in enumerate(runs):
        try:
            for at, step in enumerate(_steps(run.load(), reference, workspace) if run.load else ()):
                allow_time_for(1)
                field = like_the_reference(reference, step.load(), workspace)
                if (dtype := np.result_type(values, kept_dtype(field.dtype))) != values.dtype:
                    values, narrower = workspace.allocate(shape, dtype, run.name), values
                    copy_array(narrower[: len(kept) + 1], values[: len(kept) + 1])
                copy_array(field, values[len(kept), at, ...] if is_history else values[len(kept), ...])
            kept += [number] if run.load else []
        except BROKEN as fault:
            faults[number] = fault
            others = sum(isinstance(one, OtherPointsError) for one in faults.values())
            if others > max(1, _CUT_OFF_SHARE * n_files) and may_be_apart(workspace):
                raise MovedError from None
            if 2 * len(faults) > n_files:  # Then the study is not of the kind that was planned.
                raise next(iter(faults.values())) from None
    refuse_or_drop(runs, faults, workspace)
    fields = _described(
        values if len(kept) == n_files else values[: len(kept)], reference, whole, extras, workspace
    )
    return with_times_apart(fields, workspace), kept


def _described(
    values: NDArray[Any], reference: Reference, whole: Contents, extras: Contents, workspace: Workspace
) -> Fields:
    first, is_history = reference.contents.arrays.get(reference.extraction.names[0]), len(reference.times) > 1
    dimensions = list(first.axis_names) if first and not is_history else []
    fields = (
        _over_time(reference.fields, values, reference, whole)
        if is_history
        else replace(reference.fields, values=values)
    )
    return described(
        fields,
        reference.contents.without(reference.extraction.names).joined_with(extras),
        dimensions,
        workspace,
    )


def _each_apart(
    runs: Sequence[RunSource], reference: Reference, extras: Contents, workspace: Workspace
) -> tuple[Fields, list[int]]:
    """Each run is its own reference, which its earlier times must be like."""
    kept: list[int] = []
    faults: dict[int, ReadError] = {}

    def read(whole: Contents) -> Fields:
        steps = finished_steps(whole, reference, workspace)
        times, last = np.array([step.time for step in steps]), steps[-1].load()
        if (len(steps) > 1) != (len(reference.times) > 1):
            raise InvalidFileError(
                f"{whole.name} has {len(steps)} times, and {reference.contents.name} {len(reference.times)}; "
                "set the option time to pick one."
            )
        own = Reference(
            reference.extraction, last, *reference.extraction.take(last), times, reference.time_choice
        )
        check_units(own.fields.components, reference.fields.components, own.fields.source)
        if reference.keys and not own.keys:
            raise InvalidFileError(f"{whole.name} has only one row; run the solver again.")
        if _has_gaps(own.fields) and not _has_gaps(reference.fields):
            raise InvalidFileError(f"{whole.name} has a row whose place or time is missing or not finite.")
        values = own.fields.values
        if len(steps) > 1:
            values = workspace.allocate(
                (1, len(steps), *values.shape[1:]), kept_dtype(values.dtype), whole.name
            )
            for at, step in enumerate(steps):
                allow_time_for(1)
                copy_array(like_the_reference(own, step.load(), workspace), values[0, at, ...])
        fields = in_run_order(_described(values, own, whole, extras, workspace))
        return in_order_of_ids(fields, own.keys.ids) if own.keys else fields

    def sound() -> Iterator[Fields]:
        for number, run in enumerate(runs):
            allow_time_for(1)
            try:
                if run.load:
                    fields = read(run.load())
                    kept.append(number)
                    yield fields
            except BROKEN as fault:
                faults[number] = fault
        if 2 * len(faults) > len(faults) + len(kept):
            raise next(iter(faults.values()))

    fields = kept_apart(sound(), workspace)
    refuse_or_drop(runs, faults, workspace)
    if len(reference.times) > 1:
        workspace.plan.times = "its history, at its own times"
    return fields, kept


def _has_gaps(fields: Fields) -> bool:
    return not np.isfinite(fields.mesh.get("coordinates", 0)).all()


def reference_run(runs: Sequence[RunSource], workspace: Workspace) -> tuple[Reference, Contents]:
    """Of a few runs from both ends and the middle, the first of the usual size. And all its times."""
    present = [run.load for run in runs if run.load]
    samples: list[Contents] = []
    faults = []
    for at in dict.fromkeys([0, len(present) - 1, len(present) // 2, *range(len(present))]):
        try:
            if len(samples) < _SAMPLES:
                samples.append(present[at]())
        except BROKEN as fault:
            faults.append(fault)
    choice, lasts = time_choice(samples, workspace), []
    for whole in samples:
        try:
            lasts.append((whole, steps := steps_of(whole, choice), steps[-1].load()))
        except BROKEN as fault:
            faults.append(fault)
    if not lasts:
        raise faults[0]
    sizes = [(steps[-1].time != 0, len(steps), _size(contents)) for _, steps, contents in lasts]
    whole, steps, contents = lasts.pop(
        sizes.index(max(sizes, key=lambda size: (size[0], Counter(sizes)[size], size)))
    )
    is_one_time = choice != "all" or workspace.is_driven
    extraction = extraction_for(contents, [other for _, _, other in lasts], is_one_time, workspace)
    times = np.array([step.time for step in steps])
    workspace.ledger.headings.add(f"format {whole.format}")
    if len(whole.steps) > len(steps):
        workspace.pass_over(f"{len(whole.steps) - len(steps)} other steps", "the option time picks one")
    if unknown := "cell_types" in contents.mesh and unknown_cell_types(contents.mesh):
        workspace.warn(
            f"{contents.name} has cells of VTK's type {listed(unknown)} whose shape is not supported, so "
            "integrals and values between points treat the mesh as a cloud; export it with linear cells."
        )
    workspace.plan.format = workspace.plan.format or whole.format
    if len(times) > 1:
        workspace.plan.times = f"its history of {len(times)} times, from {times[0]:g} to {times[-1]:g}"
    elif np.nan_to_num(times[0]):
        workspace.plan.times = "its last time" if choice in ("all", "last") else f"the time {choice}"
    return Reference(extraction, contents, *extraction.take(contents), times, choice), whole


def _size(contents: Contents) -> int:
    if contents.table:
        return contents.table.values.size
    return sum(math.prod(stored.shape) for stored in contents.arrays.values())


def finished_steps(contents: Contents, reference: Reference, workspace: Workspace) -> list[TimeStep]:
    steps = steps_of(contents, reference.time_choice)
    if steps[-1].time == 0 and reference.times[-1] > 0:
        raise InvalidFileError(f"{contents.name} has only its initial state; run the solver.")
    if contents.ends_in_a_line and not reference.contents.ends_in_a_line:
        workspace.warn(
            f"{contents.name} ends within a line, unlike other runs; check that it was not cut off."
        )
    return steps


def _steps(contents: Contents, reference: Reference, workspace: Workspace) -> list[TimeStep]:
    steps = finished_steps(contents, reference, workspace)
    times = np.array([step.time for step in steps])
    if len(times) != len(reference.times):
        raise OtherPointsError(
            f"{contents.name} has {len(times)} times up to {times[-1]:g}, and {reference.contents.name} "
            f"{len(reference.times)} up to {reference.times[-1]:g}; every run needs the same times, unless "
            "the option time picks one."
        )
    are_counts = len(times) == 1 and (contents.steady or not (times[0] % 1 or reference.times[0] % 1))
    if not are_counts and np.abs(times - reference.times).max() > PRINTED * np.abs(reference.times).max():
        warning = (
            "The times differ between runs; fields are compared step by step. Check that none was cut off."
        )
        compare_by_position(warning, workspace) if len(times) > 1 else workspace.warn(warning)
    return steps


def like_the_reference(reference: Reference, contents: Contents, workspace: Workspace) -> NDArray[Any]:
    """A run's field at one time, on the reference's points. A driven run's history may have any length."""
    (run, keys), first = reference.extraction.take(contents), reference.fields
    values: NDArray[Any] = run.values[0, ...]
    is_record = workspace.is_driven and contents.times is not None
    if is_record:
        run = replace(run, axes=[])
    if run.values.shape[1 + is_record :] != first.values.shape[1 + is_record :]:
        remedy = ", unless the option time picks one time" * bool(
            contents.steady or any(axis_kind(Variable(axis.name)) == "count" for axis in run.axes)
        )
        raise OtherPointsError(
            f"The field in {run.source} has shape {values.shape}, and the one in {first.source} has "
            f"{first.values.shape[1:]}; every run needs the same grid or mesh{remedy}."
        )
    check_units(run.components, first.components, run.source)
    check_units(run.coordinates, first.coordinates, run.source)
    change = ""
    if keys and reference.keys:
        values, change = in_order_of(reference.keys, keys, values, run.source)
    if change == "reordered":
        workspace.note(f"Some runs list their rows in another order, and were sorted like {first.source}.")
    elif change and not (run.mesh and np.array_equal(run.mesh["coordinates"], first.mesh["coordinates"])):
        compare_by_position(
            f"The points differ between runs; values are compared row by row, "
            f"on the points of {first.source}.",
            workspace,
        )
        return values
    along = reference.keys.along if reference.keys and change != "moved" else None
    axes = [replace(axis, values=None) if axis.along == along else axis for axis in run.axes]
    check_axes(replace(run, axes=axes), first, run.source, workspace)
    return values


def _over_time(fields: Fields, values: NDArray[Any], reference: Reference, whole: Contents) -> Fields:
    """The description of one time, for fields that have the times on their first axis."""
    axes = [replace(axis, along=(axis.along or 0) + 1) for axis in fields.axes]
    return replace(
        fields,
        values=values,
        axes=[Axis(whole.clock.name, whole.clock.unit, reference.times, 0), *axes],
        component_axis=None if fields.component_axis is None else fields.component_axis + 1,
        mesh_along=[axis + 1 for axis in fields.mesh_along],
    )


def refuse_or_drop(runs: Sequence[RunSource], faults: dict[int, ReadError], workspace: Workspace) -> None:
    broken = [number for number, run in enumerate(runs) if number in faults or not run.load]
    if not broken:
        return
    causes = {number: str(faults.get(number, "it has no file")).rstrip(".") for number in broken}
    texts = [f"{runs[number].row or f'run {number}'}: {cause}" for number, cause in causes.items()]
    shown = ". ".join(text[0].upper() + text[1:] for text in texts[:_MOST_FAULTS])
    if more := [runs[number].row or runs[number].name for number in broken[_MOST_FAULTS:]]:
        shown += f". So are {listed(more, 30)}"
    subject = f"{len(broken)} of the {len(runs)} runs {'is' if len(broken) == 1 else 'are'} missing or broken"
    if not workspace.choices.drop_broken:
        is_other = may_be_apart(workspace) and any(
            isinstance(one, OtherPointsError) for one in faults.values()
        )
        advice = " If they are sound, and have their own mesh or times, set own_points=true." * is_other
        raise InvalidFileError(
            f"{subject}. {shown}. Repair such runs, or set the option drop_broken=true to drop them and "
            f"keep only their parameters.{advice}"
        )
    workspace.warn(f"{subject}, and dropped. {shown}.")
    workspace.has_dropped_runs = True
    workspace.plan.leave_out(
        "as missing or broken", [runs[number].name or runs[number].row for number in broken]
    )
