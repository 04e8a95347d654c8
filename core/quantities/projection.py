"""Means and integrals straight from the coefficients of a model that is linear in them, without its field."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..compiled.footprint import Footprint
from ..compiled.program import Compiled
from ..fields.functional import Functional
from ..pipeline.pipeline import Pipeline
from ..runs.box import UnitBox
from ..runs.layout import Layout
from ..support.arrays import Array, some_of
from .from_fields import MOST_BYTES, MOST_FIELDS, VALUE_BYTES, FromFields

FEW_COLUMNS = 64  # a quantity of no more values than this is found from those values
CHECKED_ROWS = 32  # between the runs, at which a projection must agree with the whole field,
AGREEMENT = (1e-9, 0.25)  # to this share of its value, or this share of its error bar


def projected(
    source: FromFields, bars: Callable[[Array], Array], limits: Array, footprint: Footprint
) -> tuple[list[int], Compiled | None]:
    """The columns for which that can be done, and their values."""
    parts, layout = source.parts, source.parts.layout
    linear = {at: one for at, one in source.usual.items() if one and one.is_linear and one.size > FEW_COLUMNS}
    is_large = VALUE_BYTES * len(linear) * layout.n_cells > MOST_BYTES and len(linear) > MOST_FIELDS
    if not linear or is_large or layout.is_complex or source.placement.varying:
        return [], None
    pairs = [_weights(layout, one) for one in linear.values()]
    if (pipeline := parts.pipeline.projected([weights for weights, _ in pairs])) is None:
        return [], None
    # A bound that cuts values off is not linear, so see whether that matters.
    runs, columns = parts.diagnostics.parameters, list(linear)
    rows = (runs + np.roll(runs, 1, axis=0))[some_of(len(runs), CHECKED_ROWS)] / 2
    offsets, whole = np.array([offset for _, offset in pairs]), source.values(rows, columns)
    gaps = np.abs(_from_coefficients(parts.domain.box, pipeline, offsets, None, rows) - whole)
    agrees = (gaps <= AGREEMENT[0] * np.abs(whole).max(axis=0)).all(axis=0)
    if not agrees.all() and parts.misses:
        agrees |= (gaps <= AGREEMENT[1] * bars(rows)[:, columns]).all(axis=0)
    kept = [pairs[at][0] for at in np.flatnonzero(agrees)]
    if not agrees.all():
        pipeline = parts.pipeline.projected(kept) if kept else None
    if pipeline is None:
        return [], None
    limits = np.nan_to_num(limits[:, columns][:, agrees])
    project = partial(_from_coefficients, parts.domain.box, pipeline, offsets[agrees], limits)
    return np.array(columns)[agrees].tolist(), Compiled(project, footprint)


def _weights(layout: Layout, functional: Functional) -> tuple[Array, float]:
    """The weights of a row, and what the layout's offsets add."""
    weights = np.zeros(layout.n_cells)
    weights[slice(None) if functional.cells is None else functional.cells] = functional.weights()
    weights[layout.masked] = 0
    weights /= weights.sum() if functional.reduce == "mean" else 1
    return weights * layout.scale(), float((weights * layout.offset()).sum())


def _from_coefficients(
    box: UnitBox, pipeline: Pipeline, offsets: Array, limits: Array | None, rows: Array
) -> Array:
    values: Array = pipeline.predict(box.to_unit(rows), np.arange(len(offsets))) + offsets
    return values if limits is None else np.clip(values, *limits)
