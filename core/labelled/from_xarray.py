"""The variables of an xarray object as one field, and its coordinates as that field's axes and mesh."""

import re
from collections.abc import Sequence
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from ..errors import InputError, listed, warn_caller
from ..fields.description import Axis, Description
from ..fields.mesh import Mesh
from ..names.variables import Variable
from ..parameters.tables import broadcast, is_data_array, is_dataset, variable_of
from ..support.arrays import Array

MOST_GROWTH = 4  # times their own values, that variables may take once each spans all the axes,
SMALL_STUDY = 2**22  # unless they then have no more values than this

_SPATIAL = re.compile(r"(coord(inate)?s?_?)?[xyz](_?coord(inate)?)?|lat(itude)?|lon(gitude)?", re.IGNORECASE)


def parameters_and_the_rest(dataset: Any, positions: Sequence[int]) -> tuple[Any, Any]:
    """`positions` count the variables, and then the coordinates."""
    every = [*dataset.data_vars, *dataset.coords]
    names = [every[at] for at in positions]
    variables = {name: dataset.variables[name] for name in names}
    return type(dataset)(coords=variables), dataset.drop_vars(names)


def stacked_runs(
    parameters: Any, fields: Any, axis_order: Sequence[str]
) -> tuple[Array, Array | None, Description]:
    """The fields (N, ...), any scalars (N, S), and what they are. Axes in `axis_order` come in that order."""
    dataset = (
        fields.to_dataset(name="" if fields.name is None else fields.name)
        if is_data_array(fields)
        else fields
    )
    runs = run_sizes(parameters, dataset)
    results = [name for name, one in dataset.data_vars.items() if runs.keys() & set(one.dims)]
    if texts := [name for name in results if dataset[name].dtype.kind not in "biufc"]:
        warn_caller(f"The variable {listed(texts)} holds no numbers, and is left out.")
    results = [name for name in results if name not in texts]
    if not results:
        raise InputError(f"No variable of numbers lies along {listed(runs)}; give the fields that dimension.")
    spread = [name for name in results if set(dataset[name].dims) - runs.keys()]
    single = [name for name in results if name not in spread] if spread else []
    spread = spread or results
    widest_first = sorted(spread, key=lambda name: -dataset[name].ndim)
    sizes = {
        dim: size for name in widest_first for dim, size in dataset[name].sizes.items() if dim not in runs
    }
    if set(sizes) <= set(axis_order):
        sizes = {dim: sizes[dim] for dim in axis_order if dim in sizes}
    _check_growth(dataset, spread, runs | sizes)

    def values_of(name: Any, own: dict[Any, int]) -> Array:
        return np.asarray(dataset.variables[name].set_dims(runs | own).values.reshape(-1, *own.values()))

    components = [_component(dataset, name, list(sizes)) for name in spread]
    arrays = [values_of(name, sizes) for name in spread]
    axes, mesh = _places(dataset, sizes, runs)
    description = Description(
        axes=axes,
        components=[one for one in components if one.label],
        component_axis=len(sizes) if spread[1:] else None,
        mesh=mesh,
        scalars=[variable_of(name, dataset[name].attrs) for name in single],
    )
    scalars = np.column_stack([values_of(name, {}) for name in single]) if single else None
    return np.stack(arrays, axis=-1) if spread[1:] else arrays[0], scalars, description


def run_sizes(parameters: Any, dataset: Any) -> dict[Any, int]:
    """The dimensions along which the runs lie. A sweep over a grid has one for each parameter."""
    if is_dataset(parameters):
        names = list(parameters.data_vars) or list(parameters.coords)
        sizes = broadcast(parameters, names)[0]
        if sizes and all(dataset.sizes.get(dim) == size for dim, size in sizes.items()):
            return sizes
    name = (
        parameters.dims[0]
        if is_data_array(parameters)
        else getattr(getattr(parameters, "index", None), "name", None)
    )
    if name not in dataset.sizes:
        leading = [one.dims[0] for one in dataset.data_vars.values() if one.dims]
        is_sized = hasattr(parameters, "shape") or isinstance(parameters, Sequence)
        is_run = "run" in dataset.sizes and (not is_sized or len(parameters) == dataset.sizes["run"])
        name = "run" if is_run else next(iter(leading), "run")
    return {name: dataset.sizes.get(name, 0)}


