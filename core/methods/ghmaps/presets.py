"""Two presets of the paper's algorithms: `paper` with the published settings, `ghmaps` with searched ones."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...harmonics.blending import typical_error
from ...options import Options
from ...reduction.svd import capped
from ...support.arrays import Array, some_of
from ...support.cache import Cache
from ..fitted import Fitted, errors_of
from ..problem import FitProblem
from .algorithms import Lift, Training, train, unfold
from .local_maps import LocalMap

PUBLISHED = Options(bandwidth=1.0, harmonics=50, neighbours=3, local_bandwidth=0.25)  # for its cylinder
COINCIDING = 0.01  # runs this close in the embedding, against their mean spacing, are duplicates there

# A higher rank and more neighbours are more accurate on smooth families, and make each prediction slower.
FIRST_LOSS = 1e-3  # the search starts at the rank with this truncation error,
FIRST_MARGIN = 10  # or this many times below the error to beat, if that is lower;
MARGINS = (3, 30, 300)  # it ends with the ranks that lose this many times less than the model errs
NEIGHBOURS_PER_TERM = 3  # of a linear trend in the coordinates, at first,
WIDENINGS = (2, 4)  # and then these multiples of that
CLEAR_GAIN = 0.9  # a costlier setting must bring the error down to this share
FAINT = 1e-2  # the last columns, with this share of the norm, may leave the manifold,
MOST_FLAT = 4  # unless as a matrix they would have this many times the values of the factors
TRIAL_VALUES = 2**17  # settings are compared on held-out runs that hold this many values,
TRIAL_RUNS = (24, 200)  # but on a number between these, since each run needs tangent spaces of its own


class _Setting(NamedTuple):
    rank: int
    coordinates: int
    neighbours: int
    unfolded: bool = False
    curved: int | None = None

    @property
    def costly_columns(self) -> int:
        return self.curved or self.rank


def fit_paper(problem: FitProblem, matrix_shape: tuple[int, int]) -> Fitted:
    """The published algorithms, with the published value of each option that is not set."""
    unset = {key: value for key, value in PUBLISHED if getattr(problem.options, key) is None}
    problem = replace(problem, options=(options := problem.options.model_copy(update=unset)))
    training = train(problem, matrix_shape, loss=None)
    coordinates = options.coordinates or training.embedding.parsimonious
    return _Search(problem, training, "paper").finish(
        _Setting(training.rank, coordinates, options.neighbours or 1)
    )


def fit_ghmaps(matrix_shape: tuple[int, int], problem: FitProblem, to_beat: float) -> Fitted:
    """The repaired algorithms. Settings that the options leave open are searched one after another."""
    options, dimension = problem.options, len(problem.design.leading_axes)
    training = train(problem, matrix_shape, min(to_beat / FIRST_MARGIN, FIRST_LOSS))
    search, embedding = _Search(problem, training, "ghmaps"), training.embedding

    def with_coordinates(count: int) -> _Setting:
        return _Setting(training.rank, count, options.neighbours or NEIGHBOURS_PER_TERM * (count + 1))

    fewest, most = min(embedding.parsimonious, dimension), min(dimension + 2, embedding.coordinates.shape[1])
    counts = [options.coordinates] if options.coordinates else sorted({fewest, min(fewest + 1, most), most})
    best, error = search.best_of([with_coordinates(count) for count in counts])
    curved, (height, width) = training.factors.rank_for(FAINT), training.factors.tucker.core_shape
    if (
        not options.rank
        and 2 * curved <= best.rank
        and height * width <= MOST_FLAT * (height + width) * best.rank
    ):
        best, error = search.best_of([best._replace(curved=curved)], (best, error))
    # Held out, a run's relatives would stay its neighbours, and flatter an embedding with parameters.
    if not (options.coordinates or problem.design.groups or problem.design.inputs):
        unfolded = with_coordinates(fewest + dimension)._replace(
            coordinates=fewest, unfolded=True, curved=best.curved
        )
        best, error = search.best_of([unfolded], (best, error))
    if not options.neighbours:
        wider = [best._replace(neighbours=best.neighbours * factor) for factor in WIDENINGS]
        best, error = search.best_of(wider, (best, error))
    if not options.rank:
        ranks = {training.factors.rank_for(error / margin) for margin in MARGINS} - {training.rank}
        others = [best._replace(rank=other) for other in sorted(ranks) if other > (best.curved or 0)]
        best, error = search.best_of(others, (best, error))
    return search.finish(best)


@dataclass(frozen=True)
class _Search:
    """Algorithm 3 under various settings, after one run of Algorithm 2."""

    problem: FitProblem
    training: Training
    method: str

    def best_of(
        self, settings: list[_Setting], best: tuple[_Setting, float] | None = None
    ) -> tuple[_Setting, float]:
        compared, (fewest, most) = self.problem.compared, TRIAL_RUNS
        runs = compared[
            some_of(len(compared), max(fewest, TRIAL_VALUES // self.problem.rows.shape[1]))[:most]
        ]
        for setting in settings:
            error = typical_error(errors_of(self.problem, self._build(setting).held_out, runs))
            cheaper = best is not None and setting.costly_columns < best[0].costly_columns
            if best is None or error < best[1] * (1 / CLEAR_GAIN if cheaper else CLEAR_GAIN):
                best = setting, error
        assert best is not None
        return best

    def finish(self, setting: _Setting) -> Fitted:
        factors = self.training.factors
        height, width = factors.tucker.shape
        fitted = self._build(setting).scored(
            self.problem, f"{self.method}, {height} × {width}, rank {setting.rank}"
        )
        return replace(fitted, warnings=capped(self.problem.options.rank, factors.numerical_rank))

    def _build(self, setting: _Setting) -> Fitted:
        options, factors = self.problem.options, self.training.factors.leading(setting.rank)
        coordinates = np.ascontiguousarray(self.training.embedding.coordinates[:, : setting.coordinates])
        gh0, gh1 = self.training.gh0(setting.coordinates), self.training.gh1
        places = gh0
        if setting.unfolded:
            coordinates, places = unfold(coordinates, gh0, self.problem.design.points)
        kept, own = _distinct(coordinates, bool(self.problem.design.groups))
        local = LocalMap(min(setting.neighbours, len(kept)), options.local_bandwidth)
        lift = Lift(
            factors.tucker,
            factors.left[kept],
            factors.values[kept],
            factors.right[kept],
            coordinates[kept],
            local,
            karcher=options.reference == "karcher",
            with_cores=self.method == "ghmaps",
            cache=Cache(0),
            curved=setting.curved,
        )
        return Fitted(
            Fitted.of(places).then(lift, Fitted.of(gh1)).pipeline,
            # A held-out run must also leave the neighbours.
            lambda runs: lift.values([places.held_out[runs], gh1.held_out[runs]], without=own[runs]),
            settings={
                "rank": setting.rank,
                "coordinates": setting.coordinates,
                "neighbours": local.neighbours,
            }
            | ({"curved_columns": setting.curved} if setting.curved else {}),
            matrix_shape=factors.tucker.shape,
            embedding=gh0.map,
        )


def _distinct(coordinates: Array, on_a_grid: bool) -> tuple[Array, Array]:
    """One run for each place in the embedding, since a neighbourhood of coinciding runs has no extent.

    Also each run's index among those kept; −1 where it has a duplicate, which stands in when it is held out.
    On a grid the duplicates are one level, which is held out whole.
    """
    reach = COINCIDING * np.ptp(coordinates, axis=0).max() / len(coordinates)
    tree, covered = KDTree(coordinates), np.zeros(len(coordinates), bool)
    kept: list[int] = []
    own = np.full(len(coordinates), -1)
    for run, place in enumerate(coordinates):
        if not covered[run]:
            duplicates = tree.query_ball_point(place, reach)
            alone = len(duplicates) == 1 or (on_a_grid and len(duplicates) < len(coordinates))
            covered[duplicates], own[duplicates] = True, len(kept) if alone else -1
            kept.append(run)
    return np.array(kept), own
