"""All that the readers of files in `ghmaps.io` use of this package."""

from .dynamics.records import check_records
from .errors import InputError
from .fields import (
    MOST_WORDS,
    Extent,
    RunFile,
    cells,
    check_codes,
    checked_run,
    code_of,
    completed,
    mesh_arrays,
    open_fields,
    run_arrays,
    runs_from_arrays,
    spelled_alike,
    summary_of,
    with_words,
    worded_rows,
)
from .fields.cells import CONVEX_POINTS, POLYHEDRON, MeshArrays, axes_of, cell_centres, grid_points
from .fields.description import Axis, Description
from .fields.elements import unknown_cell_types
from .fields.mesh import Mesh
from .fields.quantity import Defined, Number, Strict
from .fields.run import Run
from .labelled.study import Study
from .names.matching import SpellingIndex, spelling_of
from .names.runs import named_runs
from .names.units import squeezed, units_agree
from .names.variables import Variable
from .parameters.declarations import Scale
from .parameters.space import ParameterSpace
from .parameters.tables import Header
from .runs.checks import broken_runs, check_runs
from .training.option_checks import check_options

__all__ = [
    "CONVEX_POINTS",
    "MOST_WORDS",
    "POLYHEDRON",
    "Axis",
    "Defined",
    "Description",
    "Extent",
    "Header",
    "InputError",
    "Mesh",
    "MeshArrays",
    "Number",
    "ParameterSpace",
    "Run",
    "RunFile",
    "Scale",
    "SpellingIndex",
    "Strict",
    "Study",
    "Variable",
    "axes_of",
    "broken_runs",
    "cell_centres",
    "cells",
    "check_codes",
    "check_options",
    "check_records",
    "check_runs",
    "checked_run",
    "code_of",
    "completed",
    "grid_points",
    "mesh_arrays",
    "named_runs",
    "open_fields",
    "run_arrays",
    "runs_from_arrays",
    "spelled_alike",
    "spelling_of",
    "squeezed",
    "summary_of",
    "units_agree",
    "unknown_cell_types",
    "with_words",
    "worded_rows",
]
