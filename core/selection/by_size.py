"""Two fits blended by the size of the answer: one that suits the small runs, and one that suits the large."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from ..harmonics.maps import Map
from ..methods.amplitude import fit_amplitude
from ..methods.by_columns import ByColumns, after
from ..methods.fitted import Fitted
from ..methods.problem import FitProblem, reference_sizes
from ..methods.yardsticks import Comparison
from ..pipeline.pipeline import Columns, Inputs, Pipeline, Step
from ..support.arrays import TINY, Array
from ..support.state import stored

UNEVEN = 4.0  # where the largest runs are this many times the smallest, the two yardsticks part
MIDPOINTS = (0.1, 0.3, 0.5, 0.7)  # the quantiles of the runs' sizes at which the blend may change over


@stored("blend by size")
@dataclass(frozen=True)
class BlendBySize(Step):
    """From the first source to the second, as the answer's size passes the `midpoint`."""

    size: Map
    midpoint: float

    def needs(self, columns: Array) -> Columns:
        return columns

    def inputs(self, sources: Sequence[Pipeline], points: Array, columns: Columns) -> Inputs:
        return [*(source.predict(points, columns) for source in sources), self.size(points)]

    def values(self, inputs: Inputs, columns: Columns = None) -> Array:
        small, large, sizes = inputs
        share = share_above(sizes, self.midpoint)
        rows: Array = small * (1 - share) + large * share
        return rows

    def rank(self, shape: tuple[int, int], source_ranks: Sequence[int]) -> int:
        return min(*shape, sum(source_ranks))

    def projected(self, sources: Sequence[Pipeline], weights: Sequence[Array]) -> Pipeline | None:
        small, large = (source.projected(weights) for source in sources)
        return Pipeline(self, (small, large)) if small and large else None


def share_above(values: Array, midpoint: float) -> Array:
    """From 0 to 1 as their size passes the midpoint. Far below, it falls faster than they do."""
    squares = np.square(np.clip(values / midpoint, -1 / TINY, 1 / TINY))
    share: Array = squares / (1 + squares)
    return share


def differ_in_size(problem: FitProblem) -> bool:
    sizes = reference_sizes(problem.sizes)
    return bool(sizes.max() > UNEVEN * sizes.min())


def blend_by_size(problem: FitProblem, fits: Sequence[Fitted]) -> tuple[Fitted, Array]:
    """The best such blend of two of the fits, and each fit's share in it."""
    comparison, size = Comparison.of(problem, [fit.held_out for fit in fits]), problem.once(fit_amplitude).fit
    steps = [BlendBySize(size.map, float(one)) for one in np.quantile(comparison.sizes, MIDPOINTS)]
    corners = np.eye(len(fits))

    def shares_of(trial: tuple[BlendBySize, tuple[int, ...]]) -> Array:
        step, (small, large) = trial
        share = share_above(size.held_out[comparison.runs], step.midpoint)
        return np.asarray((1 - share) * corners[small] + share * corners[large])

    trials = [(step, pair) for step in steps for pair in permutations(range(len(fits)), 2)]
    step, pair = best = min(trials, key=lambda trial: comparison.score(shares_of(trial)))
    small, large = (fits[at] for at in pair)
    blend = replace(
        small,
        pipeline=Pipeline(step, (small.pipeline, large.pipeline)),
        held_out=after(
            step, [small.held_out, large.held_out, ByColumns(lambda runs, _: size.held_out[runs])]
        ),
        error=comparison.score(shares_of(best)),
    )
    return blend, shares_of(best).mean(axis=0)
