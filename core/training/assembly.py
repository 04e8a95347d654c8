"""From the chosen fit to all that a model stores: its constraints, error bars, card and diagnostics."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..card import Card
from ..fields.description import Description
from ..fields.summary import summary_of
from ..harmonics.blending import typical_error
from ..methods.fitted import HeldOut
from ..methods.ghmaps.overview import overview
from ..methods.linear.plain import fit_baseline
from ..methods.problem import Problem
from ..model.parts import Diagnostics, Parts
from ..pipeline.pipeline import Pipeline
from ..reduction.tucker import unfoldings
from ..registration.common import Common
from ..registration.judging import judged
from ..runs.checks import Runs
from ..runs.layout import Layout
from ..selection.compression import compressed
from ..selection.nested import unseen_predictions
from ..selection.search import Outcome
from ..support.arrays import Array
from ..support.progress import Report, within
from ..trust import validation
from ..trust.domain import Domain
from ..trust.error_bar_fit import fit_error_bars
from ..trust.invariants import Invariants
from ..trust.preparation import Prepared

SHOWN_VALUES = 600_000  # the worst runs are kept whole, as far as they fit in this many values,
SHOWN_SHARE = 0.25  # and are no more than this share of the runs, so that the model stays smaller than they


class Labels(NamedTuple):
    description: Description
    components: Sequence[str]
    dataset_name: str | None
    common: Common | None


def component_labels(layout: Layout, description: Description, given: Sequence[str] | None) -> Sequence[str]:
    """What the card calls the components whose errors it lists: as they were given, or else by number."""
    if layout.component_axis is None:
        return []
    if description.component_axis is None or not description.components:
        return [str(index) for index in range(len(layout.scales))]
    names = [component.name for component in description.components]
    return given if given and len(given) == len(names) else names


def assembled(
    prepared: Prepared,
    outcome: Outcome,
    invariants: Invariants,
    labels: Labels,
    domain: Domain,
    declared: Mapping[int, tuple[float, float]],
    report: Report,
) -> Parts:
    """The chosen fit, with its constraints, its error bars, its card and its domain."""
    runs, layout, box, spacing, problem, suspects, parted = prepared
    description, components, dataset_name, common = labels
    fitted, points, baseline = outcome.fitted, problem.design.points, problem.once(fit_baseline)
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
