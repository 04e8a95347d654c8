"""What a field is: its axes, components and mesh, with their names and units. The service shares these."""

from ..parameters.categories import MOST_WORDS, check_codes, code_of, spelled_alike, with_words, worded_rows
from ..support.cache import Cache
from .components import Components
from .description import coded_runs, completed, with_names
from .mesh import mesh_arrays
from .named_arrays import from_arrays, to_arrays
from .places import Beyond, Places, Sampler
from .probes import Selection, select
from .run import Extent, RunFile, checked_run, open_fields
from .run_arrays import runs_from_arrays, runs_to_arrays
from .selection import described_selection
from .summary import DescriptionSummary, parameters_of, summary_of
from .surface import surface_of

__all__ = [
    "MOST_WORDS",
    "Beyond",
    "Cache",
    "Components",
    "DescriptionSummary",
    "Extent",
    "Places",
    "RunFile",
    "Sampler",
    "Selection",
    "check_codes",
    "checked_run",
    "code_of",
    "coded_runs",
    "completed",
    "described_selection",
    "from_arrays",
    "mesh_arrays",
    "open_fields",
    "parameters_of",
    "runs_from_arrays",
    "runs_to_arrays",
    "select",
    "spelled_alike",
    "summary_of",
    "surface_of",
    "to_arrays",
    "with_names",
    "with_words",
    "worded_rows",
]
