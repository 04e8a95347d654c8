"""Surrogates of whole fields: arrays in, arrays out. Only the names here are public."""

from core.card import Card
from core.errors import InputError
from core.examples import EXAMPLES, Example
from core.options import Method, Options
from core.runs import broken_runs, check_runs
from core.studies.request import StatisticsRequest, check_statistics
from core.studies.study import statistics
from core.surrogate import Surrogate
from core.training import check_options, train
from core.trust.planning import design

__all__ = [
    "EXAMPLES",
    "Card",
    "Example",
    "InputError",
    "Method",
    "Options",
    "StatisticsRequest",
    "Surrogate",
    "broken_runs",
    "check_options",
    "check_runs",
    "check_statistics",
    "design",
    "statistics",
    "train",
]
