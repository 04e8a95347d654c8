"""Values along L lines, taken from their nodes (L, n) to other places by piecewise polynomials."""

from typing import cast

import numpy as np

from ...compiled.operations import gathered, last_below
from ...compiled.program import always_fused, fused
from ...compiled.tracing import is_traced
from ...support.arrays import Array, blocks

STENCIL = 6  # nodes of each polynomial, here and in the machine; more ring more at a shock
CACHED_VALUES = 2**14  # lines are resampled in blocks that stay in the processor's cache


def resample(nodes: Array, values: Array, places: Array) -> Array:
    """Each line's values at other places, by the polynomial through the nearest nodes (Newton's form)."""
    first, differences = _stencil_starts(nodes, places), values
    result, product = gathered(values, first), np.ones(1)
    for order in range(1, STENCIL):
        differences = (differences[:, 1:] - differences[:, :-1]) / (nodes[:, order:] - nodes[:, :-order])
        product = product * (places - gathered(nodes, first + (order - 1)))
        result += gathered(differences, first) * product
    return result


def resample_together(nodes: Array, values: Array, places: Array) -> Array:
    """The same polynomials for values (L, n, W), whose W columns share their nodes (Lagrange's form)."""
    if not is_traced(nodes, values, places):
        return _by_lagrange(nodes, values, places)
    count, width = nodes.shape[1], values.shape[2]
    if count < STENCIL or values.shape != (1, count, width):
        raise ValueError(f"values of shape {values.shape} do not fit {count} nodes")

    def of_rows(both: Array, own: Array) -> Array:
        return _by_lagrange(both[:, :count], own.reshape(1, count, width), both[:, count:]).reshape(1, -1)

    given, sizes = (np.hstack([nodes, places]), values.reshape(1, -1)), (count, places.shape[1], width)
    return fused("resample", of_rows, places.shape[1] * width, *given, sizes=sizes).reshape(1, -1, width)


def _by_lagrange(nodes: Array, values: Array, places: Array) -> Array:
    stencils = _stencil_starts(nodes, places)[..., None] + np.arange(STENCIL)
    near, weights = gathered(nodes, stencils), np.ones(1)
    for shift in range(1, STENCIL):
        others = near[..., np.roll(np.arange(STENCIL), shift)]
        weights = weights * ((places[..., None] - others) / (near - others))
    mixed: Array = (weights[..., None, :] @ gathered(values, stencils))[..., 0, :]
    return mixed


def to_grid(nodes: Array, values: Array, gaps: Array, length: int, overshoot: float | None) -> Array:
    """From rows of predicted nodes and values on lines that have these least gaps (L, n), to even places.

    Through nodes that were pushed together a polynomial swings wildly, so a line passes the values at its
    nodes by no more than the share `overshoot` of their range.
    """
    lines, count = gaps.shape

    def of_lines(own_nodes: Array, own: Array) -> Array:
        found = resample(
            own_nodes, own, np.clip(np.arange(length, dtype=float), own_nodes[:, :1], own_nodes[:, -1:])
        )
        if overshoot is None:
            return found
        low, high = own.min(axis=1)[:, None], own.max(axis=1)[:, None]
        return np.clip(found, low - overshoot * (high - low), high + overshoot * (high - low))

    def in_numpy(nodes: Array, values: Array) -> Array:
        spread, own = (
            spread_out(nodes.reshape(-1, lines, count), gaps).reshape(-1, count),
            values.reshape(-1, count),
        )
        if not isinstance(spread, np.ndarray):
            return of_lines(spread, own).reshape(1, -1)
        parts = blocks(*spread.shape, CACHED_VALUES)
        return np.vstack([of_lines(spread[part], own[part]) for part in parts]).reshape(len(nodes), -1)

    if count < STENCIL:
        raise ValueError(f"a line has only {count} nodes")
    table, sizes = (
        np.append(np.cumsum(gaps, axis=1, dtype=float), overshoot or 0),
        (lines, count, length, overshoot is not None),
    )
    nodes, values = (rows.reshape(len(rows), gaps.size) for rows in (nodes, values))
    return always_fused("to_grid", in_numpy, lines * length, nodes, values, sizes=sizes, table=table)


def spread_out(nodes: Array, gaps: Array) -> Array:
    """Predicted nodes may crowd or cross; this keeps each gap at its least."""
    floor = np.cumsum(gaps, axis=-1)
    spread: Array = np.maximum.accumulate(nodes - floor, axis=-1) + floor
    return spread


def _stencil_starts(nodes: Array, places: Array) -> Array:
    return cast(Array, np.clip(last_below(nodes, places) - (STENCIL // 2 - 1), 0, nodes.shape[1] - STENCIL))


def place_among(nodes: Array, places: Array) -> Array:
    """The fractional index of each place among its line's ascending nodes."""
    index = np.arange(nodes.shape[1], dtype=float)
    by_line = np.broadcast_to(places, (len(nodes), places.shape[-1]))
    return np.array([np.interp(wanted, known, index) for wanted, known in zip(by_line, nodes, strict=True)])
