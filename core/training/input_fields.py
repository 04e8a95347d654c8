"""The way into training for runs with input fields: their encoder, and whether it takes logarithms."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..assumptions.preparation import design_of
from ..assumptions.trial import TRIAL_CELLS, TRIAL_RUNS, held_out_residuals
from ..card import Assumption
from ..errors import percent
from ..fields.run import Run
from ..harmonics.input_kernel import InputAxes
from ..inputs.encoder import InputEncoder, InputModes
from ..inputs.given import FINGERPRINTS, GivenInput
from ..names.runs import named_runs
from ..options import Options
from ..parameters.declarations import Scale
from ..runs.box import UnitBox
from ..runs.checks import Runs, distinct_points, with_codes
from ..support.arrays import TINY, Array, norms, some_of

TRIAL_VALUES = 2**14  # of an input field, on which its logarithm is tried
SPAN = 1.2  # values within this factor are so like their logarithms that those are not tried
LOG_GAIN = 0.95  # the logarithm must bring the held-out error down to this share
FEW_INPUTS = 8  # held-out runs say little about a new input where they share fewer
FAR, MOST = 5.0, 0.95  # an input is suspect that lies this many times farther out than this share of them


class Encoded(NamedTuple):
    runs: Runs  # whose rows end in the codes
    encoder: InputEncoder


def encoded(
    runs: Runs,
    own: Sequence[Run] | None,
    inputs: Sequence[GivenInput],
    scales: Sequence[Scale | None],
    options: Options,
) -> Encoded:
    """`own` are the runs' fields if they have their own points, and `scales` what the user declared."""
    logs = [scale == "log" for scale in scales]
    assumptions = []
    trial = _Trial(runs, own, inputs, options)
    for at, one in enumerate(inputs):
        low, high = np.nanmin(one.values), np.nanmax(one.values)
        if scales[at] is None and low > 0 and high > SPAN * low:
            plain, by_log = (trial.error([*logs[:at], is_log, *logs[at + 1 :]]) for is_log in (False, True))
            if by_log < LOG_GAIN * plain:
                logs[at] = True
                assumptions.append(_logarithmic(one.field.name, plain, by_log))
    encoder = InputEncoder(tuple(map(InputModes.of, inputs, logs)))
    runs = _with_inputs(runs, encoder, inputs)
    warnings = list(runs.warnings)
    for one, columns in zip(inputs, encoder.code_columns, strict=True):
        warnings += _concerns(one.field.name, runs.parameters[:, len(runs.space) :][:, columns], runs)
    return Encoded(replace(runs, assumptions=(*runs.assumptions, *assumptions), warnings=warnings), encoder)


def _concerns(name: str, codes: Array, runs: Runs) -> list[str]:
    found, distances = [], norms(codes - np.median(codes, axis=0))
    if (count := len(distinct_points(codes[:, :FINGERPRINTS]))) < min(FEW_INPUTS, len(runs.groups)):
        found.append(
            f"The runs have only {count} different input fields {name}, so the card says little about any "
            "other; if others are to come, add runs with new ones."
        )
    elif len(far := np.flatnonzero(distances > FAR * np.quantile(distances, MOST, method="lower"))):
        found.append(
            f"The input field {name} of {named_runs(far, runs.labels)} lies far from all the others; check "
            "its unit, since inputs like it are now not marked."
        )
    return found


def _with_inputs(runs: Runs, encoder: InputEncoder, inputs: Sequence[GivenInput]) -> Runs:
    values = inputs[0].values if len(inputs) == 1 else np.hstack([one.values for one in inputs])
    axes = InputAxes(tuple(one.spreads / one.size for one in encoder.parts))
    return with_codes(runs, encoder(values), axes)


class _Trial:
    """A quick fit to some cells of some runs."""

    def __init__(
        self, runs: Runs, own: Sequence[Run] | None, inputs: Sequence[GivenInput], options: Options
    ) -> None:
        chosen = runs.numbers[some_of(len(runs.groups), TRIAL_RUNS)]
        if own:  # They have no cells in common, but their quantiles compare.
            values = np.array([np.quantile(np.abs(own[run].values), np.linspace(0, 1, 9)) for run in chosen])
        else:
            cells = np.flatnonzero(~runs.mask)
            cells = cells[some_of(len(cells), TRIAL_CELLS)]
            values = np.nan_to_num([runs.fields[run].reshape(-1)[cells] for run in chosen]) * np.float64(1)
        self._values = values / max(np.abs(values).max(), TINY)
        groups = list(np.arange(len(chosen))[:, None])
        self._runs = replace(runs, parameters=runs.parameters[chosen], groups=groups)
        self._inputs, self._chosen, self._options = inputs, chosen, options

    def error(self, logs: Sequence[bool]) -> float:
        """Pooled, with these input fields by their logarithms."""
        inputs = list(map(self._sample, self._inputs))
        runs = _with_inputs(self._runs, InputEncoder(tuple(map(InputModes.of, inputs, logs))), inputs)
        design, _ = design_of(runs, UnitBox.around(runs.parameters, runs.space), self._options)
        values = self._values
        residuals = [held_out_residuals(design, values)]
        if not np.iscomplexobj(values) and values.min() > 0:  # One logarithm may pay only with the other.
            residuals.append(values * np.expm1(np.minimum(held_out_residuals(design, np.log(values)), 1)))
        missed = min(float(np.linalg.norm(own)) for own in residuals)
        return missed / max(float(np.linalg.norm(values - values.mean(axis=0))), TINY)

    def _sample(self, one: GivenInput) -> GivenInput:
        values: Array = one.values[self._chosen]
        varying = np.flatnonzero(values.max(axis=0) > values.min(axis=0))
        if not len(varying):  # The few runs that differ are not among these.
            return one._replace(values=values + np.arange(len(values))[:, None])
        cells = varying[some_of(len(varying), TRIAL_VALUES)]
        return one._replace(values=values[:, cells], masked=varying[:0], template=None)


def _logarithmic(name: str, plain: float, by_log: float) -> Assumption:
    return Assumption(
        kind="log_input",
        statement=f"The input field {name} is taken by its logarithm.",
        evidence=f"It is positive, and a quick fit then misses held-out runs by {percent(by_log)} of their "
        f"variation, in place of {percent(plain)}.",
        override=f'scale={{"{name}": "linear"}}',
    )
