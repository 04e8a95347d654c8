"""Where the values of a model or of a run lie, as a reply."""

import threading
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
from fastapi import Response
from numpy.typing import NDArray

from app.api.replies import Wanted, respond
from app.errors import NotFoundError
from core import Description
from core.fields import Cache, mesh_arrays, surface_of

MOST_TRIANGLES = 400_000  # of a surface: about one for each pixel of a picture

_SURFACE_ARRAYS = ("coordinates", "points", "triangles", "sites", "thinned")
_surfaces = Cache(2**26)  # A page asks for one array after another, and a large mesh takes seconds.
_one_at_a_time = threading.Lock()


def geometry_reply(
    wanted: Wanted, description: Description, owner: str, about: Mapping[str, Any]
) -> Response:
    """Only JSON gets the axes as arrays: other formats hold them by their names, or hold one array."""
    arrays = mesh_arrays(description.mesh)
    if wanted.format == "json":
        axes = enumerate(description.axes)
        arrays |= {f"axis_{number}": axis.values for number, axis in axes if axis.values is not None}
    elif not arrays:
        raise _no_mesh(owner)
    return respond(wanted, arrays, about=about, description=description)


def surface_reply(
    wanted: Wanted, key: Hashable, described: Callable[[], Description], owner: str, about: Mapping[str, Any]
) -> Response:
    """`key` names the mesh for good."""

    def build() -> tuple[NDArray[Any], ...]:
        if (mesh := (description := described()).mesh) is None:
            raise _no_mesh(owner)
        points, triangles, sites, is_thinned = surface_of(mesh, MOST_TRIANGLES)
        axes = (np.array(() if axis.values is None else axis.values, float) for axis in description.axes)
        numbers = (np.asarray(one, np.int32) for one in (points, triangles, sites, [is_thinned]))
        return mesh.coordinates[points].astype(float), *numbers, *axes

    with _one_at_a_time:
        arrays = _surfaces.get(key, build)
    names = *_SURFACE_ARRAYS, *(f"axis_{number}" for number in range(len(arrays) - len(_SURFACE_ARRAYS)))
    return respond(wanted, dict(zip(names, arrays, strict=True)), about=about)


def _no_mesh(owner: str) -> NotFoundError:
    return NotFoundError(f"{owner} has no mesh; upload coordinates with the runs.")
