"""Tuning for many parameters: a few descents of one posterior, on all runs and without each fold."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg

from ..support import parallel
from ..support.arrays import TINY, Array, some_of
from .blending import mean_error
from .folds import folds_of
from .holdout import even_warp
from .sparse_likelihood import Posterior, Settings
from .spectrum import Tuned
from .tuning import TUNING_COLUMNS, Design

MORE_RUNS = 6  # times the effort's runs are tuned on
MOST_OBSERVATIONS = 8.0  # that a field's modes count for
MOST_AXES = 200  # on any further parameters the field is linear, or curved along directions only
STEPS = (0.2, 0.7, 0.5, 0.3)  # of the effort's: for the shared settings, the axes, the directions, new values
FEWEST_STEPS = 15
DIRECTIONS = 4
GRADIENT_MODES = 8  # of the values, whose gradients give the first directions
FIRST_DIRECTION = 0.4  # its length
YIELDING = (0.7, -3.0)  # to the directions, the log scale falls by this, and the log noise rises to this
RUNS_PER_PARAMETER = (1.25, 5)  # with fewer, directions would fit chance; and no exceptions are tried too
HOPELESS = 1.3  # a kernel that errs this many times more than another is dropped

Descent = Callable[[Posterior, int], Settings]  # given the number of the fold, with 0 for all runs


def tune_sparsely(design: Design, values: Array) -> tuple[Tuned, ...]:
    """Kernels along the axes, along directions as well, and with shared settings alone."""
    tuner, count = _Tuner(design, values), len(design.unrolled().log_warps)
    brief, steps, further = (tuner.steps(share) for share in STEPS[:3])

    def along_axes(posterior: Posterior, _: int) -> Settings:
        start = Settings.plain(count)
        if count <= MOST_AXES:
            return posterior.descend(start, steps, free=3)
        start = posterior.descend(start, steps // 2, free=3)
        axes = np.sort(np.argsort(-start.exceptions[0], kind="stable")[:MOST_AXES])
        return posterior.descend(start._replace(axes=axes), steps, free=3)

    def along_directions(posterior: Posterior, fold: int) -> Settings:
        return posterior.descend(_with_directions(posterior, found[0].settings[fold]), further)

    def shared(posterior: Posterior, _: int) -> Settings:
        return posterior.descend(Settings.plain(count)._replace(axes=np.arange(count)[:MOST_AXES]), brief, 0)

    found = [tuner.tuned(along_axes, tuner.folds)]
    if tuner.folds:  # which alone can tell whether more settings are better
        if len(values) >= RUNS_PER_PARAMETER[0] * count:
            found.append(tuner.tuned(along_directions, tuner.folds))
        if len(values) < RUNS_PER_PARAMETER[1] * count:
            found.append(tuner.tuned(shared, []))
    return tuner.promising(found)


def retuned(design: Design, values: Array) -> tuple[Tuned, ...]:
    """The design's best kernel, after a short descent for other values at the same runs."""
    tuner, known = _Tuner(design, values), design.tuned[0]

    def descent(posterior: Posterior, fold: int) -> Settings:
        start = known.settings[fold]
        return posterior.descend(start, tuner.steps(STEPS[3]), int(start.exceptions.any(axis=1).sum()))

    return (tuner.tuned(descent, known.folds),)


class _Tuner:
    def __init__(self, design: Design, values: Array) -> None:
        self._design, self.folds = design, folds_of(design)
        self._runs = some_of(len(values), MORE_RUNS * design.effort.tuning_runs, design.seed)
        centred, unrolled = values - values.mean(axis=0), design.unrolled()
        centred /= max(np.abs(centred).max(), TINY)
        _, sizes, modes = np.linalg.svd(centred[self._runs], full_matrices=False)
        self._values = centred @ modes[:TUNING_COLUMNS].T
        observations = min(np.sum(sizes**2) ** 2 / max(np.sum(sizes**4), TINY), MOST_OBSERVATIONS)
        points, log_warps = unrolled.points, unrolled.log_warps
        warps = np.array([even_warp(*pair) for pair in zip(points.T, log_warps, strict=True)])
        self._posterior = Posterior(points, self._values, max(observations, 1), warps, log_warps)

    def steps(self, share: float) -> int:
        return max(int(share * self._design.effort.steps), int(FEWEST_STEPS * share / max(STEPS)))

    def tuned(self, descent: Descent, folds: Sequence[Array]) -> Tuned:
        posterior = self._posterior
        seen = [self._runs, *(self._runs[~fold[self._runs]] for fold in folds)]
        settings = parallel.each(lambda at: descent(posterior.subset(seen[at]), at), range(len(seen)))
        kernels = [replace(posterior.kernel(one), circles=self._design.circles) for one in settings]
        return Tuned(self._design.points, kernels, settings, folds)

    def promising(self, found: Sequence[Tuned]) -> tuple[Tuned, ...]:
        """Best first."""
        if len(found) == 1:
            return tuple(found)
        runs, groups = self._runs, self._design.subset(self._runs).groups
        values, alike = self._values[runs], np.ones(len(runs))
        errors = [mean_error(one.subset(runs).fit(values, groups).held_out, values, alike) for one in found]
        return tuple(found[at] for at in np.argsort(errors) if errors[at] <= HOPELESS * min(errors))


def _with_directions(posterior: Posterior, settings: Settings) -> Settings:
    """Along which the fit changes most: its active subspace (Constantine, 2015)."""
    products = posterior.gradient_products(settings, GRADIENT_MODES)
    count = len(products)
    squares, directions = linalg.eigh(products, subset_by_index=(count - DIRECTIONS, count - 1))
    lengths = FIRST_DIRECTION * (np.maximum(squares, 0) / max(squares[-1], TINY)) ** 0.25
    scale, noise, *others = settings.shared
    shared = np.array([scale - YIELDING[0], max(noise, YIELDING[1]), *others])
    return settings._replace(shared=shared, directions=directions * lengths * np.sqrt(count))
