"""A query's input fields as xarray's DataArrays. It needs only NumPy, so the client shares it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..names.matching import matches, spelling_of
from ..names.units import units_agree
from ..parameters.tables import is_data_array, variable_of


def has_labels(input_fields: Any) -> bool:
    return any(
        map(is_data_array, input_fields.values() if isinstance(input_fields, Mapping) else [input_fields])
    )


def by_labels(
    input_fields: Any, input_points: Any, described: Sequence[Mapping[str, Any]]
) -> tuple[Any, Any]:
    """With their axes in the runs' order, and their coordinates as points. `described` is as on the card."""
    if not isinstance(input_fields, Mapping):
        if len(described) != 1:
            return input_fields, input_points
        input_fields = {described[0]["name"]: input_fields}
    arrays, points, keys = dict(input_fields), {}, list(input_fields)
    known = [spelling_of(one["name"]) for one in described]
    for own, at in matches(known, [spelling_of(str(key)) for key in keys], heed_units=False).items():
        if is_data_array(given := arrays[keys[at]]):
            arrays[keys[at]], points[described[own]["name"]] = _in_order(given, described[own])
    points = {name: own for name, own in points.items() if own is not None}
    if isinstance(input_points, Mapping):
        return arrays, points | dict(input_points)
    return arrays, (points or None) if input_points is None else input_points


def _in_order(given: Any, described: Mapping[str, Any]) -> tuple[Any, Any]:
    axes = described["axes"]
    _check_unit(given, described, f"The input field {described['name']}")
    if [axis["along"] for axis in axes] != list(range(len(described["shape"]))):
        return given.values, None
    names = [axis["name"] for axis in axes]
    if not set(names) <= set(given.dims):
        return given.values, None
    given = given.transpose(..., *names)
    if not all(name in given.coords and given[name].dtype.kind in "iuf" for name in names):
        return given.values, None
    for axis in axes:
        _check_unit(given[axis["name"]], axis, f"The axis {axis['name']} of {described['name']}")
    if len(axes) > 3 or any(axis["values"] is None for axis in axes):
        return given.values, None
    return given.values, np.stack(
        np.meshgrid(*(given[name].values for name in names), indexing="ij"), axis=-1
    )


def _check_unit(given: Any, described: Mapping[str, Any], subject: str) -> None:
    if not units_agree(unit := variable_of(given.name, given.attrs).unit, described["unit"]):
        raise InputError(
            f"{subject} is in {unit[:80]}, which should be {described['unit']}; units are never converted, "
            "so give it in that unit."
        )
