"""From a quantity to its functional, on one shape and at given times."""

from collections.abc import Iterable, Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from ..errors import InputError, listed
from ..names.units import product_of_units
from ..names.variables import Variable
from ..support.arrays import Array
from .clipping import Corners
from .components import Components
from .description import Axis
from .functional import Factor, Functional
from .grids import axis_values, on_axes
from .measures import is_within, line_measures
from .places import Sampler
from .probes import flat_index
from .quantity import EXTREMES, Quantity


class OffTheShapeError(InputError):
    """A place where the field has no value. Another shape or span of time may have one."""


class FieldGeometry(NamedTuple):
    """Where a field's values lie. Its mesh's points and the values of its first axis may have moved."""

    sampler: Sampler
    components: Components
    coordinates: Array | None = None
    times: Array | None = None
    slack: tuple[float, float] = (0, 0)  # how far off those a place still counts as on them
    turns: Sequence[tuple[float, float] | None] = ()  # by component, if any is an angle


def functional_of(quantity: Quantity, geometry: FieldGeometry) -> Functional:
    """It refuses a quantity that such a field does not have."""
    assert quantity.reduce is not None
    shape, components = geometry.sampler.shape, geometry.components
    if probe := quantity.probe:
        cell = flat_index(probe[0] if len(probe) == 1 else probe, shape, components, "The probe")
        only = Factor(tuple(range(len(shape) or 1)), np.array([cell]), np.ones(1))
        member = 0 if components.axis is None else int(np.unravel_index(cell, shape)[components.axis])
        return Functional(quantity.reduce, shape, [only], unit=components.unit_of(member))
    # An axis that only counts from 0 may hold components.
    named = components.axis if quantity.component else None
    factors = [factor for factor in (_placed(quantity, geometry) if shape else ()) if factor.axes != (named,)]
    members, derived = components.chosen(quantity.component)
    taken = {axis for factor in factors for axis in factor.axes}
    is_apart = components.axis is not None and components.axis not in taken
    axes = (components.axis or 0,) if is_apart else (len(shape),)
    used = np.array(members if is_apart else [0])
    factors.append(Factor(axes, used, np.ones(len(used)), "derive" if derived else "measure"))
    others = sorted(set(range(len(shape))).difference(taken, axes))
    factors += [Factor((axis,), np.arange(shape[axis]), np.ones(shape[axis])) for axis in others]
    if quantity.reduce == "at" and (
        left := [one for one in factors if one.role == "measure" and len(one.used) > 1]
    ):
        key = "component" if left[0].axes == axes else "time" if quantity.point else "point"
        raise InputError(f"`at` would give {len(left[0].used)} values; add `{key}`, or use `probe`.")
    turn = geometry.turns[members[0]] if geometry.turns and len(members) == 1 and not derived else None
    factors.sort(key=lambda factor: factor.axes)
    where = _where(quantity.where, factors, geometry.sampler) if quantity.where else None
    unit = derived.variable.unit if derived else components.unit_of(members[0])
    if where:
        unit = factors[where[0]].places[where[1]][0].unit
    elif quantity.reduce == "integral":
        unit = product_of_units([unit, *(own for factor in factors for own in factor.units)])
    return Functional(quantity.reduce, shape, factors, turn=turn, derived=derived, where=where, unit=unit)


def _where(name: str, factors: Sequence[Factor], sampler: Sampler) -> tuple[int, int]:
    known = [(at, own) for at, factor in enumerate(factors) for own in range(len(factor.places))]
    coordinates = Components([factors[at].places[own][0] for at, own in known])
    clock = _clock(sampler) if name == "time" and coordinates.find(name) is None else None
    if (found := coordinates.find(clock.name if clock else name)) is None:
        names = listed(one.name for one in coordinates.variables)
        remedy = f"choose from {names}" if names else "the values that it takes have no coordinates"
        raise InputError(f"`where` cannot be {name[:80]!r}; {remedy}.")
    return known[found]


def _placed(quantity: Quantity, geometry: FieldGeometry) -> Iterable[Factor]:
    """The factors of the axes that have coordinates."""
    sampler, region = geometry.sampler, quantity.region
    mesh, free = sampler.description.mesh, {axis.along or 0: axis for axis in sampler.axes}
    box = np.array([region.low, region.high] if region else [quantity.point or ()] * 2)
    spans: dict[int, Array] = {}
    if quantity.time is not None:
        if (clock := _clock(sampler)) is None:
            raise InputError("The field has no axis of time or frequency; leave out `time`.")
        spans[clock.along or 0] = np.broadcast_to(quantity.time, 2)
    grid = _grid(sampler, box.shape[1], "region" if region else "point")
    if twice := [axis.name for axis in grid if box.size and axis.along in spans]:
        raise InputError(f"The {twice[0]} is given twice; leave out `time`.")
    spans |= {axis.along or 0: span for axis, span in zip(grid, box.T, strict=False)}
    if mesh and not sampler.is_grid:
        if grid and not all(axis.along in mesh.along for axis in grid):
            names = listed(one.name for one in mesh.variables)
            raise InputError(f"A place has the coordinates {names}; give those, and any time as `time`.")
        if not grid:
            yield _on_the_mesh(quantity, geometry, box)
            free = {along: axis for along, axis in free.items() if along not in mesh.along}
    for along, axis in free.items():
        # A table with a row for each pair of two coordinates has no measure along either.
        if along in spans or sum(other.along == along for other in sampler.axes) == 1:
            yield _on_an_axis(quantity, geometry, axis, spans.get(along))
        elif quantity.reduce == "integral":
            raise InputError(
                f"{axis.name} shares its axis with another coordinate, so it has no measure; use `mean`."
            )


