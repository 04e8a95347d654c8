"""From input fields to their codes: the coefficients of their Karhunen-Loève modes, and their novelty."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..compiled.tracing import is_traced
from ..errors import InputError
from ..morphing.template import Template
from ..support.arrays import Array, blocks, some_of
from ..support.state import stored
from .given import LARGEST_INPUT, GivenInput
from .novelty import REASONS, Novelty

BASIS_RUNS = 2048  # the modes are those of at most so many runs,
BASIS_VALUES = 2**27  # and hold no more values than this
SINGLE_FROM = 2**22  # larger ones are stored in single precision
FAINTEST_MODE = 1e-6  # of the first: the Gram matrix resolves no fainter one,
ROUNDING = 1e-7  # and a change by this share of the values themselves is a file's rounding
BELOW_LOWEST = 0.1  # of the runs' least value: from here down, the logarithm goes on as a straight line
FARTHEST = 1e6  # spreads; an input beyond this is moved here, so that no square overflows


@stored("input modes", mean="P", modes="PK", spreads="K")
@dataclass(frozen=True)
class InputModes:
    """Of one input field. Its values, or their logarithms, are about mean + size × modes @ codes."""

    mean: Array
    modes: Array  # orthonormal columns
    spreads: Array  # the standard deviation of each mode's coefficient among the runs
    masked: Array
    log_floor: float  # 0 for values as they are
    novelty: Novelty
    template: Template | None = None  # of a shape: it gives the values for a mesh

    @classmethod
    def of(cls, given: GivenInput, is_log: bool) -> "InputModes":
        runs = some_of(len(given.values), BASIS_RUNS)
        if is_log and not np.nanmin(given.values) > 0:
            raise InputError(f"The input field {given.field.name} is not positive, so it has no scale log.")
        floor = BELOW_LOWEST * float(np.nanmin(given.values)) if is_log else 0.0
        width = given.values.shape[1]

        def strips() -> Iterator[tuple[slice, Array]]:
            """The runs' values as the modes see them, a few cells at a time."""
            for part in blocks(width, len(runs)):
                yield part, np.nan_to_num(_transformed(np.asarray(given.values[runs, part], float), floor))

        mean, gram = np.empty(width), np.zeros((len(runs), len(runs)))
        extremes = np.array([[np.inf], [-np.inf]]).repeat(len(runs), axis=1)
        for part, strip in strips():
            known = strip[:, ~np.isin(np.arange(width)[part], given.masked)]
            extremes[0] = np.minimum(extremes[0], known.min(axis=1, initial=np.inf))
            extremes[1] = np.maximum(extremes[1], known.max(axis=1, initial=-np.inf))
            mean[part] = strip.mean(axis=0)
            strip -= mean[part]
            gram += strip @ strip.T
        squares, vectors = (own[..., ::-1] for own in np.linalg.eigh(gram))
        least = max(FAINTEST_MODE**2 * squares[0], len(runs) * (ROUNDING * np.abs(mean).max()) ** 2)
        count = min(int(np.count_nonzero(squares > least)), BASIS_VALUES // width)
        if not count:
            raise InputError(f"The input field {given.field.name} is the same in every run; leave it out.")
        singular, vectors = np.sqrt(squares[:count]), vectors[:, :count]
        modes = np.empty((width, count), np.float32 if width * count > SINGLE_FROM else float)
        for part, strip in strips():
            modes[part] = (strip - mean[part]).T @ (vectors / singular)
        mean[given.masked] = extremes.mean()
        spreads = singular / np.sqrt(len(runs))
        size = float(np.linalg.norm(spreads))
        codes = vectors * singular / size
        residual_squares = np.maximum(gram.diagonal() / size**2 - (codes**2).sum(axis=1), 0)
        novelty = Novelty.of(codes, residual_squares, extremes)
        return cls(mean, modes, spreads, given.masked, floor, novelty, given.template)

    @property
    def is_log(self) -> bool:
        return self.log_floor > 0

    @cached_property
    def size(self) -> float:
        """The root mean square of the runs' distances from their mean."""
        return float(np.linalg.norm(self.spreads))

    def __call__(self, values: Array) -> tuple[Array, Array]:
        """The coefficients (M, K), and the novelty."""
        own, centred = self._centred(values)
        codes = _product(centred, self.modes)
        residual_squares = np.maximum((centred * centred).sum(axis=1) - (codes * codes).sum(axis=1), 0)
        novelty = self.novelty(codes, residual_squares, own)
        if self.template and self.template.envelope:  # Each facet has a range of its own.
            novelty = np.hstack([novelty[:, :-1], self.template.envelope.excess(own)])
        return codes, novelty

    def standardised(self, values: Array) -> Array:
        """The values as the modes see them, in units of the `size`."""
        return self._centred(values)[1] + self.mean / self.size

    def slopes(self, values: Array) -> Array:
        """Of each `standardised` value in its own value."""
        slopes = self._is_known / self.size
        return np.asarray(slopes / np.fmax(values, self.log_floor) if self.is_log else slopes)

    def _centred(self, values: Array) -> tuple[Array, Array]:
        own = _transformed(np.clip(values, -LARGEST_INPUT, LARGEST_INPUT), self.log_floor)
        if self.masked.size:
            own = np.where(self._is_known, own, self.mean)
        return own, np.clip((own - self.mean) * (1 / self.size), -FARTHEST, FARTHEST)

    def decoded(self, codes: Array) -> Array:
        values = self.mean + self.size * _product(codes, self.modes.T)
        values[:, self.masked] = np.nan
        return np.exp(values) if self.is_log else values

    def gradient(self, values: Array, by_codes: Array) -> Array:
        return np.asarray(_product(by_codes, self.modes.T) * self.slopes(values))

    @cached_property
    def _is_known(self) -> Array:
        return 1.0 - np.isin(np.arange(len(self.mean)), self.masked)


@stored("input encoder")
@dataclass(frozen=True)
class InputEncoder:
    """From the values of all input fields, side by side, to their coefficients and then their novelties."""

    parts: tuple[InputModes, ...]
    passed: tuple[int, ...] = ()  # the inputs whose standardised values follow, for a local correction

    @cached_property
    def value_columns(self) -> list[slice]:
        return _side_by_side([len(one.mean) for one in self.parts])

    @cached_property
    def code_columns(self) -> list[slice]:
        """Of each input field's coefficients."""
        return _side_by_side([len(one.spreads) for one in self.parts])

    @property
    def novelty_columns(self) -> Array:
        """(input fields, reasons)."""
        count = len(self.parts) * len(REASONS)
        return np.arange(count).reshape(len(self.parts), -1) + int(self.code_columns[-1].stop)

    @cached_property
    def passed_columns(self) -> dict[int, slice]:
        counts = [int(self.novelty_columns.max()) + 1, *(len(self.parts[at].mean) for at in self.passed)]
        return dict(zip(self.passed, _side_by_side(counts)[1:], strict=True))

    @property
    def n_passed(self) -> int:
        return sum(len(self.parts[at].mean) for at in self.passed)

    def passed_values(self, values: Sequence[Array]) -> Array:
        """The last codes, from the values of each input field."""
        return np.hstack([self.parts[at].standardised(values[at] * np.float64(1)) for at in self.passed])

    def __call__(self, values: Array) -> Array:
        if is_traced(values):
            return self._encoded(values)
        return np.vstack([self._encoded(np.asarray(values[part], float)) for part in blocks(*values.shape)])

    def decoded(self, codes: Array) -> Array:
        """The values, as far as the modes span them."""
        pairs = zip(self.parts, self.code_columns, strict=True)
        return np.hstack([one.decoded(codes[:, own]) for one, own in pairs])

    def gradient(self, values: Array, by_codes: Array) -> Array:
        """From the derivatives (M, codes) of some result to those in the values."""
        columns = zip(self.parts, self.value_columns, self.code_columns, strict=True)
        found = [one.gradient(values[:, cells], by_codes[:, own]) for one, cells, own in columns]
        for at, own in self.passed_columns.items():
            found[at] += by_codes[:, own] * self.parts[at].slopes(values[:, self.value_columns[at]])
        return np.hstack(found)

    def columns_of(self, at: int) -> Array:
        """All the codes that come from one input field."""
        passed = self.passed_columns.get(at, slice(0))
        return np.asarray(np.r_[self.code_columns[at], self.novelty_columns[at], passed])

    def only(self, at: int) -> "InputEncoder":
        """That of one input field, whose codes are those in its `columns_of`."""
        return InputEncoder((self.parts[at],), (0,) * (at in self.passed))

    def _encoded(self, values: Array) -> Array:
        split = [values[:, own] for own in self.value_columns]
        codes, novelties = zip(*(one(own) for one, own in zip(self.parts, split, strict=True)), strict=True)
        return np.hstack([*codes, *novelties, *([self.passed_values(split)] if self.passed else [])])


def _transformed(values: Array, log_floor: float) -> Array:
    if not log_floor:
        return values
    curved = np.maximum(values, log_floor)
    return np.log(curved) + (values - curved) / log_floor  # type: ignore[no-any-return]


def _product(rows: Array, matrix: Array) -> Array:
    """In double precision, and without a copy in it of a whole matrix that is in single."""
    if is_traced(rows) or matrix.dtype == float:
        return rows @ matrix
    parts = blocks(len(matrix), matrix.shape[1], 2**16 * min(len(rows), 32))
    return sum((rows[:, part] @ matrix[part].astype(float) for part in parts), np.zeros(1))


def _side_by_side(counts: list[int]) -> list[slice]:
    return [slice(stop - count, stop) for count, stop in zip(counts, np.cumsum(counts).tolist(), strict=True)]
