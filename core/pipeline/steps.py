"""The steps that several methods share. A step that only one method has stands beside that method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..harmonics.maps import Map
from ..reduction.bases import FEW_COLUMNS, Basis, DenseBasis
from ..reduction.local_bases import LocalBases, LocalBasis
from ..support.arrays import Array
from ..support.state import stored
from .pipeline import Columns, Inputs, Pipeline, Step


@stored("regress")
@dataclass(frozen=True)
class Regress(Step):
    """From points to a few coefficients, by geometric harmonics. Every pipeline starts so."""

    map: Map

    def values(self, inputs: Inputs, columns: Columns = None) -> Array:
        rows = self.map(inputs[0])
        return rows if columns is None else rows[:, columns]


@stored("decode")
@dataclass(frozen=True)
class Decode(Step):
    """rows = coefficients @ basis, through a smaller local basis wherever one suits the coefficients."""

    basis: Basis
    local: LocalBases | None = None

    def kept(self, coefficients: Array) -> Array:
        """The coefficients of the modes that the basis holds."""
        return coefficients[..., : self.basis.count]

    def values(self, inputs: Inputs, columns: Columns = None) -> Array:
        coefficients = self.kept(inputs[0])
        return self._expand(coefficients, coefficients, columns)

    def derivatives(self, inputs: Inputs, slopes: Inputs, columns: Columns = None) -> Array:
        coefficients, changes = self.kept(inputs[0]), self.kept(slopes[0])
        rows = self._expand(np.vstack(list(changes)), np.tile(coefficients, (len(changes), 1)), columns)
        return rows.reshape(len(changes), len(coefficients), -1)

    def rank(self, shape: tuple[int, int], source_ranks: Sequence[int]) -> int:
        return min(shape) if self.local else self.basis.rank(shape)

    def projected(self, sources: Sequence[Pipeline], weights: Sequence[Array]) -> Pipeline | None:
        basis = DenseBasis(np.column_stack([self.basis.products(one) for one in weights]))
        local = self.local and replace(
            self.local, parts=tuple(part.projected(weights) for part in self.local.parts)
        )
        return Pipeline(Decode(basis, local), tuple(sources))

    def _expand(self, coefficients: Array, deciding: Array, columns: Columns) -> Array:
        """Each row of `coefficients`, in the basis that suits that row of `deciding`."""
        if self.local is None:
            return self.basis.expand(coefficients, columns)
        bases: tuple[LocalBasis | Basis, ...] = (*self.local.parts, self.basis)
        chosen = self.local.choose(deciding)
        if (chosen == chosen[0]).all():
            rows: Array = bases[chosen[0]].expand(coefficients, columns)
            return rows
        rows = np.empty(
            (len(chosen), self.local.parts[0].dense.shape[1] if columns is None else len(columns))
        )
        for index in np.unique(chosen):
            rows[chosen == index] = bases[index].expand(coefficients[chosen == index], columns)
        return rows


class _Blend(Step):
    """Linear in its inputs and column by column, so that slopes blend just as values do."""

    def needs(self, columns: Array) -> Columns:
        return columns

    def derivatives(self, inputs: Inputs, slopes: Inputs, columns: Columns = None) -> Array:
        return self.values(slopes, columns)


@stored("weighted sum")
@dataclass(frozen=True)
class WeightedSum(_Blend):
    """Σ shareₖ × rowsₖ, over several models of the whole field."""

    shares: tuple[float, ...]

    def values(self, inputs: Inputs, columns: Columns = None) -> Array:
        total = inputs[0]
        total *= self.shares[0]
        for share, rows in zip(self.shares[1:], inputs[1:], strict=True):
            total += share * rows
        return total

    def rank(self, shape: tuple[int, int], source_ranks: Sequence[int]) -> int:
        return min(*shape, sum(source_ranks))

    def projected(self, sources: Sequence[Pipeline], weights: Sequence[Array]) -> Pipeline | None:
        return self.of([source.projected(weights) for source in sources])

    def of(self, sources: Sequence[Pipeline | None]) -> Pipeline | None:
        return Pipeline(self, tuple(filter(None, sources))) if all(sources) else None


@stored("partition of unity")
@dataclass(frozen=True)
class PartitionOfUnity(_Blend):
    """(1 − share) × first + share × second, with a share for each column."""

    shares: Array

    def values(self, inputs: Inputs, columns: Columns = None) -> Array:
        first, second = inputs
        first += (self.shares if columns is None else self.shares[columns]) * (second - first)
        return first

    def projected(self, sources: Sequence[Pipeline], weights: Sequence[Array]) -> Pipeline | None:
        pairs = zip(sources, (1 - self.shares, self.shares), strict=True)
        return WeightedSum((1, 1)).of(
            [source.projected([one * shares for one in weights]) for source, shares in pairs]
        )


def is_narrow(pipeline: Pipeline, columns: Array) -> bool:
    """Whether these columns are found without ever holding a whole row."""
    if isinstance(step := pipeline.step, Decode):
        return len(columns) <= FEW_COLUMNS or isinstance(step.basis, DenseBasis)
    needed = step.needs(columns)
    return needed is not None and all(is_narrow(source, needed) for source in pipeline.sources)
