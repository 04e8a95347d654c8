"""Which arrays are the field: those that are named so, or else those on the mesh or that vary."""

import math
from dataclasses import replace

import numpy as np

from ghmaps.io.contents import CELL_GROUP, Contents
from ghmaps.io.errors import InvalidFileError
from ghmaps.io.names import (
    FIELDS,
    SAY_PARAMETERS,
    NameIndex,
    is_axis_or_time,
    is_description,
    is_row_id,
    last_part,
    listed,
    plain,
    select,
)
from ghmaps.io.runs.description.mesh import spans_axes_of
from ghmaps.io.runs.fields import MOST_COMPONENTS
from ghmaps.io.runs.planning.parameters_in_files import keys_called, undecided
from ghmaps.io.workspace import Workspace


def with_named_axes(contents: Contents, workspace: Workspace) -> Contents:
    if not workspace.choices.axes:
        return contents
    keys = list(contents.arrays)
    keys = [keys[at] for at in select("axes", workspace.choices.axes, keys, contents.name)]
    workspace.plan.assign("axis", keys)
    workspace.ledger.take("axes", keys)
    return replace(contents, axes=keys)


def named_fields(contents: Contents, workspace: Workspace) -> list[str]:
    keys = list(contents.arrays)
    if workspace.choices.fields:
        return [keys[at] for at in select("fields", workspace.choices.fields, keys, contents.name)]
    found = keys_called(FIELDS, "fields", contents)
    return found if len(found) <= MOST_COMPONENTS else []


def arrays_on_mesh(contents: Contents, last: Contents, workspace: Workspace) -> list[str]:
    """Everything on the points, or else everything on the cells, but for their numbers."""
    keys = [key for key in contents.arrays if key not in contents.axes and not is_numbering(contents, key)]
    on_cells = [key for key in keys if key.startswith(CELL_GROUP)]
    on_points = [key for key in keys if not key.startswith(CELL_GROUP)]
    if on_points and on_cells:
        workspace.warn(
            f"The cell data {listed(on_cells)} was left out; the option fields picks other arrays."
        )
    present = NameIndex(contents.arrays)
    if lacking := [key for key in last.arrays if present.find(key) is None]:
        workspace.ledger.found |= dict.fromkeys(lacking, "only some runs have them")
        workspace.warn(f"{contents.name} lacks {listed(lacking)}, which was therefore left out of every run.")
    if not keys:
        raise InvalidFileError(f"{contents.name} has a mesh but no values on it; export it with its results.")
    return on_points or on_cells


def is_numbering(contents: Contents, key: str) -> bool:
    stored = contents.arrays[key]
    return len(stored.shape) == 1 and is_row_id(key) and not (stored.load() % 1).any()


def varying_array(first: Contents, last: Contents) -> list[str]:
    """The one array that is no axis or constant of the runs."""
    shapes = {key: stored.shape for key, stored in first.arrays.items()}
    keys = [key for key in shapes if not is_description(key) and key not in first.axes] or list(shapes)
    keys = [key for key in keys if math.prod(shapes[key]) > 1] or keys
    if len(keys) > 1:
        changing = [
            key
            for key in keys
            if key not in last.arrays
            or not np.array_equal(first.arrays[key].load(), last.arrays[key].load(), equal_nan=True)
        ]
        keys = changing or keys
        keys = [key for key in keys if not is_numbering(first, key)] or keys
        keys = [
            key
            for key in keys
            if not is_axis_or_time(last_part(key))
            or not any(spans_axes_of(key, shapes[key], shapes[other]) for other in keys if other != key)
        ] or keys
        keys = [key for key in keys if plain(last_part(key)) not in SAY_PARAMETERS] or keys
        if not changing:  # Both runs may have failed, and hold one placeholder in all their values.
            keys = [key for key in keys if len(np.unique(first.arrays[key].load())) == 1] or keys
    if len(keys) != 1:
        raise undecided("fields", first, keys)
    return keys
