"""The arrays that a prediction or a batch can hold, and how each follows from a model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from core import Card, InputError, Quantity, Surrogate
from core.card import components_of, placement_values
from core.fields import Selection
from core.morphing.template import SHAPE
from core.protocols import Model
from core.quantities import quantity_warnings
from core.surrogate import model_of

QuantityOutput = Literal["quantities", "quantity_std", "quantity_jacobian"]
BatchOutput = Literal[
    "fields", "diffusion_coordinates", "std", "jacobian", "coordinates", "times", "scalars", QuantityOutput
]
InputOutput = Literal["input_gradient", "quantity_input_gradient", "quantity_input_density"]
Output = Literal[BatchOutput, InputOutput, "factors"]

IN_THE_INPUT = frozenset(get_args(InputOutput))

MOST_PLACED_VALUES = 2**23  # that points and times may ask of one row, unless the whole field would give more
_MOST_DIFFUSION_COORDINATES = 32
_OF_THE_FIELD = ("fields", "std", "jacobian")


@dataclass(frozen=True)
class Asked:
    """What is wanted of each row."""

    selection: Selection
    outputs: Sequence[Output] = ("fields",)
    quantities: Mapping[str, Quantity] = field(default_factory=dict)
    tolerance: float | None = None  # of the factors
    weights: NDArray[Any] | None = None  # of `input_gradient`, flat if the selection has cells

    def compute(self, model: Surrogate, output: Output, rows: NDArray[Any]) -> dict[str, NDArray[Any]]:
        """Of a model that is `taking_rows`; but for derivatives in the input, of `Query.unencoded`."""
        shape, cells, places, components = self.selection
        where: dict[str, Any] = {"times": places.times, "beyond": places.beyond} if places else {}
        if places:
            where |= {"input_fields": {SHAPE: places.mesh}} if places.mesh else {"points": places.points}
        where = where | {"components": components} if cells is None else where
        match output:
            case "fields":
                array = model.predict(rows, cells, **where).reshape(len(rows), *shape)
            case "std":
                array = model.std(rows, cells, **where).reshape(len(rows), *shape)
            case "jacobian":
                array = model.jacobian(rows, cells, **where).reshape(
                    len(rows), len(model.card.parameter_names), *shape
                )
            case "quantities" | "quantity_std" | "quantity_jacobian":
                array = getattr(model, output)(rows, self.quantities)
            case "input_gradient" | "quantity_input_gradient" | "quantity_input_density":
                return self._in_the_input(model, output, rows)
            case "factors":
                return dict(zip("usv", model.factors(rows, self.tolerance), strict=True))
            case "coordinates" if places and places.mesh:
                array = model.coordinates(rows, input_fields=where["input_fields"])
            case _:
                array = getattr(model, output)(rows)
        return {output: array}

    def _in_the_input(self, model: Surrogate, output: Output, rows: NDArray[Any]) -> dict[str, NDArray[Any]]:
        inputs, count = model_of(model).inputs, len(model.card.parameter_names)
        assert inputs is not None
        parameters, given = rows[:, :count] if count else None, inputs.split(rows[:, count:])
        if output == "input_gradient":
            assert self.weights is not None
            found = model.input_gradient(parameters, self.weights, self.selection.cells, input_fields=given)
        else:
            per_size = output == "quantity_input_density"
            found = model.quantity_input_gradient(
                parameters, self.quantities, input_fields=given, per_size=per_size
            )
        return {f"{output}_{at}" if len(found) > 1 else output: one for at, one in enumerate(found.values())}

    def warnings(self, card: Card) -> list[str]:
        """What its quantities and derived components assume."""
        names = self.selection.components
        found = components_of(card).cautions_about(names) if names else []
        return found + quantity_warnings(card, self.quantities) if self.quantities else found

    def row_values(self, card: Card, output: Output) -> int:
        """At most how many numbers one row of it has."""
        match output:
            case "diffusion_coordinates":
                return _MOST_DIFFUSION_COORDINATES
            case "coordinates" if (places := self.selection.places) and places.mesh:
                return int(places.mesh.coordinates.size)
            case "coordinates" | "times":
                return placement_values(card, output)
            case "input_gradient" | "quantity_input_gradient" | "quantity_input_density":
                count = sum(math.prod(one.shape) for one in card.description.input_fields)
                count *= 1 if output == "input_gradient" else len(self.quantities)
            case "scalars":
                count = len(card.description.scalars)
            case "quantities" | "quantity_std" | "quantity_jacobian":
                count = len(self.quantities)
            case _:
                count = math.prod(card.field_shape if output == "factors" else self.selection.shape)
        return max(1, count) * _fields_a_row(card, output)

    def held_values(self, model: Model, output: Output) -> int:
        """Likewise while it is computed, before times are picked and components are derived."""
        _, cells, places, components = self.selection
        if output not in _OF_THE_FIELD or cells is not None or not (places or components):
            return self.row_values(model.card, output)
        count = model.sampler.values_held(places) if places else math.prod(model.card.field_shape)
        return max(count * _fields_a_row(model.card, output), self.row_values(model.card, output))

    def check_size(self, model: Model) -> None:
        """Replies and batches are cut only between rows, so one row must fit in memory."""
        for output in self.outputs if self.selection.places else ():
            factor = _fields_a_row(model.card, output)
            most = max(MOST_PLACED_VALUES, factor * math.prod(model.card.field_shape))
            if output in _OF_THE_FIELD and self.held_values(model, output) > most:
                why = f", since the Jacobian has a field for each of {factor} parameters" * (factor > 1)
                raise InputError(
                    f"These places have more than {most} values for each row{why}; ask for fewer at a time."
                )

    def row_bytes(self, card: Card) -> int:
        size = np.dtype(card.dtype).itemsize
        return sum(
            self.row_values(card, one) * (size if one in ("fields", "jacobian") else 8)
            for one in self.outputs
        )


def _fields_a_row(card: Card, output: Output) -> int:
    return len(card.parameter_names) if output.endswith("jacobian") else 1
