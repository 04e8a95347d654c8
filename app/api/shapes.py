"""The meshes that a request gives for a model whose input is a shape."""

from collections.abc import Mapping
from itertools import chain, islice
from typing import Any

from app.api.numbers import columns_or_numbers, whole_numbers
from app.errors import InvalidInputError, TooLargeError
from app.formats.large_json import Large, pieces_of
from app.predictor import ServedModel
from core.fields import Places, Selection
from core.fields.cells import MESH_ARRAYS
from core.model.new_meshes import new_meshes

MOST_MESHES = 64  # of a request, since each is morphed before the answer starts
_KEY = "input_fields"


def with_meshes_read(value: Any, key: str, most: int) -> Any:
    """Within `input_fields` an input may be a mesh, or a list of them. An archive has `NAME/coordinates`."""
    if key != _KEY:
        return columns_or_numbers(value, key, most)
    if not isinstance(value, dict):
        return _numbers_or_meshes(value, most)
    paths = [name for name in value if name.rpartition("/")[2] in (*MESH_ARRAYS, "cells") and "/" in name]
    named = {name: one for name, one in value.items() if name not in paths}
    for path in paths:
        name, _, array = path.rpartition("/")
        if not isinstance(named.setdefault(name, {}), dict):
            raise InvalidInputError(f"The archive gives `{name:.60}` twice; leave out one.")
        named[name][array] = value[path]
    return {name: _numbers_or_meshes(one, most) for name, one in named.items()}


def _numbers_or_meshes(value: Any, most: int) -> Any:
    def mesh(arrays: Any) -> Any:
        if not isinstance(arrays, dict):
            return None  # which the model refuses
        return {
            key: one if key == "mesh_on" else whole_numbers(one, _KEY, most) for key, one in arrays.items()
        }

    if isinstance(value, dict):
        return mesh(value)
    is_list = isinstance(value, list) or (isinstance(value, Large) and value.is_list)
    items = chain.from_iterable(pieces_of(value)) if is_list else iter(())
    if not isinstance(first := next(items, None), dict):
        return whole_numbers(value, _KEY, most)
    if len(meshes := [first, *islice(items, MOST_MESHES)]) > MOST_MESHES:
        raise TooLargeError(f"The request holds more than the limit of {MOST_MESHES} meshes; split it.")
    return list(map(mesh, meshes))


def on_the_given_mesh(
    model: ServedModel, selection: Selection, inputs: Mapping[str, Any], wants_fields: bool
) -> Selection:
    """Unless there are `points`, a field is answered at the points or cells of the request's own mesh."""
    if not (inputs and wants_fields) or (selection.places and selection.places.points is not None):
        return selection
    cells = None if selection.components else selection.cells
    if (given := new_meshes(model.inputs, inputs.get(_KEY), cells)) is None:
        return selection
    places = (selection.places or Places()).on(given.only)
    shape = model.sampler.shape_with(places, model.components, selection.components)
    return Selection(shape, places=places, components=selection.components)
