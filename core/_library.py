"""The public names that need SciPy and pydantic. They load together, when the first is used."""

from .card import Card
from .examples import EXAMPLES, Example
from .fields.description import Axis, Description, InputField
from .fields.mesh import Mesh
from .fields.quantity import Quantity
from .fields.run import Run
from .labelled.study import Study
from .loading import load
from .options import Method, Options
from .portable.writing import export_model
from .reporting.page import report
from .runs.checks import broken_runs, check_runs
from .studies.calibration.request import CalibrationRequest
from .studies.calibration.study import calibrate
from .studies.evaluation.study import evaluate
from .studies.optimization.request import OptimizationRequest
from .studies.optimization.study import optimize
from .studies.statistics.request import StatisticsRequest, check_statistics
from .studies.statistics.study import statistics
from .surrogate import Surrogate
from .training.option_checks import check_options
from .training.train import train

__all__ = [
    "EXAMPLES",
    "Axis",
    "CalibrationRequest",
    "Card",
    "Description",
    "Example",
    "InputField",
    "Mesh",
    "Method",
    "OptimizationRequest",
    "Options",
    "Quantity",
    "Run",
    "StatisticsRequest",
    "Study",
    "Surrogate",
    "broken_runs",
    "calibrate",
    "check_options",
    "check_runs",
    "check_statistics",
    "evaluate",
    "export_model",
    "load",
    "optimize",
    "report",
    "statistics",
    "train",
]
