"""From runs to a surrogate: check, fit, validate, describe."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from ..card import Card
from ..errors import InputError, listed
from ..fields.description import Description, completed, with_names
from ..fields.run import checked_run
from ..fields.summary import summary_of
from ..fields.variables import Variable
from ..fields.words import coded_runs
from ..harmonics.blending import typical_error
from ..methods.fitted import HeldOut
from ..methods.ghmaps.overview import overview
from ..methods.linear.plain import fit_baseline
from ..methods.problem import Problem
from ..model.parts import Diagnostics, Parts
from ..options import Method, Options
from ..pipeline.pipeline import Pipeline
from ..reduction.tucker import unfoldings
from ..registration.common import Common
from ..registration.entry import brought_together
from ..registration.judging import judged
from ..runs.checks import Fields, Runs, distinct_points, inspect, own_runs, paired, parameter_table
from ..runs.layout import Layout
from ..selection.compression import compressed
from ..selection.estimators import MOST_FACTORED_RUNS
from ..selection.faults import is_tame
from ..selection.nested import unseen_predictions
from ..selection.search import Outcome, search
from ..support.arrays import Array
from ..support.cache import Cache
from ..support.progress import Report, silent, within
from ..support.workspace import Workspace
from ..surrogate import Surrogate
from ..trust import validation
from ..trust.domain import Domain
from ..trust.error_bar_fit import fit_error_bars
from ..trust.invariants import find_invariants
from ..trust.preparation import Prepared, prepare
from .scalars import scalar_table, with_scalars

TRIED_POINTS = 512  # at which each candidate is tried for wild predictions; more would find narrower spikes
SCALAR_WORK = 0.2  # of the field's training that a scalar takes, roughly, for the progress
SHOWN_VALUES = 600_000  # the worst runs are kept whole, as far as they fit in this many values,
SHOWN_SHARE = 0.25  # and are no more than this share of the runs, so that the model stays smaller than they


def check_options(
    parameters: ArrayLike, method: Method, options: Options, parameter_names: Sequence[str] | None = None
) -> None:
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
    if reversed_ := [name for name, (low, high) in options.bounds.items() if low > high]:
        raise InputError(
            f"Option bounds has the low bound of {listed(reversed_)} above its high one; swap them."
        )
    if parameter_names is not None:
        _declared_bounds(options, parameter_names)
    if options.harmonics and options.bandwidth is None and method != "paper":
        raise InputError(
            "Option harmonics applies to a fixed bandwidth; set bandwidth too, or omit harmonics."
        )


def train(
    parameters: ArrayLike,
    fields: Fields,
    method: Method = "auto",
    options: Options | None = None,
    *,
    parameter_names: Sequence[str] | None = None,
    component_names: Sequence[str] | None = None,
    component_axis: int | None = None,
    scalars: ArrayLike | None = None,
    scalar_names: Sequence[str] | None = None,
    description: Description | None = None,
    dataset_name: str | None = None,
    progress: Report | None = None,
    scratch: str | Path | None = None,
) -> Surrogate:
    """Train on parameters (N, Q) and fields (N, ...), which may be memory-mapped. A column may hold words.

    Where each run has its own mesh or times, `fields` is a list of `Run`; `description` is of the first.
    `scalars` (N, S) are results beside the field, and may have NaN for gaps.
    Names may end in a unit, as in `load (N)`, and stand in for what `description` leaves out. `dataset_name`
    goes on the card. `progress` is told the stage and the fraction done. Large working arrays go under
    `scratch`, by default the system's temporary folder.
    """
    options, report = options or Options(), progress or silent
    report("checking the runs", 0.0)
    parameters, description = coded_runs(parameters, parameter_names, description)
    if own := own_runs(fields):
        points, shape = parameter_table(parameters), checked_run(own[0]).values.shape
    else:
        points, fields = paired(parameters, fields)
        shape = fields.shape[1:]
    description = with_names(description, shape, parameter_names, component_names, component_axis)
    description = completed(
        replace(description, scalars=description.scalars or tuple(map(Variable.parse, scalar_names or ()))),
        points.shape[1],
        shape,
    )
    table, named = scalar_table(scalars, description.scalars, len(points))
    description, whole = replace(description, scalars=()), report
    report = within(whole, 0, share := 1 / (1 + SCALAR_WORK * len(named)))
    if parameter_names is None:
        parameter_names = [parameter.name for parameter in description.parameters]
    runs = inspect(points, fields, parameter_names)
    check_options(runs.parameters, method, options)
    declared = _declared_bounds(options, runs.parameter_names)
    # Tasks run side by side on one BLAS thread each, which also makes the result independent of the cores.
    with threadpool_limits(1), TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as folder:
        space, common = Workspace(Path(folder)), None
        if own or runs.mask_moves:
            runs, common = brought_together(runs, own, description, options, space, within(report, 0, 0.5))
            description, report = common.description, within(report, 0.5, 1.0)
        report("finding the modes", 0.03)
        # `paper` takes the runs as they are, as published.
        prepared = prepare(runs, description, options, space, as_given=method == "paper")
        domain = Domain.of(prepared.box, prepared.problem.design.points, prepared.spacing, declared)
        narrow = domain.without_margins(declared)
        outcome = search(prepared.problem, method, narrow.probes(TRIED_POINTS), within(report, 0.1, 0.8))
        if not is_tame(prepared.problem, outcome.fitted, domain.probes(TRIED_POINTS)):
            domain = narrow
        labels = _Labels(
            description,
            _component_labels(prepared.layout, description, component_names),
            dataset_name,
            common,
        )
        parts = _validated(prepared, outcome, labels, domain, declared, within(report, 0.8, 1.0))
        model = Surrogate.from_state(Surrogate(parts, description, Cache(0)).state())
    if not named:
        return model

    def fit(some: Array, values: Array) -> Parts:
        own = Options(
            **options.model_dump(include={"effort", "seed", "bounds", "keep_suspect_runs"}), align_signs=False
        )
        names, known = runs.parameter_names, Description(description.parameters)
        return train(
            points[some], values, "auto", own, parameter_names=names, description=known, scratch=scratch
        )._parts

    parts, named = with_scalars(model._parts, model.card, table, named, fit, within(whole, share, 1))
    return Surrogate.from_state(Surrogate(parts, replace(description, scalars=named), Cache(0)).state())


class _Labels(NamedTuple):
    description: Description
    components: Sequence[str]
    dataset_name: str | None
    common: Common | None


def _declared_bounds(options: Options, names: Sequence[str]) -> dict[int, tuple[float, float]]:
    """By the parameter's position. A name may leave out its unit."""
    columns = {Variable.parse(name).name: at for at, name in enumerate(names)} | {
        name: at for at, name in enumerate(names)
    }
    if unknown := [name for name in options.bounds if name not in columns]:
        raise InputError(f"Option bounds names {listed(unknown)}; choose from {listed(names)}.")
    return {columns[name]: bounds for name, bounds in options.bounds.items()}


