"""The last step of a model whose values are angles."""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array
from ..support.state import stored
from .pipeline import Columns, Inputs, Step


@stored("wrap", starts="D", periods="D")
@dataclass(frozen=True)
class Wrap(Step):
    """Whole periods are taken off each value, until it lies within one period from its start."""

    starts: Array
    periods: Array  # 0 for a value that is no angle
    doublings: int  # a value may be 2 to this power periods away

    def needs(self, columns: Array) -> Columns:
        return columns

    def values(self, inputs: Inputs, columns: Columns = None) -> Array:
        starts, periods = (part if columns is None else part[columns] for part in (self.starts, self.periods))
        rows = inputs[0]
        # By comparisons, as in long division, since those can be recorded and have no derivative.
        rows = rows + np.greater(starts, rows) * (2.0**self.doublings * periods)
        for power in reversed(range(self.doublings)):
            rows = rows - (rows >= starts + 2.0**power * periods) * (2.0**power * periods)
        return rows

    def shortest(self, differences: Array) -> Array:
        """The same differences of whole rows, the short way round."""
        turns = np.round(differences / np.where(self.periods, self.periods, np.inf))
        return np.asarray(differences - turns * self.periods)
