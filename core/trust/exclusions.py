"""Places among the runs where answers do not hold: the solver failed, or the model contradicts a run."""

from dataclasses import dataclass, replace

import numpy as np

from ..compiled.operations import squared_distances
from ..harmonics.extension import extend
from ..harmonics.maps import Map
from ..harmonics.posterior import STATIONARY, probable_kernel
from ..harmonics.tuning import Design
from ..support.arrays import Array, some_of
from ..support.effort import EFFORTS
from ..support.state import stored

FAILED = -1  # in place of a run's number
SCATTERED_SHARE = 0.03  # of the space is marked around single failures, however many; they may be accidents
FORETOLD = 0.6  # of the variance of failing: if held-out runs leave less unexplained, failures form a region
BORDER_RUNS = 1000  # from which that region is found


@stored("exclusions", places="KA", reaches="K", runs="K")
@dataclass(frozen=True)
class Exclusions:
    """Each place excludes what is nearer to it than its `reach` times the distance to any sound run."""

    places: Array  # in the domain's own coordinates
    reaches: Array
    runs: Array  # the number of the run that is contradicted there, or FAILED
    failing: Map | None = None  # from places to one column, which is above 0 where the solver fails

    @classmethod
    def of_failures(cls, failed: Array, sound: Array) -> "Exclusions":
        reach = min(1.0, SCATTERED_SHARE * len(sound) / len(failed)) ** (1 / sound.shape[1])
        return cls(failed, np.full(len(failed), reach), np.full(len(failed), FAILED), _region(failed, sound))

    def with_runs(self, places: Array, runs: Array) -> "Exclusions":
        return replace(
            self,
            places=np.vstack([self.places, places]),
            reaches=np.r_[self.reaches, np.ones(len(runs))],
            runs=np.r_[self.runs, runs],
        )

    def depths(self, places: Array, to_sound: Array) -> Array:
        """(M, K, or one more for the region): above 0 within each exclusion."""
        depths: Array = to_sound[:, None] - np.sqrt(squared_distances(places, self.places)) / self.reaches
        return depths if self.failing is None else np.hstack([depths, self.failing(places)])

    def run_at(self, exclusion: int) -> int:
        return int(self.runs[exclusion]) if exclusion < len(self.runs) else FAILED


def _region(failed: Array, sound: Array) -> Map | None:
    """A Gaussian process through +1 at the failures and -1 at the other runs, if it foretells them."""
    places, labels = np.vstack([failed, sound]), np.repeat([1.0, -1.0], [len(failed), len(sound)])[:, None]
    _, distinct = np.unique(places, axis=0, return_index=True)
    chosen = distinct[some_of(len(distinct), BORDER_RUNS)]
    places, labels = places[chosen], labels[chosen]
    if np.count_nonzero(labels > 0) < 2:
        return None
    design = Design(places, np.zeros(places.shape[1]), EFFORTS["normal"], 0)
    fit = extend(
        probable_kernel("matern52", STATIONARY, design, labels, np.ones(len(places))), places, labels
    )
    residuals = np.clip(fit.held_out, -1, 1) - labels
    return fit.map if np.mean(residuals**2) < FORETOLD * labels.var() else None
