"""Stand in for an expensive simulation: `read` runs and `train` a model here, or call a server with `Client`.

Each half is imported when it is first used, so the client needs no SciPy, and a model needs no httpx.
"""

from importlib import import_module, util
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from core import (
        EXAMPLES,
        Axis,
        CalibrationRequest,
        Card,
        Description,
        Example,
        InputError,
        InputField,
        Mesh,
        Method,
        OptimizationRequest,
        Options,
        OutsideWarning,
        Quantity,
        Run,
        StatisticsRequest,
        Study,
        Surrogate,
        Variable,
        broken_runs,
        calibrate,
        check_options,
        check_runs,
        check_statistics,
        design,
        evaluate,
        export_model,
        load,
        optimize,
        report,
        statistics,
        train,
    )
    from core import Regressor as Regressor
    from core import __version__ as __version__
    from ghmaps.client import Client, ClientError
    from ghmaps.reading import read, register_reader
    from ghmaps.running import run

# `Regressor` is public too, but `import *` must work without scikit-learn.
__all__ = [
    "EXAMPLES",
    "Axis",
    "CalibrationRequest",
    "Card",
    "Client",
    "ClientError",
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
    "read",
    "register_reader",
    "report",
    "run",
    "statistics",
    "train",
]

_HOMES = {
    "Client": "client",
    "ClientError": "client",
    "read": "reading",
    "register_reader": "reading",
    "run": "running",
}

if not TYPE_CHECKING:  # A type checker would take any misspelt name for a valid one.

    def __getattr__(name: str) -> object:
        if name not in (*__all__, "Regressor", "__version__"):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"ghmaps.{_HOMES.get(name, '_core')}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__", *["Regressor"] * bool(util.find_spec("sklearn"))]
