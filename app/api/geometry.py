"""Where the values of a model or of a run lie, as a reply."""

from collections.abc import Mapping
from typing import Any

from fastapi import Response

from app.api.replies import Wanted, respond
from app.errors import NotFoundError
from core import Description
from core.fields import mesh_arrays


def geometry_reply(
    wanted: Wanted, description: Description, owner: str, about: Mapping[str, Any]
) -> Response:
    """Only JSON gets the axes as arrays: other formats hold them by their names, or hold one array."""
    arrays = mesh_arrays(description.mesh)
    if wanted.format == "json":
        axes = enumerate(description.axes)
        arrays |= {f"axis_{number}": axis.values for number, axis in axes if axis.values is not None}
    elif not arrays:
        raise NotFoundError(f"{owner} has no mesh; upload coordinates with the runs.")
    return respond(wanted, arrays, about=about, description=description)
