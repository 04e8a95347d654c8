"""The model card: what was trained, and how far it can be trusted."""

from collections.abc import Mapping
from contextlib import suppress
from math import inf
from typing import Any, Literal

from pydantic import BaseModel, Field, model_validator

from .errors import InputError
from .fields.components import Components
from .fields.description import Description
from .fields.quantity import Defined, Quantity
from .fields.summary import DescriptionSummary, Named, summary_of, variables_of
from .names.variables import Variable
from .parameters.declarations import Scale
from .parameters.space import ParameterSpace
from .support.requests import with_keys_documented

Grade = Literal["accurate", "approximate", "rough"]
GoalKind = Literal["error", "optimum", "probability"]


class RunError(BaseModel):
    """The held-out error of one run."""

    run: int = Field(description="The run's number in the dataset, from 0.")
    error: float


class ComponentError(BaseModel):
    """The held-out errors of one component. A model of release 1.1.0 or earlier has only `mean_error`."""

    name: str
    unit: str = ""
    mean_error: float = Field(description="Of each run, against this component's size in that run.")
    pooled_error: float | None = Field(
        None, description="Of all runs together, against how much this component differs between them."
    )
    rms_error: float | None = Field(None, description="The root mean square, in its own unit.")
    is_noise: bool = Field(
        False, description="It is only rounding, like z in a plane flow, and has no say in `pooled_error`."
    )


class ScalarError(BaseModel):
    """The held-out errors of one result beside the field."""

    name: str
    unit: str = ""
    n_runs: int = Field(description="How many runs have a value of it.")
    mean_error: float = Field(description="`absolute_error` against its mean size.")
    absolute_error: float = Field(description="The mean, in its own unit.")
    variation_error: float = Field(description="Against its variation; 1 is no better than its mean.")
    pooled_error: float | None = Field(None, description="Likewise, by root mean squares.")
    coverage: float
    suspect_runs: list[int] = Field(description="Runs whose value of it was left out as faulty.")


class Validation(BaseModel):
    """Relative L2 errors of runs that were each predicted by a fit without them."""

    scheme: str = Field(description="How the runs were held out, in words.")
    n_runs: int = Field(description="How many runs were held out in turn.")
    mean_error: float
    median_error: float
    p95_error: float
    max_error: float
    variation_error: float = Field(
        description="The error against the runs' variation about their mean; 1 is no better than that mean."
    )
    pooled_error: float | None = Field(
        None,
        description="The error of all held-out runs together, against how much the runs differ, with cells "
        "weighted by their size. Of several components, the worst that is not noise. Null in a model of "
        "release 1.1.0 or earlier.",
    )
    coverage: float = Field(description="The share of held-out values that vary and lie within ±1.96 `std`.")
    worst_runs: list[RunError]
    components: list[ComponentError]
    scalars: list[ScalarError] = []
    suspect_runs: list[int] = Field([], description="Runs that were left out as faulty, counted from 0.")
    resampling_error: float | None = Field(
        None,
        description="For runs with their own points: the part of `mean_error` that remains even with "
        "exact values, from carrying them to the model's points and back.",
    )
    mask_error: float | None = Field(
        None, description="The share of cells on the wrong side of a mask that moves."
    )


class Constraint(BaseModel):
    """What holds in every prediction. The option called `kind` declares it or switches it off."""

    kind: Literal["minimum", "maximum", "component_sum", "total"]
    components: list[str] = Field(description="Those that it concerns; empty for the whole field.")
    value: float | None = Field(description="Null for a sum that differs from place to place.")


class Assumption(BaseModel):
    """Something that training inferred from the runs, or left out of them."""

    kind: str = Field(description="One word for programs, such as `signs`, `faulty_runs` or `minimum`.")
    outputs: list[str] = Field([], description="The components or the scalar concerned; empty for the field.")
    statement: str = Field(description="What is assumed, in a sentence.")
    value: float | None = Field(None, description="Of a `minimum` or a `maximum`.")
    evidence: str = Field(description="What in the runs speaks for it, in a sentence.")
    override: str = Field(description="What does without it: mostly an option, such as `align_signs=false`.")


class Invariant(Named):
    """A value that is derived from a tensor."""

    components: list[str] = Field(description="Those of the tensor.")


