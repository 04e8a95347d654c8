"""What a study is told of each input field, and how columns of its rows stand for one."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
from scipy import special

from ...errors import InputError, listed
from ...inputs.encoder import InputEncoder
from ...inputs.given import by_input, points_by_input
from ...inputs.novelty import REASONS
from ...inputs.queries import Inputs
from ...protocols import Model
from ...stopping import checkpoint
from ...support.arrays import Array, blocks
from ..inputs import EDGE, MUCH_OUTSIDE
from .random_field import FieldDistribution, described
from .request import RandomField


class Told(Protocol):
    """The keys of a request."""

    @property
    def input_fields(self) -> Any: ...
    @property
    def input_points(self) -> Any: ...


class Source(Protocol):
    """It has `width` columns of numbers between 0 and 1."""

    @property
    def width(self) -> int: ...
    def values(self, columns: Array) -> Array: ...
    def codes(self, columns: Array) -> Array:
        """Those of its input field alone."""


@dataclass(frozen=True)
class Table:
    """Inputs that are encoded once. Its column picks one, and a single input needs none."""

    table: Array
    values_of: Callable[[Array], Array]  # some indices

    @property
    def width(self) -> int:
        return int(len(self.table) > 1)

    def indices(self, columns: Array) -> Array:
        return np.asarray(np.clip(columns.sum(axis=1) * len(self.table), 0, len(self.table) - 1), int)

    def values(self, columns: Array) -> Array:
        return self.values_of(self.indices(columns))

    def codes(self, columns: Array) -> Array:
        return self.table[self.indices(columns)]

    @classmethod
    def of(cls, encoder: InputEncoder, values: Array, order: Array) -> "Table":
        return cls(encoded(encoder, values.__getitem__, order), partial(_taken, values.__getitem__, order))


@dataclass(frozen=True)
class Draws:
    """A random field. Its columns are the quantiles along some directions, and then a seed for the rest."""

    encoder: InputEncoder
    distribution: FieldDistribution
    directions: Array  # orthonormal rows, among the scores

    @property
    def width(self) -> int:
        return len(self.directions) + 1

    def values(self, columns: Array) -> Array:
        seeds = np.ascontiguousarray(columns[:, -1]).view(np.uint64).tolist()
        size = self.distribution.dimension
        scores = np.array([np.random.default_rng(seed).standard_normal(size) for seed in seeds])
        along = special.ndtri(np.clip(columns[:, :-1], EDGE, 1 - EDGE))
        return self.distribution.values(scores + (along - scores @ self.directions.T) @ self.directions)

    def codes(self, columns: Array) -> Array:
        return encoded(self.encoder, self.values, columns)


class StudiedInputs:
    """By the position of an input field. It refuses a request that does not fit the model."""

    def __init__(self, model: Model, request: Told, random: Mapping[str, RandomField] | None = None) -> None:
        self.model = model
        self.given: dict[int, Array] = {}  # (M, P)
        self.random: dict[int, FieldDistribution] = {}
        self.fields, self.parts = (
            (model.inputs.fields, model.inputs.encoder.parts) if model.inputs else ((), ())
        )
        self.encoders = (
            [model.inputs.encoder.only(at) for at in range(len(self.fields))] if model.inputs else []
        )
        keys = {"input_fields": request.input_fields, "random_fields": random or None}
        if not self.fields:
            for key, value in (keys | {"input_points": request.input_points}).items():
                if value is not None:
                    raise InputError(f"The model takes no input fields; leave out `{key}`.")
            return
        each = [
            by_input({} if own is None else own, self.fields, key, every=False) for key, own in keys.items()
        ]
        for at, (values, wanted, points) in enumerate(
            zip(*each, points_by_input(request.input_points, self.fields), strict=True)
        ):
            one, modes = self.fields[at], self.parts[at]
            checked = partial(Inputs([one], self.encoders[at]).values, input_points=points)
            if values is not None and wanted is not None:
                raise InputError(
                    f"Both `input_fields` and `random_fields` have {one.name}; leave it out of one."
                )
            if values is not None:
                self.given[at] = checked(values)
            elif wanted is not None:
                with _within(f"random_fields.{one.name}"):
                    runs = self.runs(at)[:, : len(modes.spreads)]
                    self.random[at] = described(wanted, one, modes, runs, checked)
        if request.input_points is not None and not (self.given or self.random):
            raise InputError("`input_points` says where given values lie; give `input_fields` too.")

    @property
    def untold(self) -> list[int]:
        return [at for at in range(len(self.fields)) if at not in self.given and at not in self.random]

    def names(self, positions: list[int]) -> str:
        return listed(self.fields[at].name for at in positions)

    def columns(self, at: int) -> Array:
        """Of its codes in the model's rows."""
        assert self.model.inputs is not None
        return len(self.model.space) + self.model.inputs.encoder.columns_of(at)

    def runs(self, at: int) -> Array:
        return self.model.runs[:, self.columns(at)]

    def of_the_runs(self, at: int, order: Array) -> Table:
        modes, codes = self.parts[at], self.runs(at)[order]
        return Table(codes, partial(_taken, modes.decoded, codes[:, : len(modes.spreads)]))

    def fixed(self, study: str) -> dict[int, Table]:
        """For a `study` that takes no samples."""
        for at, values in self.given.items():
            if len(values) > 1:
                raise InputError(
                    f"`input_fields` has {len(values)} inputs for {self.fields[at].name}, and {study} takes "
                    "one; give a single input."
                )
        return {at: Table.of(self.encoders[at], values, np.arange(1)) for at, values in self.given.items()}

    def fixed_concerns(self, study: str) -> list[str]:
        return [one for at, own in self.fixed(study).items() for one in self.unlikeness(at, own.table)]

    def rows(self, parameters: Array, codes: Mapping[int, Array]) -> Array:
        """The model's own."""
        rows = np.empty((len(parameters), self.model.runs.shape[1]))
        rows[:, : parameters.shape[1]] = parameters
        for at in range(len(self.fields)):
            rows[:, self.columns(at)] = codes[at]
        return rows

    def unlikeness(self, at: int, codes: Array) -> list[str]:
        """A warning, if many of these inputs are unlike the runs'."""
        is_novel = codes[:, self.encoders[at].novelty_columns[0]] > 0
        if (share := is_novel.any(axis=1).mean()) <= MUCH_OUTSIDE:
            return []
        reason = REASONS[int(np.argmax(is_novel.sum(axis=0) >= is_novel.any(axis=1).sum() / 2))]
        often = f"That holds in {share:.0%} of the samples, where the" if len(codes) > 1 else "So the"
        return [f"{reason.format(self.fields[at].name)} {often} model guesses; add runs with such inputs."]

    def keyed(self, at: int, **arrays: Array) -> dict[str, Array]:
        """Results (..., P) in the input's shape. Among several inputs, a key ends in the position."""
        shape, ending = self.fields[at].shape, f"_{at}" * (len(self.fields) > 1)
        is_masked = np.isin(np.arange(len(self.parts[at].mean)), self.parts[at].masked)
        return {
            key + ending: np.where(is_masked, np.nan, own).reshape(*own.shape[:-1], *shape)
            for key, own in arrays.items()
        }


def encoded(encoder: InputEncoder, values_of: Callable[[Array], Array], rows: Array) -> Array:
    """The codes of the inputs that some rows stand for, of which only a block is held at a time."""
    codes = np.empty((len(rows), len(encoder.columns_of(0))))
    for part in blocks(len(rows), len(encoder.parts[0].mean)):
        checkpoint()
        codes[part] = encoder(values_of(rows[part]))
    return codes


def _taken(function: Callable[[Array], Array], rows: Array, indices: Array) -> Array:
    return function(rows[indices])


@contextmanager
def _within(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"`{key}`: {error}") from None
