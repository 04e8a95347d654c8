"""Where an input field's values lie, and the way to there from other points."""

from collections.abc import Sequence
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..fields.description import InputField
from ..fields.grids import on_axes, printing_error
from ..fields.mesh import Mesh, is_real_and_finite
from ..fields.region import Region, sites_of
from ..support.arrays import Array, with_nan_where_masked

OVERHANG = 0.05  # of their extent: given points may stop so far short of the wanted ones,
COARSE = 0.75  # or this share of their own spacing, as the centres of cells do
FEWEST_WITHIN = 0.02  # of the given points lie where the wanted ones are, unless they are in another unit


def spatial_axes(one: InputField) -> tuple[int, ...]:
    """The neighbouring axes of its values that run over its points; none if those are not known."""
    if one.mesh:
        return tuple(one.mesh.along)
    along = [axis.along or 0 for axis in one.axes if axis.values is not None]
    return tuple(along) if along and along == list(range(along[0], along[-1] + 1)) else ()


def points_of(one: InputField) -> Array | None:
    """(P, d), in the order of its values along the `spatial_axes`."""
    if one.mesh:
        return sites_of(one.mesh)
    if not spatial_axes(one):
        return None
    grids = np.meshgrid(*(axis.values for axis in one.axes if axis.values is not None), indexing="ij")
    return np.column_stack([grid.ravel() for grid in grids])


def checked_points(points: ArrayLike) -> Array:
    """(P, d), also from the places along a curve, or from a grid of points (n, m, 2)."""
    try:
        own = np.asarray(points, float)
    except (TypeError, ValueError):
        raise InputError("`input_points` must be rows of 1 to 3 numbers.") from None
    own = own[:, None] if own.ndim == 1 else own
    if own.ndim < 2 or own.shape[-1] not in (1, 2, 3) or own.size < 2 or not is_real_and_finite(own):
        raise InputError(
            f"`input_points` has shape {np.shape(points)}; give 1 to 3 finite numbers for each point."
        )
    return own.reshape(-1, own.shape[-1])


def carried(values: Array, points: Array, wanted: Array) -> Array:
    """From (..., points, K) to (..., wanted, K), linearly. It refuses points that do not cover the wanted."""
    if points.shape == wanted.shape and np.allclose(
        points, wanted, rtol=0, atol=printing_error(wanted.min(), wanted.max())
    ):
        return values
    points, wanted = _in_the_same_directions(points, wanted)
    ticks, places = zip(*(np.unique(column, return_inverse=True) for column in points.T), strict=True)
    on_the_grid = (
        np.ravel_multi_index(places, shape) if prod(shape := tuple(map(len, ticks))) == len(points) else ()
    )
    if len(np.unique(points, axis=0)) < len(points) and points.shape[1] == 1:
        raise InputError("`input_points` has a place twice; give each once, with a small step for a jump.")
    if len(np.unique(on_the_grid)) == len(points):
        weights, values = on_axes(ticks, wanted), values[..., np.argsort(on_the_grid), :]
    else:
        weights = Region(Mesh(points), graded=True).weights(wanted)
    (low, high), extent = (wanted.min(axis=0), wanted.max(axis=0)), float(np.ptp(wanted, axis=0).max())
    spacing = float(np.ptp(points, axis=0).max()) / len(points) ** (1 / points.shape[1])
    room = max(OVERHANG * extent, COARSE * min(spacing, extent / 2))
    within = ((low - room <= points) & (points <= high + room)).all(axis=1)
    if weights.beyond.max() > room or within.sum() < max(2, FEWEST_WITHIN * len(points)):
        raise InputError(
            f"`input_points` span {_span(points)}, and the runs' points {_span(wanted)}; give values over "
            "all of that, and in the same unit of length."
        )
    columns = np.moveaxis(values, -2, 0)
    found: Array = weights.matrix @ columns.reshape(len(points), -1)
    return np.moveaxis(found.reshape(len(wanted), *columns.shape[1:]), 0, -2)


def on_common_points(values: Sequence[ArrayLike], points: Sequence[ArrayLike]) -> tuple[Array, Array]:
    """Inputs (P, ...) at each run's own points, as one array (N, P, ...) at those of the finest."""
    if len(values) != len(points):
        raise InputError(f"There are {len(points)} sets of `input_points` for {len(values)} inputs.")
    places = list(map(checked_points, points))
    common, found = max(places, key=len), list[Array]()
    for run, (given, own) in enumerate(zip(values, places, strict=True)):
        array = with_nan_where_masked(given)
        try:
            if array.dtype.kind not in "biuf" or array.size % len(own) or not array.size:
                raise InputError(f"Its input has shape {array.shape}; give numbers at {len(own)} points.")
            further = array.shape[1:] if len(array) == len(own) else ()
            if array.size != len(own) * prod(further) or (found and further != found[0].shape[1:]):
                raise InputError(
                    f"Its input has shape {array.shape}, which fits neither its points nor run 0."
                )
            found.append(carried(array.reshape(len(own), -1) * 1.0, own, common).reshape(-1, *further))
        except InputError as error:
            raise InputError(f"Run {run}: {error}") from None
    return np.array(found), common


def _in_the_same_directions(points: Array, wanted: Array) -> tuple[Array, Array]:
    """A plane mesh may come with or without its z."""
    flat = [own[:, np.ptp(own, axis=0) > 0] for own in (points, wanted)]
    if points.shape[1] == wanted.shape[1]:
        varies = (np.ptp(points, axis=0) > 0) | (np.ptp(wanted, axis=0) > 0)
        return points[:, varies], wanted[:, varies]
    if flat[0].shape[1] != flat[1].shape[1]:
        raise InputError(
            f"`input_points` have {points.shape[1]} coordinates, and the runs' points {wanted.shape[1]}."
        )
    return flat[0], flat[1]


def _span(points: Array) -> str:
    return " by ".join(f"{column.min():g} to {column.max():g}" for column in points.T)
