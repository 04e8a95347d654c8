"""Loading a model from a file that nobody vouches for."""

import zipfile
from math import prod
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .dynamics.delays import DELAYS
from .dynamics.reported import HeldOutFreeRuns
from .model.parts import Parts
from .parameters.categories import text_columns
from .storage.archive import blamed_on, read_archive
from .support.arrays import Array, some_of
from .support.state import check_shapes, replace_leaves, to_state
from .surrogate import Surrogate, driven_model_of, field_model_of, query_rows, taking_rows

TRIED_RUNS = 16  # at which an opened file must predict; more would reach more local parts, and take longer


def try_out(model: Surrogate) -> None:
    """Raise unless a model from an unknown source is finite, fits its card, and answers at its own runs."""
    if model.card.dynamics:
        _try_out_driven(model)
        return
    model, inner = model.without_warnings(), field_model_of(model)
    card, parts, layout, box = model.card, inner.parts, inner.parts.layout, inner.domain.box
    check_shapes(state := to_state(parts))
    replace_leaves(state | {"diagnostics": None}, np.ndarray | float, _refuse_unless_finite)
    if (
        tuple(card.field_shape) != layout.field_shape
        or prod(card.matrix_shape) != layout.n_cells
        or (card.dtype == "complex128") != layout.is_complex
        or not np.array_equal(np.reshape(card.bounds, (-1, 2)), np.column_stack([box.low, box.high]))
        or len(card.parameter_names) != len(box.low)
        or list(box.text) != text_columns(inner.runs[:, : len(box.low)], model.description.parameters)
        or not np.isfinite(card.validation.mean_error)
        or not len(parts.scalars) == len(model.description.scalars) == len(card.validation.scalars)
        or not np.array_equal(np.flatnonzero(np.isnan(parts.diagnostics.worst_fields[0])), layout.masked)
    ):
        raise ValueError("its card does not fit its arrays")
    centre = box.from_unit(np.full((1, box.varies.sum()), 0.5))[0]
    if inputs := inner.inputs:
        values = inputs.split(inputs.encoder.decoded(parts.diagnostics.parameters[:1, len(centre) :]))
        model, centre = taking_rows(model), query_rows(model, centre, values, None)[0]
    if len(centre) != parts.row_width or bool(inputs) != bool(model.description.input_fields):
        raise ValueError("its input fields do not fit its arrays")
    for own in (parts, *(scalar.parts for scalar in parts.scalars)):
        _predict_at_its_runs(own, centre)
    _refuse_unless_finite(model.diffusion_coordinates(centre))
    if len(box.low):
        model.jacobian(centre, [0, layout.n_cells - 1])
    model.outside(centre)
    placement, mesh = inner.readout.placement, model.description.mesh
    if card.varying != placement.varying or (
        placement.nodes and (not mesh or placement.nodes.usual.shape != mesh.coordinates.shape)
    ):
        raise ValueError("its mesh does not fit its arrays")
    if placement.moves:
        _refuse_unless_finite(model.coordinates(centre))
    if placement.clock:
        _refuse_unless_finite(model.times(centre).reshape(layout.field_shape[0]))


def _try_out_driven(model: Surrogate) -> None:
    inner, dynamics = driven_model_of(model), model.card.dynamics
    parts, stepper = inner.parts, inner.parts.stepper
    check_shapes(state := to_state(parts))
    replace_leaves(state, np.ndarray | float, _refuse_unless_finite)
    assert dynamics is not None
    if (
        prod(inner.shape) != len(parts.modes.mean)
        or not len(dynamics.signal_names) == len(inner.signals) == len(stepper.delays.steps)
        or not 0 <= stepper.delays.steps.min() <= stepper.delays.steps.max() <= 2 * DELAYS[1]
        or (dynamics.state_size, dynamics.step) != (stepper.size, stepper.step)
        or min(stepper.step, stepper.seen.memory, parts.held_out.misses_step) <= 0
        or np.abs(np.linalg.eigvals(stepper.system.transition[: stepper.system.order])).max() > 1 + 1e-6
        or not parts.signal_changes.shape == parts.inputs.middles.shape == stepper.delays.steps.shape
        or not parts.held_out.misses.size
        or parts.held_out.misses.shape[1] != len(parts.modes.shapes)
    ):
        raise ValueError("its card does not fit its arrays")
    HeldOutFreeRuns(inner).worst()
    HeldOutFreeRuns(inner).pairs()
    signals, start = np.transpose(dynamics.signal_bounds), parts.modes.mean
    found = model.without_warnings().simulate([0, 2.5 * stepper.step], signals, parts.runs[0], initial=start)
    for name in ("fields", "std"):
        _refuse_unless_finite(np.delete(found[name].reshape(2, -1), parts.modes.masked, axis=1))


def _predict_at_its_runs(parts: Parts, centre: Array) -> None:
    runs, layout = parts.diagnostics.parameters, parts.layout
    for row in (centre, *parts.widened(runs[some_of(len(runs), TRIED_RUNS)])):
        for values in (parts.fields(row[None], None), parts.bars(row[None], None)):
            _refuse_unless_finite(np.delete(values.reshape(layout.n_cells), layout.masked))
    if parts.misses:
        parts.residuals(slice(1), None)
        parts.held_out_sample()
        parts.domain.outside(parts.misses.parameters)


def _refuse_unless_finite(values: ArrayLike) -> None:
    if np.asarray(values).dtype.kind in "fc" and not np.isfinite(values).all():
        raise ValueError("it holds or predicts NaN or infinity")


def load(file: str | PathLike[str]) -> Surrogate:
    """Open a model that was saved or exported by this or any earlier release. Nothing is unpickled.

    Parameters
    ----------
    file : path

    Returns
    -------
    Surrogate

    Examples
    --------
    >>> load = np.linspace(1, 2, 9)
    >>> ghmaps.train(load, np.outer(load, [1, 2])).save("beam.ghmaps")
    >>> ghmaps.load("beam.ghmaps").predict([1.5]).round(2)
    array([[1.5, 3. ]])
    """
    with Path(file).open("rb") as content, blamed_on(str(file)), zipfile.ZipFile(content) as archive:
        try_out(model := Surrogate.from_state(read_archive(archive)))
        return model
