"""Answers at the points or cells of the meshes that a query gives for its shapes."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from ..errors import InputError
from ..fields.mesh import Mesh
from ..fields.places import Places
from ..inputs.given import by_input
from ..inputs.queries import Inputs
from ..inputs.shapes import checked_meshes, shape_values
from ..support.arrays import Array


class NewMeshes(NamedTuple):
    meshes: Sequence[Mesh]  # checked; one for all rows, or one for each
    is_list: bool  # whether they came as one; the answers then do too, since they may differ in size

    @property
    def only(self) -> Mesh:
        """For an answer that holds the fields of all rows in one array."""
        if len(self.meshes) > 1:
            raise InputError(
                "This answer holds fields on one mesh; give one mesh at a time, or ask for `points` or "
                "`quantities`."
            )
        return self.meshes[0]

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


def with_offsets(inputs: Inputs, input_fields: Any) -> dict[str, Any]:
    """Those that are given, by name, and with numbers in place of any meshes."""
    arrays = by_input(input_fields, inputs.fields, "input_fields", every=False)
    return {
        one.name: shape_values(modes.template, one, given) if modes.template else given
        for one, modes, given in zip(inputs.fields, inputs.encoder.parts, arrays, strict=True)
        if given is not None
    }
