"""An optimisation's goals and constraints, as functions on the box of its search."""

from copy import copy
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ...errors import InputError
from ...protocols import Model, RowFunction
from ...quantities import resolved
from ...support.arrays import Array
from ..input_fields.under_inputs import at_fixed_inputs
from ..limits import is_outer
from ..provisos import ends_of
from .allowance import Allowance
from .box import SearchBox
from .request import OptimizationRequest
from .scatter import Scatter

NEAR = 0.005  # in the unit box


class Evaluations(NamedTuple):
    """Of M designs. The objectives are to be low, and the others at most 0."""

    objectives: Array
    excesses: Array  # over each end of each constraint
    strays: Array  # from where the model is trusted


class OptimizationProblem:
    """At first it is the nominal problem. It refuses a request that does not fit."""

    def __init__(self, model: Model, request: OptimizationRequest) -> None:
        self.request, self.objective_names = request, [*request.minimize, *request.maximize]
        for key in ("minimize", "maximize", "constraints"):
            resolved(model.card, request.quantities, getattr(request, key), key)
        named = resolved(model.card, request.quantities, [*self.objective_names, *request.constraints])
        self.quantities, self.scatter = model.quantities(named), Scatter(model.space, request)
        _check_constraints(request, self.scatter)
        self.box = SearchBox(model, request, self.scatter)
        self._goals = model.quantities(named, self.objective_names)
        self._constrained = model.quantities(named, list(request.constraints))
        self._strays: RowFunction | None = None if request.allow_outside else self.quantities.marks.strays
        self.signs = np.repeat([1, -1], [len(request.minimize), len(request.maximize)])
        self._draws = self.scatter.nominal  # over which the goals are averaged
        self._measured = np.full(len(model.space), np.inf)  # the place at which the allowances were
        self.allowances = [
            Allowance(one, model.quantities(named, [name]), self.scatter, request.model_margin, request.seed)
            for name, one in request.constraints.items()
        ]
        self.is_equality = np.array(  # for each column of the excesses
            [one.equals is not None for one in request.constraints.values() for _ in ends_of(one.limit)], bool
        )

    @property
    def is_nominal(self) -> bool:
        return not (self.scatter.dimension or self.request.model_margin)

    def averaging(self, count: int) -> Self:
        """With goals from so many draws."""
        other = copy(self)
        other._draws = self.scatter.even_draws(count, self.request.seed)
        return other

    def measured_at(self, place: Array) -> Self:
        """With allowances that are right at this design."""
        other, design = copy(self), self.box.designs(place[None])[0]
        is_near = bool(np.abs(place - self._measured).max() <= NEAR)
        other.allowances = [one.measured_at(design, is_near) for one in self.allowances]
        other._measured = place
        return other

    def as_measured(self) -> Self:
        """With no room beyond its allowances, so that it tells whether the measured design is feasible."""
        other = copy(self)
        other.allowances = [replace(one, room=0.0) for one in self.allowances]
        return other

    def with_margins(self, margins: Array) -> Self:
        """As measured, with each constraint kept by so many error bars, or eased by a negative number."""
        other = copy(self)
        other.allowances = [
            replace(one, model_margin=own, room=0.0)
            for one, own in zip(self.allowances, margins, strict=True)
        ]
        return other

    def within(self, strays: RowFunction) -> Self:
        """With another idea of where designs may lie."""
        other = copy(self)
        other._strays = strays
        return other

    def evaluate(self, places: Array, is_relaxed: bool = False) -> Evaluations:
        """A relaxed design may have fractions of whole numbers."""
        return self.evaluate_rows(self.box.rows(places) if is_relaxed else self.box.designs(places))

    def evaluate_rows(self, rows: Array) -> Evaluations:
        nominal = self._constrained.values(rows).T if self.allowances else ()
        excesses = [one.excesses(rows, own) for one, own in zip(self.allowances, nominal, strict=True)]
        return Evaluations(
            self._goals_of(rows) * self.signs,
            np.reshape([own for ends in excesses for own in ends], (-1, len(rows))).T,
            np.zeros((len(rows), 0)) if self._strays is None else self._strays(rows),
        )

    def _goals_of(self, designs: Array) -> Array:
        values = self._goals.values(self.scatter.rows(designs, self._draws))
        if len(self._draws) == 1:
            return values
        values = values.reshape(len(designs), len(self._draws), -1)
        return np.asarray(values.mean(axis=1) + self.request.deviations * self.signs * values.std(axis=1))


def designed_model(model: Model, request: OptimizationRequest) -> tuple[Model, list[str]]:
    """With any input fields fixed, and the warnings about those."""
    if not len(model.space):
        raise InputError("The model has no parameters to choose, and optimize keeps its input fields fixed.")
    return at_fixed_inputs(model, request, "optimize")


def _check_constraints(request: OptimizationRequest, scatter: Scatter) -> None:
    for name, one in request.constraints.items():
        if is_outer(one.limit):
            raise InputError(
                f"`constraints.{name}` has `above` higher than `below`, so it cannot hold; swap them."
            )
        if one.probability and not scatter.dimension:
            raise InputError(f"`constraints.{name}.probability` needs some `scatter` or `distributions`.")
    if request.deviations and not scatter.dimension:
        raise InputError("`deviations` needs some `scatter` or `distributions`.")
