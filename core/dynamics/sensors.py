"""Sensors: where they are, what they read, and where they should go."""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ..card import Card, components_of
from ..errors import InputError
from ..fields.geometry import FieldGeometry, functional_of
from ..fields.places import Places, Sampler
from ..fields.probes import select
from ..fields.quantity import Box, Quantity
from ..fields.region import sites_of
from ..protocols import Names
from ..stopping import checkpoint
from ..support.arrays import TINY, Array
from ..support.requests import validated
from .queries import numbers
from .records import LARGEST
from .snapshots import Part

MOST_SENSORS = 256  # that are placed, or that feed a filter
USUAL_NOISE = 0.01  # of the variation of a sensor's component
EXCHANGES = (2, 32)  # passes in which each of at most so many sensors may move


class Prior(NamedTuple):
    """What is known without sensors: the field varies by a mix of `shapes`, with unit normal weights."""

    shapes: Array  # (R, cells)
    importance: Array  # (R, R): the squared size of a mix, with cells weighted as in the card
    unexplained: Array  # (cells,): the standard deviation of all else
    variation: Array  # (cells,): that of the cell's whole component; NaN in a mask
    views: Sequence[Array] = ()  # other covariances of the weights, for which a design may be better
    left: Callable[[Array], Array] | None = (
        None  # their covariance given some readings, if a filter takes those
    )


def places_of(card: Card, sampler: Sampler, probes: Any, points: Any, components: Names) -> Part:
    if (probes is None) == (points is None):
        raise InputError("Say where the sensors are, by either `probes` or `points`.")
    if probes is None:
        return Part(None, Places.of(sampler.listed(numbers(points, "points")), None, "nan"), components)
    plain = probes.tolist() if isinstance(probes, np.ndarray) else probes
    if not isinstance(plain, Sequence) or isinstance(plain, str) or not plain:
        raise InputError("`probes` must be a list of one or more places in the field.")
    try:
        return Part(
            select(card.field_shape, components_of(card), list(map(_probe, plain)), None, components).cells
        )
    except TypeError:
        raise InputError("Each of the `probes` must be a whole number, or a list of indices.") from None


def _probe(probe: Any) -> Any:
    if isinstance(probe, int | np.integer):
        return int(probe)
    return [
        one if isinstance(one, str) else one.__index__() if hasattr(one, "__index__") else -1 for one in probe
    ]


def checked_noise(noise: Any, count: int) -> Array:
    sizes = numbers(noise, "noise").ravel()
    if sizes.size not in (1, count) or not ((sizes >= 0) & (sizes < LARGEST)).all():
        raise InputError(
            f"`noise` must be one standard deviation of at least 0, or one for each of {count} values."
        )
    return np.resize(sizes, count)


def check_on_the_field(values: Array) -> None:
    if (is_blank := np.isnan(values)).any():
        raise InputError(
            f"Sensor value {is_blank.argmax()} lies off the shape or in the mask; correct its place."
        )


def advise(
    card: Card, sampler: Sampler, prior: Prior, count: int, allowed: tuple[Any, Any, Any, Names], noise: Any
) -> dict[str, Array]:
    """`allowed` is the request's probes, points, region and components."""
    probes, points, region, components = allowed
    if not isinstance(count, int | np.integer) or not 1 <= count <= MOST_SENSORS:
        raise InputError(f"Cannot place {count} sensors; ask for 1 to {MOST_SENSORS}.")
    if sum(one is not None for one in allowed[:3]) > 1:
        raise InputError("Give only one of `probes`, `points` and `region`.")
    if components_of(card).has_derived(components):
        raise InputError("Sensors are placed for the field's own components, and not for derived ones.")
    if probes is None and points is None:
        part = Part(_cells_within(card, sampler, region, components))
    else:
        part = places_of(card, sampler, probes, points, components)
    table = np.vstack([prior.shapes, prior.unexplained, prior.variation])
    table = part.read(card, sampler, lambda cells: table if cells is None else table[:, cells]).reshape(
        len(table), -1
    )
    width = (
        1 if part.places is None or part.places.points is None else table.shape[1] // len(part.places.points)
    )
    if width > 1:
        raise InputError(f"Each point has {width} values; name one in `components`, or use `probes`.")
    usable = np.flatnonzero(~np.isnan(table[-1]))
    usable = usable if part.cells is None else usable[np.unique(part.cells[usable], return_index=True)[1]]
    if len(usable) < count:
        raise InputError(
            f"Only {len(usable)} of the allowed places have a value, too few for {count} sensors."
        )
    sizes = USUAL_NOISE * table[-1] if noise is None else checked_noise(noise, table.shape[1])
    variances = sizes**2 + table[-2] ** 2 + (1e-7 * table[-1]) ** 2 + TINY
    chosen, errors = _chosen((table[:-2] / np.sqrt(variances))[:, usable], prior, count)
    if part.cells is None:
        return {"points": np.asarray(part.places and part.places.points)[usable[chosen]], "error": errors}
    cells = part.cells[usable[chosen]]
    indices = np.column_stack(np.unravel_index(cells, sampler.shape or (1,)))
    return {"probes": indices if sampler.shape else cells, "error": errors} | _coordinates(sampler, indices)


