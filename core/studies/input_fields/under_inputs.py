"""A model under given or random input fields: a `Model` of its parameters, and of its sources' columns.

So an input that is picked from a table is one more uniform parameter to a study, and gets one Sobol' index.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NoReturn

import numpy as np

from ...card import space_of
from ...errors import InputError
from ...fields.geometry import FieldGeometry
from ...fields.places import Places
from ...fields.quantity import Quantity
from ...fields.summary import summary_of
from ...names.variables import Variable
from ...pipeline.constraints import Constrain
from ...pipeline.pipeline import Columns, Inputs, Pipeline, Step
from ...pipeline.steps import Decode, Interleave
from ...protocols import BoundQuantities, Model, Names, Trust
from ...runs.box import UnitBox
from ...runs.layout import Layout
from ...support.arrays import Array
from .sources import Source, StudiedInputs, Told


class UnderInputs:
    inputs = None

    def __init__(self, studied: StudiedInputs, sources: Mapping[int, Source]) -> None:
        self.studied, self.sources, self.inner = studied, dict(sorted(sources.items())), studied.model
        model, added = studied.model, sum(one.width for one in sources.values())
        self._count, card, box = len(model.space), model.card, model.domain.box
        names = [f"the input's column {at}" for at in range(added)]
        parameters = (*model.description.parameters, *map(Variable, names))
        self.description = replace(model.description, parameters=parameters, input_fields=())
        self.card = card.model_copy(
            update={
                "description": summary_of(self.description),
                "parameter_names": [*card.parameter_names, *names],
                "bounds": [*card.bounds, *[(0.0, 1.0)] * added],
                "limits": [*card.limits, *[(0.0, 1.0)] * added],
            }
        )
        self.space, self.sampler = space_of(self.card), model.sampler
        self.runs = np.hstack([model.runs[:, : self._count], np.full((len(model.runs), added), 0.5)])
        own = UnitBox(
            np.r_[box.low, np.zeros(added)],
            np.r_[box.high, np.ones(added)],
            np.r_[box.varies, np.ones(added, bool)],
            box.text,
            None if box.turns is None else np.pad(box.turns, ((0, 0), (0, added))),
        )
        self.domain = replace(model.domain, box=own)  # Studies ask `marks`, not this, what is outside.
        self.marks, self.held_out = _Marks(self, model.marks), _HeldOut(self)
        self.structure = _Structure(self)

    def columns(self, rows: Array) -> dict[int, Array]:
        """Those of each source."""
        ends = np.cumsum([one.width for one in self.sources.values()])
        return dict(zip(self.sources, np.hsplit(rows[:, self._count :], ends[:-1]), strict=True))

    def widened(self, rows: Array) -> Array:
        codes = {at: self.sources[at].codes(own) for at, own in self.columns(rows).items()}
        return self.studied.rows(rows[:, : self._count], codes)

    def values(
        self,
        rows: Array,
        cells: Array | None = None,
        places: Places | None = None,
        components: Names = None,
        *,
        masked: bool = True,
    ) -> Array:
        return self.inner.values(self.widened(rows), cells, places, components, masked=masked)

    def bars(
        self,
        rows: Array,
        cells: Array | None = None,
        places: Places | None = None,
        components: Names = None,
        *,
        masked: bool = True,
    ) -> Array:
        return self.inner.bars(self.widened(rows), cells, places, components, masked=masked)

    def quantities(self, named: Mapping[str, Quantity], only: Sequence[str] | None = None) -> BoundQuantities:
        return _Quantities(self, self.inner.quantities(named, only))

    def placement(self, name: Literal["coordinates", "times"], rows: Array) -> Array:
        return self.inner.placement(name, self.widened(rows))

    def turn_of(self, component: int) -> tuple[float, float] | None:
        return self.inner.turn_of(component)


def at_fixed_inputs(model: Model, request: Told, study: str) -> tuple[Model, list[str]]:
    """For a `study` that needs one value of every input field. With its warnings."""
    studied = StudiedInputs(model, request)
    if studied.untold:
        raise InputError(
            f"The model takes the input field {studied.names(studied.untold)}, which {study} keeps fixed; "
            "give it in `input_fields`."
        )
    return UnderInputs(studied, studied.fixed(study)) if studied.given else model, studied.fixed_concerns(
        study
    )


@dataclass(frozen=True)
class _Marks:
    model: UnderInputs
    inner: Trust

    def outside(self, rows: Array) -> Array:
        return self.inner.outside(self.model.widened(rows))

    def strays(self, rows: Array) -> Array:
        return self.inner.strays(self.model.widened(rows))


class _Quantities:
    def __init__(self, model: UnderInputs, inner: BoundQuantities) -> None:
        self._widened, self._inner, self.marks = model.widened, inner, _Marks(model, inner.marks)
        self.names, self.definitions, self.variables = inner.names, inner.definitions, inner.variables
        self.terms, self.limits, self.warnings = inner.terms, inner.limits, inner.warnings

    def values(self, rows: Array) -> Array:
        return self._inner.values(self._widened(rows))

    def std(self, rows: Array) -> Array:
        return self._inner.std(self._widened(rows))

    def jacobian(self, rows: Array, *, in_codes: bool = False) -> Array:
        return self._inner.jacobian(self._widened(rows), in_codes=in_codes)

    def recorded(self, rows: Array) -> NoReturn:
        _only_for_studies()

    def of_run(self, row: Array, field: Array, geometry: FieldGeometry | None, scalars: Array) -> Array:
        return self._inner.of_run(self._widened(row[None])[0], field, geometry, scalars)


@dataclass(frozen=True)
class _HeldOut:
    model: UnderInputs

    @property
    def varies(self) -> Array:
        return self.model.inner.held_out.varies

    @property
    def numbers(self) -> Array:
        return self.model.inner.held_out.numbers

    def worst(self) -> NoReturn:
        _only_for_studies()

    def pairs(self) -> NoReturn:
        _only_for_studies()

    def residuals(
        self, most: int, cells: Array | None, places: Places | None, components: Names
    ) -> Iterator[tuple[Array, Array]]:
        """Of runs with other inputs, which show how the errors hang together all the same."""
        for rows, residuals in self.model.inner.held_out.residuals(most, cells, places, components):
            yield rows[:, : len(self.model.space)], residuals


@dataclass(frozen=True)
class _Predict(Step):
    model: UnderInputs
    pipeline: Pipeline

    def values(self, inputs: Inputs, columns: Columns = None) -> Array:
        rows = self.model.widened(self.model.domain.box.from_unit(inputs[0]))
        return self.pipeline.predict(self.model.inner.domain.box.to_unit(rows), columns)


@dataclass(frozen=True)
class _Structure:
    model: UnderInputs

    @property
    def pipeline(self) -> Pipeline:
        return self._fed(self.model.inner.structure.pipeline)

    def _fed(self, pipeline: Pipeline) -> Pipeline:
        """The last steps stay in sight, so that statistics can work on the field's modes."""
        if isinstance(pipeline.step, Constrain | Decode | Interleave):
            return replace(pipeline, sources=tuple(map(self._fed, pipeline.sources)))
        return Pipeline(_Predict(self.model, pipeline))

    @property
    def layout(self) -> Layout:
        return self.model.inner.structure.layout

    @property
    def marks(self) -> NoReturn:
        _only_for_studies()

    def outputs(self) -> NoReturn:
        _only_for_studies()

    def cells(self, cells: Array) -> NoReturn:
        _only_for_studies()


def _only_for_studies() -> NoReturn:
    raise InputError("A model under given inputs has no export or report; ask the model itself.")
