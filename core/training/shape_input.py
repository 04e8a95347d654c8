"""The way into training for runs whose shape is an input."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..card import Assumption
from ..errors import InputError
from ..fields.description import Description, InputField
from ..fields.mesh import Mesh
from ..fields.run import Run
from ..inputs.given import GivenInput, given_inputs
from ..morphing.template import FLAT, SHAPE, template_of
from ..options import Options
from ..runs.checks import Runs
from ..support.progress import Report


def takes_the_shape(
    own: Sequence[Run] | None, n_parameters: int, input_fields: Any, options: Options
) -> bool:
    """On the user's word, or where nothing else tells the runs apart."""
    first = input_fields[0] if isinstance(input_fields, list | tuple) and input_fields else input_fields
    if isinstance(first, Mesh):
        raise InputError(
            "`input_fields` must be numbers. To take each run's mesh as an input, give the fields as a list "
            "of Run, and set the option shape_input=true."
        )
    has_meshes = bool(own and own[0].mesh)
    if options.shape_input and not has_meshes:
        raise InputError(
            "Option shape_input needs runs that each have their own mesh; give those, or omit it."
        )
    return options.shape_input or (has_meshes and not n_parameters and input_fields is None)


def shape_input(
    own: Sequence[Run], description: Description, labels: Sequence[str], report: Report
) -> GivenInput:
    if any(one.name == SHAPE for one in description.input_fields):
        raise InputError(f"An input field is called {SHAPE}, as the runs' meshes are; give it another name.")
    mesh = description.mesh or own[0].mesh
    variables = mesh.variables if mesh else ()
    template, offsets = template_of(own, labels, unit := variables[0].unit if variables else "", report)
    if np.ptp(offsets, axis=0).max() <= FLAT * template.morph.size:
        raise InputError(
            "All runs have the same shape, so it cannot be an input; give the parameters or the input fields "
            "in which they differ, and leave out shape_input."
        )
    wall = Mesh(template.skin.facets.centres, variables=variables, on="points", along=(0,))
    [given] = given_inputs(offsets, None, [InputField(SHAPE, unit, mesh=wall, is_shape=True)], len(own))
    return given._replace(template=template)


def assuming_the_shape(runs: Runs, options: Options) -> Runs:
    return runs.assuming(
        Assumption(
            kind="shape_input",
            statement="The shape of each run's mesh is an input, and a query gives a mesh.",
            evidence="The option shape_input says so."
            if options.shape_input
            else "The runs have their own meshes, and neither parameters nor input fields.",
            override="parameters that describe the shapes" + ", and shape_input=false" * options.shape_input,
        )
    )
