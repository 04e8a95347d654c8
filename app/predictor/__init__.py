"""The one predictor under REST and UM-Bridge. It knows nothing of HTTP."""

from app.predictor.cache import Predictor
from app.predictor.model import Query, ServedModel
from app.predictor.places import read_places
from app.predictor.rows import read_rows

__all__ = ["Predictor", "Query", "ServedModel", "read_places", "read_rows"]
