"""Answers at the points or cells of the meshes that a query gives for its shapes."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from ..errors import InputError
from ..fields.mesh import Mesh
from ..fields.places import Places
from ..inputs.given import by_input
from ..inputs.queries import Inputs
from ..inputs.shapes import checked_meshes
from ..support.arrays import Array


class NewMeshes(NamedTuple):
    meshes: Sequence[Mesh]  # checked; one for all rows, or one for each
    is_list: bool  # whether they came as one; the answers then do too, since they may differ in size

    def read(self, read: Callable[[Array, Places], Array], rows: Array, places: Places | None) -> Array:
        return self._each(lambda mesh, own: read(own, (places or Places()).on(mesh)), rows)

    def coordinates(self, rows: Array) -> Array:
        return self._each(lambda mesh, own: np.repeat(mesh.coordinates[None], len(own), axis=0), rows)

    def _each(self, answer: Callable[[Mesh, Array], Array], rows: Array) -> Array:
        if len(self.meshes) == 1:
            found = answer(self.meshes[0], rows)
            return cast(Array, list(found)) if self.is_list else found
        return cast(Array, [answer(mesh, row[None])[0] for mesh, row in zip(self.meshes, rows, strict=True)])


def new_meshes(inputs: Inputs | None, input_fields: Any, cells: object = None) -> NewMeshes | None:
    """None unless the model takes a shape, and the query gives meshes for it."""
    if inputs is None or input_fields is None or (template := inputs.encoder.parts[-1].template) is None:
        return None
    given = by_input(input_fields, inputs.fields, "input_fields", every=False)[-1]
    if (meshes := checked_meshes(template, given)) is None:
        return None
    if cells is not None:
        raise InputError(
            "`cells`, `probes` and `slice` count the model's own mesh, not the given one; ask by `points`."
        )
    return NewMeshes(meshes, isinstance(given, list | tuple))
