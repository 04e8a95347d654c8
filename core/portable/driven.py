"""A driven model, or a filter on it, as the few graphs that its C file runs."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..card import components_of
from ..compiled.graph import Graph
from ..compiled.tracing import traced
from ..dynamics.filtering import Filter
from ..dynamics.histories import Asked
from ..dynamics.inputs import columns
from ..dynamics.model import DrivenModel, FreeRun
from ..dynamics.modes import members_of
from ..dynamics.sensors import places_of
from ..dynamics.stepping import Reading
from ..errors import InputError, listed
from ..fields.functional import Functional
from ..fields.probes import select
from ..names.variables import Variable
from ..support.arrays import Array
from ..trust.domain import ROUNDING
from .outputs import exported_quantities
from .request import ExportRequest

MOST_VALUES = 2**22  # in the tables of the outputs


class Port(NamedTuple):
    variable: Variable
    meaning: str  # a sentence, which holds none of the user's text
    start: float = 0.0


class ExportedSteps(NamedTuple):
    """Each graph takes one row, as driven.c.jinja has it. `read` gives the outputs, and then `outside`."""

    inputs: list[Port]
    outputs: list[Port]
    size: int  # of the state
    phase: int  # where it holds the share of a step that has passed
    graphs: dict[str, Graph]


class _Row(NamedTuple):
    state: Array
    inputs: Array
    is_given: Array
    parameters: Array
    share: Array


def exported_steps(model: DrivenModel, request: ExportRequest) -> ExportedSteps:
    parts, stepper, dynamics = model.parts, model.parts.stepper, model.card.dynamics
    assert dynamics is not None
    outputs, of_modes = _outputs(model, request)
    signals = [
        Port(one, f"It was between {low:g} and {high:g} in the runs.", min(max(0.0, low), high))
        for one, (low, high) in zip(model.description.signals, dynamics.signal_bounds, strict=True)
    ]

    def drive(row: _Row) -> Array:
        return np.hstack([parts.inputs.signals(row.inputs), parts.inputs.parameters(row.parameters)])

    def read(row: _Row) -> Array:
        reading = stepper.read(row.state, drive(row))
        return np.hstack([of_modes(reading.modes, row.parameters), _flag(model, reading.outside, row)])

    functions: dict[str, Callable[[_Row], Array]] = {
        "start": lambda row: stepper.initial(drive(row), doubt=2 * parts.start_scatter),
        "advance": lambda row: stepper.advanced(row.state, drive(row), row.share),
        "read": read,
    }
    steps = ExportedSteps(signals, outputs, stepper.size, 2 * stepper.system.order, {})
    if request.estimate:
        steps, functions = _as_a_filter(model, request, steps, of_modes)
    ends = np.cumsum([0, steps.size, len(steps.inputs), len(steps.inputs), len(model.space), 1]).tolist()

    def of_a_row(function: Callable[[_Row], Array], row: Array) -> Array:
        return function(_Row(*(columns(row, ends[at], ends[at + 1]) for at in range(5))))

    graphs = {name: traced(partial(of_a_row, one), (1, ends[-1])) for name, one in functions.items()}
    return steps._replace(graphs=graphs)


def _as_a_filter(
    model: DrivenModel,
    request: ExportRequest,
    plain: ExportedSteps,
    of_modes: Callable[[Array, Array], Array],
) -> tuple[ExportedSteps, dict[str, Callable[[_Row], Array]]]:
    assert request.estimate is not None
    inputs, stepper, count = model.parts.inputs, model.parts.stepper, len(plain.inputs)
    sensors = places_of(model.card, model.sampler, request.estimate.probes, None, None)
    own = Filter.of(model, sensors, request.estimate.noise)
    try:
        unknown = list(model.signals.by_column(dict.fromkeys(request.estimate.unknown), "estimate.unknown"))
    except InputError as error:
        raise InputError(str(error).replace("no parameter", "no signal")) from None
    known = [column for column in range(count) if column not in unknown]
    ports = [plain.inputs[column] for column in known] + [
        Port(Variable(f"sensor_{at}", unit), "What the sensor measures.", float(start))
        for at, (unit, start) in enumerate(
            zip(_units(model, np.asarray(sensors.cells)), own.mean, strict=True)
        )
    ]
    placed = np.delete(np.eye(count + len(own.mean)), unknown, axis=0)  # among all signals and sensors
    estimated = [Port(plain.inputs[column].variable, "The estimate of this signal.") for column in unknown]
    misfit = Port(Variable("misfit"), "About 1 while the measurements fit the model.")

    def given(row: _Row) -> tuple[Array, Array]:
        values, is_given = row.inputs @ placed, row.is_given @ placed
        return np.hstack([inputs.signals(values[:, :count]), values[:, count:]]) * is_given, is_given

    def start(row: _Row) -> Array:
        drive = np.hstack([given(row)[0][:, :count], inputs.parameters(row.parameters)])
        return own.initial(stepper.initial(drive, doubt=2 * model.parts.start_scatter))

    def read(row: _Row) -> Array:
        belief, (point, excess, _) = (
            own.split(row.state),
            own.read(row.state, inputs.parameters(row.parameters)),
        )
        found = [of_modes(stepper.system.features(point) @ stepper.system.readout, row.parameters)]
        found += [(belief.signals * inputs.halves + inputs.middles)[:, unknown]] if unknown else []
        return np.hstack([*found, belief.misfit, _flag(model, np.greater(excess, 0.0), row)])

    return plain._replace(inputs=ports, outputs=[*plain.outputs, *estimated, misfit], size=own.size), {
        "start": start,
        "measure": lambda row: own.corrected(row.state, inputs.parameters(row.parameters), *given(row))[
            :, : own.size
        ],
        "advance": lambda row: own.advanced(row.state, inputs.parameters(row.parameters), row.share),
        "read": read,
    }


def _flag(model: DrivenModel, outside: Array, row: _Row) -> Array:
    """With that of the parameters."""
    if not len(model.space):
        return outside
    if domain := model.parts.domain:
        beyond = [one[:, None] for one in domain.distances(row.parameters)]
        beyond += [domain.excluded(row.parameters)] if domain.exclusions else []
    else:
        beyond = [np.abs(row.parameters - model.parts.runs[0]) / model.parts.inputs.box.widths]
    flag: Array = np.maximum(outside, np.greater(np.hstack(beyond).max(axis=1)[:, None], ROUNDING))
    return flag


def _units(model: DrivenModel, cells: Array) -> list[str]:
    components = components_of(model.card)
    return [components.unit_of(at) for at in members_of(model.shape, components.axis)[cells]]


def _outputs(
    model: DrivenModel, request: ExportRequest
) -> tuple[list[Port], Callable[[Array, Array], Array]]:
    """With their function of the modes and the parameters."""
    card, modes, named = model.card, model.parts.modes, exported_quantities(model.card, request)
    if not named and not request.probes:
        raise InputError("The model has no saved quantities; give `quantities` or `probes`.")
    asked = Asked(card, model.sampler, modes.masked, named)
    terms, functionals = asked.reductions.named, asked.reductions.functionals
    if timed := [name for name, one in terms.items() if one.where or one.time is not None]:
        raise InputError(
            f"An export gives values at the present time; leave `time` and `where` out of {listed(timed)}."
        )
    if sum(one.size for one in functionals if not _is_linear(one)) * len(modes.shapes) > MOST_VALUES:
        raise InputError(
            "These quantities need too many values of the field for a C file; give each a `region`."
        )
    cells = np.asarray(select(card.field_shape, components_of(card), request.probes or []).cells)
    if np.isin(cells, modes.masked).any():
        raise InputError("A probe lies in the mask; choose a place that has a value.")
    usual = FreeRun(model.parts, Reading(np.zeros((1, len(modes.shapes))), *np.zeros((3, 1, 1))))
    table = asked.reductions.at_each_time(usual, with_bars=True)
    bound = asked.bound(lambda *_: table)
    variables = [
        *bound.variables,
        *(Variable(f"probe_{at}", unit) for at, unit in enumerate(_units(model, cells))),
    ]
    bars = np.r_[bound.std(model.parts.runs[:1])[0], model.parts.held_out.bars[cells]]

    def of_modes(own: Array, parameters: Array) -> Array:
        found = [modes.decode(own, cells)] if len(cells) else []
        if not named:
            return found[0]
        values = [_recorded(one, model, own)[:, None] for one in functionals]
        formulas = asked.bound(lambda *_: np.hstack(values)[None])
        return np.hstack([formulas.recorded(np.hstack([parameters, own])), *found])  # A row cannot be empty.

    return [
        Port(one, f"Its error bar in a free run is about {bar:.2g}.")
        for one, bar in zip(variables, bars, strict=True)
    ], of_modes


def _is_linear(functional: Functional) -> bool:
    return functional.is_linear or (functional.reduce == "at" and not functional.derived)


def _recorded(functional: Functional, model: DrivenModel, own: Array) -> Array:
    modes, cells = model.parts.modes, slice(None) if functional.cells is None else functional.cells
    if not _is_linear(functional):
        return functional(modes.decode(own, functional.cells))
    found: Array = own @ functional(modes.shapes[:, cells]) + functional(modes.mean[None, cells])
    return found