def _cells_within(card: Card, sampler: Sampler, region: Any, names: Names) -> Array:
    components = components_of(card)
    cells = select(card.field_shape, components, names=names).cells
    cells = np.arange(prod(sampler.shape)) if cells is None else cells
    if region is None:
        return cells
    box, geometry = validated(Box, region, "region"), FieldGeometry(sampler, components)
    members = [one.name for one in components.variables] if components.axis is not None else [None]
    inside = (
        functional_of(Quantity(reduce="max", region=box, component=name), geometry).cells for name in members
    )
    return np.intersect1d(cells, np.concatenate([cells if one is None else one for one in inside]))


def _coordinates(sampler: Sampler, indices: Array) -> dict[str, Array]:
    if mesh := sampler.description.mesh:
        lengths = [sampler.shape[axis] for axis in mesh.along]
        return {
            "points": sites_of(mesh)[np.ravel_multi_index(tuple(indices[:, list(mesh.along)].T), lengths)]
        }
    columns = [np.asarray(axis.values)[indices[:, axis.along or 0]] for axis in sampler.axes]
    return {"points": np.column_stack(columns)} if columns else {}


def _chosen(readings: Array, prior: Prior, count: int) -> tuple[Array, Array]:
    """The best of the designs for each view. `readings` (R, places) are in units of their noise."""

    def error(chosen: Sequence[int]) -> float:
        left = np.sum((prior.left or _left)(readings[:, list(chosen)]) * prior.importance)
        return float(np.sqrt(max(left, 0) / max(np.trace(prior.importance), TINY)))

    designs = [_a_optimal(readings, prior.importance, count)]
    for view in prior.views:
        squares, axes = np.linalg.eigh(view)
        root = axes * np.sqrt(np.maximum(squares, 0))
        designs.append(_a_optimal(root.T @ readings, root.T @ prior.importance @ root, count))
    chosen = min(designs, key=error)
    return np.array(chosen), np.array([error(chosen[: at + 1]) for at in range(count)])


def _left(readings: Array) -> Array:
    return np.asarray(np.linalg.inv(np.eye(len(readings)) + readings @ readings.T))


def _a_optimal(readings: Array, importance: Array, count: int) -> list[int]:
    """Chosen greedily, improved by exchanges, and put in order."""

    def best(others: list[int], among: list[int] | slice) -> int:
        checkpoint()
        gains = _left(readings[:, others]) @ (own := readings[:, among])
        scores = np.sum(gains * (importance @ gains), axis=0) / (1 + np.sum(own * gains, axis=0))
        places = np.arange(readings.shape[1])[among]
        return int(places[np.where(np.isin(places, others), -1, scores).argmax()])

    chosen, ordered = list[int](), list[int]()
    for _ in range(count):
        chosen.append(best(chosen, slice(None)))
    for at in list(range(count)) * EXCHANGES[0] * (count <= EXCHANGES[1]):
        chosen[at] = best(chosen[:at] + chosen[at + 1 :], slice(None))
    for _ in range(count):
        ordered.append(best(ordered, chosen))
    return ordered
