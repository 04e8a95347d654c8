"""From runs to a surrogate: check, fit, validate, describe."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from core.arrays import Array
from core.box import Box
from core.card import Card
from core.effort import EFFORTS
from core.errors import InputError, listed
from core.grids import grid_shape
from core.harmonics.levels import tested_levels
from core.harmonics.tuning import Design
from core.layout import Layout, choose_layout, merged_rows
from core.methods.cache import Cache
from core.methods.embedding import survey
from core.methods.linear import LinearModel, fit_guide, with_shortcuts
from core.methods.recipes import MOST_FACTORED_RUNS
from core.methods.search import Outcome, Report, search, unseen_predictions
from core.methods.sides import foldings
from core.options import Method, Options
from core.problem import Problem
from core.runs import Runs, distinct_points, inspect, parameter_table
from core.surrogate import Diagnostics, Parts, Surrogate
from core.trust import validation
from core.trust.domain import Domain
from core.trust.error_bars import Regions, calibrate
from core.trust.error_size import Metric
from core.trust.residuals import measure
from core.workspace import Workspace

SHOWN_VALUES = 600_000  # the worst runs are kept whole, as far as they fit in this many values


def check_options(parameters: ArrayLike, method: Method, options: Options) -> None:
    """Refuse a method or options that these runs cannot satisfy."""
    if method not in get_args(Method):
        raise InputError(f"There is no method {method!r}; choose from {listed(get_args(Method))}.")
    count = len(distinct_points(parameter_table(parameters)))
    if count > MOST_FACTORED_RUNS and method not in ("auto", "linear"):
        raise InputError(
            f"Method {method} takes at most {MOST_FACTORED_RUNS} runs, not {count}; use auto or linear."
        )
    for name, most in [("neighbours", count), ("coordinates", count - 1)]:
        if (wanted := getattr(options, name)) and wanted > most:
            raise InputError(
                f"Option {name} is {wanted}, but {count} distinct runs allow {most}; lower or omit it."
            )
    if options.harmonics and options.bandwidth is None and method != "paper":
        raise InputError(
            "Option harmonics applies to a fixed bandwidth; set bandwidth too, or omit harmonics."
        )


def train(
    parameters: ArrayLike,
    fields: ArrayLike,
    method: Method = "auto",
    options: Options | None = None,
    *,
    parameter_names: Sequence[str] | None = None,
    component_names: Sequence[str] | None = None,
    component_axis: int | None = None,
    progress: Callable[[str, float], None] | None = None,
    scratch: str | Path | None = None,
) -> Surrogate:
    """Train on parameters (N, Q) and fields (N, ...), which may be memory-mapped.

    `progress` is told the stage and the fraction done. Large working arrays go under `scratch`, by default
    the system's temporary folder.
    """
    options, report = options or Options(), progress or (lambda stage, fraction: None)
    report("checking the runs", 0.0)
    runs = inspect(parameters, fields, parameter_names)
    check_options(runs.parameters, method, options)
    layout, box = choose_layout(runs, component_names, component_axis), Box.around(runs.parameters)
    points = box.training_points(runs.parameters[runs.numbers])
    design = Design(
        points, box.log_warps(), EFFORTS[options.effort], options.seed, levels=tested_levels(points)
    )
    # Tasks run side by side on one BLAS thread each, which also makes the result independent of the cores.
    with threadpool_limits(1), TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as folder:
        report("finding the modes", 0.03)
        problem = Problem.of(
            design, merged_rows(runs, layout), layout.row_shape, options, Workspace(Path(folder))
        )
        if method != "paper":
            problem = replace(problem, shape=grid_shape(problem.rows, problem.shape))
        outcome = search(problem, method, _within(report, 0.1, 0.8))
        names = component_names or [str(index) for index in range(len(layout.scales))]
        names = names if layout.component_axis is not None else []
        parts = _describe(problem, outcome, runs, layout, box, names, _within(report, 0.8, 1.0))
        return Surrogate.from_state(Surrogate(parts, Cache(0)).state())


def _within(report: Report, start: float, stop: float) -> Report:
    return lambda stage, fraction: report(stage, start + fraction * (stop - start))


def _describe(
    problem: Problem,
    outcome: Outcome,
    runs: Runs,
    layout: Layout,
    box: Box,
    components: Sequence[str],
    report: Report,
) -> Parts:
    fitted, points, guide = outcome.fitted, problem.design.points, problem.once(fit_guide)
    held_out, scheme = unseen_predictions(problem, outcome, _within(report, 0.0, 0.6))
    report("calibrating the error bars", 0.6)
    metric = Metric(guide.kernels[0])
    places = metric(points)
    regions = Regions.covering(places, layout.n_cells)
    residuals = measure(problem, layout, held_out, regions(places))
    error_bars, coverage = calibrate(metric, places, regions, residuals)
    figures = validation.summarise(residuals, runs.numbers, components, scheme, coverage)
    report("finding diffusion coordinates", 0.8)
    embedding, regimes = survey(problem, foldings(problem.shape)[0])
    relevance = np.zeros(len(box.low))
    relevance[box.varies] = validation.total_indices(guide.fit.map, points.shape[1])
    shapes = foldings(layout.field_shape)
    card = Card(
        method=outcome.method,
        n_samples=len(runs.parameters),
        parameter_names=runs.parameter_names,
        bounds=list(zip(box.low.tolist(), box.high.tolist(), strict=True)),
        field_shape=list(layout.field_shape),
        matrix_shape=next((shape for shape in shapes if shape == fitted.matrix_shape), shapes[0]),
        dtype="complex128" if layout.is_complex else "float64",
        component_axis=layout.component_axis,
        validation=figures,
        candidates=outcome.candidates,
        relevance=dict(zip(runs.parameter_names, relevance.tolist(), strict=True)),
        settings=fitted.settings,
        warnings=[*runs.warnings, *fitted.warnings, *regimes, *validation.concerns(figures, points)],
    )
    diagnostics = _diagnostics(problem, runs, layout, held_out, validation.relative_errors(residuals))
    domain, model = Domain.of(box, points), fitted.model
    if isinstance(model, LinearModel):
        report("compressing", 0.9)
        model = with_shortcuts(problem, model, min(figures.mean_error, 3 * figures.median_error))
    return Parts(
        card.model_dump_json(),
        layout,
        domain,
        model,
        fitted.embedding or embedding,
        error_bars,
        diagnostics,
    )


def _diagnostics(
    problem: Problem, runs: Runs, layout: Layout, held_out: Callable[[Array], Array], errors: Array
) -> Diagnostics:
    worst = validation.worst(errors)[: max(1, min(SHOWN_VALUES // (2 * layout.n_cells), len(problem) // 4))]
    truth, predicted = (layout.to_fields(rows) for rows in (problem.rows[worst], held_out(worst)))
    return Diagnostics(
        runs.numbers, runs.parameters[runs.numbers], errors, runs.numbers[worst], truth, predicted
    )
