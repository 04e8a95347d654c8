"""What a study will cost, foreseen from its request and a few timed predictions."""

import time
from collections.abc import Callable, Iterable
from math import prod

import numpy as np
from pydantic import BaseModel, Field

from ..protocols import Model
from ..quantities import resolved
from ..support.arrays import BLOCK_VALUES, Array
from .calibration.experiments import Experiments
from .calibration.fit import KEPT_SAMPLES
from .calibration.likelihood import SETTLING_ROWS
from .calibration.recovery import KEPT_VALUES, most_evaluations, priors_of
from .calibration.request import CalibrationRequest
from .calibration.sampling import FIRST_STEPS, POPULATION, STAGE_STEPS, WALKERS
from .calibration.study import calibrated_model
from .input_fields.sources import StudiedInputs
from .optimization.problem import OptimizationProblem, designed_model
from .optimization.request import OptimizationRequest
from .optimization.search import STARTS
from .optimization.settling import GOAL_DRAWS
from .statistics.request import (
    StatisticsRequest,
    indexed_columns,
    inputs_of,
    quantile_levels,
    sample_count,
    wants_shapley,
    wants_sobol,
)
from .statistics.shapley import count_of_sets
from .statistics.spaces import linear_part

TIMED_SECONDS, TIMED_ROWS = 0.03, 1024  # ever more rows are timed, until one of these is reached
SORTED_SAMPLES = 4096  # that are timed
USUAL_STAGES = 3  # of a calibration's tempering
USUAL_CORRELATION = 10  # steps of its chains for one effective sample
USUAL_ITERATIONS = 10  # of an optimisation's local search
USUAL_TAIL = 100_000  # predictions for a limit that is seldom passed


class Cost(BaseModel):
    """A rough estimate, made before the study starts."""

    predictions: int = Field(description="Rows of parameters at which the model is asked.")
    seconds: float = Field(description="Of one core, for those predictions and for any sorting.")
    memory_bytes: int = Field(0, description="For the arrays that grow with the request.")
    disk_bytes: int = Field(0, description="For temporary files.")


def statistics_cost(model: Model, request: StatisticsRequest) -> Cost:
    """Of a request that has been checked."""
    studied = StudiedInputs(model, request, request.random_fields)
    varying = len(studied.fields) - sum(len(own) == 1 for own in studied.given.values())
    count, width = sample_count(studied, request), len(model.space) + varying
    indexed = indexed_columns(model.card, request, len(model.space))
    free = int(inputs_of(model.card, request).free[indexed].sum()) + varying
    predictions, seconds, disk = 0, 0.0, 0
    memory = 8 * count * 6 * width  # two sets of rows, and their copies while they are drawn
    memory += 8 * count * 3 * (model.runs.shape[1] - len(model.space))  # the codes of input fields
    if named := resolved(model.card, request.quantities, request.limits):
        sets = 1 + wants_sobol(request) * (1 + free) + wants_shapley(request) * (1 + count_of_sets(free))
        predictions = count * sets + USUAL_TAIL * len(request.limits) * (request.samples is None)
        seconds = predictions * _seconds_a_row(model.quantities(named).values, model.runs)
        disk = 8 * count * len(named)
    if request.fields:
        pipeline, layout = model.structure.pipeline, model.structure.layout
        values, linear = layout.n_cells * (1 + layout.is_complex), linear_part(pipeline)
        own = count * (1 + wants_sobol(request) * (1 + free))
        unit_runs = model.domain.box.to_unit(model.runs)
        predictions += own
        seconds += own * (
            _seconds_a_row(linear.codes, unit_runs)
            if linear
            else _seconds_a_row(pipeline.predict, unit_runs, values)
        )
        levels, products = len(quantile_levels(model.card, request)), 2 + 2 * width * wants_sobol(request)
        if levels:
            samples = np.random.default_rng(0).random((16, SORTED_SAMPLES), np.float32)
            seconds += values * count / SORTED_SAMPLES * _seconds_a_row(np.sort, samples, SORTED_SAMPLES)
        if levels or request.threshold is not None:
            disk += 4 * count * (linear.n_modes if linear else values)
        # The results; and the modes, or else the sums of each replicate and of them all.
        memory += 8 * values * (3 + 3 * levels + products + (linear.n_modes if linear else 10 * products))
    seconds += count * _seconds_a_draw(studied, studied.random)
    return Cost(predictions=predictions, seconds=seconds, memory_bytes=memory, disk_bytes=disk)


def calibration_cost(model: Model, request: CalibrationRequest) -> Cost:
    """It refuses a request that does not fit the model."""
    model, studied, _ = calibrated_model(model, request)
    measurements = Experiments(model, request)
    free, measured = int(measurements.inputs.free.sum()), len(measurements.values)
    if studied:
        count = most_evaluations(studied, request, measured)
        each = _seconds_a_row(measurements.predict, model.runs, measured)
        return Cost(
            predictions=count * len(measurements.each),
            seconds=count * (each + _seconds_a_draw(studied, priors_of(studied))),
            memory_bytes=8
            * 6
            * min(KEPT_VALUES, KEPT_SAMPLES * request.ess * sum(len(one.mean) for one in studied.parts)),
        )
    tempering = USUAL_STAGES * (POPULATION[0] + POPULATION[1] * free) * (1 + STAGE_STEPS + free)
    chains = max(FIRST_STEPS * (WALKERS[0] + WALKERS[1] * free), USUAL_CORRELATION * request.ess)
    count = min(tempering + chains, request.max_evaluations)
    return Cost(
        predictions=count * len(measurements.each),
        seconds=count * _seconds_a_row(measurements.predict, model.runs, measured),
        memory_bytes=8 * (6 * SETTLING_ROWS * measured + 4 * chains * free),
    )


def optimization_cost(model: Model, request: OptimizationRequest) -> Cost:
    """It refuses a request that does not fit the model."""
    problem = OptimizationProblem(model := designed_model(model, request)[0], request)
    goals = len(problem.objective_names)
    searches = STARTS * goals + request.n_front * (goals > 1)
    designs = request.n_samples + searches * USUAL_ITERATIONS * (2 * len(model.space) + 1)
    count = designs * (GOAL_DRAWS[0] if problem.scatter.dimension else 1)
    return Cost(predictions=count, seconds=count * _seconds_a_row(problem.quantities.values, model.runs))


def evaluation_cost(models: list[Model], n_runs: int) -> Cost:
    """Each model gives a field and its error bars for each run."""
    seconds = sum(
        _seconds_a_row(compute, one.runs, prod(one.card.field_shape))
        for one in models
        for compute in (one.values, one.bars)
    )
    return Cost(predictions=2 * len(models) * n_runs, seconds=n_runs * seconds)


def _seconds_a_draw(studied: StudiedInputs, positions: Iterable[int]) -> float:
    """Of these input fields. Encoding one takes about as long as drawing it, whose set-up is slow."""
    sizes = {at: len(studied.parts[at].mean) for at in positions}
    return sum(
        2 * _seconds_a_row(studied.encoders[at], np.ones((1, size)), size) for at, size in sizes.items()
    )


def _seconds_a_row(compute: Callable[[Array], object], rows: Array, width: int = 1) -> float:
    """The least of several timings, since the first may have to prepare or compile."""
    compute(rows[:1])
    count, found = 1, []
    while True:
        started = time.thread_time()
        compute(np.resize(rows, (count, rows.shape[1])))
        found.append((seconds := time.thread_time() - started) / count)
        if (seconds > TIMED_SECONDS and count > 1) or (count := 4 * count) > min(
            TIMED_ROWS, BLOCK_VALUES // width
        ):
            return min(found)
