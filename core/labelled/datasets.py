"""A model's answers as an xarray Dataset."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..card import placement_outputs
from ..errors import warn_caller
from ..fields.mesh import Mesh
from ..fields.places import Places
from ..fields.quantity import Quantity
from ..parameters.run_labels import with_the_runs_of
from ..protocols import Model
from ..quantities import Wanted, resolved
from ..support.arrays import Array
from ..support.optional import optional_module
from .layout import Variables

if TYPE_CHECKING:
    from xarray import Dataset


def predicted_dataset(
    model: Model, table: Any, rows: Array, quantities: Wanted | None, mesh: Mesh | None = None
) -> "Dataset":
    """`rows` are those of the `table`, whose own labels the runs take. `mesh` is that of their shape."""
    xarray, card = optional_module("xarray", "predict_dataset"), model.card
    named = {one.name: Quantity(scalar=one.label) for one in model.description.scalars} | resolved(
        card, quantities
    )
    places = Places().on(mesh) if mesh else None
    arrays = {"fields": model.values(rows, None, places), "std": model.bars(rows, None, places)}
    moving = [name for name in placement_outputs(card) if not (mesh and name == "coordinates")]
    arrays |= {name: model.placement(name, rows) for name in moving}
    description = model.sampler.described(places) if places else model.description
    bound = model.quantities(named)
    for warning in bound.warnings:
        warn_caller(warning)
    if named:
        arrays |= {"quantities": bound.values(rows), "quantity_std": bound.std(rows)}
    arrays["outside"] = model.marks.outside(rows)
    variables = Variables(
        arrays, description, arrays["fields"].shape[1:], rows[:, : len(model.space)], bound.variables
    )
    found: tuple[dict[str, Any], dict[str, Any]] = {}, {}
    for name, entry in variables.entries.items():
        found[entry.is_coordinate][name] = (
            entry.dims,
            np.array(entry.cut(entry.source), copy=entry.is_coordinate or None),
            entry.attributes,
        )
    dataset = xarray.decode_cf(xarray.Dataset(*found), decode_timedelta=False, concat_characters=False)
    if model.inputs and len(model.space.rows(table) if len(model.space) else ()) != len(rows):
        return dataset.load()  # type: ignore[no-any-return]  # The input fields set the runs, and name none.
    labelled: Dataset = with_the_runs_of(table, model.space, dataset.load())
    return labelled
