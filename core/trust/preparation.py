"""From checked runs to the problem that the methods fit: signs aligned, faulty runs left out, jumps found."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import listed
from ..fields.description import Description
from ..fields.words import text_columns
from ..harmonics.holdout import Spacing, spacing_of
from ..harmonics.tuning import Design
from ..methods.problem import Problem
from ..options import Options
from ..runs.box import Box
from ..runs.checks import MOST_NAMED_RUNS, Runs
from ..runs.grids import grid_shape
from ..runs.layout import Layout, choose_layout, merged_rows
from ..runs.signs import with_signs_aligned
from ..support.effort import EFFORTS
from ..support.workspace import Workspace
from .regimes import Parted, parted_at_a_jump
from .suspects import suspect_runs


class Prepared(NamedTuple):
    runs: Runs
    layout: Layout
    box: Box
    spacing: Spacing
    problem: Problem
    suspects: list[int]  # the runs that were left out, as the dataset counts them
    parted: Parted | None


def prepare(
    runs: Runs, description: Description, options: Options, space: Workspace, as_given: bool
) -> Prepared:
    box = Box.around(runs.parameters, text_columns(runs.parameters, description.parameters))
    if options.align_signs and not as_given:
        runs = with_signs_aligned(runs, box.training_points(runs.parameters))

    def prepared_from(runs: Runs, suspects: list[int]) -> Prepared:
        layout, (design, spacing) = choose_layout(runs, description), design_of(runs, box, options)
        problem = Problem.of(design, merged_rows(runs, layout), layout.row_shape, options, space)
        if as_given:
            return Prepared(runs, layout, box, spacing, problem, suspects, None)
        problem = replace(problem, shape=grid_shape(problem.rows, problem.shape))
        if parted := parted_at_a_jump(problem):
            problem, runs = parted.problem, replace(runs, warnings=[*runs.warnings, _jump_warning(parted)])
        return Prepared(runs, layout, box, spacing, problem, suspects, parted)

    prepared = prepared_from(runs, [])
    if as_given or not (found := suspect_runs(prepared.problem)):
        return prepared
    suspects = sorted(int(run) for at in found for run in runs.groups[at])
    # Without a run that alone has some value, the model would know nothing of that value.
    others = np.delete(prepared.spacing.levels[:, prepared.spacing.discrete], found, axis=0)
    is_needed = any(
        set(own) != set(prepared.spacing.levels[:, axis])
        for axis, own in zip(prepared.spacing.discrete, others.T, strict=True)
    )
    if is_needed:
        return prepared
    subject = (
        f"Run {suspects[0]} does" if len(suspects) == 1 else f"Runs {listed(suspects, MOST_NAMED_RUNS)} do"
    )
    warning = f"{subject} not fit the others, as if unconverged or in other units. "
    if options.keep_suspect_runs:
        return prepared._replace(
            runs=replace(prepared.runs, warnings=[*prepared.runs.warnings, f"{warning}All runs were kept."])
        )
    warning += (
        "The model is trained without such runs; check them, and if they are sound, set keep_suspect_runs."
    )
    groups = [group for at, group in enumerate(runs.groups) if at not in found]
    return prepared_from(replace(runs, groups=groups, warnings=[*runs.warnings, warning]), suspects)


def design_of(runs: Runs, box: Box, options: Options) -> tuple[Design, Spacing]:
    points, warps = box.training_points(runs.parameters[runs.numbers]), box.log_warps()
    spacing, effort = spacing_of(points, warps, box.text_axes), EFFORTS[options.effort]
    return Design(points, warps, effort, options.seed, (), spacing.relations, spacing.importance), spacing


def _jump_warning(parted: Parted) -> str:
    return (
        "The field jumps between two regimes, which are fitted apart. Near their border a query may fall on "
        f"the wrong side, as {len(parted.stand_ins)} held-out runs did, and std says so; add runs there."
    )
