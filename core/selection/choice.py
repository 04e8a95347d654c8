"""The model of a whole field. Different quantities, such as velocity and pressure, each get their own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..card import Candidate
from ..harmonics.blending import typical_error
from ..harmonics.folds import scheme_of
from ..methods.by_columns import HeldOut, after
from ..methods.fitted import Fitted, errors_of
from ..methods.local.fitting import Corrected
from ..methods.problem import FitProblem
from ..options import Method
from ..pipeline.pipeline import Pipeline
from ..pipeline.steps import Interleave
from ..runs.grids import grid_shape
from ..support.arrays import Array
from ..support.progress import Report, within
from .compression import compressed
from .search import Outcome, search


class _Search(NamedTuple):
    problem: FitProblem
    outcome: Outcome


@dataclass(frozen=True)
class ChosenFit:
    parts: Mapping[str, _Search]  # by the quantity's name
    interleave: Interleave | None = None
    local: Corrected | None = None  # which follows them all
    further: tuple[Candidate, ...] = ()

    @property
    def leader(self) -> Fitted:
        """The fit that describes the model."""
        return self._first.outcome.fitted

    @property
    def method(self) -> str:
        return self._first.outcome.method

    @property
    def scheme(self) -> str:
        if self.method == "paper":
            return "ten folds for the global maps; leave-one-out for the neighbours"
        return scheme_of(self._first.problem.design) + "; two folds for the local correction" * bool(
            self.local
        )

    @property
    def candidates(self) -> list[Candidate]:
        return [
            one.model_copy(
                update={"name": f"{name}: " * bool(name) + one.name, "share": one.share / len(self.parts)}
            )
            for name, part in self.parts.items()
            for one in part.outcome.candidates
        ] + list(self.further)

    @property
    def held_out(self) -> HeldOut:
        if self.local:
            return self.local.held_out
        found = [part.outcome.fitted.held_out for part in self.parts.values()]
        return after(self.interleave, found) if self.interleave else found[0]

    def compressed(self, errors: Array) -> Pipeline:
        """No more exact than it predicts. `errors` are the runs' relative ones, of the whole field."""
        if self.local:
            return Pipeline(self.local.step, (replace(self, local=None).compressed(errors),))
        if self.interleave is None:
            return compressed(self._first.problem, self.leader.pipeline, typical_error(errors))
        sources = (
            compressed(problem, fitted.pipeline, typical_error(errors_of(problem, fitted.held_out)))
            for problem, (fitted, *_) in self.parts.values()
        )
        return self.interleave.of(list(sources))

    @property
    def _first(self) -> _Search:
        return next(iter(self.parts.values()))


def choose(problem: FitProblem, method: Method, quantities: Mapping[str, Array], report: Report) -> ChosenFit:
    """`quantities` has the columns of each that is to be fitted apart, in its own shape."""
    if not quantities:
        return ChosenFit({"": _Search(problem, search(problem, method, report))})
    parts = {}
    for at, (name, columns) in enumerate(quantities.items()):
        own = problem.in_columns(columns)
        own = own.reshaped(grid_shape(own.rows, own.shape))
        share = within(report, at / len(quantities), (at + 1) / len(quantities))
        parts[name] = _Search(own, search(own, method, share))
    return ChosenFit(parts, Interleave.of_columns([columns.ravel() for columns in quantities.values()]))
