"""From the arguments of `train` to the model of a driven system."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..dynamics.records import Records, checked_records
from ..errors import InputError, listed
from ..fields.description import Description, coded_runs, completed, with_names
from ..labelled.runs import labelled_runs
from ..names.variables import Variable
from ..options import Method, Options
from ..parameters.tables import labelled_columns

_HEEDED = {"effort", "seed", "bounds", "scale", "integer", "periodic"}


def driven_runs(
    runs: tuple[Any, Any, Any, Any],
    labels: Sequence[str] | None,
    description: Description,
    names: tuple[Sequence[str] | None, Sequence[str] | None, int | None],
    signal_names: Sequence[str] | None,
) -> tuple[Records, Description, Sequence[str] | None]:
    """With their description, and the names of the parameters.

    `runs` are the parameters, fields, signals and time, and `names` the last arguments of `with_names`.
    """
    (parameters, fields, signals, time), parameter_names = runs, names[0]
    if parameters is not None and (isinstance(parameters, dict) or np.asarray(parameters, object).size):
        parameters, parameter_names, _, _, description = labelled_runs(
            parameters, (), parameter_names, None, description
        )
        parameters, description = coded_runs(parameters, parameter_names, description)
    signals, headings = _by_heading(signals)
    records = checked_records(parameters, fields, signals, time, labels)
    count, shape = records.each[0].signals.shape[1], records.field_shape
    signal_names = [signal_names] if isinstance(signal_names, str) else signal_names
    named = description.signals or [
        Variable.parse(str(one)) for one in (headings if signal_names is None else signal_names)
    ]
    description = replace(
        description, scalars=(), signals=named or [Variable(f"u{at}") for at in range(count)]
    )
    description = with_names(description, shape, parameter_names, *names[1:])
    description = completed(description, records.parameters.shape[1], shape)
    every = [one.name for one in (*description.signals, *description.parameters)]
    if len(description.signals) != count:
        raise InputError(
            f"There are {len(description.signals)} signal names for {count} signals; give one for each."
        )
    if twice := [one.name for one in description.signals if every.count(one.name) > 1]:
        raise InputError(f"The name {twice[0]} is used twice; give each signal and parameter its own.")
    return records, description, parameter_names


def _by_heading(signals: Any) -> tuple[Any, Sequence[str]]:
    """One record's signals may be a table, or a dict of columns."""
    table = labelled_columns(signals) if hasattr(signals, "keys") and not hasattr(signals, "dims") else None
    return (
        (signals, ()) if table is None else (table.take(range(len(table.header.labels))), table.header.labels)
    )


def unheeded(method: Method, options: Options, *, has_scalars: bool) -> list[str]:
    """Warnings of what a driven model does without. It refuses a method that it does not have."""
    if method not in ("auto", "linear"):
        raise InputError(
            f"A driven system has no method {method!r}; choose auto, or linear for no nonlinear terms."
        )
    idle = sorted(options.model_dump(exclude_defaults=True).keys() - _HEEDED)
    return [
        *[f"The option {listed(idle)} has no effect on a driven system."] * bool(idle),
        *["A driven model has no scalars, so they are left out; define quantities of the field."]
        * has_scalars,
    ]
