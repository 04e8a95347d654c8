"""The replies of `estimate` for a static model, and what `sensors` starts from for either kind."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..card import placement_outputs
from ..errors import InputError, listed
from ..field_model import FieldModel
from ..protocols import BoundQuantities
from ..support.arrays import Array
from .ensembles import Ensemble
from .estimation import Estimate
from .filtering import disturbance_of, floor_of
from .model import DrivenModel
from .modes import members_of
from .sensors import Prior
from .snapshots import Part

HORIZONS = (1, 4, 16)  # in steps, over which an unknown signal may have moved the field unnoticed
FILTERED_STEPS, FIRST_DOUBT = 60, 0.1  # over which a design is judged, from a state that is off by this share


def static_estimate(
    model: FieldModel,
    readings: tuple[Part, Any, Any],
    cells: Array | None,
    outputs: Sequence[str],
    quantities: BoundQuantities | None,
) -> dict[str, Array]:
    """`readings` are the sensors, what they measured, and their noise."""
    estimate, box, warnings = Estimate(Ensemble(model, model.estimates), *readings), model.domain.box, []
    best = estimate.rows[:1]
    if estimate.worst is not None:
        warnings.append(
            f"The measurements do not fit the model, least of all value {estimate.worst}; check the sensors "
            "and their `noise`. The system may also differ from the runs."
        )
    if is_outside := model.marks.outside(best)[0]:
        warnings.append(
            f"The best fit is outside. {model.marks.reasons(best, model.card.parameter_names)[0]}"
        )
    found = {
        "parameters": np.where(box.steps * ~box.is_circle, estimate.weights @ estimate.rows, best[0]),
        "misfit": np.array(estimate.misfit),
        "explained": np.array(estimate.worst is None),
        "outside": np.array(is_outside),
        "warnings": np.array(warnings, str),
    }
    if "fields" in outputs or "std" in outputs:
        both = zip(("fields", "std"), estimate.field(cells), strict=True)
        shape = model.sampler.shape if cells is None else cells.shape
        found |= {name: one.reshape(shape) for name, one in both if name in outputs}
        found |= {
            name: model.placement(name, best)[0] for name in placement_outputs(model.card) if cells is None
        }
    if quantities:
        values, bars = estimate.quantities(quantities)
        found |= {"quantities": values} | ({"quantity_std": bars} if "quantity_std" in outputs else {})
        found["quantity_names"] = np.array(quantities.names)
        found["quantity_units"] = np.array([one.unit for one in quantities.variables])
    return found


def refuse_for_a_static_model(**arguments: Any) -> None:
    if given := [f"`{key}`" for key, value in arguments.items() if value is not None]:
        raise InputError(f"The model has no state, and estimates its parameters; leave out {listed(given)}.")


def prior_of(model: FieldModel | DrivenModel) -> Prior:
    """For a driven model, by its linear part and with all signals unknown."""
    if isinstance(model, FieldModel):
        return Ensemble(model, model.estimates).prior()
    parts, modes, system = model.parts, model.parts.modes, model.parts.stepper.system
    members, disturbance = members_of(model.shape, model.card.component_axis), disturbance_of(parts)
    variation = np.sqrt(np.bincount(members, modes.spread**2) / np.bincount(members))[members]
    width, sizes = len(disturbance), np.maximum(modes.sizes, 1e-12)
    jacobian, readout = np.eye(width), system.readout[:width] / sizes
    jacobian[:, : system.order] = system.transition[:width]
    covariance, views = disturbance, []
    first = np.diag(
        np.pad(FIRST_DOUBT * parts.stepper.seen.spreads(system.order), (0, width - system.order)) ** 2
    )
    for steps in range(1, HORIZONS[-1] + 1):
        covariance = jacobian.T @ covariance @ jacobian + disturbance
        views += [readout.T @ covariance @ readout + 1e-4 * np.eye(len(sizes))] * (steps in HORIZONS)
    return Prior(
        sizes[:, None] * modes.shapes,
        np.diag(sizes**2),
        floor_of(parts, slice(None)),
        modes.blanked(variation[None], None)[0],
        views,
        partial(_filtered, jacobian, disturbance, readout, first),
    )


def _filtered(
    jacobian: Array, disturbance: Array, readout: Array, covariance: Array, readings: Array
) -> Array:
    """The mean covariance of a Kalman filter with these sensors."""
    information, total = readout @ readings @ readings.T @ readout.T, np.zeros_like(covariance)
    for _ in range(FILTERED_STEPS):
        covariance = jacobian.T @ covariance @ jacobian + disturbance
        covariance = np.linalg.solve(np.eye(len(jacobian)) + covariance @ information, covariance)
        total += covariance
    return np.asarray(readout.T @ total @ readout / FILTERED_STEPS)
