"""A driven model under given signals: a `Model` of the parameters, with time for its first axis."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from math import prod
from typing import Literal, NoReturn

import numpy as np

from ..errors import InputError
from ..fields.description import over_time
from ..fields.drive import Drive
from ..fields.places import Places, Sampler
from ..fields.quantity import Quantity
from ..fields.summary import summary_of
from ..pipeline.pipeline import Columns, Inputs, Pipeline, Step
from ..protocols import BoundQuantities, Names
from ..runs.layout import Layout
from ..support.arrays import Array, blocks
from .histories import Asked
from .model import DrivenModel, FreeRun
from .queries import checked_signals, checked_times
from .snapshots import Part
from .stepping import Reading

BLOCK_VALUES = 2**22  # of modes that are held at once
RESIDUAL_RUNS = 32


class UnderDrive:
    """It refuses a drive that does not fit the model."""

    inputs = None

    def __init__(self, model: DrivenModel, drive: Drive) -> None:
        if model.parts.domain is None:
            raise InputError(
                "No parameter varies in the model's runs, so there is nothing to study; use `simulate`."
            )
        try:
            self.times = checked_times(drive.times)
            self._signals = checked_signals(drive.signals, model.signals, len(self.times))
            self._initial = model.first_field(drive.initial)
            model.parts.stepper.check_span(self.times)
        except InputError as error:
            raise InputError(f"`drive`: {error}") from None
        self._model, self.parts, self.domain, self.space = model, model.parts, model.parts.domain, model.space
        self.description, shape = over_time(model.description, self.times), (len(self.times), *model.shape)
        axis = model.card.component_axis
        self.card = model.card.model_copy(
            update={
                "description": summary_of(self.description),
                "field_shape": list(shape),
                "matrix_shape": (shape[0], prod(shape[1:])),
                "component_axis": None if axis is None else axis + 1,
            }
        )
        self.sampler, self.runs = Sampler(self.description, shape), model.parts.runs
        self.marks, self.held_out, self.structure = _Marks(self), _HeldOut(self), _Structure(self)

    def values(
        self,
        rows: Array,
        cells: Array | None = None,
        places: Places | None = None,
        components: Names = None,
        *,
        masked: bool = True,
    ) -> Array:
        return self._read(rows, Part(cells, places, components), with_bars=False)

    def bars(
        self,
        rows: Array,
        cells: Array | None = None,
        places: Places | None = None,
        components: Names = None,
        *,
        masked: bool = True,
    ) -> Array:
        return self._read(rows, Part(cells, places, components), with_bars=True)

    def quantities(self, named: Mapping[str, Quantity], only: Sequence[str] | None = None) -> BoundQuantities:
        asked = Asked(self._model.card, self._model.sampler, self.parts.modes.masked, named, only)
        reductions, count = asked.reductions, len(self.times)

        def compute(rows: Array, with_bars: bool) -> Array:
            found = []
            for reading in self.readings(rows):
                run = FreeRun(self.parts, Reading(*(one.reshape(-1, one.shape[2]) for one in reading)))
                histories = reductions.at_each_time(run, with_bars=with_bars)
                found.append(
                    reductions.over_time(self.times, histories.reshape(2, len(reading.modes), count, -1))
                )
            return np.concatenate(found, axis=1)

        reductions.over_time(
            self.times, np.zeros((2, 1, count, len(reductions.functionals)))
        )  # It may refuse.
        return asked.bound(compute, over_time=True, marks=self.marks, steps=self.domain.box.steps)

    def placement(self, name: Literal["coordinates", "times"], rows: Array) -> Array:
        mesh = self.description.mesh
        own = self.times if name == "times" or mesh is None else mesh.coordinates
        return np.repeat(own[None], len(rows), axis=0)

    def turn_of(self, component: int) -> None:
        return None

    def readings(self, rows: Array) -> Iterator[Reading]:
        """Each part is (M, T, ...), for one block of rows after another."""
        model, count = self._model, len(self.times)
        for part in blocks(len(rows), count * len(self.parts.modes.shapes), BLOCK_VALUES):
            own = rows[part]
            first = model.first_states(self._signals[0], own, self._initial)
            reading = model.free_runs(first, self.times, self._signals, own)[0]
            reading = Reading(*(one.reshape(count, len(own), -1).swapaxes(0, 1) for one in reading))
            yield reading._replace(doubt=reading.doubt + model.remoteness(own)[:, None])

    def _read(self, rows: Array, part: Part, *, with_bars: bool) -> Array:
        return np.concatenate(
            [
                part.read(
                    self.card,
                    self.sampler,
                    partial(self.decoded, one.modes),
                    partial(self._bars, one) if with_bars else None,
                )
                for one in self.readings(rows)
            ]
        )

    def decoded(self, histories: Array, cells: Array | None, *, is_difference: bool = False) -> Array:
        modes = self.parts.modes
        mean = 0 * modes.mean if is_difference else modes.mean
        if cells is None:
            return modes.blanked(
                histories.reshape(-1, histories.shape[2]) @ modes.shapes + mean, None
            ).reshape(len(histories), -1)
        times, own = np.divmod(cells, len(mean))
        found = [
            np.einsum("mcr,rc->mc", histories[:, times[part]], modes.shapes[:, own[part]])
            for part in blocks(len(cells), histories[:, 0].size)
        ]
        return modes.blanked(np.hstack(found) + mean[own], own)

    def _bars(self, reading: Reading, cells: Array | None) -> Array:
        size = len(self.parts.modes.mean)
        times, own = np.divmod(np.arange(size * len(self.times)) if cells is None else cells, size)
        return self.parts.bars(reading.doubt[:, times, 0], reading.novelty[:, times, 0], own)


@dataclass(frozen=True)
class _Marks:
    model: UnderDrive

    def outside(self, rows: Array) -> Array:
        left = np.concatenate([one.outside.any(axis=(1, 2)) for one in self.model.readings(rows)])
        return np.asarray(left | self.model.domain.outside(rows))

    def strays(self, rows: Array) -> Array:
        return self.model.domain.strays(rows)


@dataclass(frozen=True)
class _HeldOut:
    model: UnderDrive

    @property
    def varies(self) -> Array:
        shape = self.model.sampler.shape
        return np.broadcast_to(self.model.parts.modes.spread.reshape(shape[1:]) > 0, shape)

    @property
    def numbers(self) -> Array:
        return np.arange(len(self.model.runs))

    def worst(self) -> NoReturn:
        raise InputError("No run was held out under these signals; ask the model itself for its report.")

    def pairs(self) -> NoReturn:
        self.worst()

    def residuals(
        self, most: int, cells: Array | None, places: Places | None, components: Names
    ) -> Iterator[tuple[Array, Array]]:
        """Stretches of the held-out misses, which show how errors hang together in space and time."""
        model, parts = self.model, self.model.parts
        misses, count = parts.held_out.misses, min(most, RESIDUAL_RUNS)
        steps = ((model.times - model.times[0]) / parts.held_out.misses_step).round().astype(int)
        for at in range(count):
            own = misses[None, (at * len(misses) // count + steps) % len(misses)] * (-1) ** at
            compute = partial(model.decoded, own, is_difference=True)
            yield (
                model.runs[[at % len(model.runs)]],
                Part(cells, places, components).read(model.card, model.sampler, compute),
            )


@dataclass(frozen=True)
class _Simulate(Step):
    model: UnderDrive

    def values(self, inputs: Inputs, columns: Columns = None) -> Array:
        rows = self.model.values(self.model.domain.box.from_unit(inputs[0]), columns)
        return np.nan_to_num(rows.reshape(len(rows), -1), copy=False)


@dataclass(frozen=True)
class _Structure:
    model: UnderDrive

    @property
    def pipeline(self) -> Pipeline:
        return Pipeline(_Simulate(self.model))

    @cached_property
    def layout(self) -> Layout:
        shape, masked = self.model.sampler.shape, self.model.parts.modes.masked
        every = np.add.outer(prod(shape[1:]) * np.arange(shape[0]), masked).ravel()
        return Layout(shape, False, every, None, np.zeros(1), np.ones(1))

    @property
    def marks(self) -> NoReturn:
        self.outputs()

    def outputs(self) -> NoReturn:
        raise InputError("A model under given signals cannot be exported; export the driven model itself.")

    def cells(self, cells: Array) -> NoReturn:
        self.outputs()
