"""What every method returns: a pipeline with its held-out predictions, and how that is scored and blended."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..harmonics.blending import choose_shares
from ..harmonics.maps import Fit, Map
from ..pipeline.pipeline import Pipeline, Step
from ..pipeline.steps import Regress, WeightedSum
from ..support.arrays import Array
from .by_columns import HeldOut, after, by_columns
from .problem import FitProblem
from .yardsticks import Comparison

BLENDABLE = 5.0  # a candidate this many times worse than the best has nothing to add to it

Setting = int | float | str


class Variant(NamedTuple):
    """One line of a method's own comparison."""

    name: str
    error: float  # the mean relative one
    share: float


@dataclass(frozen=True)
class Fitted:
    """A pipeline, and what it predicts for training runs when each in turn is left out.

    A method builds both at once: `Fitted.of(regression).then(step).then(step).scored(problem, name)`.
    """

    pipeline: Pipeline
    held_out: HeldOut
    error: float = np.inf  # by both yardsticks
    variants: Sequence[Variant] = ()
    settings: dict[str, Setting] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    matrix_shape: tuple[int, int] | None = None
    embedding: Map | None = None  # to diffusion coordinates, if the method has its own

    @classmethod
    def of(cls, fit: Fit) -> "Fitted":
        return cls(Pipeline(Regress(fit.map)), lambda runs: fit.held_out[runs])

    def then(self, step: Step, *others: "Fitted") -> "Fitted":
        """One step more, whose sources are this and the `others`."""
        sources = (self, *others)
        return Fitted(
            Pipeline(step, tuple(source.pipeline for source in sources)),
            after(step, [source.held_out for source in sources]),
            settings=self.settings,
        )

    def scored(self, problem: FitProblem, name: str, **settings: Setting) -> "Fitted":
        """With its error, under the name that the card gives it."""
        held_out = by_columns(problem, self.held_out) if problem.is_wide else self.held_out
        comparison, whole = Comparison.of(problem, [held_out]), np.ones(1)
        variants = [Variant(name, comparison.relative(whole), 1.0)]
        return replace(
            self,
            held_out=held_out,
            error=comparison.score(whole),
            variants=variants,
            settings=self.settings | settings,
        )


def score(problem: FitProblem, held_out: HeldOut) -> float:
    """The held-out error by both yardsticks."""
    return Comparison.of(problem, [held_out]).score(np.ones(1))


def errors_of(problem: FitProblem, held_out: HeldOut, runs: Array | None = None) -> Array:
    """Relative ones, of each run."""
    return Comparison.of(problem, [held_out], runs).relative_errors(np.ones(1))


def best_shares(problem: FitProblem, candidates: Sequence[Fitted]) -> tuple[Array, float]:
    """Each candidate's share in the best blend, and the blend's error."""
    errors = np.array([candidate.error for candidate in candidates])
    close = np.flatnonzero(errors <= BLENDABLE * errors.min())
    shares = np.zeros(len(candidates))
    if len(close) == 1:
        shares[close] = 1
        return shares, float(errors.min())
    comparison = Comparison.of(problem, [candidates[index].held_out for index in close.tolist()])
    shares[close] = choose_shares(comparison.score, len(close))
    return shares, comparison.score(shares[close])


def mixed(candidates: Sequence[Fitted], shares: Array, error: float) -> Fitted:
    """The blend, described by its leading part."""
    first, *others = (candidate for candidate, share in zip(candidates, shares, strict=True) if share)
    variants = [
        variant._replace(share=variant.share * float(share))
        for candidate, share in zip(candidates, shares, strict=True)
        for variant in candidate.variants
    ]
    blend = first.then(WeightedSum(tuple(shares[shares != 0].tolist())), *others) if others else first
    leader = candidates[int(shares.argmax())]
    return replace(leader, pipeline=blend.pipeline, held_out=blend.held_out, error=error, variants=variants)