class Candidate(BaseModel):
    """One model that training compared."""

    name: str
    method: str
    error: float | None = Field(
        description="Its mean held-out error; null if it was dropped before a full fit."
    )
    share: float = Field(description="Its weight in the final model; 0 if it lost.")
    note: str = ""


class Dynamics(BaseModel):
    """What a model with a state has beside the rest."""

    signal_names: list[str] = Field(description="In the order of a row of signals.")
    signal_bounds: list[tuple[float, float]] = Field(description="The lowest and highest value in the runs.")
    step: float = Field(description="The model's own step in time. A caller may take any other.")
    duration: float = Field(description="Of the longest run.")
    n_states: int
    is_linear: bool
    state_size: int = Field(description="How many numbers the `state` of a simulation has.")


class Round(BaseModel):
    """Where a campaign stood when one of its models was trained."""

    runs: int = Field(description="With the failed ones.")
    failed: int
    error: float = Field(
        description="The pooled error: on the latest runs if that is the goal, else held out."
    )
    value: float | None = Field(None, description="Of the best solved design, or the probability.")

    @property
    def runs_text(self) -> str:
        return f"{self.runs} runs" + f" ({self.failed} failed)" * bool(self.failed)


class Campaign(Round):
    """How `run` chose the runs, and whether it reached its goal."""

    goal: GoalKind
    reached: bool
    summary: str = Field(description="How far it got, and what more would take.")
    best: dict[str, int | float | str] | None = Field(None, description="The best design that was solved.")
    failures: dict[str, str] = Field({}, description="Why each failed run did, by its label.")
    history: list[Round]


@with_keys_documented
class Card(BaseModel):
    """What a trained model is, and how well it predicts.

    Examples
    --------
    >>> load = np.linspace(1, 2, 30)
    >>> card = ghmaps.train({"load": load}, np.outer(load, [1, 2, 3])).card
    >>> card.grade, card.parameter_names, card.bounds
    ('accurate', ['load'], [(1.0, 2.0)])
    """

    grade: Grade | None = Field(None, description="The `verdict` in one word.")
    verdict: str = Field("", description="How far it can be trusted, in one sentence.")
    advice: str = Field("", description="What to do next.")
    method: str = Field(description="The method with the largest share in the model.")
    dataset_name: str | None = Field(None, description="The name that its dataset had at the time, if any.")
    n_samples: int = Field(description="How many runs it was given.")
    run_labels: list[str] = Field(
        [], description="Each run's own name, by its number. Empty if the runs are only numbered from 0."
    )
    n_failed: int = Field(0, description="At how many rows of parameters the solver is known to have failed.")
    parameter_names: list[str] = Field(description="In the order of a row.")
    bounds: list[tuple[float, float]] = Field(description="The lowest and highest value of each parameter.")
    limits: list[tuple[float, float]] = Field(
        description="Beyond these a row is outside: the declared bounds, or a little more than `bounds`."
    )
    declared_bounds: dict[str, tuple[float, float]] = Field(
        {}, description="Those of the option `bounds`. Suggestions and statistics fill these."
    )
    scale: dict[str, Scale] = Field({}, description="The parameters that were declared logarithmic.")
    integer: list[str] = Field([], description="Those that were declared whole numbers.")
    periodic: dict[str, float] = Field(
        {}, description="Those that were declared periodic, with their periods."
    )
    field_shape: list[int] = Field(description="The shape of one run's field.")
    matrix_shape: tuple[int, int] = Field(description="The matrix that `factors` multiply to.")
    dtype: Literal["float64", "complex128"] = Field(description="Of the fields.")
    component_axis: int | None = Field(description="The axis of the field that holds components, if any.")
    description: DescriptionSummary = Field(description="Names, units and axes.")
    derived: list[Invariant] = Field(
        [], description="The invariants of the field's tensors, such as `mises`. They count as components."
    )
    validation: Validation = Field(description="The errors of held-out runs.")
    candidates: list[Candidate] = Field(description="The models that training compared.")
    relevance: dict[str, float] = Field(
        description="Each parameter's share of the field's variance (total Sobol' index over the bounds)."
    )
    settings: dict[str, int | float | str] = Field(
        description="What training chose for the leading candidate."
    )
    assumptions: list[Assumption] = Field(
        [], description="What the answers rest on. A model of release 1.1.0 or earlier lists none."
    )
    constraints: list[Constraint] = Field([], description="What holds in every prediction.")
    varying: list[Literal["coordinates", "times", "mask"]] = Field(
        [],
        description="What is predicted with the values, and differs from the description's from row to row.",
    )
    dynamics: Dynamics | None = Field(
        None, description="Of a model that signals drive, whose errors are those of free runs; else null."
    )
    quantities: Defined = Field({}, description="Those that were saved with it, by name.")
    campaign: Campaign | None = Field(None, description="Null unless `run` made the model.")
    warnings: list[str] = Field(description="In words. Read them.")

    @model_validator(mode="before")
    @classmethod
    def _described(cls, card: Any) -> Any:
        if isinstance(card, Mapping) and "bounds" in card:
            card = {"limits": card["bounds"], **card}
        if isinstance(card, Mapping) and "description" not in card and "parameter_names" in card:
            return {**card, "description": summary_of(description_by_names(card))}
        return card


