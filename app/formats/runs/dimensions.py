"""Arrays with named axes, as netCDF has them: the runs lie along whichever axes the parameters do."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.formats.contents import Contents, Stored
from app.formats.workspace import Workspace, copy_array
from core.fields.cells import grid_points


def with_runs_first(
    contents: Contents, parameter_keys: Sequence[str], other_keys: Sequence[str], workspace: Workspace
) -> Contents:
    """Move the runs to the front. Where each parameter has its own axis, every combination is a run."""
    parameters = [contents.arrays[key] for key in parameter_keys]
    if workspace.choices.runs_axis or any(len(stored.axis_names) != 1 for stored in parameters):
        return contents
    names = list(dict.fromkeys(stored.axis_names[0] for stored in parameters))
    arrays = dict(contents.arrays)
    if len(names) == len(parameters) > 1:
        workspace.check_runs(math.prod(stored.shape[0] for stored in parameters))
        columns = grid_points([stored.load().real for stored in parameters]).T
        arrays |= zip(parameter_keys, map(Stored.of, columns), strict=True)
    for key in other_keys:
        stored = arrays[key]
        if set(names) <= set(stored.axis_names) and names != [stored.axis_names[0]]:
            axes = [stored.axis_names.index(name) for name in names]
            rest = [axis for axis in range(len(stored.shape)) if axis not in axes]
            shape = (math.prod(stored.shape[axis] for axis in axes), *(stored.shape[axis] for axis in rest))
            load = functools.partial(_turned, stored, axes + rest, shape, workspace)
            arrays[key] = Stored(shape, stored.dtype, load, ["", *(stored.axis_names[axis] for axis in rest)])
    return replace(contents, arrays=arrays)


def _turned(stored: Stored, order: list[int], shape: tuple[int, ...], workspace: Workspace) -> NDArray[Any]:
    source = np.transpose(stored.load(), order)
    target = workspace.allocate(shape, stored.dtype, "the fields")
    copy_array(source, target.reshape(source.shape))
    return target
