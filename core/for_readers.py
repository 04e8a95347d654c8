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
    from_arrays,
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
from .fields.description import Axis, Description, InputField, placed_input
from .fields.elements import unknown_cell_types
from .fields.mesh import Mesh
from .fields.quantity import Defined, Number, Strict
from .fields.run import Run
from .fields.summary import InputFieldSummary
from .inputs.given import given_inputs
from .inputs.limits import MOST_INPUT_FIELDS, MOST_INPUT_VALUES
from .inputs.points import carried, checked_points, points_of, spatial_axes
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
    "MOST_INPUT_FIELDS",
    "MOST_INPUT_VALUES",
    "MOST_WORDS",
    "POLYHEDRON",
    "Axis",
    "Defined",
    "Description",
    "Extent",
    "Header",
    "InputError",
    "InputField",
    "InputFieldSummary",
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
    "carried",
    "cell_centres",
    "cells",
    "check_codes",
    "check_options",
    "check_records",
    "check_runs",
    "checked_points",
    "checked_run",
    "code_of",
    "completed",
    "from_arrays",
    "given_inputs",
    "grid_points",
    "mesh_arrays",
    "named_runs",
    "open_fields",
    "placed_input",
    "points_of",
    "run_arrays",
    "runs_from_arrays",
    "spatial_axes",
    "spelled_alike",
    "spelling_of",
    "squeezed",
    "summary_of",
    "units_agree",
    "unknown_cell_types",
    "with_words",
    "worded_rows",
]
