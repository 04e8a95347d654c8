"""Numbers that follow from a field, such as its peak, and the scalars beside it."""

from .bound import Quantities
from .names import Wanted, known_quantities, resolved, scalar_index

__all__ = ["Quantities", "Wanted", "known_quantities", "resolved", "scalar_index"]
