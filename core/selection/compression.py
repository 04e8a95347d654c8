"""Local bases for the final model, where its global basis is large enough to slow each prediction."""

from dataclasses import replace

import numpy as np

from ..methods.linear import truncation
from ..methods.problem import Problem
from ..pipeline.pipeline import Pipeline
from ..pipeline.steps import Decode
from ..reduction.local_bases import SAMPLED_CELLS, find_local_bases

SAMPLES = 2048  # points whose coefficients the local bases are fitted to; with fewer, more queries miss them
BEYOND = 0.01  # they reach this far past the box, so that queries on its faces are covered
ROOM = 0.12  # local bases may hold this share of the runs' values; more would make the model large
SINGLE_PRECISION_LOSS = 1e-6  # where this much may be lost, the global basis is kept in single precision


def compressed(problem: Problem, pipeline: Pipeline, typical_error: float) -> Pipeline:
    decode = pipeline.step
    if not isinstance(decode, Decode) or problem.options.rank:
        return pipeline
    basis, loss = decode.basis, truncation.COMPRESSION * typical_error
    if basis.cost <= truncation.SMALL_BASIS or problem.rows.shape[1] < SAMPLED_CELLS:
        return pipeline
    points = np.random.default_rng(0).uniform(-BEYOND, 1 + BEYOND, (SAMPLES, problem.design.points.shape[1]))
    samples, modes = (
        decode.kept(pipeline.sources[0].predict(points)),
        problem.modes.basis.array[: basis.count],
    )
    local = find_local_bases(samples, modes, loss, basis.cost, ROOM * problem.rows.size)
    if local is None:
        return pipeline
    return replace(pipeline, step=Decode(basis.rounded() if loss > SINGLE_PRECISION_LOSS else basis, local))