def _component_labels(layout: Layout, description: Description, given: Sequence[str] | None) -> Sequence[str]:
    """What the card calls the components whose errors it lists: as they were given, or else by number."""
    if layout.component_axis is None:
        return []
    if description.component_axis is None or not description.components:
        return [str(index) for index in range(len(layout.scales))]
    names = [component.name for component in description.components]
    return given if given and len(given) == len(names) else names


def _validated(
    prepared: Prepared,
    outcome: Outcome,
    labels: _Labels,
    domain: Domain,
    declared: Mapping[int, tuple[float, float]],
    report: Report,
) -> Parts:
    """The chosen fit, with its constraints, its error bars, its card and its domain."""
    runs, layout, box, spacing, problem, suspects, parted = prepared
    description, components, dataset_name, common = labels
    fitted, points, baseline = outcome.fitted, problem.design.points, problem.once(fit_baseline)
    # A model of a given rank, or as published, is left as it is unless a constraint is declared.
    left_alone = outcome.method == "paper" or problem.options.rank
    rules = {key: "off" for key, value in problem.options if value == "auto" and left_alone}
    invariants = find_invariants(
        replace(problem, options=problem.options.model_copy(update=rules)), layout, components
    )
    unseen, scheme = unseen_predictions(problem, outcome, within(report, 0.0, 0.6))

    def held_out(some: Array) -> Array:
        rows = unseen(some)
        for at, run in enumerate(some.tolist() if parted else ()):
            if parted and run in parted.stand_ins:
                rows[at] = problem.rows[parted.stand_ins[run]]
        return invariants.step.values([rows]) if invariants.step else rows

    report("calibrating the error bars", 0.6)
    own = judged(common, prepared, held_out) if common else None
    error_bars, residuals, misses, coverage = fit_error_bars(
        prepared, domain, own.held_out if own else held_out
    )
    errors = own.errors if own else validation.relative_errors(residuals)
    by_component = own.by_component if own else validation.component_errors(residuals)
    domain, steep = domain.without_steep_edges(errors, declared)
    importance = np.where(np.isin(np.arange(len(errors)), steep), 0, spacing.importance)
    figures = validation.summarise(
        residuals,
        errors,
        dict(zip(components, by_component.T, strict=False)),
        runs.numbers,
        importance,
        scheme,
        coverage,
    )
    figures.suspect_runs = sorted([*suspects, *(common.left_out if common else ())])
    if own and common:
        figures.scheme += "; at each run's own points, as the mean over the quantities"
        figures.resampling_error, figures.mask_error = own.resampling_error, common.mask_error
    report("finding diffusion coordinates", 0.8)
    embedding, regimes = overview(problem)
    relevance = np.zeros(len(box.low))
    relevance[box.varies] = validation.total_indices(baseline.fit.map, box)
    shapes = unfoldings(layout.field_shape)
    signs = {}
    if runs.factors is not None:
        modes = np.flatnonzero(np.array(runs.factors.shape[1:]) > 1)
        signs = {"signs": f"aligned along axis {modes[0]}" if len(modes) else "aligned"}
    card = Card(
        method=outcome.method,
        dataset_name=dataset_name,
        n_samples=len(runs.parameters),
        parameter_names=runs.parameter_names,
        bounds=list(zip(box.low.tolist(), box.high.tolist(), strict=True)),
        limits=list(zip(*domain.bounds.tolist(), strict=True)),
        declared_bounds={runs.parameter_names[column]: bounds for column, bounds in declared.items()},
        field_shape=list(layout.field_shape),
        matrix_shape=next((shape for shape in shapes if shape == fitted.matrix_shape), shapes[0]),
        dtype="complex128" if layout.is_complex else "float64",
        component_axis=layout.component_axis,
        description=summary_of(description),
        validation=figures,
        candidates=[*outcome.candidates, *(common.candidates if common else ())],
        relevance=dict(zip(runs.parameter_names, relevance.tolist(), strict=True)),
        settings=fitted.settings | (common.settings if common else {}) | signs,
        varying=common.placement.varying if common else [],
        constraints=invariants.listing,
        warnings=[
            *runs.warnings,
            *fitted.warnings,
            *regimes,
            *validation.concerns(figures, points),
            *validation.weaknesses(spacing, domain, np.array(runs.parameter_names)[box.varies].tolist()),
        ],
    )
    diagnostics = _diagnostics(problem, runs, layout, held_out, errors)
    report("compressing", 0.9)
    pipeline = compressed(problem, fitted.pipeline, typical_error(errors))
    return Parts(
        card.model_dump_json(exclude={"description"}),
        layout,
        domain,
        Pipeline(invariants.step, (pipeline,)) if invariants.step else pipeline,
        fitted.embedding or embedding,
        error_bars,
        diagnostics,
        common.placement if common else None,
        misses,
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
