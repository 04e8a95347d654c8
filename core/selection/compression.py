"""The final model made quick: without coefficients that nothing reads, and with local bases if large."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..harmonics.extension import Extension
from ..harmonics.input_regression import OnLeadingModes, Stacked
from ..harmonics.maps import Blend, Constant, Map, Split, TwoRegimes
from ..harmonics.sparse_kernel import SparseExtension
from ..methods.linear import truncation
from ..methods.linear.plain import Scaled
from ..methods.problem import FitProblem
from ..pipeline.pipeline import Pipeline
from ..pipeline.steps import Decode, Regress, WeightedSum
from ..reduction.bases import SINGLE_PRECISION_LOSS, DenseBasis
from ..reduction.local_bases import PARTS, SAMPLED_CELLS, find_local_bases
from ..reduction.snapshots import SnapshotBasis
from .by_size import BlendBySize

SAMPLES = 2048  # points whose coefficients the local bases are fitted to; with fewer, more queries miss them
BEYOND = 0.01  # they reach this far past the box, so that queries on its faces are covered
ROOM = 0.12  # local bases may hold this share of the runs' values, or the model would be large,
MOST_ROOM = 2**25  # and no more than this many, since they are built in memory


def compressed(problem: FitProblem, pipeline: Pipeline, typical_error: float) -> Pipeline:
    pipeline = written(pipeline)
    if problem.options.rank:
        return pipeline
    pipeline = _trimmed(pipeline)
    if not isinstance(decode := pipeline.step, Decode):
        return pipeline
    basis, loss = decode.basis, truncation.COMPRESSION * typical_error
    if basis.cost <= truncation.SMALL_BASIS or problem.rows.shape[1] < SAMPLED_CELLS:
        return pipeline
    if problem.design.inputs:  # Their fields fill too many directions for a part to need fewer modes.
        return pipeline
    points = np.random.default_rng(0).uniform(-BEYOND, 1 + BEYOND, (SAMPLES, problem.design.points.shape[1]))
    samples, room = decode.kept(pipeline.sources[0].predict(points)), min(ROOM * problem.rows.size, MOST_ROOM)
    if isinstance(table := problem.modes.basis, SnapshotBasis):
        if room < PARTS * problem.rows.shape[1]:  # Each part holds at least one whole mode.
            return pipeline
        modes = table.modes(basis.count).array
    else:
        modes = table.array[: basis.count]
    local = find_local_bases(samples, modes, loss, basis.cost, room)
    if local is None:
        return pipeline
    return replace(pipeline, step=Decode(basis.rounded() if loss > SINGLE_PRECISION_LOSS else basis, local))


def written(pipeline: Pipeline) -> Pipeline:
    """With each basis of wide rows written out. Fits that are blended in the same modes share one."""
    step, sources = pipeline.step, pipeline.sources
    if isinstance(step, Decode) and isinstance(step.basis, SnapshotBasis):
        return Pipeline(Decode(step.basis.written), sources)
    if isinstance(step, WeightedSum | BlendBySize):
        bases = [one.step.basis for one in sources if isinstance(one.step, Decode)]
        own = [basis for basis in bases if isinstance(basis, SnapshotBasis)]
        if len(own) == len(sources) and len({basis.runs for basis in own}) == 1:
            longest = max(own, key=lambda basis: basis.count)
            paddings = (Decode(DenseBasis(np.eye(basis.count, longest.count))) for basis in own)
            padded = tuple(
                Pipeline(one, source.sources) for one, source in zip(paddings, sources, strict=True)
            )
            return Pipeline(Decode(longest.written), (Pipeline(step, padded),))
    return replace(pipeline, sources=tuple(map(written, sources)))


def _trimmed(pipeline: Pipeline) -> Pipeline:
    match pipeline:
        case Pipeline(Decode(basis), (Pipeline(Regress(whole)),)):
            with suppress(TypeError):  # The map of another regressor keeps them all.
                return replace(pipeline, sources=(Pipeline(Regress(_leading(whole, basis.count))),))
    return replace(pipeline, sources=tuple(map(_trimmed, pipeline.sources)))


def _leading(whole: Map, count: int) -> Map:
    """Its first columns. Those that go change a direction's length only by half their square."""
    match whole:
        case Extension():
            return replace(whole, weights=whole.weights[:, :count].copy(), mean=whole.mean[:count])
        case SparseExtension():
            weights, slopes = (part[:, :count].copy() for part in (whole.weights, whole.slopes))
            return replace(whole, weights=weights, slopes=slopes, mean=whole.mean[:count])
        case Constant():
            return Constant(whole.row[:count])
        case Blend():
            return replace(whole, parts=tuple(_leading(part, count) for part in whole.parts))
        case Split() | TwoRegimes():
            return replace(whole, below=_leading(whole.below, count), above=_leading(whole.above, count))
        case OnLeadingModes() | Stacked():
            return replace(whole, map=_leading(whole.map, count))
        case Scaled():
            return replace(whole, direction=_leading(whole.direction, count))
    raise TypeError(f"{type(whole).__name__} cannot drop columns")
