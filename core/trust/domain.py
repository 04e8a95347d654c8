"""Where the runs are: a query elsewhere is outside."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..harmonics.levels import LEVEL_DIGITS
from ..runs.box import Box
from ..support.arrays import Array
from ..support.state import stored

USUAL_GAPS = 0.98  # a query is in a hole when it is farther from every run than this share of the runs are,
MARGIN = 1.15  # by this factor
ROUNDING = 1e-9  # of the box's width; a query this far beyond a bound is on it


@stored("domain")
@dataclass(frozen=True)
class Domain:
    box: Box
    points: Array
    reach: float

    @classmethod
    def of(cls, box: Box, points: Array) -> "Domain":
        gaps = KDTree(points).query(points, k=[2])[0]
        # A grid may be coarse along one axis and fine along another; the middles of its cells are inside.
        levels = [np.unique(np.round(column, LEVEL_DIGITS)) for column in points.T]
        steps = [np.median(np.diff(level)) for level in levels if len(level) <= len(points) / 2]
        return cls(
            box, points, MARGIN * max(float(np.quantile(gaps, USUAL_GAPS)), float(np.linalg.norm(steps)) / 2)
        )

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points)

    def remoteness(self, parameters: Array) -> Array:
        """How far each row lies beyond the bounds or into a hole, in widths of the box; 0 inside."""
        gaps = self._tree.query(self.box.to_unit(parameters))[0]
        remoteness: Array = np.maximum(self.box.excess(parameters), gaps - self.reach)
        return remoteness

    def outside(self, parameters: Array) -> Array:
        return self.remoteness(parameters) > ROUNDING