def space_of(card: Card) -> ParameterSpace:
    keys = ("parameter_names", "bounds", "declared_bounds", "scale", "integer", "periodic")
    wanted: dict[str, Any] = dict.fromkeys(keys, True) | {"description": {"parameters"}}
    return ParameterSpace.of_card(card.model_dump(include=wanted))


def stored_json(card: Card) -> str:
    """Without what is worked out again when the model is loaded."""
    return card.model_dump_json(exclude={"description", "derived", "grade", "verdict", "advice"})


def components_of(card: Card) -> Components:
    """Those that training only guessed are known by their numbers."""
    named = variables_of(card.description.components)
    if card.component_axis is not None and len(named) != card.field_shape[card.component_axis]:
        named = [Variable(one.name) for one in card.validation.components]
    return Components(named, card.component_axis, card.dtype == "complex128")


def invariants_of(card: Card) -> list[Invariant]:
    components = components_of(card)
    return [
        Invariant(
            name=name, unit=tensor.unit, components=[components.variables[at].name for at in tensor.members]
        )
        for name, tensor in components.offered().items()
    ]


def bounds_of(card: Card, component: int | None) -> tuple[float, float]:
    """The least and the most that a component can be predicted as, or with None any of them."""
    names = [one.name for one in card.validation.components]
    name = names[component] if names and component is not None else None
    own = {
        one.kind: one.value
        for one in card.constraints
        if one.value is not None and (not one.components or name in one.components)
    }
    return own.get("minimum", -inf), own.get("maximum", inf)


def parameter_labels(card: Card) -> list[str]:
    return [one.label for one in variables_of(card.description.parameters)]


def quantity_label(card: Card, name: str, quantity: Quantity | None = None) -> str:
    return Variable(
        name, _unit_of(card, quantity or card.quantities.get(name) or Quantity(scalar=name))
    ).label


def _unit_of(card: Card, quantity: Quantity) -> str:
    """As far as the card tells. That of an integral or of a place needs the model itself."""
    units = {
        one.unit for one in variables_of(card.description.scalars) if quantity.scalar in (one.name, one.label)
    }
    if quantity.reduce not in (None, "integral") and not (quantity.probe or quantity.where):
        with suppress(InputError):
            members, derived = (components := components_of(card)).chosen(quantity.component)
            units = {derived.variable.unit if derived else components.unit_of(members[0])}
    return units.pop() if len(units) == 1 else quantity.unit or ""


def placement_values(card: Card, output: str) -> int:
    """At most how many numbers a row's `coordinates` or `times` are."""
    mesh = card.description.mesh
    return (
        mesh.n_points * len(mesh.coordinates)
        if mesh and output == "coordinates"
        else max(card.field_shape, default=1)
    )


def placement_outputs(card: Card) -> list[Literal["coordinates", "times"]]:
    """Those without which nobody could tell where the values of a whole field lie."""
    is_curve = "times" in card.varying and card.description.mesh and card.description.mesh.along == [0]
    names: list[Literal["coordinates", "times"]] = ["coordinates", "times"]
    return [name for name in names if name in card.varying or is_curve]


def description_by_names(card: Mapping[str, Any]) -> Description:
    """All that a card without a description knows. Components that are only numbered were a guess."""
    names = [dict(component)["name"] for component in dict(card.get("validation", {})).get("components", [])]
    names = [] if names == list(map(str, range(len(names)))) else names
    parameters, components = (
        tuple(map(Variable.parse, labels)) for labels in (card["parameter_names"], names)
    )
    return Description(parameters, (), components, card.get("component_axis") if names else None)
