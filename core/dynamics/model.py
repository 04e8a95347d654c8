"""A driven model, put together from its stored parts: free runs, and why one is outside."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..card import Card, invariants_of, space_of
from ..errors import InputError, listed
from ..fields.description import Description, completed
from ..fields.places import Sampler
from ..fields.summary import summary_of
from ..parameters.space import ParameterSpace
from ..quantities import Wanted
from ..support.arrays import Array, blocks
from ..support.cache import Cache
from ..trust.verdict import verdict_of
from .excitation import PART_OF_A_TIE
from .histories import Asked
from .inputs import side_by_side
from .parts import DrivenParts
from .queries import checked_field, checked_row, checked_signals, checked_state, checked_times
from .snapshots import Part, Snapshots, field_arrays
from .stepping import Reading

UNLIKE_START = (
    0.1  # of the field's variation: a first field this far from the usual one leaves hidden states open
)
FILTER_BYTES = 2**26
BLOCK_VALUES = 2**22  # of states that are held at once


@dataclass(frozen=True)
class FreeRun:
    """`Snapshots` of a simulation."""

    parts: DrivenParts
    reading: Reading

    @property
    def count(self) -> int:
        return len(self.reading.modes)

    def part(self, rows: slice) -> "FreeRun":
        return FreeRun(self.parts, Reading(*(one[rows] for one in self.reading)))

    def values(self, cells: Array | None) -> Array:
        return self.parts.modes.blanked(self.parts.modes.decode(self.reading.modes, cells), cells)

    def bars(self, cells: Array | None) -> Array:
        return self.parts.bars(self.reading.doubt, self.reading.novelty, cells)


class DrivenModel:
    def __init__(self, parts: DrivenParts, description: Description) -> None:
        stated = json.loads(parts.card)
        self.parts, self.shape = parts, tuple(stated["field_shape"])
        self.description = completed(description, parts.runs.shape[1], self.shape)
        card = Card.model_validate(stated | {"description": summary_of(self.description)})
        self.card = card.model_copy(update=verdict_of(card)._asdict() | {"derived": invariants_of(card)})
        self.space, self.sampler = space_of(card), Sampler(self.description, self.shape)
        self.filters = Cache(FILTER_BYTES)
        self.signals = ParameterSpace.of(
            self.description.signals, [one.label for one in self.description.signals]
        )

    @property
    def caches(self) -> list[Cache]:
        return [self.sampler.cache, self.filters]

    @property
    def kept_bytes(self) -> int:
        return self.sampler.region_bytes

    def simulate(
        self, times: Any, signals: Any, parameters: Any, initial: Any, state: Any
    ) -> tuple[FreeRun, Array, Array, dict[str, Array]]:
        """With the times and the row of parameters as they were taken, and what every reply holds."""
        times, row = checked_times(times), checked_row(parameters, self.space, self.parts.runs)
        signals = checked_signals(signals, self.signals, len(times))
        if state is None:
            first = self.first_states(signals[0], row, self.first_field(initial))
        else:
            first = self.carried(checked_state(state, self.parts.stepper.size, initial, "simulate"))
        reading, last, point = self.free_runs(first, times, signals, row)
        outside, warnings = self.marks(reading.outside[:, 0] > 0, point, times, row)
        found = {"outside": outside, "state": last[0], "warnings": np.array(warnings, str)}
        reading = reading._replace(doubt=reading.doubt + self.remoteness(row))
        return FreeRun(self.parts, reading), times, row, found

    def arrays(
        self,
        snapshots: Snapshots,
        times: Array,
        row: Array,
        part: Part,
        outputs: Any,
        quantities: Wanted | None,
    ) -> tuple[dict[str, Array], list[str]]:
        found = field_arrays(self.card, self.sampler, snapshots, part, outputs)
        if "quantities" not in outputs and "quantity_std" not in outputs:
            return found, []
        asked = Asked.of(self.card, self.sampler, self.parts.modes.masked, quantities)
        return found | asked.arrays(snapshots, row, times, outputs), asked.warnings

    def first_field(self, initial: Any) -> Array | None:
        return None if initial is None else checked_field(initial, self.shape, self.parts.modes.masked)

    def carried(self, state: Array) -> Array:
        if not 0 <= self.parts.stepper.split(state).phase[0, 0] < 1:
            raise InputError("`state` is not one that this model returned; pass it on unchanged.")
        return state

    def first_states(self, signals: Array, rows: Array, field: Array | None) -> Array:
        """For each row of parameters."""
        parts, stepper = self.parts, self.parts.stepper
        drive = side_by_side(parts.inputs.signals(signals[None]), parts.inputs.parameters(rows))[0]
        usual = stepper.initial(drive, doubt=2 * parts.start_scatter)
        if field is None:
            return usual
        states = stepper.initial(drive, modes := parts.modes.encode(field))
        reached = stepper.modes(states, drive)
        missed = np.hypot(
            np.linalg.norm((parts.modes.decode(modes) - field) * parts.modes.weights),
            np.linalg.norm(reached - modes, axis=1),
        )
        moved = np.linalg.norm(reached - stepper.modes(usual, drive), axis=1) + parts.start_scatter
        usually_missed = 2 * np.linalg.norm(parts.held_out.bars * parts.modes.weights)
        own = stepper.split(states)
        own.novelty[:, 0] = np.maximum(missed - usually_missed, 0)
        own.doubt[:, 0] = 2 * parts.hidden_share * np.minimum(moved / UNLIKE_START, 1)
        return states

    def free_runs(
        self, states: Array, times: Array, signals: Array, rows: Array
    ) -> tuple[Reading, Array, Array]:
        """Rows (T × M, ...), by time first; the last states; and the first point that is outside, if any."""
        stepper, inputs = self.parts.stepper, self.parts.inputs
        scaled, parameters = inputs.signals(signals), inputs.parameters(rows)
        stepper.check_span(times)
        readings, point = [], np.zeros((0, stepper.system.width))
        width = len(rows) * max(stepper.size, len(stepper.system.readout))
        for part in blocks(len(times), width, BLOCK_VALUES):
            span = slice(max(0, part.start - 1), part.stop)
            passed = stepper.march(states, times[span], scaled[span], parameters)[part.start - span.start :]
            drive, states = side_by_side(scaled[part], parameters), passed[-1]
            passed, drive = passed.reshape(-1, stepper.size), drive.reshape(-1, drive.shape[2])
            readings.append(stepper.read(passed, drive))
            if not len(point) and len(first := np.flatnonzero(readings[-1].outside)[:1]):
                point = stepper.point(stepper.split(passed[first]), drive[first])
        return Reading(*map(np.concatenate, zip(*readings, strict=True))), states, point

    def marks(self, outside: Array, point: Array, times: Array, row: Array) -> tuple[Array, list[str]]:
        """With those of the parameters, and the reasons."""
        warnings = []
        if outside.any():
            count, first = int(outside.sum()), times[outside.argmax()]
            warnings.append(
                f"{count} of the times are outside the training data, first {first:g}: {self._reason(point)}"
            )
        if self.outside(row)[0]:
            domain = self.parts.domain
            reason = (
                domain.reasons(row, self.card.parameter_names)[0] if domain else "Every run has other values."
            )
            return np.ones_like(outside), [
                *warnings,
                f"The parameters are outside. {reason or 'The solver failed near here.'}",
            ]
        return outside, warnings

    def outside(self, rows: Array) -> Array:
        """By the parameters alone."""
        if domain := self.parts.domain:
            return domain.outside(rows)
        return np.asarray(~np.isclose(rows, self.parts.runs[0], atol=0).all(axis=1))

    def remoteness(self, rows: Array) -> Array:
        """(M, 1): what the parameters add to the doubt."""
        domain = self.parts.domain
        return (
            np.maximum(2 * np.maximum(*domain.distances(rows)), 0) if domain else 1.0 * self.outside(rows)
        )[:, None]

    def _reason(self, point: Array) -> str:
        stepper, dynamics = self.parts.stepper, self.card.dynamics
        assert dynamics is not None
        order, width, names = stepper.system.order, stepper.system.width, dynamics.signal_names
        is_beyond = stepper.seen.excesses(point)[0] > 0
        for column in np.flatnonzero(is_beyond[order : order + len(names)]):
            return "{} leaves its range of {:g} to {:g}.".format(
                names[column], *dynamics.signal_bounds[column]
            )
        for tie in stepper.seen.ties[order:, is_beyond[width : width + len(stepper.seen.levels)]].T:
            tied = [name for name, share in zip(names, tie, strict=False) if abs(share) > PART_OF_A_TIE]
            tied += ["the parameters"] * bool(np.abs(tie[len(names) :]).max(initial=0) > PART_OF_A_TIE)
            return f"no run has such values of {listed(tied)}."
        return (
            "the state leaves what the runs went through."
            if is_beyond.any()
            else "`initial` is unlike the runs' fields."
        )
