"""The unit box: parameters as the methods see them, free of the user's units."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..parameters.periods import turn_of
from ..parameters.space import ParameterSpace
from ..support.arrays import Array
from ..support.state import stored
from .checks import varying

FARTHEST = 1e6  # box widths; a query beyond this is moved here, so that no square overflows
STRONGEST_WARP = 20.0  # e-folds across the range; a stronger warp would crowd nearly all runs at one end
WARP_DIGITS = 6  # warps and points are rounded, so that a change of units cannot change the tuning;
GRAIN = 2.0**40  # a finer grain would keep the rounding error of such a change
WITHIN_A_TURN = 1 - 1e-12  # so that rounding cannot carry one end of a turn to the other


@stored("box")
@dataclass(frozen=True)
class UnitBox:
    """The bounds of the runs. Parameters that never vary have no axis in the unit box.

    A row may go on past its parameters, with the codes of input fields. Those pass through unchanged.
    """

    low: Array
    high: Array
    varies: Array
    text: tuple[int, ...] = ()  # the columns of text parameters, whose words lie at even steps along an axis
    turns: Array | None = None  # (2, Q): the middle of each parameter's turn, and its period or else 0

    @classmethod
    def around(cls, parameters: Array, space: ParameterSpace | None = None) -> "UnitBox":
        """A periodic parameter that goes all the way round has one whole turn for its range."""
        parameters = parameters if space is None else parameters[:, : len(space)]
        text = () if space is None else tuple(at for at, one in enumerate(space.variables) if one.words)
        box = cls(parameters.min(axis=0), parameters.max(axis=0), varying(parameters), text)
        if space is None or not any(one.period for one in space.parameters):
            return box
        turns, is_closed = np.zeros((2, len(space))), np.zeros(len(space), bool)
        for column, one in enumerate(space.parameters):
            if one.period:
                start, is_closed[column] = turn_of(one, parameters[:, column])
                turns[:, column] = start + one.period / 2, one.period
        within = replace(box, turns=turns).wrapped(parameters)
        is_closed &= (varies := varying(within))
        low = np.where(is_closed, turns[0] - turns[1] / 2, within.min(axis=0))
        return cls(low, np.where(is_closed, low + turns[1], within.max(axis=0)), varies, text, turns)

    @property
    def is_circle(self) -> Array:
        """For each parameter, whether its two ends are one place."""
        periods = 0 if self.turns is None else self.turns[1]
        return np.asarray(self.varies & np.isclose(self.high - self.low, periods, atol=0))

    def wrapped(self, parameters: Array) -> Array:
        """With each periodic parameter within its turn."""
        if self.turns is None:
            return parameters
        middles, periods = np.pad(self.turns, [(0, 0), (0, parameters.shape[1] - len(self.low))])
        turns = np.rint((parameters - middles) * (WITHIN_A_TURN / np.where(periods, periods, np.inf)))
        within: Array = parameters - turns * periods
        return within

    @property
    def text_axes(self) -> list[int]:
        return [axis for axis, column in enumerate(np.flatnonzero(self.varies)) if column in self.text]

    @cached_property
    def widths(self) -> Array:
        """The range of each parameter; for a constant one, its size."""
        return np.where(self.varies, self.high - self.low, np.where(self.high, np.abs(self.high), 1))

    @cached_property
    def steps(self) -> Array:
        """The widths, with 0 for a parameter that has no derivative: text, or a constant."""
        return np.where(self.varies & ~np.isin(np.arange(len(self.low)), self.text), self.widths, 0)

    def to_unit(self, parameters: Array) -> Array:
        if parameters.shape[1] > (count := len(self.low)):
            codes = parameters[:, count:]
            return np.hstack([self.to_unit(parameters[:, :count]), codes]) if self.varies.any() else codes
        with np.errstate(over="ignore"):
            unit = ((self.wrapped(parameters) - self.low) / self.widths)[:, self.varies]
        limited: Array = np.minimum(np.maximum(unit, -FARTHEST), FARTHEST)
        return limited

    def from_unit(self, points: Array) -> Array:
        parameters = np.tile(self.low, (len(points), 1))
        parameters[:, self.varies] += points * self.widths[self.varies]
        parameters[:, self.text] = parameters[:, self.text].round()
        passed = np.zeros(parameters.shape, bool)
        passed[:, self.varies] = points > 1
        return np.where(passed, parameters, np.minimum(parameters, self.high))  # which rounding may pass

    def attainable(self, points: Array) -> Array:
        """Points that fill the unit box, moved onto the words of text parameters, in equal shares."""
        points, steps = points.copy(), self.widths[self.varies][axes := self.text_axes]
        points[:, axes] = np.minimum(np.floor(points[:, axes] * (steps + 1)) / steps, 1)
        return points

    def training_points(self, parameters: Array) -> Array:
        """Unit points without their last bits, so that a change of units cannot change the tuning."""
        return np.round(self.to_unit(parameters) * GRAIN) / GRAIN

    def log_warps(self) -> Array:
        """The warp that takes the logarithm of each varying parameter; 0 where it reaches or crosses zero."""
        low, high = self.low[self.varies], self.high[self.varies]
        one_sided = (np.sign(low) * np.sign(high) > 0) & ~self.is_circle[self.varies]
        warps = np.log(np.abs(np.where(one_sided, high, 1))) - np.log(np.abs(np.where(one_sided, low, 1)))
        return np.asarray(np.clip(warps, -STRONGEST_WARP, STRONGEST_WARP).round(WARP_DIGITS))
