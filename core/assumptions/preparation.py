"""From the runs as given to the problem that the methods fit, by way of what may be assumed of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..card import Assumption
from ..fields.description import Description
from ..fields.sizes import cell_sizes
from ..harmonics.holdout import FEW_LEVELS, Spacing, spacing_of
from ..harmonics.regression import RegressionMethod, regress
from ..harmonics.tuning import Design
from ..methods.problem import FitProblem
from ..names.runs import named_runs
from ..options import Options
from ..runs.box import UnitBox
from ..runs.checks import Runs
from ..runs.grids import grid_shape
from ..runs.layout import Layout, choose_layout, component_axis_of, merged_rows
from ..support.effort import EFFORTS
from ..support.scratch import Scratch
from .faulty_runs import suspect_runs
from .phases import with_phases_unwrapped
from .placeholders import without_placeholders
from .regimes import Parted, parted_at_a_jump
from .signs import with_signs_aligned

UNPARTED = (
    "The field jumps between two regimes, which this method does not fit apart; do not trust it near their "
    "border, or use the method auto."
)


class Prepared(NamedTuple):
    runs: Runs
    layout: Layout
    box: UnitBox
    spacing: Spacing
    problem: FitProblem
    parted: Parted | None


def prepare(
    runs: Runs,
    description: Description,
    components: Sequence[str],
    options: Options,
    scratch: Scratch,
    *,
    as_given: bool,
    is_scalar: bool,
    regressor: RegressionMethod = regress,
) -> Prepared:
    """`components` are the names that the card gives them. `as_given` assumes nothing."""
    if not (as_given or options.keep_suspect_runs):
        runs = without_placeholders(runs)
    box = UnitBox.around(runs.parameters[np.concatenate(runs.groups)], runs.space)
    design, spacing = design_of(runs, box, options)
    shape = runs.fields.shape[1:]
    if options.unwrap_phases and not as_given:
        runs = with_phases_unwrapped(runs, design, component_axis_of(shape, description), components, scratch)
    if options.align_signs and not (as_given or runs.turns):
        runs = with_signs_aligned(runs, design)
    sizes = cell_sizes(description, shape)

    def prepared_from(runs: Runs, design: Design, spacing: Spacing) -> Prepared:
        layout = choose_layout(runs, description, is_scalar)
        problem = FitProblem.of(
            design, merged_rows(runs, layout, scratch), layout.row_shape, options, scratch
        )
        problem = replace(
            problem, regressor=regressor, cell_sizes=None if sizes is None else layout.by_value(sizes)
        )
        if not as_given:
            problem = problem.reshaped(grid_shape(problem.rows, problem.shape))
        if (problem := problem.tuned()).design.tuned:
            spacing = spacing.related_along(problem.design.ranked_axes[0])
            problem = problem.with_design(replace(problem.design, relations=spacing.relations))
        parted = parted_at_a_jump(problem) if options.split_regimes and not design.inputs else None
        if parted and as_given:
            runs, parted = replace(runs, warnings=[*runs.warnings, UNPARTED]), None
        elif parted:
            runs, problem = runs.assuming(parted.assumption, warn=True), parted.problem
        return Prepared(runs, layout, box, spacing, problem, parted)

    prepared = prepared_from(runs, design, spacing)
    if as_given or not (found := suspect_runs(prepared.problem)):
        return prepared
    # Without a run that alone has some value, the model would know nothing of that value.
    levels = spacing.levels[:, spacing.discrete]
    if design.has_many_parameters:  # Changed one at a time, the few that matter would look like faults.
        levels = spacing.levels[:, spacing.levels.max(axis=0) < FEW_LEVELS]
    if any(set(own) != set(np.delete(own, list(found))) for own in levels.T):
        return prepared
    suspects = sorted(int(run) for at in found for run in runs.groups[at])
    subject = named_runs(suspects, runs.labels, "Run")
    if options.keep_suspect_runs:
        warning = f"{subject} may be unconverged or in other units, but all runs were kept."
        return prepared._replace(runs=replace(prepared.runs, warnings=[*prepared.runs.warnings, warning]))
    assumption = Assumption(
        kind="faulty_runs",
        statement=f"{subject} may be unconverged or in other units, and {'are' if suspects[1:] else 'is'} "
        "left out; answers nearby are marked outside.",
        evidence=f"A model of the other runs misses {'each' if suspects[1:] else 'it'} by at least "
        f"{min(found.values()):,.0f} times what it misses the runs nearby.",
        override="keep_suspect_runs=true",
    )
    runs = replace(runs.without(suspects), suspects=(*runs.suspects, *suspects))
    return prepared_from(runs.assuming(assumption, warn=True), *design_of(runs, box, options))


def design_of(runs: Runs, box: UnitBox, options: Options) -> tuple[Design, Spacing]:
    points, warps = box.training_points(runs.parameters[runs.numbers]), box.log_warps()
    circles = tuple(np.flatnonzero(box.is_circle[box.varies]).tolist())
    if runs.inputs:
        points = points[:, : len(warps) + runs.inputs.count]
        warps = np.r_[warps, np.zeros(runs.inputs.count)]
    design = Design(points, warps, EFFORTS[options.effort], options.seed, circles=circles, inputs=runs.inputs)
    axes = design.leading_axes
    spacing = spacing_of(points[:, axes], warps[axes], box.text_axes).of_parameters(design.n_parameters)
    return replace(design, relations=spacing.relations, importance=spacing.importance), spacing
