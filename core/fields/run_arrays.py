"""Runs with their own points as a few long arrays, which uploads and replies share.

offsets, points         run i has rows offsets[i] to offsets[i + 1]: its places, or the times of a curve
values                  a row for each of those
cell_offsets, cells     likewise: a row of corners for each cell, counted from 0 within the run, −1 for none
cell_types              VTK's number for each cell, where the corners do not tell
time_offsets, times     for a history on a mesh, whose `values` have the rows of one time after another
value_offsets           where `values` do not have one row for each point
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from ..errors import InputError
from ..support.arrays import Array, norms, some_of
from . import cells
from .mesh import mesh_with
from .run import Run, checked_run, other_axes

NAMES = ("points", "values", "cells", "cell_types", "times")
OFFSETS = {"points": "offsets", "values": "value_offsets", "cells": "cell_offsets", "times": "time_offsets"}
# By the number of corners: VTK's number for a flat cell, and for a solid one.
_KINDS = {2: (3, 3), 3: (5, 5), 4: (9, 10), 5: (7, 14), 6: (22, 13), 8: (23, 12)}
_KINDS |= {9: (28, 28), 10: (24, 24), 15: (26, 26), 20: (25, 25)}
SOLID = 0.05  # of its width: a cell of a warped surface is thinner
SAMPLED_CELLS = 200

Pieces = Callable[[], Iterator[Array]]


def runs_to_arrays(runs: Sequence[Run]) -> tuple[dict[str, Array], dict[str, tuple[tuple[int, ...], Pieces]]]:
    """The offsets, and for each long array its shape and its pieces, so that it need not be in memory."""
    shapes = [{name: piece.shape for name, piece in _pieces(run, 0).items()} for run in runs]
    names = [name for name in NAMES if all(name in own for own in shapes)]
    corners = max(own["cells"][1] for own in shapes) if "cells" in names else 0
    ends = {name: np.cumsum([0, *(own[name][0] for own in shapes)]) for name in names}
    offsets = {OFFSETS[name]: ends[name] for name in names if name in OFFSETS}
    if np.array_equal(ends["values"], ends["points"]):
        del offsets["value_offsets"]

    def pieces(name: str) -> Iterator[Array]:
        return (_pieces(run, corners)[name] for run in runs)

    rests = {name: (corners,) if name == "cells" else shapes[0][name][1:] for name in names}
    return offsets, {name: ((int(ends[name][-1]), *rests[name]), partial(pieces, name)) for name in names}


def _pieces(given: Run, corners: int) -> dict[str, Array]:
    run = checked_run(given)
    pieces, mesh = {"values": run.values.reshape(-1, *other_axes(run))}, run.mesh
    if mesh is None:
        return pieces | {"points": np.asarray(run.times, float)[:, None]}
    pieces |= {"points": np.asarray(mesh.coordinates, float)}
    if mesh.cell_offsets is not None and mesh.cell_types is not None:
        sizes = np.diff(mesh.cell_offsets, prepend=0)
        table = np.full((len(sizes), max(corners, sizes.max())), -1)
        table[np.arange(table.shape[1]) < sizes[:, None]] = mesh.cell_points
        pieces |= {"cells": table, "cell_types": np.asarray(mesh.cell_types, np.uint8)}
    return pieces if run.times is None else pieces | {"times": np.asarray(run.times, float)}


def runs_from_arrays(arrays: Mapping[str, Array], count: int) -> Iterator[Run]:
    """Unchecked. Points of one coordinate come as a mesh too."""
    known = {"value_offsets": arrays["offsets"], **arrays}
    ends = {name: _ends(known, name, count) for name in OFFSETS if name in arrays}
    ends |= {"cell_types": ends["cells"]} if "cell_types" in arrays and "cells" in ends else {}
    for number in range(count):
        own = {name: np.asarray(arrays[name][cuts[number] : cuts[number + 1]]) for name, cuts in ends.items()}
        points, values = own["points"].reshape(len(own["points"]), -1), own["values"]
        made = cells_in_rows(points, own["cells"], own.get("cell_types")) if "cells" in own else {}
        if (times := own.get("times")) is not None and not len(values) % len(times):
            values = values.reshape(len(times), -1, *values.shape[1:])
        yield Run(values, mesh_with(points, made), times)


def _ends(arrays: Mapping[str, Array], name: str, count: int) -> Array:
    ends, rows = np.ravel(arrays.get(OFFSETS[name], [])), (*arrays[name].shape, 0)[0]
    if (
        len(ends) != count + 1
        or ends.dtype.kind == "c"
        or (ends % 1).any()
        or (ends[0], ends[-1]) != (0, rows)
        or (np.diff(ends.astype(float)) <= 0).any()
    ):
        key = OFFSETS[name] if name != "values" else "offsets"
        raise InputError(
            f"The {key} must be {count + 1} whole numbers for {count} runs, which rise from 0 to the {rows} "
            f"rows of {name}; run i has the rows from {key}[i] up to {key}[i + 1]."
        )
    return ends.astype(np.int64)


def cells_in_rows(points: Array, table: Array, types: Array | None) -> cells.MeshArrays:
    if (
        table.ndim != 2
        or table.dtype.kind == "c"
        or not (table % 1 == 0).all()
        or not -1 <= table.min() <= table.max() < len(points)
    ):
        raise InputError(
            f"The cells must be rows of corners, counted from 0 within each run; this one has "
            f"{len(points)} points."
        )
    table = table.astype(np.int64)
    sizes = (table >= 0).sum(axis=1)
    if types is None:
        if unknown := set(sizes.tolist()) - set(_KINDS):
            raise InputError(f"No kind of cell has {min(unknown)} corners; give VTK's numbers as cell_types.")
        is_solid, types = _is_solid(points, table[sizes >= 4]), np.zeros(len(table), np.uint8)
        for size, kinds in _KINDS.items():
            types[sizes == size] = kinds[is_solid]
    return cells.cells(table[table >= 0], np.cumsum(sizes), types)


def _is_solid(points: Array, table: Array) -> bool:
    if points.shape[1] != 3 or not len(table) or not np.isfinite(points).all():
        return False
    table = table[some_of(len(table), SAMPLED_CELLS)]
    sizes = (table >= 0).sum(axis=1)
    if (rows := np.flatnonzero(np.isin(sizes, (6, 8)))).size:
        # The second half of the points starts above the first corner, or else amid the first edge.
        first, second, next_half = (points[table[rows, at]].astype(float) for at in (0, 1, sizes[rows] // 2))
        return bool(np.median(norms(next_half - (first + second) / 2) - norms(next_half - first)) > 0)
    corners = points[np.where(table < 0, table[:, :1], table)].astype(float)
    extents = np.linalg.svd(corners - corners.mean(axis=1, keepdims=True), compute_uv=False)
    return bool(np.median(extents[:, 2] - SOLID * extents[:, 1]) > 0)
