"""Runs as pandas, xarray or dicts hold them, as the arrays and the description that training takes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, listed, warn_caller
from ..fields.description import Axis, Description
from ..names.variables import Variable
from ..parameters.space import ParameterSpace
from ..parameters.tables import Header, LabelledColumns, is_data_array, is_dataset, labelled_columns
from .from_xarray import parameters_and_the_rest, stacked_runs

Scalars: TypeAlias = ArrayLike | Mapping[str, ArrayLike]

MOST_NAMED_COLUMNS = 16  # of a table of results are components; more are the places along one field


class LabelledRuns(NamedTuple):
    """Whatever came without labels is as it was given."""

    parameters: Any
    parameter_names: Sequence[str] | None
    fields: Any
    scalars: Any
    description: Description


def labelled_runs(
    parameters: Any,
    fields: Any,
    parameter_names: Sequence[str] | None,
    scalars: Scalars | None,
    description: Description | None,
    axis_order: Sequence[str] = (),
) -> LabelledRuns:
    """Without `fields`, the first holds the runs whole. The `description` comes before any labels."""
    given = description or Description()
    names = [parameter_names] if isinstance(parameter_names, str) else parameter_names
    names = None if names is None else list(map(str, names))
    wanted = [one.label if isinstance(one, Variable) else one for one in given.parameters] or names
    if fields is None:
        parameters, fields = split_runs(parameters, wanted)
    elif is_dataset(parameters) and wanted:
        parameters = split_runs(parameters, wanted)[0]
    fields, scalars = in_the_order_of(parameters, fields), in_the_order_of(parameters, scalars)
    if is_dataset(fields) or is_data_array(fields):
        fields, own_scalars, found = stacked_runs(parameters, fields, axis_order)
        if own_scalars is not None and scalars is not None:
            raise InputError(
                "The Dataset has variables with one value a run, and `scalars` too; give one kind."
            )
        scalars = scalars if own_scalars is None else own_scalars
    else:
        fields, found = _of_columns(fields)
    if table := labelled_columns(_without_coordinates(scalars), is_single=getattr(scalars, "ndim", 2) == 1):
        scalars = table.take(range(len(table.header.labels)))
        found = replace(found, scalars=table.header.variables)
    if table := _parameter_columns(parameters):
        order = _order(table.header, wanted)
        parameters, variables = table.take(order), [table.header.variables[at] for at in order]
        names = names or (None if given.parameters else [table.header.labels[at] for at in order])
        if wanted:  # A name that was given takes the unit of its column.
            named = map(Variable.parse, wanted)
            variables = [
                replace(one, unit=one.unit or own.unit) for one, own in zip(named, variables, strict=True)
            ]
        found = replace(found, parameters=variables)
    return LabelledRuns(parameters, names, fields, scalars, _merged(given, found))


def _without_coordinates(table: Any) -> Any:
    """Beside the variables of a Dataset, they only label the runs."""
    return table.drop_vars(list(table.coords)) if is_dataset(table) and table.data_vars else table


def _parameter_columns(parameters: Any) -> LabelledColumns | None:
    table = labelled_columns(_without_coordinates(parameters), is_single=getattr(parameters, "ndim", 2) == 1)
    return table if table and len(set(table.header.labels)) == len(table.header.labels) else None


def _order(header: Header, wanted: Sequence[str] | None) -> list[int]:
    """Names that were given pick the columns, or else rename them."""
    if not wanted:
        return list(range(len(header.labels)))
    space = ParameterSpace.of(list(map(Variable.parse, wanted)), wanted)
    return space.order(header, "The table of parameters", unknown="ignore")


def split_runs(runs: Any, wanted: Sequence[str] | None) -> tuple[Any, Any]:
    table = labelled_columns(
        runs := runs.to_dataset(name=runs.name or "fields") if is_data_array(runs) else runs
    )
    if table is None:
        raise InputError(
            "There are no fields; give them beside the parameters, or give one table or Dataset."
        )
    if not wanted:
        raise InputError(
            f"Say which of {listed(table.header.labels, 20)} are the parameters, in `parameter_names`."
        )
    order = _order(table.header._replace(is_ordered=False, may_hold_more=True), wanted)
    if is_dataset(runs):
        return parameters_and_the_rest(runs, order)
    keys = list(runs.keys())
    rest = [key for at, key in enumerate(keys) if at not in order]
    if not rest:
        raise InputError("The table holds only the parameters; give the fields too.")
    if isinstance(runs, Mapping):
        return {keys[at]: runs[keys[at]] for at in order}, {key: runs[key] for key in rest}
    return runs[[keys[at] for at in order]], runs[rest]


def _of_columns(fields: Any) -> tuple[Any, Description]:
    """The headings of a table of results are its components, or the places along one axis."""
    if isinstance(fields, Mapping):
        return _of_arrays(fields)
    if not hasattr(fields, "columns") or not hasattr(fields, "index"):
        name = getattr(fields, "name", None) if hasattr(fields, "index") else None
        return fields, Description(components=[Variable.parse(name)] if isinstance(name, str) else ())
    keys, axis = list(fields.columns), Variable.parse(str(fields.columns.name or ""))
    if texts := [str(key) for key, kind in fields.dtypes.items() if kind.kind not in "biufc"]:
        try:
            fields = fields.astype(float)
        except (TypeError, ValueError):
            raise InputError(f"The column {listed(texts)} of the fields holds no numbers; drop it.") from None
    values = fields.to_numpy(
        complex if any(kind.kind == "c" for kind in fields.dtypes) else float, na_value=np.nan
    )
    try:
        places = np.asarray_chkfinite(keys, float).reshape(len(keys))
    except (TypeError, ValueError):
        labels = tuple(map(str, keys))
        if len(set(labels)) == len(labels) <= MOST_NAMED_COLUMNS:
            return values, Description(components=list(map(Variable.parse, labels)), component_axis=0)
        return values, Description(axes=[Axis(axis.name or "column", along=0, labels=labels)])
    is_counted = not axis.name and np.array_equal(places, np.arange(len(keys)))
    return values, Description(axes=[] if is_counted else [Axis(axis.name, axis.unit, places, 0)])


def _of_arrays(fields: Mapping[Any, Any]) -> tuple[Any, Description]:
    if len(shapes := {np.shape(values) for values in fields.values()}) != 1:
        raise InputError(
            f"The fields {listed(fields)} differ in shape; give arrays of one shape, or a Dataset."
        )
    components = [Variable.parse(str(key)) for key in fields]
    stacked = np.ma.stack(list(map(np.ma.asarray, fields.values())), axis=-1)
    return stacked, Description(components=components, component_axis=len(shapes.pop()) - 1)


def in_the_order_of(parameters: Any, results: Any) -> Any:
    """Where both label the same runs, but in another order, the labels pair them."""
    if (own := _run_index(parameters)) is None or (other := _run_index(results, own.name)) is None:
        return results
    is_shuffled = len(own) == len(other) and own.is_unique and other.is_unique and own.isin(other).all()
    if own.equals(other) or not is_shuffled:
        return results
    if not hasattr(results, "dims") and any(np.array_equal(one, np.arange(len(one))) for one in (own, other)):
        # An index that only counts may be the runs' own, or one that pandas made for a plain array.
        warn_caller(
            "The indexes of the parameters and the results are in different orders, and their rows are "
            "paired by position; to pair them by label, call `sort_index` on both."
        )
        return results
    order = other.get_indexer(own)
    return results.isel({other.name: order}) if hasattr(results, "dims") else results.iloc[order]


def _run_index(runs: Any, name: object = None) -> Any:
    if not hasattr(runs, "dims"):
        return runs.index if hasattr(runs, "iloc") else None
    if name is None and (is_data_array(runs) or len(runs.dims) == 1):
        name = next(iter(runs.dims), None)
    return runs.indexes.get(name)


def _merged(given: Description, found: Description) -> Description:
    has_places = bool(given.axes or given.mesh)
    has_components = bool(given.components) or given.component_axis is not None
    places, components = (given if is_given else found for is_given in (has_places, has_components))
    return Description(
        given.parameters or found.parameters,
        places.axes,
        components.components,
        components.component_axis,
        places.mesh,
        given.scalars or found.scalars,
        given.signals,
        given.time_unit,
        given.input_fields,
    )
