"""What every method returns, and blends of such results."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np

from core import parallel
from core.arrays import Array, blocks
from core.harmonics.blending import blend_errors, choose_shares, residual_products
from core.harmonics.maps import Map
from core.problem import Problem
from core.state import stored

BLENDABLE = 3.0  # a candidate this many times worse than the best has nothing to add to it


class FieldModel(Protocol):
    def predict(self, points: Array, columns: Array | None = None) -> Array:
        """New rows (M, values) for points in the unit box, or only these columns of them."""

    def rank(self, shape: tuple[int, int]) -> int:
        """A bound on the rank of a row that is folded to this shape."""


class Variant(NamedTuple):
    """One line of a method's own comparison."""

    name: str
    error: float
    share: float


@dataclass(frozen=True)
class Fitted:
    """A model, and what it predicts for given training runs when each in turn is left out."""

    model: FieldModel
    held_out: Callable[[Array], Array]
    error: float
    variants: Sequence[Variant] = ()
    settings: dict[str, int | float | str] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    matrix_shape: tuple[int, int] | None = None
    embedding: Map | None = None  # to diffusion coordinates, if the method has its own


@stored("mixture")
@dataclass(frozen=True)
class Mixture:
    shares: tuple[float, ...]
    parts: tuple[FieldModel, ...]

    def predict(self, points: Array, columns: Array | None = None) -> Array:
        return _weighted_sum(self.shares, lambda index: self.parts[index].predict(points, columns))

    def rank(self, shape: tuple[int, int]) -> int:
        return min(*shape, sum(part.rank(shape) for part in self.parts))


def score(problem: Problem, held_out: Callable[[Array], Array], runs: Array | None = None) -> float:
    """The mean relative held-out error."""
    return float(blend_errors(_products(problem, [held_out], runs), np.ones(1)).mean())


def best_shares(problem: Problem, candidates: Sequence[Fitted]) -> tuple[Array, float]:
    """Each candidate's share in the best blend, and the blend's error."""
    errors = np.array([candidate.error for candidate in candidates])
    close = np.flatnonzero(errors <= BLENDABLE * errors.min())
    shares = np.zeros(len(candidates))
    if len(close) == 1:
        shares[close] = 1
        return shares, float(errors.min())
    products = _products(problem, [candidates[index].held_out for index in close.tolist()])
    shares[close] = choose_shares(products)
    return shares, float(blend_errors(products, shares[close]).mean())


def mixed(candidates: Sequence[Fitted], shares: Array, error: float) -> Fitted:
    """The blend, described by its leading part."""
    kept = [candidate for candidate, share in zip(candidates, shares, strict=True) if share]
    weights = tuple(float(share) for share in shares if share)
    variants = [
        variant._replace(share=variant.share * float(share))
        for candidate, share in zip(candidates, shares, strict=True)
        for variant in candidate.variants
    ]
    leader = replace(candidates[int(shares.argmax())], error=error, variants=variants)
    if len(kept) == 1:
        return leader
    return replace(
        leader,
        model=Mixture(weights, tuple(part.model for part in kept)),
        held_out=lambda runs: _weighted_sum(weights, lambda index: kept[index].held_out(runs)),
    )


def _weighted_sum(shares: Sequence[float], part: Callable[[int], Array]) -> Array:
    total = part(0)
    total *= shares[0]
    for index in range(1, len(shares)):
        total += shares[index] * part(index)
    return total


def _products(
    problem: Problem, held_outs: Sequence[Callable[[Array], Array]], runs: Array | None = None
) -> Array:
    judged, weights = problem.judged if runs is None else runs, problem.weights

    def of_block(part: slice) -> Array:
        runs = judged[part]
        truth = problem.rows[runs]
        return residual_products([(held_out(runs) - truth) * weights[runs, None] for held_out in held_outs])

    width = problem.rows.shape[1]
    size = min(2**20, width * -(-len(judged) // 2))
    return np.concatenate(list(parallel.streamed(of_block, blocks(len(judged), width, size))))
