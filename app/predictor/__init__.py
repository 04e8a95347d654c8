"""The one predictor under REST and UM-Bridge. It knows nothing of HTTP."""

from app.predictor.cache import Predictor
from app.predictor.model import Output, Query, ServedModel
from app.predictor.rows import is_finite_number, read_rows
from app.predictor.selection import Probe, Selection, select

__all__ = [
    "Output",
    "Predictor",
    "Probe",
    "Query",
    "Selection",
    "ServedModel",
    "is_finite_number",
    "read_rows",
    "select",
]
