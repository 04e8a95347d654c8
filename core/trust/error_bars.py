"""The pointwise error bar: an error's size, spread over the cells as the held-out errors nearby are."""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from ..harmonics.maps import Map
from ..support.arrays import Array
from ..support.state import stored
from .domain import Distances
from .error_size import ErrorSize, InputMetric, Metric, SparseMetric

Z = 1.96  # error bars on either side that hold 95% of a normal distribution
AIM = 0.96  # a little above 95%, since queries also fall beyond the runs

MOST_REGIONS = 16  # more follow a moving feature more closely, but each holds a whole field
RUNS_PER_REGION = 12  # fewer give a noisy pattern
PATTERN_VALUES = 2**20  # in all regions, which bounds the model's size
CLUSTERING_STEPS = 5  # of k-means; the regions overlap, so they need only be roughly right
LEAST_RADIUS = 1e-9  # for a region whose runs coincide
LEAST_SHARE = 0.01  # each region counts this much everywhere, so that no cell's bar is ever zero
LARGEST_EXPONENT = 50  # a farther region has only that least share

GROWTH = 2  # outside, the bar gains this many spreads of the runs for each width of the box,
GROWTH_ONSET = 0.5  # from about this distance on; nearer, it grows with the distance cubed
NOVELTY = 4.0  # off a tie it gains this many spreads, since the model may have any slope there
DRIFT_DOUBT = (2.0, 0.5)  # of a drift is in doubt: this many times its own size, up to this share
MARGIN_DOUBT = 1.0  # no held-out run lay in the margin, so at its far side the bars are this much wider
DOUBT = 0.8  # of a jump is the bar on its border,
WINDING_REACH = 5.0  # and where no run says otherwise, that may lie this many widths away


@stored("jump")
@dataclass(frozen=True)
class Jump:
    """Near the border between two regimes, a query may be on either side."""

    border: Map
    width: float  # in the border's own measure, in which the nearest runs lie at 1
    heights: Array  # (cells,), in the units of the rows
    winding: Map | None = None  # another border that the runs allow, in the same measure

    def doubt(self, points: Array) -> Array:
        """(M, 1): the share of the heights that the error bar holds."""
        distances = np.abs(sides := self.border(points)) / self.width
        if self.winding:
            distances = np.clip(self.winding(points) * np.sign(sides), distances / WINDING_REACH, distances)
        return np.asarray(DOUBT * np.maximum(1 - distances**4, 0))


@stored("regions")
@dataclass(frozen=True)
class Regions:
    """Overlapping parts of the parameter space, each with its own pattern of errors."""

    centres: Array
    radius: float

    @classmethod
    def covering(cls, places: Array, cells: int) -> "Regions":
        count = max(1, min(MOST_REGIONS, len(places) // RUNS_PER_REGION, PATTERN_VALUES // cells))
        centres = places[:1]
        while len(centres) < count:
            centres = np.vstack([centres, places[cdist(places, centres).min(axis=1).argmax()]])
        for _ in range(CLUSTERING_STEPS):
            nearest = cdist(places, centres).argmin(axis=1)
            centres = np.array([places[nearest == index].mean(axis=0) for index in np.unique(nearest)])
        radius = float(np.sqrt(cdist(places, centres, "sqeuclidean").min(axis=1).mean()))
        return cls(centres, max(radius, LEAST_RADIUS))

    def __call__(self, places: Array) -> Array:
        """The share (M, regions) that each place has in each region."""
        squares = cdist(places, self.centres, "sqeuclidean") / self.radius**2
        squares -= squares.min(axis=1, keepdims=True)
        nearness = np.exp(-np.minimum(squares, LARGEST_EXPONENT)) + LEAST_SHARE
        shares: Array = nearness / nearness.sum(axis=1, keepdims=True)
        return shares


@stored("error bars")
@dataclass(frozen=True)
class ErrorBars:
    metric: Metric | InputMetric | SparseMetric
    size: ErrorSize
    regions: Regions
    patterns: Array  # (regions, cells): sums of the runs' squared residuals, each of norm 1
    counts: Array  # the runs in each of those sums
    factor: float
    spread: Array  # (cells,): the runs' standard deviation
    jump: Jump | None = None
    novelty: float = 2.5  # as release 1.1.0 had it; later ones store `NOVELTY`
    margin_doubt: float = 0.0  # likewise; later ones store `MARGIN_DOUBT`

    def within(self, points: Array, cells: Array | None) -> Array:
        """The squared bars (M, cells) that held-out runs give, in the units of the rows."""
        return np.asarray(self._shares(points) @ self.patterns[:, slice(None) if cells is None else cells])

    def norms(self, points: Array) -> Array:
        """(M,): of each whole field of those bars, and of a jump's."""
        squares = self._shares(points) @ self.patterns.sum(axis=1, dtype=float)
        if self.jump:
            squares += self.jump.doubt(points)[:, 0] ** 2 * (self.jump.heights @ self.jump.heights)
        return np.asarray(np.sqrt(squares))

    def _shares(self, points: Array) -> Array:
        places = self.metric(points)
        shares = self.regions(places)
        shares *= ((self.factor * self.size(places)) ** 2 / (shares @ self.counts))[:, None]
        return shares

    def add_beyond(
        self, squares: Array, points: Array, distances: Distances, drift: Array, cells: Array | None
    ) -> None:
        """Held-out runs say nothing of remote points. There the bar grows to the field's spread, and on.

        `drift` is how far each answer has moved past the range of the runs, in such spreads.
        """
        (remoteness, novelty), chosen = distances, slice(None) if cells is None else cells
        growth = GROWTH * remoteness**3 / (GROWTH_ONSET**2 + remoteness**2)
        growth += np.minimum(self.novelty * novelty, GROWTH)
        growth += np.minimum(drift * np.minimum(DRIFT_DOUBT[0] * drift, DRIFT_DOUBT[1]), GROWTH)
        for row in np.flatnonzero(growth):
            squares[row] += (growth[row] * self.spread[chosen]) ** 2
        self.add_jump(squares, points, cells)

    def widen(self, squares: Array, into_the_margin: Array) -> None:
        """Between the outermost runs (0) and the limits (1)."""
        if self.margin_doubt and into_the_margin.any():
            squares *= (1 + self.margin_doubt * into_the_margin)[:, None] ** 2

    def add_jump(self, squares: Array, points: Array, cells: Array | None) -> None:
        if self.jump:
            chosen = slice(None) if cells is None else cells
            squares += (self.jump.doubt(points) * self.jump.heights[chosen]) ** 2


def caution(count: float) -> float:
    """How much wider a band must be that is known from only so many runs, as by Student's t."""
    return float(special.stdtrit(max(count - 1, 2), float(special.ndtr(Z)))) / Z
