"""What a field is: its axes, components and mesh, with their names and units. The service shares these."""

from .description import completed, with_names
from .mesh import mesh_arrays
from .named_arrays import from_arrays, to_arrays
from .selection import described_part
from .summary import DescriptionSummary, by_full_names, short_names, summary_of

__all__ = [
    "DescriptionSummary",
    "by_full_names",
    "completed",
    "described_part",
    "from_arrays",
    "mesh_arrays",
    "short_names",
    "summary_of",
    "to_arrays",
    "with_names",
]