def _clock(sampler: Sampler) -> Axis | None:
    mesh = sampler.description.mesh
    free = [axis for axis in sampler.axes if not mesh or axis.along not in mesh.along]
    free = free or (sampler.axes if sampler.is_grid else [])
    if named := sampler.named_clock:
        return named if sampler.is_grid or any(axis is named for axis in free) else None
    return free[0] if len(free) == 1 and free[0].name.casefold() not in ("x", "y", "z") else None


def _grid(sampler: Sampler, width: int, key: str) -> list[Axis]:
    """The axes that a place with so many coordinates lies on, or none if it lies on the mesh."""
    if not width:
        return []
    if (
        not sampler.description.mesh
        and width == len({axis.along for axis in sampler.axes}) - 1
        and _clock(sampler)
    ):
        return [axis for axis in sampler.axes if axis is not _clock(sampler)]
    if not sampler.description.mesh and not sampler.axes:
        raise InputError(
            f"The model has no coordinates, so it cannot take a `{key}`; use `probe`, or train on runs that "
            "have a mesh or axes with values."
        )
    return sampler.grid(width, f"The {key} has {width} coordinates")


def _on_an_axis(quantity: Quantity, geometry: FieldGeometry, axis: Axis, span: Array | None) -> Factor:
    values, along = axis_values(axis, geometry.times), (axis.along or 0,)
    missed = f"{axis.name or 'The axis'} runs from {values.min():g} to {values.max():g}"
    if span is not None and span[0] == span[1]:
        matrix, beyond = on_axes([values], span[:1, None])
        if beyond[0] > geometry.slack[1] * (not axis.along):
            raise OffTheShapeError(f"{missed}, so it has no value at {span[0]:g}.")
        order = np.argsort(matrix.indices)
        return Factor(along, matrix.indices[order].astype(np.intp), matrix.data[order], "interpolate")
    box = None if span is None else (span[:1], span[1:])
    if quantity.reduce in EXTREMES or not np.ptp(values):
        weights = np.ones(len(values)) if box is None else 1.0 * is_within(values[:, None], box)
    else:
        weights = line_measures(values, box)
    if not weights.any():
        raise OffTheShapeError(f"{missed}, and has no value in that range.")
    used = np.flatnonzero(weights)
    places = ((Variable(axis.name, axis.unit), values[used]),)
    return Factor(along, used, weights[used], units=(axis.unit,), places=places, is_an_axis=True)


def _on_the_mesh(quantity: Quantity, geometry: FieldGeometry, place: Array) -> Factor:
    sampler, mesh = geometry.sampler, geometry.sampler.description.mesh
    assert mesh is not None
    if quantity.point:
        matrix, beyond = sampler.on_mesh(place[:1], geometry.coordinates)
        if beyond[0] > geometry.slack[0]:
            raise OffTheShapeError(f"The point lies off the shape, {_extent(sampler)}.")
        matrix.sum_duplicates()
        return Factor(mesh.along, matrix.indices.astype(np.intp), matrix.data, "interpolate")
    count = prod(sampler.shape[axis] for axis in mesh.along)
    if quantity.reduce in (*EXTREMES, "at") and not place.size and not quantity.where:
        return Factor(mesh.along, np.arange(count), np.ones(count))
    region, scales = sampler.region(geometry.coordinates)
    box: Corners | None = None
    if place.size:
        rest = np.full(len(scales) - place.shape[1], np.inf)
        box = np.r_[place[0], -rest] / scales, np.r_[place[1], rest] / scales
    weights = None if quantity.reduce in EXTREMES else region.measures(box)
    if weights is None and quantity.reduce == "integral":
        raise InputError(
            "The points lie on a curve or a surface, and have no cells that give its size; use `mean`."
        )
    if weights is None:
        weights = np.ones(count) if box is None else 1.0 * is_within(region.sites, box)
    if not weights.any():
        raise OffTheShapeError(f"The region holds no value of the field, {_extent(sampler)}.")
    used, units = np.flatnonzero(weights), {one.unit for one in mesh.variables}
    dimension = region.dimension(box) if quantity.reduce == "integral" else 0
    sites = (region.sites[used] * scales).T if quantity.where else ()
    return Factor(
        mesh.along,
        used,
        weights[used] * scales.prod(),
        units=(units.pop() if len(units) == 1 and len(scales) == len(mesh.variables) else "",) * dimension,
        places=tuple(zip(mesh.variables, sites, strict=False)),
    )


def _extent(sampler: Sampler) -> str:
    mesh = sampler.description.mesh
    assert mesh is not None
    columns = zip(mesh.variables, mesh.coordinates.T, strict=True)
    return "which spans " + listed(f"{one.name} from {own.min():g} to {own.max():g}" for one, own in columns)
