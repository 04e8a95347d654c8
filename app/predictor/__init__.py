"""The one predictor under REST and UM-Bridge. It knows nothing of HTTP."""

from app.predictor.cache import Predictor
from app.predictor.model import Output, Query, ServedModel
from app.predictor.rows import read_rows
from app.predictor.selection import Selection, read_places, select, select_places

__all__ = [
    "Output",
    "Predictor",
    "Query",
    "Selection",
    "ServedModel",
    "read_places",
    "read_rows",
    "select",
    "select_places",
]
