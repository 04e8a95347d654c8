"""What every kind of goal gives."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..field_model import FieldModel
from ..fields.quantity import Quantity
from ..model.parts import Parts
from ..protocols import BoundQuantities
from ..quantities.names import scalar_index
from ..studies.evaluation.runs import TestRuns
from ..support.arrays import TINY, Array
from .design_space import Values
from .survey import Survey

LATEST = 5  # scores, by which error bars are widened,
WIDEST = 20.0  # at most so many times
NEGLIGIBLE = 1e-5  # of a quantity's range is the rounding of a solver's file


class Purpose(NamedTuple):
    """Why a run was chosen. Only a strategy knows what its roles mean."""

    role: str = "first"
    weight: float = 1.0  # the share of the space that it stands for, over its chance of being chosen


class Score(NamedTuple):
    """How a run was predicted, by a model that had not seen it."""

    role: str
    weight: float
    runs: int  # of that model
    misses: list[float]


class Standing(NamedTuple):
    reached: bool
    summary: str  # in a line, for the progress
    advice: str = ""  # what it would take, if it is not reached
    error: float | None = None
    value: float | None = None  # of the best design, or the probability
    best: Values | None = None
    is_hopeless: bool = False  # no further run would help
    stride: int = 1  # so many runs may be chosen with this model, at little loss


class Strategy(Protocol):
    """It is made for one model, and refuses a goal that does not fit it."""

    def misses(self, runs: TestRuns, number: int) -> list[float]:
        """Of a run that is new to the model."""

    def standing(self, runs: TestRuns, scores: Sequence[Score], before: "Strategy | None") -> Standing:
        """`runs` are the model's own, and the latest score comes last. `before` is of the last model."""

    def next_run(self, pending: Array, left: int, seed: int) -> tuple[Array, Purpose] | None:
        """After `standing`. `left` runs may still be started. None if it needs the pending ones first."""

    @property
    def survey(self) -> Survey: ...


def solved_quantities(quantities: BoundQuantities, runs: TestRuns, number: int) -> Array:
    run = runs[number]
    geometry = run.geometry if run.places else None
    return quantities.of_run(runs.rows[number], run.values, geometry, runs.scalars[number])


def parts_behind(model: FieldModel, quantities: BoundQuantities) -> list[Parts]:
    """The field's, and each scalar's, that they rest on."""
    terms: list[Quantity] = [
        one for one in (*quantities.definitions, *quantities.terms) if not one.expression
    ]
    scalars = sorted({scalar_index(model.card, one.scalar) for one in terms if one.scalar})
    needs_the_field = not scalars or not all(one.scalar for one in terms)
    return [model.parts] * needs_the_field + [model.parts.scalars[at].parts for at in scalars]


def standardized(
    quantities: BoundQuantities, survey: Survey, runs: TestRuns, number: int, ranges: Array
) -> list[float]:
    """A run's errors in their error bars. `ranges` are of the quantities over the space."""
    row = runs.rows[[number]]
    missed = quantities.values(row)[0] - solved_quantities(quantities, runs, number)
    return list(
        np.nan_to_num(missed / (survey.bars(quantities, row)[0] + NEGLIGIBLE * ranges + TINY)).tolist()
    )


def bar_factors(scores: Sequence[Score], count: int) -> Array:
    """How much wider each quantity's error bars must be, to hold for the latest runs."""
    latest = [one.misses for one in scores if one.role != "first"][-LATEST:]
    return np.asarray(np.clip(np.sqrt(np.mean(np.square(latest or [[0] * count]), axis=0)), 1, WIDEST))


def ranges_of(quantities: BoundQuantities, rows: Array) -> Array:
    return np.asarray(np.ptp(np.ma.masked_invalid(quantities.values(rows)), axis=0).filled(0))
