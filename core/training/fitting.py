"""From checked runs to the stored parts of a field, or of one scalar."""

from dataclasses import replace

import numpy as np

from ..assumptions.components import guessed_components, separate_quantities
from ..assumptions.invariants import find_invariants
from ..assumptions.preparation import prepare
from ..fields.description import Description
from ..model.parts import Parts
from ..options import Method, Options
from ..runs.checks import (
    Runs,
)
from ..selection.choice import choose
from ..support.arrays import Array
from ..support.progress import Report, silent, within
from ..support.scratch import Scratch
from ..trust.domain import Domain
from ..trust.input_marks import InputMarks
from .assembly import Labels, assembled
from .local import locally_corrected


def fitted(
    runs: Runs, method: Method, options: Options, labels: Labels, scratch: Scratch, report: Report
) -> tuple[Parts, Runs]:
    """The model of a field or of one scalar, and the runs as it took them."""
    report("finding the modes", 0.03)
    description, as_given = labels.description, method == "paper"  # which takes the runs as published
    prepared = prepare(
        runs, description, labels.components, options, scratch, as_given=as_given, is_scalar=labels.is_scalar
    )
    runs, layout, box, spacing, problem, _ = prepared
    prepared = prepared._replace(runs=guessed_components(runs, layout, description))
    invariants = find_invariants(problem, layout, labels.components, method)
    # Text, and a parameter that is constant, can take no other values than the runs have.
    declared = {
        at: one.bounds for at, one in enumerate(runs.space.parameters) if one.bounds and box.steps[at]
    }
    labels = labels._replace(
        failed=np.vstack([labels.failed, runs.parameters[list(runs.failed), : len(box.low)]])
    )
    if labels.encoder:  # A failure is known only by its parameters, though its input may have caused it.
        marks = InputMarks.of(description.input_fields, labels.encoder, problem.design.leading_axes)
        domain = Domain.of(box, problem.design.points, spacing, declared, marks)
    else:
        domain = Domain.of(box, problem.design.points, spacing, declared).with_failures(labels.failed)
    quantities = separate_quantities(layout, description) if method == "auto" and not options.rank else {}
    choice = choose(problem, method, quantities, within(report, 0.1, 0.9))
    if labels.encoder and labels.inputs and method == "auto" and not (options.rank or labels.common):
        report("fitting a local correction", 0.9)
        choice, encoder = locally_corrected(choice, prepared, description, labels.encoder, labels.inputs)
        labels = labels._replace(encoder=encoder)
    if invariants.does_harm(problem, choice.held_out):
        without = options.model_copy(update={"total": "off", "component_sum": "off"})
        invariants = find_invariants(replace(problem, options=without), layout, labels.components, method)
    return assembled(prepared, choice, invariants, labels, domain, declared, within(report, 0.9, 1.0)), runs


def fitted_scalar(runs: Runs, options: Options, labels: Labels, scratch: Scratch, values: Array) -> Parts:
    """From a value, or NaN, for each of the field's runs."""
    kept = {"effort", "seed", "keep_suspect_runs", "split_regimes", "unwrap_phases"}
    own_options = Options(**options.model_dump(include=kept), align_signs=False)
    sound = np.sort(np.concatenate(runs.groups))
    undefined = runs.parameters[sound[np.isnan(values[sound])], : len(runs.space)]
    about = Description(labels.description.parameters, input_fields=labels.description.input_fields)
    own_labels = Labels(about, [], None, None, undefined, True, labels.encoder)
    return fitted(runs.of_a_scalar(values), "auto", own_options, own_labels, scratch, silent)[0]
