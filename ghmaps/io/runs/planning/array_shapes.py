"""Arrays whose names do not say what they are: the one reading that their shapes allow."""

import math
from collections.abc import Sequence

from ghmaps.io.contents import Contents, Stored
from ghmaps.io.names import (
    LIKE_FIELDS,
    LIKE_PARAMETERS,
    is_axis_or_time,
    is_index,
    last_part,
    listed,
    plain,
)
from ghmaps.io.runs.description.mesh import spans_axes_of
from ghmaps.io.runs.fields import MOST_COMPONENTS
from ghmaps.io.runs.parameters import MOST_GUESSED, MOST_PARAMETERS, Parameters, is_like_design
from ghmaps.io.runs.planning.parameters_in_files import ALL_TAKEN, is_vector, undecided
from ghmaps.io.runs.runs_axis import find_runs_axis
from ghmaps.io.workspace import Workspace


def parameters_by_shape(
    contents: Contents, free: Sequence[str], field_keys: Sequence[str], workspace: Workspace
) -> list[str]:
    """The one narrow table, or else all the vectors, with an entry for each run of the fields."""
    if not free:
        raise undecided("parameters", contents)
    designs = [key for key in free if _is_wide_design(contents.arrays[key])]
    if len(designs) == 1 and _says_parameters(designs[0]) and len([*free, *field_keys]) > 1:
        return designs
    named = field_keys[0] if field_keys else _called_like_fields(contents, free)
    largest = named or max(free, key=lambda key: math.prod(contents.arrays[key].shape))
    fields, others = contents.arrays[largest], [key for key in free if key != largest]
    fitting = _along_one_axis(contents, others, fields, bool(named), workspace)
    vectors = [key for key in fitting if is_vector(contents.arrays[key].shape)]
    if len(fitting) - len(vectors) + bool(vectors) != 1:
        raise undecided("parameters", contents, fitting)
    is_list_column = (
        contents.format == "Parquet"
    )  # There, a table of parameters would have a column for each.
    if (
        not (named or is_list_column)
        and len(others) == 1
        and _is_narrow(fields)
        and not _says_parameters(fitting[0])
    ):
        raise undecided("parameters", contents, [*fitting, largest])
    if (
        not (named or vectors)
        and largest in designs
        and not is_like_design(contents.arrays[fitting[0]].load())
    ):
        raise undecided("parameters", contents, [largest, *fitting])
    if len(vectors) > 1:
        workspace.warn(ALL_TAKEN.format(listed(vectors, 30)))
    return fitting


def _called_like_fields(contents: Contents, free: Sequence[str]) -> str | None:
    """Of X and y, y is the result even where it is the smaller."""
    called = [key for key in free if plain(last_part(key)) in LIKE_FIELDS]
    others = [contents.arrays[key] for key in free if key not in called]
    if len(called) != 1 or len(others) != 1:
        return None
    same_runs = others[0].shape[0] == contents.arrays[called[0]].shape[0]
    return (
        called[0]
        if same_runs and (_is_narrow(others[0], MOST_GUESSED) or is_vector(others[0].shape))
        else None
    )


def _is_narrow(stored: Stored, most: int = MOST_COMPONENTS) -> bool:
    """Whether an array looks like a table of parameters, with more runs than columns."""
    return (
        len(stored.shape) == 2 and stored.shape[1] <= min(most, stored.shape[0]) and stored.dtype.kind != "c"
    )


def _is_wide_design(stored: Stored) -> bool:
    """Whether an array that is too wide to guess by its shape has the values of parameters."""
    is_wide = len(stored.shape) == 2 and MOST_GUESSED < stored.shape[1] <= MOST_PARAMETERS
    return is_wide and stored.dtype.kind != "c" and is_like_design(stored.load())


def _says_parameters(key: str) -> bool:
    return plain(last_part(key)) in (*LIKE_PARAMETERS, "x", "p")


def _along_one_axis(
    contents: Contents, keys: Sequence[str], fields: Stored, may_be_larger: bool, workspace: Workspace
) -> list[str]:
    """What fits the runs' axis. Arrays like x and t count only where nothing else fits any axis."""
    every = range(len(fields.shape)) if any(fields.axis_names) else [0, -1]
    axes = {"first": [0], "last": [-1], None: every}[workspace.choices.runs_axis] if fields.shape else []
    by_axis = [
        [key for key in keys if _could_be_parameters(key, contents.arrays[key], fields, axis, may_be_larger)]
        for axis in axes
    ]
    spatial = {
        key for key in keys if is_axis_or_time(last_part(key)) and is_vector(contents.arrays[key].shape)
    }
    readings = [found for found in by_axis if set(found) - spatial] or [found for found in by_axis if found]
    if any(set(found) - set(readings[0]) for found in readings):
        raise undecided(
            "parameters", contents, list(dict.fromkeys(key for found in readings for key in found))
        )
    return readings[0] if readings else []


def _could_be_parameters(key: str, stored: Stored, fields: Stored, axis: int, may_be_larger: bool) -> bool:
    count, size = fields.shape[axis], math.prod(stored.shape)
    if stored.axis_names and fields.axis_names and fields.axis_names[axis] not in stored.axis_names:
        return False
    axis %= len(fields.shape)
    return (
        len(stored.shape) <= 2
        and count in (stored.shape[:1] if "*" in key else stored.shape)
        and size <= MOST_GUESSED * count
        and (may_be_larger or size < math.prod(fields.shape))
        and stored.dtype.kind != "c"
        and not (is_vector(stored.shape) and is_index(key))
        and not spans_axes_of(key, stored.shape, fields.shape[:axis] + fields.shape[axis + 1 :])
    )


def fields_by_shape(
    contents: Contents, free: Sequence[str], parameters: Parameters, workspace: Workspace
) -> str:
    """The one array with an entry for each run. A field beats a single number."""
    shapes = {key: contents.arrays[key].shape for key in free}
    data = [
        key
        for key, shape in shapes.items()
        if not (is_vector(shape) and is_index(key) and len(free) > 1)
        and not (
            is_axis_or_time(last_part(key))
            and any(
                spans_axes_of(key, shape, shapes[other]) for other in free if len(shapes[other]) > len(shape)
            )
        )
    ]
    wide = [key for key in data if not is_vector(shapes[key])]
    wide = [key for key in wide if shapes[key] != parameters.values.shape] or wide
    fitting = [key for key in wide or data if find_runs_axis(parameters, shapes[key], workspace)]
    if len(fitting) == 1:
        if others := [key for key in data if key not in fitting and len(parameters.values) in shapes[key]]:
            workspace.warn(
                f"{listed(others)} in {contents.name} was left out; the option fields picks another array."
            )
        return fitting[0]
    if not fitting and len(wide or data) == 1:
        return (wide or data)[0]  # so that the refusal names both counts
    raise undecided("fields", contents, fitting)