def _check_growth(dataset: Any, names: Sequence[Any], sizes: dict[Any, int]) -> None:
    own, whole = sum(dataset[name].size for name in names), len(names) * prod(sizes.values())
    if whole > max(MOST_GROWTH * own, SMALL_STUDY):
        shapes = listed(f"{name}({', '.join(map(str, dataset[name].dims))})" for name in names)
        raise InputError(
            f"The variables {shapes} share too few dimensions for one field; train a model for each."
        )


def _component(dataset: Any, name: Any, dims: list[Any]) -> Variable:
    own = [dim for dim in dataset[name].dims if dim in dims]
    variable = variable_of("" if name == "fields" else name, dataset[name].attrs)
    return variable if own == dims else replace(variable, axes=tuple(map(str, own)))


def _places(dataset: Any, sizes: dict[Any, int], runs: dict[Any, int]) -> tuple[list[Axis], Mesh | None]:
    """Any variable that is the same in every run counts as a coordinate."""
    dims = list(sizes)
    fixed = {name: one for name, one in dataset.variables.items() if one.dims and set(one.dims) <= set(dims)}
    on_a_mesh = [
        name
        for name, one in fixed.items()
        if name not in dims
        and one.dtype.kind in "iuf"
        and _SPATIAL.fullmatch(variable_of(name, one.attrs).name)
    ]
    mesh = _mesh({name: fixed[name] for name in on_a_mesh}, dims)
    others = {
        name: one for name, one in fixed.items() if name not in dims and not (mesh and name in on_a_mesh)
    }
    axes = []
    for along, dim in enumerate(dims):
        beside = [name for name, one in others.items() if one.dims == (dim,)]
        # The first axis that lies along a dimension names it, and of several it has no values.
        axes += [Axis(str(dim), along=along)] * (dim not in fixed or bool(beside))
        axes += [_axis(name, fixed[name], along) for name in [*[dim] * (dim in fixed), *beside]]
    lost = [name for name, one in others.items() if one.ndim > 1]
    lost += [
        name
        for name, one in dataset.coords.items()
        if runs.keys() & set(one.dims) and set(one.dims) & set(dims)
    ]
    if lost:
        warn_caller(
            f"The coordinate {listed(lost)} spans several dimensions, and is left out; give runs that have "
            "their own points or times as a list of Run."
        )
    return axes, mesh


def _mesh(coordinates: dict[Any, Any], dims: list[Any]) -> Mesh | None:
    spans = {frozenset(one.dims) for one in coordinates.values()}
    if len(spans) != 1 or len(coordinates) > 3:
        return None
    along = tuple(sorted(map(dims.index, spans.pop())))
    columns = [one.transpose(*(dims[at] for at in along)).values.ravel() for one in coordinates.values()]
    if along[-1] - along[0] >= len(along) or not np.isfinite(columns).all():
        return None
    variables = tuple(variable_of(name, one.attrs) for name, one in coordinates.items())
    return Mesh(np.column_stack(columns).astype(float), variables=variables, on="points", along=along)


def _axis(name: Any, coordinate: Any, along: int) -> Axis:
    """Dates become seconds since the first, under the unit by which the CF conventions give them back."""
    variable, values = variable_of(name, coordinate.attrs), coordinate.values
    if values.dtype.kind == "M":
        start = values[0].astype("datetime64[s]")
        return Axis(str(name), f"seconds since {start}", (values - start) / np.timedelta64(1, "s"), along)
    if values.dtype.kind == "m":
        return Axis(str(name), "s", values / np.timedelta64(1, "s"), along)
    if values.dtype.kind in "iuf" and np.isfinite(values).all():
        return Axis(variable.name, variable.unit, values, along)
    return Axis(str(name), along=along, labels=tuple(map(str, values)))
