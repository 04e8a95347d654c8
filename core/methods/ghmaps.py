"""`ghmaps` and its preset `paper`: Algorithm 2, and the choice of its settings."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from core.arrays import TINY, Array, some_of
from core.harmonics.extension import extend_by_truncation
from core.harmonics.kernel import Kernel
from core.harmonics.maps import Fit
from core.harmonics.regression import regress
from core.methods.amplitude import fit_amplitude
from core.methods.cache import Cache
from core.methods.embedding import embed
from core.methods.factors import Factors, capped, factorise
from core.methods.frames import directions
from core.methods.model import Fitted, Variant, score
from core.methods.sides import Sides
from core.methods.tangents import LocalMap, TangentModel
from core.options import Options
from core.problem import Problem

PUBLISHED = Options(bandwidth=1.0, harmonics=50, neighbours=3, local_bandwidth=0.25)
TRIAL_RUNS = 24  # settings are compared on this many held-out runs
COINCIDING = 0.01  # of the runs' mean spacing
CLEAR_GAIN = 0.9  # a costlier setting must bring the error down to this share


class _Setting(NamedTuple):
    rank: int
    coordinates: int
    neighbours: int


def fit_paper(problem: Problem, folding: tuple[int, int]) -> Fitted:
    """The published recipe: every column counts alike, and the singular values have a global map."""
    unset = {key: value for key, value in PUBLISHED if getattr(problem.options, key) is None}
    options = problem.options.model_copy(update=unset)
    problem, count = replace(problem, options=options), len(problem)
    factors = factorise(problem, Sides(folding, None, None), np.arange(count), np.ones(count), options.rank)
    available = factors.numerical_rank
    factors = factors.leading(available)
    embedding = embed(factors, problem, weighted=False)
    scales = _global_map(problem, factors.values)
    pipeline = _Pipeline(problem, factors, embedding.coordinates, scales, {}, with_cores=False)
    setting = _Setting(available, options.coordinates or embedding.parsimonious, options.neighbours or 1)
    return pipeline.finish("paper", setting, capped(options.rank, available))


def fit_ghmaps(folding: tuple[int, int], problem: Problem, to_beat: float) -> Fitted:
    """The repaired pipeline. Settings that the options leave open are searched one after another."""
    options, factors = problem.options, directions(problem, folding)
    available = factors.numerical_rank
    rank = min(options.rank, available) if options.rank else factors.rank_for(min(to_beat / 10, 1e-3))
    embedding = embed(factors.leading(rank), problem)
    pipeline = _Pipeline(problem, factors, embedding.coordinates, problem.once(fit_amplitude).fit, {})

    def with_coordinates(count: int) -> _Setting:
        return _Setting(rank, count, options.neighbours or 3 * count + 3)

    fewest = min(embedding.parsimonious, problem.design.points.shape[1])
    most = min(problem.design.points.shape[1] + 2, embedding.coordinates.shape[1])
    counts = [options.coordinates] if options.coordinates else sorted({fewest, min(fewest + 1, most), most})
    best, error = pipeline.best_of([with_coordinates(count) for count in counts])
    if not options.neighbours:
        wider = [best._replace(neighbours=best.neighbours * factor) for factor in (2, 4)]
        best, error = pipeline.best_of(wider, (best, error))
    if not options.rank:
        ranks = {factors.rank_for(error / share) for share in (3, 30, 300)} - {rank}
        best, error = pipeline.best_of([best._replace(rank=other) for other in sorted(ranks)], (best, error))
    return pipeline.finish("ghmaps", best, capped(options.rank, available))


def _global_map(problem: Problem, values: Array) -> Fit:
    """GH₀ or GH₁: tuned, or Algorithm 1 with exp(−d² / 4ε) if the options fix ε."""
    options, points = problem.options, problem.design.points
    if options.bandwidth is None:
        return regress(problem.design, values, problem.visible / max(np.abs(values).max(), TINY)).fit
    zeros = np.zeros(points.shape[1])
    kernel = Kernel("gaussian", zeros, np.eye(len(zeros)) / np.sqrt(2 * options.bandwidth), zeros, zeros, 0.0)
    return extend_by_truncation(kernel, points, values, options.harmonics or len(points))


def _distinct(coordinates: Array, on_a_grid: bool) -> tuple[Array, Array]:
    """One run for each place in the embedding, since a neighbourhood of coinciding runs has no extent.

    Also each run's index among those kept; −1 where it has a twin, which stands in when it is held out.
    On a grid the twins are one level, which is held out whole.
    """
    reach = COINCIDING * np.ptp(coordinates, axis=0).max() / len(coordinates)
    tree, covered = KDTree(coordinates), np.zeros(len(coordinates), bool)
    kept: list[int] = []
    own = np.full(len(coordinates), -1)
    for run, place in enumerate(coordinates):
        if not covered[run]:
            twins = tree.query_ball_point(place, reach)
            alone = len(twins) == 1 or (on_a_grid and len(twins) < len(coordinates))
            covered[twins], own[twins] = True, len(kept) if alone else -1
            kept.append(run)
    return np.array(kept), own


@dataclass(frozen=True)
class _Pipeline:
    problem: Problem
    factors: Factors
    coordinates: Array
    scales: Fit
    embeddings: dict[int, Fit]  # GH₀ by the number of coordinates
    with_cores: bool = True

    def best_of(
        self, settings: list[_Setting], best: tuple[_Setting, float] | None = None
    ) -> tuple[_Setting, float]:
        judged = self.problem.judged
        runs = judged[some_of(len(judged), max(TRIAL_RUNS, 2**20 // self.problem.rows.shape[1] // 8))[:200]]
        for setting in settings:
            error = score(self.problem, self._build(setting).held_out, runs)
            cheaper = best is not None and setting.rank < best[0].rank
            if best is None or error < best[1] * (1 / CLEAR_GAIN if cheaper else CLEAR_GAIN):
                best = setting, error
        assert best is not None
        return best

    def finish(self, method: str, setting: _Setting, warnings: list[str]) -> Fitted:
        fitted = self._build(setting)
        error, (height, width) = score(self.problem, fitted.held_out), self.factors.sides.shape
        name = f"{method}, {height} × {width}, rank {setting.rank}"
        return replace(fitted, error=error, variants=[Variant(name, error, 1.0)], warnings=warnings)

    def _build(self, setting: _Setting) -> Fitted:
        options, factors = self.problem.options, self.factors.leading(setting.rank)
        coordinates = np.ascontiguousarray(self.coordinates[:, : setting.coordinates])
        if setting.coordinates not in self.embeddings:
            self.embeddings[setting.coordinates] = _global_map(self.problem, coordinates)
        embedding, scales = self.embeddings[setting.coordinates], self.scales
        kept, own = _distinct(coordinates, bool(self.problem.design.groups))
        local = LocalMap(min(setting.neighbours, len(kept)), options.local_bandwidth)
        model = TangentModel(
            factors.sides,
            factors.left[kept],
            factors.values[kept],
            factors.right[kept],
            coordinates[kept],
            embedding.map,
            scales.map,
            local,
            karcher=options.reference == "karcher",
            with_cores=self.with_cores,
            cache=Cache(0),
        )
        return Fitted(
            model,
            lambda runs: model.lift(embedding.held_out[runs], scales.held_out[runs], without=own[runs]),
            np.inf,
            settings={
                "rank": setting.rank,
                "coordinates": coordinates.shape[1],
                "neighbours": local.neighbours,
            },
            matrix_shape=factors.sides.shape,
            embedding=embedding.map,
        )
