"""From the chosen fit to all that a model stores: constraints, error bars, marks, card and diagnostics."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..assumptions.invariants import Invariants
from ..assumptions.preparation import Prepared
from ..card import Card, Validation, stored_json
from ..fields.description import Description
from ..fields.summary import summary_of
from ..inputs.encoder import InputEncoder
from ..inputs.given import GivenInput
from ..methods.by_columns import HeldOut, after, by_columns
from ..methods.ghmaps.overview import overview
from ..methods.linear.plain import fit_baseline
from ..model.parts import Parts, RunDiagnostics
from ..names.runs import named_runs
from ..names.variables import Variable
from ..pipeline.pipeline import Pipeline
from ..reduction.tucker import unfoldings
from ..registration.common import Common
from ..registration.judging import judged
from ..runs.layout import white_components
from ..selection.choice import ChosenFit
from ..support.arrays import Array
from ..support.progress import Report
from ..trust import validation
from ..trust.domain import Domain
from ..trust.error_bar_fit import fit_error_bars
from ..trust.likeness import Likeness
from .as_given import AsGiven, contradicted_runs

SHOWN_VALUES = 600_000  # the worst runs are kept whole, as far as they fit in this many values,
SHOWN_SHARE = 0.25  # and are no more than this share of the runs, so that the model stays smaller than they
SHOWN_ERROR = 1e-5  # single precision shows a larger error well, and halves a wide field


class Labels(NamedTuple):
    description: Description
    components: Sequence[str]
    dataset_name: str | None
    common: Common | None
    failed: Array  # rows of parameters
    is_scalar: bool = False
    encoder: InputEncoder | None = None
    inputs: Sequence[GivenInput] = ()


def assembled(
    prepared: Prepared,
    choice: ChosenFit,
    invariants: Invariants,
    labels: Labels,
    domain: Domain,
    declared: Mapping[int, tuple[float, float]],
    report: Report,
) -> Parts:
    """The chosen fit, judged on the runs as they were given."""
    runs, layout, _, spacing, problem, _ = prepared
    common, given = labels.common, AsGiven.of(prepared)
    report("calibrating the error bars", 0.0)
    if problem.design.tuned:
        domain = domain.with_faint(problem.design.ranked_axes[1], spacing, declared)

    constrained = after(invariants.step, [choice.held_out]) if invariants.step else choice.held_out
    own = judged(common, prepared, constrained) if common else None
    held_out = by_columns(problem, given.beside_the_truth(own.held_out if own else constrained))
    error_bars, residuals, misses, coverage = fit_error_bars(prepared, domain, held_out, given.truth)
    errors = own.errors if own else validation.relative_errors(residuals)
    domain, steep = domain.without_steep_edges(errors, declared)
    importance = np.where(np.isin(np.arange(len(errors)), steep), 0, spacing.importance)
    by_component = own.by_component if own else validation.component_errors(residuals)
    components = validation.component_figures(
        residuals,
        by_component
        if by_component.shape[1] == len(layout.scales)
        else validation.component_errors(residuals),
        _variables(labels),
        white_components(problem.rows, layout),
        importance,
    )
    figures = validation.summarise(
        residuals, errors, components, runs.numbers, importance, choice.scheme, coverage
    )
    figures.suspect_runs = sorted(runs.suspects)
    if own and common:
        figures.scheme += "; at each run's own points, as the mean over the quantities"
        figures.resampling_error, figures.mask_error = own.resampling_error, common.mask_error
    report("compressing", 0.5)
    pipeline = choice.compressed(errors)
    for step in filter(None, (invariants.step, given.wrap)):
        pipeline = Pipeline(step, (pipeline,))
    report("finding diffusion coordinates", 0.7)
    parts = Parts(
        "",
        layout,
        domain,
        pipeline,
        choice.leader.embedding or overview(problem),
        error_bars,
        _diagnostics(prepared, given.truth, held_out, errors),
        common.placement if common else None,
        misses,
        likeness=Likeness.of(problem.rows),
        encoder=None if labels.is_scalar else labels.encoder,
        n_passed=labels.encoder.n_passed if labels.encoder else 0,
    )
    report("checking each run", 0.8)
    card = _card(prepared, choice, invariants, labels, domain, declared, figures)
    if len(contradicted := contradicted_runs(parts, prepared, labels.inputs)):
        card.warnings.append(
            f"The model does not reproduce {named_runs(contradicted, runs.labels)} within its error "
            "bars, so answers nearby are marked outside; check each such run, or add runs near it."
        )
    if len(excluded := np.union1d(contradicted, runs.suspects).astype(int)):
        domain = domain.excluding(runs.parameters[excluded], excluded)
    return replace(parts, card=stored_json(card), domain=domain)


def _variables(labels: Labels) -> list[Variable]:
    """One for each component, under the name that the card gives it."""
    units = [one.unit for one in labels.description.components]
    names = labels.components or [""]
    return list(map(Variable, names, units if len(units) == len(names) else [""] * len(names)))


def _card(
    prepared: Prepared,
    choice: ChosenFit,
    invariants: Invariants,
    labels: Labels,
    domain: Domain,
    declared: Mapping[int, tuple[float, float]],
    figures: Validation,
) -> Card:
    runs, layout, box, spacing, problem, _ = prepared
    common, leader, shapes = labels.common, choice.leader, unfoldings(layout.field_shape)
    inputs = [one.name for one in labels.description.input_fields]
    relevance = np.zeros(len(box.low) + len(inputs))
    relevance[np.r_[box.varies, np.ones(len(inputs), bool)]] = validation.total_indices(
        problem.once(fit_baseline).fit.map, box, problem.design
    )
    settings = leader.settings | (common.settings if common else {})
    if runs.factors is not None:
        modes = np.flatnonzero(np.array(runs.factors.shape[1:]) > 1)
        settings["signs"] = f"aligned along axis {modes[0]}" if len(modes) else "aligned"
    return Card(
        method=choice.method,
        dataset_name=labels.dataset_name,
        n_samples=len(runs.parameters),
        run_labels=list(runs.labels),
        n_failed=len(labels.failed),
        parameter_names=runs.space.labels,
        bounds=list(zip(box.low.tolist(), box.high.tolist(), strict=True)),
        limits=list(zip(*domain.bounds.tolist(), strict=True)),
        declared_bounds={runs.space.labels[column]: bounds for column, bounds in declared.items()},
        scale={one.label: "log" for one in runs.space.parameters if one.is_log},
        integer=[one.label for one in runs.space.parameters if one.is_integer],
        periodic={one.label: one.period for one in runs.space.parameters if one.period},
        field_shape=list(layout.field_shape),
        matrix_shape=next((shape for shape in shapes if shape == leader.matrix_shape), shapes[0]),
        dtype="complex128" if layout.is_complex else "float64",
        component_axis=layout.component_axis,
        description=summary_of(labels.description),
        validation=figures,
        candidates=[*choice.candidates, *(common.candidates if common else ())],
        relevance=dict(zip([*runs.space.labels, *inputs], relevance.tolist(), strict=True)),
        settings=settings,
        varying=common.placement.varying if common else [],
        assumptions=[*runs.assumptions, *invariants.assumptions],
        constraints=invariants.listing,
        warnings=[
            *runs.warnings,
            *leader.warnings,
            *validation.concerns(figures, problem.design.n_parameters + len(inputs)),
            *validation.weaknesses(spacing, domain, np.array(runs.space.labels)[box.varies].tolist()),
        ],
    )


def _diagnostics(prepared: Prepared, truth: HeldOut, held_out: HeldOut, errors: Array) -> RunDiagnostics:
    runs, layout = prepared.runs, prepared.layout
    most = min(SHOWN_VALUES // (2 * layout.n_cells), int(SHOWN_SHARE * len(errors)))
    worst = validation.worst(errors)[: max(1, most)]
    actual, predicted = (layout.to_fields(rows(worst)) for rows in (truth, held_out))
    if prepared.problem.is_wide and errors[worst].min() > SHOWN_ERROR and _fits_single(actual):
        actual, predicted = (one.astype("F" if layout.is_complex else "f") for one in (actual, predicted))
    return RunDiagnostics(
        runs.numbers, runs.parameters[runs.numbers], errors, runs.numbers[worst], actual, predicted
    )


def _fits_single(fields: Array) -> bool:
    """With room to spare for a poor prediction, and for the small values."""
    return bool(1e-20 < np.nanmax(np.abs(fields)) < 1e20)
