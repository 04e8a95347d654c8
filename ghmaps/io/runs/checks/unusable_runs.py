"""Runs that a dataset does not keep: those that hold NaN, and those that it has already."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ghmaps.io._core import RunFile, named_runs
from ghmaps.io.errors import InvalidFileError
from ghmaps.io.names import listed
from ghmaps.io.runs.parameters import Parameters
from ghmaps.io.workspace import Workspace


def refuse_or_warn_of_broken(
    broken: Sequence[int],
    first_new: int,
    labels: Sequence[str],
    uploaded: Parameters,
    workspace: Workspace,
    where: str = "",
) -> None:
    """`broken` count the earlier runs too, which come before `first_new`."""
    own = [run for run in broken if run >= first_new] or broken
    if len(own) >= len(labels) - first_new:
        raise InvalidFileError(
            f"Every run ({listed(labels[first_new:], 3)}) holds NaN, infinite or missing values{where}, and "
            "not in the same cells as a mask would; repair the runs, or make the same cells NaN in all of "
            "them."
        )
    rows = [run - first_new for run in own if 0 <= run - first_new < len(uploaded.lines)]
    lines = [uploaded.lines[row] for row in rows if not np.isfinite(uploaded.values[row]).all()]
    lines = [line for line in lines if f"line {line}" not in labels]
    runs = named_runs(own, labels, "Run") + f" (see line {listed(lines, 30)} of the parameters)" * bool(lines)
    if not workspace.choices.drop_broken:
        raise InvalidFileError(
            f"{runs}: NaN, infinite or missing values{where}; repair them, or set the option "
            f"drop_broken=true to drop such runs{' and keep only their parameters' * (not where)}."
        )
    workspace.warn(f"{runs} of the upload held NaN, infinite or missing values{where}: dropped.")
    workspace.has_dropped_runs = True


def repeated_runs(
    parameters: Parameters,
    fields: NDArray[Any] | RunFile,
    inputs: Sequence[NDArray[Any]],
    first_new: int,
    labels: Sequence[str],
    workspace: Workspace,
) -> list[int]:
    """The added runs that have the parameters, the input fields and all the results of an earlier one."""

    def is_copy(run: int, of: int) -> bool:
        one, other = (fields[at].values if isinstance(fields, RunFile) else fields[at] for at in (run, of))
        return np.array_equal(one, other, equal_nan=True) and all(
            np.isnan(own[run]) or own[run] == own[of] for own in parameters.scalars.values()
        )

    def key(run: int) -> bytes:
        arrays = [parameters.values[run], *(one[run] for one in inputs)]
        if isinstance(fields, RunFile) and not parameters.values.size and (mesh := fields[run].mesh):
            arrays.append(mesh.coordinates)
        return hashlib.sha256(b"".join(one.tobytes() for one in arrays)).digest()

    if not first_new:
        return []
    earlier: dict[bytes, list[int]] = {}
    for run in range(first_new):
        earlier.setdefault(key(run), []).append(run)
    copies = {
        run: of
        for run in range(first_new, len(parameters.values))
        for of in earlier.get(key(run), ())
        if is_copy(run, of)
    }
    if copies:
        workspace.warn(f"The dataset already has {named_runs(copies.values(), labels)}, so each counts once.")
    return list(copies)
