"""Input fields that are variables of an xarray Dataset, or DataArrays: their values, and where those lie."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, listed
from ..fields.description import Description, InputField
from ..names.variables import Variable
from ..parameters.tables import is_data_array, is_dataset, variable_of
from .from_xarray import run_sizes, stacked_runs
from .runs import in_the_order_of, split_runs


class WithInputs(NamedTuple):
    parameters: Any
    fields: Any
    input_fields: Any
    description: Description


def labelled_inputs(
    parameters: Any, fields: Any, input_fields: Any, names: Sequence[str] | None, description: Description
) -> WithInputs:
    """`input_fields` may name variables of the Dataset of the runs, which then are no part of the field.

    `names` are those of the parameters. What has no labels stays as it is, and the description comes first.
    """
    input_fields = [input_fields] if isinstance(input_fields, str) else input_fields
    wanted = [names] if isinstance(names, str) else names
    wanted = [one.label if isinstance(one, Variable) else one for one in description.parameters] or wanted
    if (
        isinstance(input_fields, list | tuple)
        and input_fields
        and all(isinstance(one, str) for one in input_fields)
    ):
        if fields is None and is_dataset(parameters):
            parameters, fields = split_runs(parameters, wanted) if wanted else (None, parameters)
        input_fields, fields = _taken_out(fields, input_fields)
    elif is_dataset(input_fields):
        input_fields = dict(input_fields.data_vars)
    elif is_data_array(input_fields):
        input_fields = {input_fields.name or "input": input_fields}
    if not (isinstance(input_fields, Mapping) and any(map(is_data_array, input_fields.values()))):
        return WithInputs(parameters, fields, input_fields, description)
    first = next(filter(is_data_array, input_fields.values()))
    if parameters is None:
        [(name, count)] = run_sizes(None, first.to_dataset(name="input")).items()
        order, parameters = first[name], np.zeros((count, 0))
        fields = in_the_order_of(order, fields)
        fields = fields.transpose(name, ...) if name in getattr(fields, "dims", ()) else fields
    else:
        order = parameters
    arrays, found = {}, []
    for key, given in input_fields.items():
        variable, own = variable_of(key, getattr(given, "attrs", {})), Description()
        if is_data_array(given):
            given, _, own = stacked_runs(order, in_the_order_of(order, given), ())
        arrays[variable.label] = given
        found.append(InputField(variable.name, variable.unit, own.axes, own.mesh))
    described = description.input_fields or found
    is_lone = len(arrays) == 1 and description.input_fields
    values = next(iter(arrays.values())) if is_lone else arrays
    return WithInputs(parameters, fields, values, replace(description, input_fields=described))


def _taken_out(dataset: Any, names: Sequence[str]) -> tuple[dict[str, Any], Any]:
    if not is_dataset(dataset):
        raise InputError(
            "`input_fields` can name only the variables of a Dataset; give the values themselves."
        )
    if lacking := [name for name in names if name not in dataset.data_vars]:
        raise InputError(
            f"`input_fields` names {listed(lacking)}, which is not among the variables "
            f"{listed(dataset.data_vars, 20)}; spell it as the Dataset does."
        )
    return {name: dataset[name] for name in names}, dataset.drop_vars(names)
