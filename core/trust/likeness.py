"""Whether an answer is like the runs at all. A few of its values tell, whatever method made it."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..support.arrays import TINY, Array, norms, some_of
from ..support.state import stored

UNLIKE = 3.0  # an answer this many times farther from the mean than any run is no interpolation
ROUNDING = 1e-6  # of the mean, which a fit may lose on fields that hardly vary
WITNESSES = 8  # values that a query pays for
CANDIDATES = (256, 4096)  # runs and values among which those are chosen


@stored("likeness", columns="W", centre="W")
@dataclass(frozen=True)
class Likeness:
    """A ball around the runs' values in some columns of their rows."""

    columns: Array
    centre: Array
    radius: float
    spread: float  # the root mean square of their distances from the centre

    @classmethod
    def of(cls, rows: Array) -> "Likeness":
        """In the columns that a pivoted QR picks: each shows most of what those before it do not."""
        runs, columns = map(some_of, rows.shape, CANDIDATES)
        sample = rows[np.ix_(runs, columns)]
        pivots = linalg.qr(sample - sample.mean(axis=0), mode="r", pivoting=True)[1]
        values = rows[:, (columns := np.sort(columns[pivots[:WITNESSES]]))]
        centre = values.mean(axis=0)
        distances, rounding = norms(values - centre), float(ROUNDING * np.linalg.norm(centre))
        spread = float(np.sqrt(np.mean(distances**2)))
        return cls(columns, centre, UNLIKE * float(distances.max()) + rounding, spread + rounding)

    def apart(self, some: Array, others: Array) -> Array:
        """In spreads, for values in its columns."""
        return norms(np.clip((some - others) / self.spread, -1 / TINY, 1 / TINY))

    def excess(self, values: Array) -> Array:
        """(M, 1), for values in its columns: above 0 for an answer that is unlike every run."""
        excess: Array = norms(np.clip((values - self.centre) / self.radius, -2, 2))[:, None] - 1
        return excess
