"""A field at the points and the times that a caller asks for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import blake2b
from math import prod
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..errors import InputError, listed
from ..support.arrays import Array
from ..support.cache import Cache
from .components import Components
from .description import Axis, Description
from .gaps import note_points_beyond, note_times_beyond
from .grids import axis_values, on_axes
from .mesh import Mesh, is_real_and_finite
from .region import Region, Weights, sites_of

Beyond = Literal["nan", "nearest"]

FARTHEST = 1e100  # a point is moved no farther out than this, so that no square overflows
CLOCK_NAMES = ("t", "time", "times", "f", "freq", "frequency")  # tell time from the axes of a grid
LOCATED_BYTES = 2**26  # of points that a model remembers having located
WHOLE_SHARE = 0.3  # points that need more of a field get all of it, which is quicker;
SMALL_FIELD = 2**15  # so do points whose cells change from row to row, in a field of no more values


@dataclass(frozen=True, eq=False)
class Places:
    points: Array | None = None  # (P, 1 to 3)
    times: Array | None = None
    beyond: Beyond = "nan"
    # That of the query's own shape, whose sites the points are. None of them is off the shape, and their axis
    # stays where the mesh's is.
    mesh: Mesh | None = None

    @classmethod
    def of(cls, points: ArrayLike | None, times: ArrayLike | None, beyond: Beyond) -> "Places | None":
        if beyond not in get_args(Beyond):
            raise InputError(f"`beyond` is {beyond!r}; choose from {listed(get_args(Beyond))}.")
        if points is None and times is None:
            return None
        table, moments = _numbers(points, "points", 2), _numbers(times, "times", 1)
        return cls(None if table is None else table.reshape(len(table), -1), moments, beyond)

    def on(self, mesh: Mesh) -> "Places":
        return replace(self, points=sites_of(mesh), mesh=mesh)


class _Stencil(NamedTuple):
    """From the `cells` of a field, or all of it, to the values at some points."""

    cells: Array | None  # (sites, ...)
    matrix: sparse.csr_array  # (points, sites)
    beyond: Array


class Sampler:
    """Interpolates fields of one shape. The points' axis comes first, and the other axes keep their order."""

    def __init__(self, description: Description, shape: tuple[int, ...]) -> None:
        self.description, self.shape, self.cache = description, shape, Cache(LOCATED_BYTES)
        self.axes = [axis for axis in description.axes if axis.values is not None]

    def listed(self, points: Array | None) -> Array | None:
        """MATLAB's jsonencode writes a list of one point as that point."""
        is_bare = (
            points is not None and points.ndim == 1 and len(points) in self._widths and 1 not in self._widths
        )
        return points[None] if points is not None and is_bare else points

    def shape_at(self, places: Places) -> tuple[int, ...]:
        """It refuses places that the field cannot have."""
        along = self._along(places)
        lengths = dict(enumerate(self.shape))
        if places.times is not None:
            lengths[self.clock(along).along or 0] = len(places.times)
        rest = tuple(length for axis, length in lengths.items() if axis not in along)
        at = self._points_axis(places)
        return rest if places.points is None else (*rest[:at], len(places.points), *rest[at:])

    def values_held(self, places: Places) -> int:
        """The most that one field has on its way to these places: whole, at the points, and at the times."""
        return max(map(prod, (self.shape, self.shape_at(replace(places, times=None)), self.shape_at(places))))

    def shape_with(
        self, places: Places, components: Components, names: Sequence[str] | None
    ) -> tuple[int, ...]:
        """The same, with only the components of these names."""
        shape = self.shape_at(places)
        if names is None:
            return shape
        count, axis = len(components.described(names)), self.axis_at(places, components.axis)
        return tuple(count if at == axis else length for at, length in enumerate(shape))

    def axis_at(self, places: Places, axis: int | None) -> int | None:
        """Where an axis of the field goes; None for one that the points replace."""
        along = self._along(places)
        if axis is None or axis in along:
            return None
        before = sum(other not in along for other in range(axis))
        return before + (bool(along) and before >= self._points_axis(places))

    def _points_axis(self, places: Places) -> int:
        return self._along(places)[0] if places.mesh else 0

    def described(self, places: Places) -> Description:
        whole, along = self.description, self._along(places)
        clock, mesh = None if places.times is None else self.clock(along), whole.mesh
        axes = [
            replace(
                axis,
                values=places.times if axis is clock else axis.values,
                along=self.axis_at(places, axis.along),
            )
            for axis in whole.axes
            if axis.along not in along
        ]
        if places.points is not None:
            own = mesh.variables if mesh and len(mesh.variables) == places.points.shape[1] else ()
            given = places.mesh or Mesh(places.points, on="points")
            mesh = replace(given, variables=own, along=(self._points_axis(places),))
        elif mesh and clock and clock.along in mesh.along:
            mesh = None
        return replace(whole, axes=axes, mesh=mesh, component_axis=self.axis_at(places, whole.component_axis))

    def values(
        self,
        compute: Callable[[Array | None], Array],
        places: Places,
        coordinates: Array | None = None,
        times: Array | None = None,
        slack: tuple[float, float] = (0, 0),
        convex: bool = False,
    ) -> Array:
        """`compute` gives rows of some cells, or of all for None. Their mesh and first axis may have moved.

        `slack` is how far off the moved mesh, and past the moved times, a place still counts as on them.
        """
        along = self._along(places)
        if places.points is None:
            fields = compute(None).reshape(-1, *self.shape)
        else:
            cells, matrix, beyond = self._located(places.points, along, coordinates, times)
            rest = [length for axis, length in enumerate(self.shape) if axis not in along]
            if cells is None:
                whole = compute(None).reshape(-1, *self.shape)
                some = np.moveaxis(whole, np.add(along, 1).tolist(), range(1, len(along) + 1))
            else:
                some = compute(cells.ravel())
            fields = _mixed(matrix, some.reshape(-1, matrix.shape[1], *rest), 1, convex)
            is_beyond = beyond > (np.inf if places.mesh else slack[coordinates is None])
            if _blanked(fields, 1, is_beyond, places):
                note_points_beyond(places.points, is_beyond)
            fields = np.moveaxis(fields, 1, 1 + self._points_axis(places)) if places.mesh else fields
        if places.times is not None:
            clock = self.clock(along)
            axis = 1 + (self.axis_at(places, clock.along) or 0)
            matrix, beyond = on_axes([span := axis_values(clock, times)], places.times[:, None])
            fields = _mixed(matrix, fields, axis, convex)
            if _blanked(fields, axis, is_beyond := beyond > slack[1], places):
                note_times_beyond(places.times, is_beyond, clock.name, span)
        return fields

    def _located(
        self, points: Array, along: tuple[int, ...], coordinates: Array | None, times: Array | None
    ) -> _Stencil:
        grid = self.grid(points.shape[1])

        def locate() -> tuple[Array, ...]:
            if grid:
                order = np.argsort([axis.along or 0 for axis in grid])
                matrix, beyond = on_axes([axis_values(grid[at], times) for at in order], points[:, order])
            else:
                matrix, beyond = self.on_mesh(points, coordinates)
            used, among = np.unique(matrix.indices, return_inverse=True)
            if len(used) > WHOLE_SHARE * matrix.shape[1] or (
                not is_fixed and prod(self.shape) <= SMALL_FIELD
            ):
                return np.zeros(0), matrix.data, matrix.indices, matrix.indptr, beyond
            return self._cells(used, along), matrix.data, among, matrix.indptr, beyond

        is_fixed = coordinates is None and (times is None or all(axis.along for axis in grid))
        key = points.shape, blake2b(points.tobytes()).digest()
        cells, *parts, beyond = self.cache.get(key, locate) if is_fixed else locate()
        shape = len(points), len(cells) or prod(self.shape[axis] for axis in along)
        return _Stencil(cells if len(cells) else None, sparse.csr_array(tuple(parts), shape), beyond)

    def region(self, coordinates: Array | None = None) -> tuple[Region, Array]:
        """That of the mesh, perhaps moved, and the unit of each of its coordinates."""
        region, scales = self._region
        return region if coordinates is None else region.moved(coordinates), scales

    @property
    def region_bytes(self) -> int:
        return self._region[0].nbytes if "_region" in vars(self) else 0

    def on_mesh(self, points: Array, coordinates: Array | None) -> Weights:
        region, scales = self.region(coordinates)
        missing = np.tile(region.sites.mean(axis=0)[points.shape[1] :], (len(points), 1))
        return region.weights(np.hstack([points / scales[: points.shape[1]], missing]))

    @cached_property
    def is_grid(self) -> bool:
        """Whether the mesh only repeats some of the axes."""
        return bool(self._widths and self.grid(self._widths[-1]))

    def _cells(self, sites: Array, along: tuple[int, ...]) -> Array:
        strides = [prod(self.shape[axis + 1 :]) for axis in range(len(self.shape))]
        indices = np.unravel_index(sites, [self.shape[axis] for axis in along])
        cells = np.asarray(sum(index * strides[axis] for index, axis in zip(indices, along, strict=True)))
        for axis, length in enumerate(self.shape):
            cells = cells if axis in along else np.add.outer(cells, strides[axis] * np.arange(length))
        return cells

    @cached_property
    def _beside_the_mesh(self) -> list[Axis]:
        """In a table with a row for each place and time, the times are coordinates too."""
        mesh = self.description.mesh
        if mesh is None or len(mesh.along) > 1:
            return []
        names = {variable.name for variable in mesh.variables}
        return [
            axis
            for axis in self.axes
            if axis.along in mesh.along
            and axis.name not in names
            and not any(np.array_equal(np.asarray(axis.values), own) for own in mesh.coordinates.T)
        ]

    @cached_property
    def _region(self) -> tuple[Region, Array]:
        mesh = self.description.mesh
        assert mesh is not None
        if not self._beside_the_mesh:
            return Region(mesh), np.ones(mesh.coordinates.shape[1])
        sites = np.column_stack([sites_of(mesh), *(axis_values(axis) for axis in self._beside_the_mesh)])
        spacings = np.ptp(sites, axis=0) / [len(np.unique(column)) for column in sites.T]
        return Region(Mesh(sites / (scales := np.where(spacings, spacings, 1)))), scales

    @cached_property
    def _widths(self) -> list[int]:
        """The numbers of coordinates that a point on the mesh may have. A mesh one cell thick needs no z."""
        if (mesh := self.description.mesh) is None:
            return []
        width = mesh.coordinates.shape[1] + len(self._beside_the_mesh)
        levels = [len(np.unique(column)) for column in mesh.coordinates.T]
        return [
            own
            for own in range(1, width + 1)
            if own == width or (width == len(levels) and max(levels[own:]) <= 2)
        ]

    def grid(self, width: int, subject: str = "") -> list[Axis]:
        """The axes that points with so many coordinates lie on, or none if they lie on the mesh."""
        mesh, by_name = self.description.mesh, {axis.name: axis for axis in self.axes}
        if mesh and width in self._widths:
            named = [by_name[variable.name] for variable in mesh.variables if variable.name in by_name]
            is_grid = len(named) == width == len(mesh.along) == self._widths[-1] and mesh.on == "points"
            return named if is_grid and {axis.along for axis in named} == set(mesh.along) else []
        if len(self.axes) == len({axis.along for axis in self.axes}) == width and not self._beside_the_mesh:
            return self.axes
        names = [axis.name or "?" for axis in (self._beside_the_mesh if mesh else self.axes)]
        names = [*(variable.name for variable in mesh.variables), *names] if mesh else names
        if not names:
            raise InputError(
                "The model has no coordinates, so it cannot take `points`; use `probes`, or train on runs "
                "that have a mesh or axes with values."
            )
        subject = subject or f"The points have {width} coordinates each"
        raise InputError(f"{subject}; give {len(names)}: {listed(names)}.")

    def _along(self, places: Places) -> tuple[int, ...]:
        if places.points is None:
            return ()
        grid, mesh = self.grid(places.points.shape[1]), self.description.mesh
        return mesh.along if mesh and not grid else tuple(sorted(axis.along or 0 for axis in grid))

    @cached_property
    def named_clock(self) -> Axis | None:
        """The one axis whose name says time or frequency, unless it shares its place with another."""
        alongs = [axis.along for axis in self.axes]
        named = [axis for axis in self.axes if axis.name.casefold() in CLOCK_NAMES]
        return named[0] if len(named) == 1 and alongs.count(named[0].along) == 1 else None

    def clock(self, taken: tuple[int, ...]) -> Axis:
        mesh = self.description.mesh
        free = [
            axis
            for axis in ([self.named_clock] if self.named_clock else self.axes)
            if axis.along not in taken
        ]
        free = [axis for axis in free if not mesh or axis.along not in mesh.along] or free
        if len(free) != 1:
            raise InputError(
                f"`times` needs one axis with values beside the points, and the field has {len(free)}; "
                "leave it out."
            )
        return free[0]


def _mixed(matrix: sparse.csr_array, values: Array, axis: int, convex: bool) -> Array:
    """With `convex`, no weight is negative, as suits an error bar."""
    turned = np.moveaxis(values, axis, 0)
    mixed = (abs(matrix) if convex else matrix) @ turned.reshape(len(turned), -1)
    return np.ascontiguousarray(np.moveaxis(mixed.reshape(-1, *turned.shape[1:]), 0, axis))


def _blanked(fields: Array, axis: int, is_beyond: Array, places: Places) -> bool:
    if has_gaps := places.beyond == "nan" and bool(is_beyond.any()):
        np.moveaxis(fields, axis, 0)[is_beyond] *= np.nan
    return has_gaps


def _numbers(given: ArrayLike | None, name: str, most_axes: int) -> Array | None:
    if given is None:
        return None
    try:
        array = np.atleast_1d(given)
    except ValueError:
        array = np.zeros(0)
    if not array.size or array.ndim > most_axes or not is_real_and_finite(array):
        each = "rows of 1 to 3 finite numbers, all of one length" if most_axes > 1 else "finite numbers"
        raise InputError(f"`{name}` must be one or more {each}.")
    return np.asarray(np.clip(array.astype(float), -FARTHEST, FARTHEST))
