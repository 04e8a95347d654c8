"""Questions to a model: statistics, tests, calibration and optimisation. The service shares these names."""

from .calibration.columns import with_arrays
from .calibration.recovery import RETURNED_SAMPLES, RETURNED_VALUES
from .calibration.request import MOST_EXPERIMENTS, MOST_VALUES, each_experiment, numbers
from .cost import Cost, calibration_cost, evaluation_cost, optimization_cost, statistics_cost
from .evaluation.free_runs import DrivenRuns
from .evaluation.runs import check_evaluation
from .statistics.request import MOST_SAMPLES, sample_rows
from .statistics.study import BY_VALUE

__all__ = [
    "BY_VALUE",
    "MOST_EXPERIMENTS",
    "MOST_SAMPLES",
    "MOST_VALUES",
    "RETURNED_SAMPLES",
    "RETURNED_VALUES",
    "Cost",
    "DrivenRuns",
    "calibration_cost",
    "check_evaluation",
    "each_experiment",
    "evaluation_cost",
    "numbers",
    "optimization_cost",
    "sample_rows",
    "statistics_cost",
    "with_arrays",
]
