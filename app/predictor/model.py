"""One loaded model, and the arrays that a query gets from it."""

import threading
import time
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from app.errors import InvalidInputError
from app.formats.writers import Rows
from app.outputs import IN_THE_INPUT, Asked, Output
from app.predictor import counters
from app.store import ModelVersion
from app.store.mapped import MappedFile
from app.threads import LARGE_QUERIES, SMALL_QUERIES, Departure, run_for
from core import Quantity, Surrogate
from core.card import components_of, space_of
from core.errors import listed
from core.fields import Sampler
from core.fields.gaps import explaining_gaps
from core.inputs.given import by_input
from core.inputs.queries import Inputs
from core.model.factors import Svd
from core.protocols import Model
from core.stopping import StoppedError, stopping_when
from core.surrogate import field_model_of, model_of, query_rows, saving, taking_rows

_Result = TypeVar("_Result")
_Array = NDArray[Any]

# A query within all three limits runs on the event loop: a thread would cost a good part of its time.
_INLINE_ROWS = 16
_INLINE_VALUES = 2**18
_INLINE_SECONDS = 0.02
# Beyond this many values, an array is computed chunk by chunk while it is sent.
_CHUNK_VALUES = 2**21
_HELD_FACTORS = 2**23  # values; more are computed a second time, while they are sent
_MOST_KINDS = 1024  # of query whose speed is remembered
_OBJECT_BYTES = 2**16  # what Python spends on a model beside its arrays


@dataclass(frozen=True)
class Query:
    rows: NDArray[np.float64]  # as `ServedModel.rows` gives them
    asked: Asked
    counted: bool = True  # in the metrics
    explained: bool = False  # whether the reply says why rows are outside
    purpose: str = ""  # tells apart queries whose replies take different work
    warnings: Sequence[str] = ()
    unencoded: NDArray[np.float64] | None = None  # for derivatives in the input: parameters, then its values


