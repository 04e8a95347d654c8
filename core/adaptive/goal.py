"""What a campaign is to reach: the table `[goal]` of a study file."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from ..card import GoalKind
from ..fields.quantity import MOST_QUANTITIES, Name, Number, OneOrMore, Strict
from ..parameters.space import ParameterSpace
from ..studies.correlation import Correlation
from ..studies.distributions import Distribution
from ..studies.inputs import Inputs
from ..studies.limits import Limits
from ..studies.optimization.request import OptimizationRequest, Requirement
from ..studies.optimization.scatter import Scatter

MOST_RUNS = 10_000

_Names = Annotated[list[Name], Field(max_length=MOST_QUANTITIES), OneOrMore]
_OF_AN_OPTIMUM = {"minimize", "maximize", "constraints", "fixed", "scatter", "deviations"}
_UNCERTAINTY = {"distributions", "correlation"}
_KEYS = {
    "optimum": {*_OF_AN_OPTIMUM, *_UNCERTAINTY, "precision"},
    "probability": {"limits", *_UNCERTAINTY, "precision"},
    "error": {"error", "quantities"},
}


class Goal(Strict):
    """An optimum has keys of `optimize`, and a probability has keys of `statistics`."""

    max_runs: int = Field(100, ge=3, le=MOST_RUNS)
    seed: int = Field(0, ge=0, lt=2**32)
    error: float = Field(0.01, gt=0, lt=1)
    quantities: _Names = Field([])
    minimize: _Names = Field([])
    maximize: _Names = Field([])
    constraints: dict[Name, Requirement] = Field({}, max_length=MOST_QUANTITIES)
    fixed: dict[str, Number | str] = Field({})
    scatter: dict[str, Annotated[Number, Field(ge=0)]] = Field({})
    deviations: float = Field(0, ge=0, le=100)
    limits: Limits = Field({})
    distributions: dict[str, Distribution] = Field({})
    correlation: Correlation = Field([])
    precision: float | None = Field(None, gt=0, lt=1)

    @model_validator(mode="after")
    def _of_one_kind(self) -> Self:
        if others := sorted(self.model_fields_set - _KEYS[self.kind] - {"max_runs", "seed"}):
            raise ValueError(
                f"{others[0]} has no part in reaching the {self.kind}; a goal has one of `error`, "
                "`minimize`, `maximize` and `limits`, and may be changed once it is reached"
            )
        if len(self.minimize) + len(self.maximize) > 1:
            raise ValueError(
                "an optimum has one goal; make the others constraints, or reach an error of these "
                "`quantities` and ask `optimize` for their front"
            )
        return self

    @property
    def kind(self) -> GoalKind:
        return "optimum" if self.minimize or self.maximize else "probability" if self.limits else "error"

    def check(self, space: ParameterSpace) -> None:
        """Refuse what does not fit the parameters. Only a model can tell whether it has the quantities."""
        if self.kind == "optimum":
            Scatter(space, self.optimization())
        elif self.kind == "probability":
            Inputs(space, self.distributions, self.correlation)

    def optimization(self, **more: Any) -> OptimizationRequest:
        return OptimizationRequest(
            **{key: getattr(self, key) for key in _OF_AN_OPTIMUM | _UNCERTAINTY}, **more
        )
