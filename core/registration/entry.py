"""The way into training for runs with their own points or masks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ..assumptions.faulty_runs import suspect_runs
from ..assumptions.preparation import design_of
from ..card import Assumption
from ..fields.description import Description
from ..fields.run import Run, RunFile, checked_run
from ..methods.linear.plain import fit_baseline
from ..names.runs import named_runs
from ..options import Options
from ..runs.box import UnitBox
from ..runs.checks import Runs, distinct_points, inspect
from ..support.arrays import Array, norms
from ..support.progress import Report
from ..support.scratch import Scratch
from .common import Common, on_common_points, with_mask_filled
from .fitting import Fitter

ODD_EXTENT = 0.1  # e-folds: a run whose span or size is missed by less does no harm


def brought_together(
    runs: Runs,
    own: Sequence[Run] | None,
    description: Description,
    options: Options,
    scratch: Scratch,
    report: Report,
    has_shape: bool = False,
) -> tuple[Runs, Common]:
    """The runs as one array. `own` are the runs as given, or None if only their mask moves."""
    box = UnitBox.around(runs.parameters, runs.space)

    def fitter_of(runs: Runs) -> Fitter:
        return Fitter(design_of(runs, box, options)[0], runs.groups, scratch, runs.labels, has_shape)

    fitter, left_out = fitter_of(runs), list[int]()
    if own is None:
        common = with_mask_filled(runs.fields, description, fitter)
    else:
        own = own if isinstance(own, RunFile) else list(map(checked_run, own))
        odd = _odd_extents(own, fitter)
        cause = f"{named_runs(odd, runs.labels, 'Run')} may be cut off or in other units"
        if odd and options.keep_suspect_runs:
            runs = replace(runs, warnings=[*runs.warnings, f"{cause}, but all runs were kept."])
        elif odd:
            assumption = Assumption(
                kind="faulty_runs",
                statement=f"{cause}, and {'are' if odd[1:] else 'is'} left out; answers nearby are marked "
                "outside.",
                evidence="The span of time or the size does not fit those of the other runs.",
                override="keep_suspect_runs=true",
            )
            runs = runs.assuming(assumption, warn=True)
            # A copy of its nearest sound run stands in for each, so that all keep their numbers.
            left_out, numbers, sound = odd, np.arange(len(own)), np.delete(np.arange(len(own)), odd)
            numbers[odd] = sound[KDTree(fitter.points[sound]).query(fitter.points[odd])[1]]
            own = own.picked(numbers) if isinstance(own, RunFile) else [own[number] for number in numbers]
            fitter = fitter_of(
                replace(
                    runs,
                    parameters=runs.parameters[numbers],
                    groups=distinct_points(runs.parameters[numbers]),
                )
            )
        common = on_common_points(own, description, fitter, report)
    parameters, codes = np.hsplit(runs.parameters, [len(runs.space)])
    carried = inspect(
        parameters,
        common.fields,
        runs.space,
        options.mask_fill_values,
        runs.labels,
        codes if runs.inputs else None,
    )
    return replace(
        carried.without(left_out),
        warnings=list(dict.fromkeys([*runs.warnings, *common.warnings, *carried.warnings])),
        suspects=tuple(left_out),
        inputs=runs.inputs,
        assumptions=(*runs.assumptions, *(one for one in carried.assumptions if one not in runs.assumptions)),
    ), common


def _odd_extents(runs: Sequence[Run], fitter: Fitter) -> list[int]:
    def extents(run: Run) -> Array:
        size = (
            [np.linalg.norm(np.ptp(run.mesh.coordinates, axis=0))]
            if run.mesh and not fitter.has_shape
            else []
        )
        return np.log(
            np.maximum(size + ([] if run.times is None else [np.ptp(run.times)]), np.finfo(float).tiny)
        )

    table = np.array([extents(runs[group[0]]) for group in fitter.groups])
    if np.ptp(table, axis=0).max(initial=0) < ODD_EXTENT:
        return []
    problem = fitter.problem(table - table.mean(axis=0), table.shape[1])
    errors = norms(problem.once(fit_baseline).fit.held_out - problem.modes.coefficients)
    return [int(run) for at in suspect_runs(problem) if errors[at] > ODD_EXTENT for run in fitter.groups[at]]
