"""Surrogates of whole fields: arrays in, arrays out. Only the names here are public.

Most are imported when they are first used, so that the client and the command can share the light ones.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .errors import InputError, OutsideWarning
from .version import __version__ as __version__

if TYPE_CHECKING:
    from ._library import (
        EXAMPLES,
        Axis,
        CalibrationRequest,
        Card,
        Description,
        Example,
        InputField,
        Mesh,
        Method,
        OptimizationRequest,
        Options,
        Quantity,
        Run,
        StatisticsRequest,
        Study,
        Surrogate,
        broken_runs,
        calibrate,
        check_options,
        check_runs,
        check_statistics,
        evaluate,
        export_model,
        load,
        optimize,
        report,
        statistics,
        train,
    )
    from .estimator import Regressor as Regressor
    from .names.variables import Variable
    from .parameters.design import design

# `Regressor` is public too, but `import *` must work without scikit-learn.
__all__ = [
    "EXAMPLES",
    "Axis",
    "CalibrationRequest",
    "Card",
    "Description",
    "Example",
    "InputError",
    "InputField",
    "Mesh",
    "Method",
    "OptimizationRequest",
    "Options",
    "OutsideWarning",
    "Quantity",
    "Run",
    "StatisticsRequest",
    "Study",
    "Surrogate",
    "Variable",
    "broken_runs",
    "calibrate",
    "check_options",
    "check_runs",
    "check_statistics",
    "design",
    "evaluate",
    "export_model",
    "load",
    "optimize",
    "report",
    "statistics",
    "train",
]

_HOMES = {"Regressor": ".estimator", "Variable": ".names.variables", "design": ".parameters.design"}

if not TYPE_CHECKING:  # A type checker would take any misspelt name for a valid one.

    def __getattr__(name: str) -> object:
        if name not in __all__ and name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(_HOMES.get(name, "._library"), __name__), name)
        return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
