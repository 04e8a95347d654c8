"""The chosen fit of a field with input fields, and after it the local correction, if held-out runs gain."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..assumptions.preparation import Prepared
from ..card import Candidate
from ..fields.description import Description
from ..inputs.encoder import InputEncoder
from ..inputs.given import GivenInput
from ..methods.fitted import errors_of, score
from ..methods.local.fitting import fit_correction
from ..methods.local.sites import shared_sites
from ..selection.choice import ChosenFit
from ..selection.margins import margins_for
from ..support.arrays import Array

GAIN = 0.9  # The correction makes a query slower, so it must bring the held-out error down to this share.
MOST_VALUES = 2**26  # of the inputs of all runs, which the model's rows then hold


def locally_corrected(
    choice: ChosenFit,
    prepared: Prepared,
    description: Description,
    encoder: InputEncoder,
    inputs: Sequence[GivenInput],
) -> tuple[ChosenFit, InputEncoder]:
    """If it is kept, the encoder passes on the values that it reads."""
    problem = prepared.problem
    if (sites := shared_sites(prepared.layout, description)) is None:
        return choice, encoder
    passing = replace(encoder, passed=sites.inputs)
    if len(problem) * passing.n_passed > MOST_VALUES:
        return choice, encoder

    def points_of(runs: Array) -> Array:
        values = [one.values[prepared.runs.numbers[runs]] for one in inputs]
        return np.hstack(
            [problem.design.points[runs], np.zeros((len(runs), gap)), passing.passed_values(values)]
        )

    gap = encoder.novelty_columns.size
    sites = sites._replace(input_columns=problem.design.points.shape[1] + gap + sites.input_columns)
    if (found := fit_correction(problem, choice.held_out, sites, points_of)) is None:
        return choice, encoder
    is_kept = score(problem, found.held_out) < min(GAIN, margins_for(problem).final) * score(
        problem, choice.held_out
    )
    listed = Candidate(
        name="local correction",
        method=choice.method,
        error=float(errors_of(problem, found.held_out).mean()),
        share=float(is_kept),
        note="after the others" if is_kept else "it gains too little",
    )
    choice = replace(choice, local=found if is_kept else None, further=(listed,))
    return choice, passing if is_kept else encoder
