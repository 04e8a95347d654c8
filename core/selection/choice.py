"""The model of a whole field. Different quantities, such as velocity and pressure, each get their own."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..card import Candidate
from ..harmonics.blending import typical_error
from ..methods.fitted import Fitted, HeldOut, errors_of
from ..methods.problem import Problem
from ..options import Method
from ..pipeline.pipeline import Pipeline
from ..pipeline.steps import Interleave
from ..runs.grids import grid_shape
from ..support.arrays import Array
from ..support.progress import Report, within
from .compression import compressed
from .nested import unseen_predictions
from .search import Outcome, search

SEARCH_SHARE = 0.85  # of the work, roughly, for the progress


class _Part(NamedTuple):
    problem: Problem
    outcome: Outcome
    held_out: HeldOut
    scheme: str


@dataclass(frozen=True)
class Choice:
    parts: Mapping[str, _Part]  # by the quantity's name
    interleave: Interleave | None = None

    @property
    def leader(self) -> Fitted:
        """The fit that describes the model."""
        return self._first.outcome.fitted

    @property
    def method(self) -> str:
        return self._first.outcome.method

    @property
    def scheme(self) -> str:
        return self._first.scheme

    @property
    def candidates(self) -> list[Candidate]:
        return [
            one.model_copy(update={"name": f"{name}: " * bool(name) + one.name, "share": one.share / len(self.parts)})
            for name, part in self.parts.items()
            for one in part.outcome.candidates
        ]

    def held_out(self, runs: Array) -> Array:
        """Predicted without the runs, and without tuning on them."""
        found = [part.held_out(runs) for part in self.parts.values()]
        return self.interleave.values(found) if self.interleave else found[0]

    def compressed(self, errors: Array) -> Pipeline:
        """No more exact than it predicts. `errors` are the runs' relative ones, of the whole field."""
        if self.interleave is None:
            return compressed(self._first.problem, self.leader.pipeline, typical_error(errors))
        sources = (
            compressed(problem, outcome.fitted.pipeline, typical_error(errors_of(problem, held_out)))
            for problem, outcome, held_out, _ in self.parts.values()
        )
        return self.interleave.of(list(sources))

    @property
    def _first(self) -> _Part:
        return next(iter(self.parts.values()))


def choose(
    problem: Problem, method: Method, quantities: Mapping[str, Array], probes: Array, report: Report
) -> Choice:
    """`quantities` has the columns of each that is to be fitted apart, in its own shape."""

    def part_of(own: Problem, report: Report) -> _Part:
        outcome = search(own, method, probes, within(report, 0, SEARCH_SHARE))
        return _Part(own, outcome, *unseen_predictions(own, outcome, within(report, SEARCH_SHARE, 1)))

    if not quantities:
        return Choice({"": part_of(problem, report)})
    parts = {}
    for at, (name, columns) in enumerate(quantities.items()):
        own = problem.in_columns(columns)
        own = own.reshaped(grid_shape(own.rows, own.shape))
        parts[name] = part_of(own, within(report, at / len(quantities), (at + 1) / len(quantities)))
    return Choice(parts, Interleave.of_columns([columns.ravel() for columns in quantities.values()]))
