"""Surrogates of whole fields: arrays in, arrays out. Only the names here are public."""

from .card import Card
from .errors import InputError
from .examples import EXAMPLES, Example
from .fields.description import Axis, Description
from .fields.mesh import Mesh
from .fields.run import Run
from .fields.variables import Variable
from .options import Method, Options
from .runs.checks import broken_runs, check_runs
from .studies.request import StatisticsRequest, check_statistics
from .studies.study import statistics
from .surrogate import Surrogate, load
from .training import check_options, train
from .trust.planning import design

__all__ = [
    "EXAMPLES",
    "Axis",
    "Card",
    "Description",
    "Example",
    "InputError",
    "Mesh",
    "Method",
    "Options",
    "Run",
    "StatisticsRequest",
    "Surrogate",
    "Variable",
    "broken_runs",
    "check_options",
    "check_runs",
    "check_statistics",
    "design",
    "load",
    "statistics",
    "train",
]
