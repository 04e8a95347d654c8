"""From signals and parameters in the user's units to the drive, whose columns run from -1 to 1."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from ..parameters.space import ParameterSpace
from ..runs.box import FARTHEST, UnitBox
from ..runs.checks import varying
from ..support.arrays import TINY, Array
from ..support.state import stored

DECADE = 20.0  # a parameter whose bounds differ by a larger factor is taken by its logarithm


@stored("driven inputs", middles="S", halves="S")
@dataclass(frozen=True)
class Inputs:
    """Its methods take rows, and can be recorded."""

    middles: Array
    halves: Array  # of each signal's range; of a constant one, its size
    box: UnitBox
    logarithmic: Array  # for each parameter

    @classmethod
    def of(cls, signals: Array, parameters: Array, space: ParameterSpace) -> "Inputs":
        low, high, box = signals.min(axis=0), signals.max(axis=0), UnitBox.around(parameters, space)
        halves = np.where(varying(signals), (high - low) / 2, np.where(high, np.abs(high), 1))
        is_wide = (box.high > DECADE * box.low) | np.array([one.is_log for one in space.parameters], bool)
        return cls(low / 2 + high / 2, halves, box, is_wide & (box.low > 0) & ~box.is_circle)

    def signals(self, rows: Array) -> Array:
        return cast(Array, np.clip((rows - self.middles) / self.halves, -FARTHEST, FARTHEST))

    def parameters(self, rows: Array) -> Array:
        """Only those that vary. A word is a column of its own, and a whole turn is two."""
        box, found, rows = self.box, [], self.box.wrapped(rows)
        for column in np.flatnonzero(box.varies).tolist():
            values, low, high = rows[:, [column]], box.low[column], box.high[column]
            if column in box.text:
                found.append(1 - 2 * np.minimum(np.abs(values - np.arange(low + 1, high + 1)), 1.0))
                continue
            if self.logarithmic[column]:
                values, low, high = np.log(np.maximum(values, TINY)), np.log(low), np.log(high)
            unit = np.clip((2 * values - low - high) / (high - low), -FARTHEST, FARTHEST)
            found += [np.sin(np.pi * unit), np.cos(np.pi * unit)] if box.is_circle[column] else [unit]
        return np.hstack(found) if found else np.zeros((len(rows), 0))


def side_by_side(signals: Array, parameters: Array) -> Array:
    """The drive (T, M, W), from scaled signals (T, S) and parameters (M, P)."""
    repeated = np.repeat(signals[:, None], len(parameters), axis=1)
    return np.concatenate([repeated, np.tile(parameters, (len(signals), 1, 1))], axis=2)


def columns(rows: Array, start: int, stop: int | None) -> Array:
    """A stand-in cannot be empty, so no columns are a plain array."""
    return rows[:, start:stop] if range(rows.shape[1])[start:stop] else np.zeros((len(rows), 0))
