"""What an optimisation asks for."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ...fields.drive import DRIVE_HELP, Drive
from ...fields.quantity import MOST_QUANTITIES, Asked, Name, Number, OneOrMore, Strict
from ...support.requests import with_keys_documented
from ..correlation import CORRELATION_HELP, Correlation
from ..distributions import Distribution
from ..input_fields.request import ONE_INPUT_HELP, POINTS_HELP, InputValues
from ..limits import Limit, limit_labels

SUREST = 1 - 1e-9

_Goals = Annotated[list[Name], Field(max_length=8, fail_fast=True), OneOrMore]


class Requirement(Strict):
    """What must hold of a quantity."""

    above: Number | None = None
    below: Number | None = None
    equals: Number | None = Field(None, description="In place of the other keys.")
    probability: float | None = Field(
        None,
        description="Under scatter, it must hold with this chance. Without it, the nominal design counts.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = [key for key, value in self if value is not None]
        if self.equals is not None and len(given) > 1:
            raise ValueError("equals goes with no other key")
        if given in ([], ["probability"]):
            raise ValueError("give above, below or equals")
        if self.probability is not None and not 0.5 <= self.probability <= SUREST:
            raise ValueError("probability is the chance that it holds, from 0.5 to 0.999999999, like 0.999")
        return self

    @property
    def limit(self) -> Limit:
        if self.equals is not None:
            return Limit(above=self.equals, below=self.equals)
        return Limit(above=self.above, below=self.below)

    def label(self, name: str) -> str:
        """Like `peak below 250`."""
        label = (
            f"{name} equal to {self.equals:g}"
            if self.equals is not None
            else limit_labels({name: self.limit})[0]
        )
        return label if self.probability is None else f"{label} with probability {self.probability:.10g}"


@with_keys_documented
class OptimizationRequest(Strict):
    """One goal gives the best design, and several give their Pareto front.

    Examples
    --------
    >>> ghmaps.OptimizationRequest(minimize="mass", constraints={"peak": {"below": 250}}).minimize
    ['mass']
    """

    quantities: Asked | None = Field(None, description="Saved ones and scalars may be named without this.")
    minimize: _Goals = Field([], description="The name of a quantity, or a list of them.")
    maximize: _Goals = Field([], description="Likewise.")
    constraints: dict[Name, Requirement] = Field(
        {}, max_length=MOST_QUANTITIES, description="By quantity, or by an expression like `h - 3*b`."
    )
    bounds: dict[str, tuple[Number, Number]] = Field(
        {}, description="By parameter; by default those of the design."
    )
    fixed: dict[str, Number | str] = Field({}, description="By parameter: its number or word.")
    integer: Annotated[list[Name], Field(max_length=1024, fail_fast=True), OneOrMore] = Field(
        [], description="Parameters that take whole numbers, beside those that training declared."
    )
    scatter: dict[str, Annotated[float, Field(ge=0, le=1e150)]] = Field(
        {}, description="By parameter: its standard deviation about the designed value."
    )
    distributions: dict[str, Distribution] = Field(
        {}, description="Of parameters that nobody chooses, such as loads."
    )
    correlation: Correlation = Field([], description=CORRELATION_HELP)
    deviations: float = Field(
        0, ge=0, le=100, description="Under scatter, a goal is its mean, made worse by so many deviations."
    )
    model_margin: float = Field(
        0, ge=0, le=100, description="Each limit is kept by so many of the model's own error bars, such as 2."
    )
    allow_outside: bool = Field(False, description="Also search where the model cannot be trusted.")
    n_samples: int = Field(
        2048, ge=64, le=2**16, description="Designs that are tried before the best are refined."
    )
    n_front: int = Field(32, ge=2, le=256, description="At most so many designs of a Pareto front.")
    input_fields: InputValues | None = Field(None, description=ONE_INPUT_HELP)
    input_points: InputValues | None = Field(None, description=POINTS_HELP)
    drive: Drive | None = Field(None, description=DRIVE_HELP)
    seed: int = Field(0, ge=0, lt=2**32, description="Another seed tries other designs.")

    @model_validator(mode="before")
    @classmethod
    def _fixed_by_bounds(cls, values: object) -> object:
        """A single value among the bounds fixes its parameter."""
        if isinstance(values, dict) and isinstance(bounds := values.get("bounds"), dict):
            single = {name: one for name, one in bounds.items() if isinstance(one, int | float | str)}
            if single and isinstance(fixed := values.get("fixed", {}), dict):
                ranges = {name: one for name, one in bounds.items() if name not in single or name in fixed}
                return values | {"bounds": ranges, "fixed": single | fixed}
        return values

    @model_validator(mode="after")
    def _has_goals(self) -> Self:
        if not (goals := [*self.minimize, *self.maximize]) or len(set(goals)) < len(goals):
            raise ValueError("give `minimize` or `maximize`, and name each goal once")
        return self
