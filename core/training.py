"""From runs to a surrogate: check, fit, validate, describe."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from .card import Card
from .errors import InputError, listed
from .fields.description import Description, completed, with_names
from .fields.summary import summary_of
from .fields.words import coded_runs, text_columns
from .harmonics.blending import typical_error
from .harmonics.levels import tested_levels
from .harmonics.tuning import Design
from .methods.fitted import HeldOut
from .methods.ghmaps.overview import overview
from .methods.linear.plain import fit_baseline
from .methods.problem import Problem
from .options import Method, Options
from .reduction.tucker import unfoldings
from .runs.box import Box
from .runs.checks import Runs, distinct_points, inspect, paired, parameter_table
from .runs.grids import grid_shape
from .runs.layout import Layout, choose_layout, merged_rows
from .selection.compression import compressed
from .selection.estimators import MOST_FACTORED_RUNS
from .selection.nested import unseen_predictions
from .selection.search import Outcome, search
from .support.arrays import Array
from .support.cache import Cache
from .support.effort import EFFORTS
from .support.progress import Report, silent, within
from .support.workspace import Workspace
from .surrogate import Diagnostics, Parts, Surrogate
from .trust import validation
from .trust.domain import Domain
from .trust.error_bars import Regions, calibrate
from .trust.error_size import Metric
from .trust.residuals import measure

SHOWN_VALUES = 600_000  # the worst runs are kept whole, as far as they fit in this many values,
SHOWN_SHARE = 0.25  # and are no more than this share of the runs, so that the model stays smaller than they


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
    description: Description | None = None,
    dataset_name: str | None = None,
    progress: Report | None = None,
    scratch: str | Path | None = None,
) -> Surrogate:
    """Train on parameters (N, Q) and fields (N, ...), which may be memory-mapped. A column may hold words.

    Names may end in a unit, as in `load (N)`, and stand in for what `description` leaves out. `dataset_name`
    goes on the card. `progress` is told the stage and the fraction done. Large working arrays go under
    `scratch`, by default the system's temporary folder.
    """
    options, report = options or Options(), progress or silent
    report("checking the runs", 0.0)
    parameters, description = coded_runs(parameters, parameter_names, description)
    points, values = paired(parameters, fields)
    description = with_names(description, values.shape[1:], parameter_names, component_names, component_axis)
    description = completed(replace(description, scalars=()), points.shape[1], values.shape[1:])
    if parameter_names is None:
        parameter_names = [parameter.name for parameter in description.parameters]
    runs = inspect(points, values, parameter_names)
    check_options(runs.parameters, method, options)
    layout = choose_layout(runs, description)
    box = Box.around(runs.parameters, text_columns(runs.parameters, description.parameters))
    points = box.training_points(runs.parameters[runs.numbers])
    levels = tested_levels(points, box.text_axes)
    design = Design(points, box.log_warps(), EFFORTS[options.effort], options.seed, levels=levels)
    study = _Study(
        runs, layout, box, description, _component_labels(layout, description, component_names), dataset_name
    )
    # Tasks run side by side on one BLAS thread each, which also makes the result independent of the cores.
    with threadpool_limits(1), TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as folder:
        report("finding the modes", 0.03)
        problem = Problem.of(
            design, merged_rows(runs, layout), layout.row_shape, options, Workspace(Path(folder))
        )
        if method != "paper":
            problem = replace(problem, shape=grid_shape(problem.rows, problem.shape))
        outcome = search(problem, method, within(report, 0.1, 0.8))
        parts = _validated(problem, outcome, study, within(report, 0.8, 1.0))
        return Surrogate.from_state(Surrogate(parts, description, Cache(0)).state())


class _Study(NamedTuple):
    """The runs as the user knows them."""

    runs: Runs
    layout: Layout
    box: Box
    description: Description
    components: Sequence[str]
    dataset_name: str | None


def _component_labels(layout: Layout, description: Description, given: Sequence[str] | None) -> Sequence[str]:
    """What the card calls the components whose errors it lists: as they were given, or else by number."""
    if layout.component_axis is None:
        return []
    if description.component_axis is None or not description.components:
        return [str(index) for index in range(len(layout.scales))]
    names = [component.name for component in description.components]
    return given if given and len(given) == len(names) else names


def _validated(problem: Problem, outcome: Outcome, study: _Study, report: Report) -> Parts:
    """The chosen fit, with its error bars, its card and its domain."""
    runs, layout, box, description, components, dataset_name = study
    fitted, points, baseline = outcome.fitted, problem.design.points, problem.once(fit_baseline)
    held_out, scheme = unseen_predictions(problem, outcome, within(report, 0.0, 0.6))
    report("calibrating the error bars", 0.6)
    metric = Metric(baseline.kernels[0])
    places = metric(points)
    regions = Regions.covering(places, layout.n_cells)
    residuals = measure(problem, layout, held_out, regions(places))
    error_bars, coverage = calibrate(metric, places, regions, residuals)
    figures = validation.summarise(residuals, runs.numbers, components, scheme, coverage)
    report("finding diffusion coordinates", 0.8)
    embedding, regimes = overview(problem)
    relevance = np.zeros(len(box.low))
    relevance[box.varies] = validation.total_indices(baseline.fit.map, box)
    shapes = unfoldings(layout.field_shape)
    card = Card(
        method=outcome.method,
        dataset_name=dataset_name,
        n_samples=len(runs.parameters),
        parameter_names=runs.parameter_names,
        bounds=list(zip(box.low.tolist(), box.high.tolist(), strict=True)),
        field_shape=list(layout.field_shape),
        matrix_shape=next((shape for shape in shapes if shape == fitted.matrix_shape), shapes[0]),
        dtype="complex128" if layout.is_complex else "float64",
        component_axis=layout.component_axis,
        description=summary_of(description),
        validation=figures,
        candidates=outcome.candidates,
        relevance=dict(zip(runs.parameter_names, relevance.tolist(), strict=True)),
        settings=fitted.settings,
        warnings=[*runs.warnings, *fitted.warnings, *regimes, *validation.concerns(figures, points)],
    )
    errors = validation.relative_errors(residuals)
    diagnostics = _diagnostics(problem, runs, layout, held_out, errors)
    report("compressing", 0.9)
    return Parts(
        card.model_dump_json(exclude={"description"}),
        layout,
        Domain.of(box, points),
        compressed(problem, fitted.pipeline, typical_error(errors)),
        fitted.embedding or embedding,
        error_bars,
        diagnostics,
    )


def _diagnostics(
    problem: Problem, runs: Runs, layout: Layout, held_out: HeldOut, errors: Array
) -> Diagnostics:
    most = min(SHOWN_VALUES // (2 * layout.n_cells), int(SHOWN_SHARE * len(problem)))
    worst = validation.worst(errors)[: max(1, most)]
    truth, predicted = (layout.to_fields(rows) for rows in (problem.rows[worst], held_out(worst)))
    return Diagnostics(
        runs.numbers, runs.parameters[runs.numbers], errors, runs.numbers[worst], truth, predicted
    )
