"""From the runs of a driven system to all that its model stores."""

from collections.abc import Sequence
from dataclasses import replace
from math import prod

import numpy as np

from ..card import Assumption, Card, Dynamics, stored_json
from ..errors import InputError, listed
from ..fields.description import Description
from ..fields.summary import summary_of
from ..harmonics.holdout import spacing_of
from ..names.variables import Variable
from ..options import Options
from ..parameters.space import ParameterSpace
from ..runs.checks import distinct_points, varying
from ..runs.layout import component_axis_of
from ..support.arrays import Array
from ..support.progress import Report, within
from ..trust.domain import Domain
from .excitation import gaps_in_the_stirring, relevance_of
from .grid import Grid, Scaled
from .identification import identify
from .inputs import Inputs
from .modes import find_modes, members_of
from .parts import DrivenParts
from .records import Records
from .series import share_a_start
from .validation import validate

LEAST_CHANGE = 0.1


def train_driven(
    records: Records,
    description: Description,
    space: ParameterSpace,
    options: Options,
    report: Report,
    *,
    failed: Array,
    only_linear: bool,
    dataset_name: str | None,
    warnings: Sequence[str],
) -> DrivenParts:
    """For a description that is `completed`, and names the signals."""
    report("finding the modes", 0.02)
    signals, shape = np.vstack([one.signals for one in records.each]), records.field_shape
    inputs = Inputs.of(signals, records.parameters, space)
    modes, coefficients, is_noise = find_modes(records, description)
    if not modes.weights.any():
        raise InputError(
            "The field is the same at all times and in all runs; check that it is the right result."
        )
    rows, zero = inputs.parameters(records.parameters), inputs.signals(np.zeros(signals.shape[1]))
    grid = Grid(
        [
            Scaled(one.times, inputs.signals(one.signals), row, one.is_known, own)
            for one, row, own in zip(records.each, rows, coefficients, strict=True)
        ]
    )
    grid, assumptions = _with_rest(grid, zero, varying(signals))
    found = identify(grid, zero, options, within(report, 0.05, 0.92), only_linear=only_linear)
    report("checking free runs", 0.92)
    axis, stepper = component_axis_of(shape, description), found.final
    named = list(description.components) or [Variable("")]
    named = (
        named
        if axis is None or len(named) == shape[axis]
        else [Variable(str(at)) for at in range(shape[axis])]
    )
    components = named, members_of(shape, axis), is_noise
    figures, held_out = validate(
        records, grid, found.judged, modes, components, starts_alike=found.starts_alike
    )
    declared = {
        at: one.bounds for at, one in enumerate(space.parameters) if one.bounds and inputs.box.steps[at]
    }
    domain, box = _domain(inputs, records.parameters, declared, failed), inputs.box
    firsts = np.vstack([one.drive[:1] for one in grid.runs])
    starts = stepper.modes(stepper.initial(firsts), firsts) - [one.modes[0] for one in grid.runs]
    scatter = 0.0 if found.starts_alike else float(np.sqrt(np.square(starts).sum(axis=1).mean()))
    names = [one.label for one in description.signals]
    signals = (
        signals if grid.rest is None else np.vstack([signals, grid.rest * inputs.halves + inputs.middles])
    )
    card = Card(
        method="state_space",
        dataset_name=dataset_name,
        n_samples=len(records.each),
        run_labels=list(records.labels),
        n_failed=len(failed),
        parameter_names=space.labels,
        bounds=list(zip(box.low.tolist(), box.high.tolist(), strict=True)),
        limits=list(zip(*(domain.bounds if domain else np.array([box.low, box.high])).tolist(), strict=True)),
        declared_bounds={space.labels[column]: bounds for column, bounds in declared.items()},
        scale={one.label: "log" for one in space.parameters if one.is_log},
        integer=[one.label for one in space.parameters if one.is_integer],
        periodic={one.label: one.period for one in space.parameters if one.period},
        field_shape=list(shape),
        matrix_shape=(prod(shape[:1]), prod(shape[1:])),
        dtype="float64",
        component_axis=axis,
        description=summary_of(description),
        validation=figures,
        candidates=found.candidates,
        relevance=dict(
            zip(space.labels, relevance_of(stepper, inputs, grid, records.parameters), strict=True)
        ),
        settings={"modes": len(modes.shapes), "system": found.candidates[0].name},
        assumptions=[*assumptions, *_delays(stepper.delays.steps * stepper.step, names)],
        dynamics=Dynamics(
            signal_names=names,
            signal_bounds=list(zip(signals.min(axis=0).tolist(), signals.max(axis=0).tolist(), strict=True)),
            step=stepper.step,
            duration=max(float(np.ptp(one.times)) for one in records.each),
            n_states=stepper.system.order,
            is_linear=stepper.system.terms is None,
            state_size=stepper.size,
        ),
        warnings=[
            *records.warnings,
            *warnings,
            *gaps_in_the_stirring(grid, stepper, inputs, names),
            *["The runs start from different fields; give `initial` when you simulate."]
            * (scatter > stepper.seen.novelty),
        ],
    )
    return DrivenParts(
        stored_json(card),
        modes,
        inputs,
        stepper,
        held_out,
        records.parameters,
        domain,
        scatter,
        found.hidden_share,
        _changes(grid, len(names)),
    )


def _changes(grid: Grid, count: int) -> Array:
    """A signal that the runs held still may move all the same."""
    changes = np.vstack([np.diff(one.drive[:, :count], axis=0) for one in grid.series])
    return np.asarray(np.maximum(np.sqrt(np.square(changes).mean(axis=0)), LEAST_CHANGE))


def _with_rest(grid: Grid, zero: Array, varies: Array) -> tuple[Grid, list[Assumption]]:
    """Step responses may be too few to tell the signals' effect from a drift that would be there anyway."""
    if any(np.ptp(one.signals, axis=0).any() for one in grid.runs) or not share_a_start(grid.series):
        return grid, []
    levels = np.array([one.signals[0] for one in grid.runs])
    rest = np.where(varies | ~varies.any(), zero, levels[0])
    ranks = (
        np.linalg.matrix_rank(np.c_[one, np.ones(len(one))]) for one in (levels, np.vstack([levels, rest]))
    )
    if next(ranks) == next(ranks):
        return grid, []
    assumption = Assumption(
        kind="rest",
        statement="Before each run the system was at rest, with the signals that are stepped at 0.",
        evidence="All runs start from one field under constant signals, and none goes without them.",
        override="a run in which the signals change",
    )
    return replace(grid, rest=rest), [assumption]


def _delays(delays: Array, names: Sequence[str]) -> list[Assumption]:
    late = [f"{name} by {delay:g}" for name, delay in zip(names, delays, strict=True) if delay]
    return [
        Assumption(
            kind="delays",
            statement=f"Signals act late: {listed(late)}.",
            evidence="Free runs through held-out times are as good or better with that, with fewer states.",
            override="signals that are shifted by that time",
        )
    ] * bool(late)


def _domain(
    inputs: Inputs, rows: Array, declared: dict[int, tuple[float, float]], failed: Array
) -> Domain | None:
    if not (box := inputs.box).varies.any():
        return None
    points = box.training_points(rows[[group[0] for group in distinct_points(box.wrapped(rows))]])
    return Domain.of(box, points, spacing_of(points, box.log_warps(), box.text_axes), declared).with_failures(
        failed
    )
