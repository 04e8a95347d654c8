"""How far each facet of the wall may move before a shape is outside, as a parameter has limits."""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array
from ..support.state import stored

CHORD = 0.03  # of a facet's size: two meshes of one curved wall lie about so far apart
USUAL = 0.98  # a shape may pass the runs' range as far as this share of the runs passes that of the others,
LEAST_TOLERANCE = 0.05  # and at least by this share of it


@stored("envelope", low="P", high="P")
@dataclass(frozen=True)
class Envelope:
    low: Array
    high: Array

    @classmethod
    def of(cls, offsets: Array, sizes: Array) -> "Envelope":
        """From the runs' offsets (N, facets, d), and the sizes of the facets."""
        values, noise = offsets.reshape(len(offsets), -1), CHORD * np.repeat(sizes, offsets.shape[2])
        low, second_lowest, second_highest, high = np.sort(values, axis=0)[[0, 1, -2, -1]]
        held_out = (np.maximum(values - second_highest, second_lowest - values) - noise) / (
            high - low + noise
        )
        tolerance = max(LEAST_TOLERANCE, float(np.quantile(held_out.max(axis=1), USUAL, method="higher")))
        room = noise + tolerance * (high - low + noise)
        return cls(low - room, high + room)

    def excess(self, values: Array) -> Array:
        """(M, 1), in its widths; at most 0 within it."""
        past = np.maximum(values - self.high, self.low - values) * (1 / (self.high - self.low))
        return past.max(axis=1)[:, None]  # type: ignore[no-any-return]
