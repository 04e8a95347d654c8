"""A picture of one field: a curve, an image, a flat mesh, or the surface of a solid one."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from ..fields.components import Components
from ..fields.description import Axis, Description
from ..fields.mesh import Mesh
from ..fields.region import sites_of
from ..fields.surface import Surface, surface_of
from ..names.variables import Variable
from ..support.arrays import Array, some_of
from ..trust.error_bars import Z
from .canvas import panels, text

MOST_COMPONENTS = 6  # that are drawn unless some are named
MOST_SHAPES = 50_000  # triangles or dots in a panel
FLAT = 1e-6  # of a mesh's longest side: a shorter one is the rounding of a file
LONGEST_SIDE = 8  # times the shorter: a more slender shape is stretched


def draw_field(
    figure: Figure,
    description: Description,
    components: Components,
    layers: Mapping[str, Array],
    names: Sequence[str] = (),
    std: Array | None = None,
) -> None:
    """A panel for each of the `layers`, which are fields by their titles, and for each component."""
    if components.has_derived(names):  # Then the layers hold just these.
        components = Components(components.described(names), components.axis)
    members = (
        list(map(components.position, names))
        or list(range(len(components.variables)))[:MOST_COMPONENTS]
        or [0]
    )
    mesh, shape = _table_of_places(description) or description.mesh, next(iter(layers.values())).shape
    wide = [] if mesh is None else _wide_axes(mesh)
    axes = {axis.along: axis for axis in reversed(description.axes)}
    free = [at for at, length in enumerate(shape) if at != components.axis and length > 1]
    if mesh and len(wide) == 1 and len(mesh.along) == 1:
        only = mesh.variables[wide[0]]
        axes[mesh.along[0]], mesh = Axis(only.name, only.unit, sites_of(mesh)[:, wide[0]]), None
    units = [axes[at].unit if at in axes else "" for at in free]
    in_space = [at for at, unit in zip(free, units, strict=True) if unit and units.count(unit) > 1]
    shown = list(mesh.along) if mesh and wide else (in_space or free)[-2:]
    # Of a history the end is drawn, and of a solid grid the middle, since its end is a wall.
    others = {
        at: shape[at] - 1 if at in axes and at not in in_space else shape[at] // 2
        for at in free
        if at not in shown
    }
    where = ", ".join(_named_index(axes.get(at), at, index) for at, index in others.items())
    is_solid = mesh is not None and len(wide) == 3
    surface = surface_of(mesh, MOST_SHAPES) if mesh and wide else None
    plots = iter(panels(figure, len(members) * len(layers), projection="3d" if is_solid else None))
    for member in members:
        chosen = others | ({} if components.axis is None else {components.axis: member})
        index = tuple(slice(None) if at in shown else chosen.get(at, 0) for at in range(len(shape)))
        label = components.variables[member].label if components.variables else "value"
        label = f"component {label}" if label.isdigit() else label
        for title, field in layers.items():
            plot, values = next(plots), field[index]
            values, name = (np.abs(values), f"|{label}|") if np.iscomplexobj(values) else (values, label)
            plot.set_title(text(", ".join(filter(None, [title, where]))))
            if mesh and surface:
                colours = _on_a_mesh(plot, mesh, surface, wide, np.ravel(values))
            elif len(shown) == 2:
                colours = _image(plot, [_along(axes.get(at), at, shape[at]) for at in shown], values)
            else:
                along = _along(axes.get(shown[0]), shown[0], shape[shown[0]]) if shown else ("", np.zeros(1))
                _curve(plot, along, name, np.ravel(values), None if std is None else np.ravel(std[index]))
                continue
            figure.colorbar(colours, ax=plot, label=text(name), shrink=0.8, pad=0.12 if is_solid else 0.03)


def _table_of_places(description: Description) -> Mesh | None:
    """A table with a row for each pair of two coordinates, such as time and x, is a cloud in their plane."""
    valued, mesh = [axis for axis in description.axes if axis.values is not None], description.mesh
    if len(valued) != 2 or valued[0].along != valued[1].along or (mesh and len(mesh.variables) > 1):
        return None
    places = np.column_stack([np.asarray(axis.values) for axis in valued])
    names = tuple(Variable(axis.name, axis.unit) for axis in valued)
    return Mesh(places, variables=names, on="points", along=(valued[0].along or 0,))


def _wide_axes(mesh: Mesh) -> list[int]:
    """A mesh that is one cell thick is drawn flat."""
    sides = np.ptp(mesh.coordinates, axis=0)
    levels = [len(np.unique(column)) for column in (mesh.coordinates * (sides > FLAT * sides.max())).T]
    return [at for at, count in enumerate(levels) if count > 1 + (at == 2 and min(levels[:2]) > 2)]


def _along(axis: Axis | None, at: int, length: int) -> tuple[str, Array]:
    if axis is None or axis.values is None:
        return f"index along {axis.name if axis and axis.name else f'axis {at}'}", np.arange(length)
    return axis.label, axis.values


def _named_index(axis: Axis | None, at: int, index: int) -> str:
    if axis is None or axis.values is None:
        return f"index {index} of axis {at}"
    return f"{axis.name} = {axis.values[index]:.4g} {axis.unit}".strip()


def _curve(plot: Axes, along: tuple[str, Array], name: str, values: Array, std: Array | None) -> None:
    order = np.argsort(along[1], kind="stable")
    places, values = along[1][order], values[order]
    plot.plot(places, values, marker="o" if len(places) < 30 else "")
    if std is not None:
        plot.fill_between(
            places, values - Z * std[order], values + Z * std[order], alpha=0.25, label="95% band"
        )
        plot.legend(frameon=False)
    plot.set(xlabel=text(along[0]), ylabel=text(name))


def _image(plot: Axes, along: list[tuple[str, Array]], values: Array) -> Any:
    down, across = (np.argsort(places, kind="stable") for _, places in along)
    plot.set(ylabel=text(along[0][0]), xlabel=text(along[1][0]))
    return plot.pcolormesh(
        along[1][1][across],
        along[0][1][down],
        values[np.ix_(down, across)],
        shading="nearest",
        rasterized=True,
    )


def _on_a_mesh(plot: Any, mesh: Mesh, surface: Surface, wide: list[int], values: Array) -> Any:
    places = mesh.coordinates[surface.points]
    plot.set(
        **{f"{axis}label": text(mesh.variables[at].label) for axis, at in zip("xyz", wide, strict=False)}
    )
    scale = Normalize(np.nanmin(values), np.nanmax(values)) if np.isfinite(values).any() else None
    if not len(surface.triangles) or len(wide) < 2:
        some, sites = some_of(len(values), MOST_SHAPES), sites_of(mesh)
        some = some[np.argsort(sites[some, -1], kind="stable")]
        dots = sites[some][:, wide].T
        colours = plot.scatter(
            *dots,
            *[np.zeros(len(some))] * (len(wide) < 2),
            c=values[some],
            s=float(np.clip(2e4 / len(some), 1, 30)),
            norm=scale,
            rasterized=True,
        )
    else:
        shown = values[surface.sites]
        shown = shown if mesh.on == "cells" else shown[surface.triangles].mean(axis=1)
        # Of a plate that is drawn flat, the top comes last and hides the rest.
        upward = np.argsort(places[surface.triangles, -1].sum(axis=1), kind="stable")
        kind, add = (
            (Poly3DCollection, plot.add_collection3d)
            if len(wide) == 3
            else (PolyCollection, plot.add_collection)
        )
        corners = places[:, wide][surface.triangles[upward]]
        colours = kind(list(corners), norm=scale, linewidths=0, antialiaseds=False, rasterized=True)
        colours.set_array(shown[upward])
        add(colours)
    ends = np.array([(mesh.coordinates[:, at].min(), mesh.coordinates[:, at].max()) for at in wide])
    plot.set(**{f"{axis}lim": tuple(own) for axis, own in zip("xyz", ends, strict=False)})
    sides = np.maximum(np.ptp(ends, axis=1), np.ptp(ends, axis=1).max() / LONGEST_SIDE)
    if len(wide) > 1:
        plot.set_box_aspect(tuple(sides) if len(wide) == 3 else sides[1] / sides[0])
    return colours