class ServedModel:
    def __init__(self, version: ModelVersion, surrogate: Surrogate, file: MappedFile) -> None:
        self.version, self.file = version, file
        self.card = surrogate.card
        self.surrogate, self.by_rows = surrogate, taking_rows(surrogate)
        self.input_fields = surrogate.description.input_fields
        self.space = space_of(self.card) if self.card.dynamics else self.model.space
        self.sampler = Sampler(surrogate.description, tuple(self.card.field_shape))
        self.components = components_of(self.card)
        self._saved: Mapping[str, Quantity] | None = None
        self.about = {"model": version.name, "version": version.version}
        self.has_tangents = any(c.share > 0 and c.method in ("ghmaps", "paper") for c in self.card.candidates)
        self._rows, self._outside_rows = counters.row_counters(version.name)
        self._counted = (0, 0)
        self._counting = threading.Lock()
        self.usual_queries: dict[Hashable, Query] = {}  # by all that their requests hold beside the rows
        self._quick: dict[Hashable, bool] = {}

    @property
    def model(self) -> Model:
        """As studies see one that is static."""
        return model_of(self.surrogate)

    def refuse_if_driven(self, remark: str = "") -> None:
        if dynamics := self.card.dynamics:
            raise InvalidInputError(
                f"{self.version.reference} is driven by the signals {listed(dynamics.signal_names)}, so this "
                f"route does not fit it; POST times and signals to /v1/models/{self.version.name}/simulate"
                f"{f'; {remark}' * bool(remark)}."
            )

    def rows(self, parameters: _Array | None, **inputs: Any) -> _Array:
        """What `by_rows` takes: the parameters, then the codes of any input fields, which may take long."""
        if parameters is not None and not (inputs or self.input_fields):
            return parameters
        return query_rows(self.surrogate, parameters, inputs.get("input_fields"), inputs.get("input_points"))

    @property
    def inputs(self) -> Inputs:
        if not self.input_fields or (inputs := self.model.inputs) is None:
            raise InvalidInputError(f"{self.version.reference} has no input fields.")
        return inputs

    def input_position(self, name: str | None) -> int:
        """A model's only input field needs no name."""
        fields = self.inputs.fields
        found = by_input(True if name is None else {name: True}, fields, "input", every=False)
        return found.index(True)

    def count(self, outside: _Array) -> None:
        """Answered rows or times, for the metrics."""
        self._rows.inc(outside.size)
        if count := np.count_nonzero(outside):
            self._outside_rows.inc(int(count))

    def save(self, quantities: Mapping[str, Quantity]) -> None:
        """Take those of its name, which may have changed since the last request."""
        if quantities is not self._saved:
            self._saved, self.surrogate = quantities, saving(self.surrogate, quantities)
            self.card, self.by_rows, self.usual_queries = self.surrogate.card, taking_rows(self.surrogate), {}

    def held_bytes(self) -> int:
        return self.version.size_bytes + self.surrogate.cache_bytes() + _OBJECT_BYTES

    async def run(
        self,
        query: Query,
        finish: Callable[[dict[str, _Array | Rows], list[str]], _Result],
        departure: Departure,
    ) -> _Result:
        """Predict, and hand `finish` the arrays and why they have gaps: in a thread, unless that is brief.

        A small query can still be slow, as with a cold tangent cache, so the last one's time decides too,
        and one that overruns on the event loop starts again in a thread.
        """

        def work() -> _Result:
            arrays, outside, gaps = self._answer(query, is_small)
            result = finish(arrays | {"outside": outside}, gaps)
            if query.counted:
                self.count(outside)
            return result

        def timed() -> _Result:
            started, result = time.thread_time(), work()
            self._quick[kind] = time.thread_time() - started < _INLINE_SECONDS
            return result

        asked = query.asked
        kind = query.purpose, *asked.outputs, bool(asked.selection.places), *asked.quantities.items()
        values = len(query.rows) * sum(asked.held_values(self.model, output) for output in asked.outputs)
        is_small = len(query.rows) <= _INLINE_ROWS and values <= _INLINE_VALUES and "factors" not in kind
        if not is_small:
            return await run_for(departure, LARGE_QUERIES, work)
        if len(self._quick) > _MOST_KINDS:
            self._quick.clear()
        if self._quick.get(kind):
            started = time.monotonic()  # which, unlike the thread's time, costs no system call
            with (
                suppress(StoppedError),
                stopping_when(lambda: time.monotonic() > started + 2 * _INLINE_SECONDS),
            ):
                result = work()
                self._quick[kind] = time.monotonic() - started < _INLINE_SECONDS
                return result
        return await run_for(departure, SMALL_QUERIES, timed)

    def _answer(self, query: Query, is_small: bool) -> tuple[dict[str, _Array | Rows], _Array, list[str]]:
        """The arrays, which rows are outside, and the reasons for any gaps."""
        shape, cells, places, components = query.asked.selection
        is_plain = (
            not places and (cells is not None or not components) and [*query.asked.outputs] == ["fields"]
        )
        if is_small and is_plain:  # One program gives both, for little more than either.
            model = field_model_of(self.surrogate)
            fields, marks = model.marks.fields_and_outside(query.rows, cells)
            self._count_tangent_lookups()
            return {"fields": fields.reshape(len(fields), *shape)}, marks.reshape(-1) > 0, []
        outside = self.by_rows.outside(query.rows)
        with explaining_gaps() as gaps:
            return self._arrays(query), outside, list(gaps.values())

    def _arrays(self, query: Query) -> dict[str, _Array | Rows]:
        arrays: dict[str, _Array | Rows] = {}
        for output in query.asked.outputs:
            step = max(1, _CHUNK_VALUES // query.asked.held_values(self.model, output))
            compute = partial(self._compute, query.asked, output)
            in_chunks = (
                _thin_factors if output == "factors" and query.asked.tolerance is not None else _lazily
            )
            rows = query.unencoded if output in IN_THE_INPUT and query.unencoded is not None else query.rows
            arrays |= compute(rows) if len(rows) <= step else in_chunks(compute, rows, step)
        return arrays

    def _compute(self, asked: Asked, output: Output, rows: _Array) -> dict[str, _Array]:
        arrays = asked.compute(self.surrogate if output in IN_THE_INPUT else self.by_rows, output, rows)
        self._count_tangent_lookups()
        return arrays

    def _count_tangent_lookups(self) -> None:
        if not self.has_tangents:
            return
        with self._counting:
            (old_hits, old_misses), self._counted = self._counted, self.surrogate.cache_counts()
            counters.TANGENT_HITS.inc(self._counted[0] - old_hits)
            counters.TANGENT_MISSES.inc(self._counted[1] - old_misses)


def _lazily(
    compute: Callable[[_Array], dict[str, _Array]], rows: _Array, step: int
) -> Mapping[str, _Array | Rows]:
    """The arrays of `compute(rows)`, none of which is ever whole in memory. One row tells their shapes."""

    def chunks(name: str) -> Iterator[_Array]:
        for start in range(0, len(rows), step):
            yield compute(rows[start : start + step])[name]

    return {
        name: Rows((len(rows), *first.shape[1:]), first.dtype, partial(chunks, name))
        for name, first in compute(rows[:1]).items()
    }


def _thin_factors(
    compute: Callable[[_Array], dict[str, _Array]], rows: _Array, step: int
) -> Mapping[str, _Array | Rows]:
    """How many columns they have is known only after the last row."""
    held, values, count = [], 0, 0
    for start in range(0, len(rows), step):
        chunk = Svd(**compute(rows[start : start + step]))
        values, count = values + chunk.u.size + chunk.v.size, max(count, chunk.s.shape[1])
        held += [chunk] * (values <= _HELD_FACTORS)
    if len(rows) * (chunk.u.shape[1] + chunk.v.shape[1]) * count > _HELD_FACTORS:
        return _lazily(lambda some: Svd(**compute(some)).with_columns(count)._asdict(), rows, step)
    return Svd(*map(np.concatenate, zip(*(one.with_columns(count) for one in held), strict=True)))._asdict()
