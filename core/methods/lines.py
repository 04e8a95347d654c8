"""Lines of values (L, n) resampled on nodes that travel with their fronts and peaks.

The rules that place nodes are given the squared differences (L, n − 1) along the lines.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage

from core.arrays import TINY, Array

STENCIL = 6
REFINEMENT = 1.5  # nodes for each value, so that quiet stretches keep their detail
SMOOTHING = 1.5  # cells; slopes are blurred, or the nodes would jitter as a shock crosses each cell
REACH = 4.0  # cells within which a feature attracts nodes fully
FEATURE_WIDTHS = 9.0
LEAST_GAP = 0.4


def node_count(length: int) -> int:
    return 2 * int(REFINEMENT * length / 2) + 1


def around_one_feature(slopes: Array) -> Array:
    """Nodes whose middle one sits on the line's steepest place, and whose spacing there follows its width."""
    length = slopes.shape[1] + 1
    density = _steepness(slopes, 2.0) + 1e-4 / length
    density /= density.sum(axis=1, keepdims=True)
    middles = np.arange(length - 1) + 0.5
    centre = (density @ middles)[:, None]
    width = FEATURE_WIDTHS * np.sqrt((density * (middles - centre) ** 2).sum(axis=1, keepdims=True) + 0.25)
    steps = np.linspace(0, 1, node_count(length) // 2 + 1)
    before, after = (
        room * (width * steps + room * steps**3) / (width + room) for room in (centre, length - 1 - centre)
    )
    nodes: Array = centre + np.hstack([-before[:, ::-1], after[:, 1:]])
    return nodes


def around_all_features(slopes: Array) -> Array:
    """Nodes that share the line's steepness equally (equidistribution).

    A feature's pull fades only as 1 / distance. With a short reach, the edge of each cluster of nodes would
    itself be a sharp feature that moves.
    """
    length = slopes.shape[1] + 1
    size = fft.next_fast_len(2 * length, real=True)
    pull = 1 / np.hypot(1, np.minimum(np.arange(size), size - np.arange(size)) / REACH)
    spectrum = fft.rfft(_steepness(slopes, 0.5), size) * fft.rfft(pull / pull[: length // 2].sum())
    shares = np.cumsum(fft.irfft(spectrum, size)[:, : length - 1] + 0.04 / length, axis=1)
    shares = np.column_stack([np.zeros(len(slopes)), shares / shares[:, -1:]])
    return _place_among(shares, np.linspace(0, 1, node_count(length)))


NODE_RULES: dict[str, Callable[[Array], Array]] = {
    "one feature": around_one_feature,
    "several features": around_all_features,
}


def resample(nodes: Array, values: Array, places: Array) -> Array:
    """Each line's values at other places, by the polynomial through the nearest nodes (Newton's form)."""
    count, length = values.shape
    first = _stencil_starts(nodes, places) + length * np.arange(count)[:, None]
    nodes, differences = nodes.ravel(), values.ravel()
    result: Array = differences[first]
    product = np.ones(first.shape)
    for order in range(1, STENCIL):
        differences = np.diff(differences) / (nodes[order:] - nodes[:-order])
        product *= places - nodes[order - 1 :][first]
        result += differences[first] * product
    return result


def resampling_matrices(nodes: Array, places: Array) -> Array:
    """The same polynomials as matrices (L, places, nodes), for many lines that share their nodes."""
    stencils = _stencil_starts(nodes, places)[..., None] + np.arange(STENCIL)
    near = nodes[np.arange(len(nodes))[:, None, None], stencils]
    weights = np.ones(near.shape)
    for shift in range(1, STENCIL):
        others = np.roll(near, shift, axis=2)
        weights *= (places[..., None] - others) / (near - others)
    matrices = np.zeros((*places.shape, nodes.shape[1]))
    np.put_along_axis(matrices, stencils, weights, axis=2)
    return matrices


def least_gaps(narrowest: Array) -> Array:
    """The gap that each node must keep to the one before, given the narrowest in any run."""
    return LEAST_GAP * np.insert(narrowest, 0, 0, axis=-1)


def spread_out(nodes: Array, gaps: Array) -> Array:
    """Predicted nodes may crowd or cross; this keeps each gap at its least."""
    floor = np.cumsum(gaps, axis=-1)
    spread: Array = np.maximum.accumulate(nodes - floor, axis=-1) + floor
    return spread


def _steepness(slopes: Array, power: float) -> Array:
    """A power of the squared slope, scaled so that an average line sums to 1."""
    steepness: Array = (
        ndimage.gaussian_filter1d(slopes / max(slopes.max(), TINY), SMOOTHING, mode="nearest") ** power
    )
    return steepness / max(float(steepness.sum(axis=1).mean()), TINY)


def _stencil_starts(nodes: Array, places: Array) -> Array:
    below = _place_among(nodes, places).astype(np.intp)
    return np.clip(below - (STENCIL // 2 - 1), 0, nodes.shape[1] - STENCIL)


def _place_among(nodes: Array, places: Array) -> Array:
    """The fractional index of each place among its line's ascending nodes."""
    index = np.arange(nodes.shape[1], dtype=float)
    by_line = np.broadcast_to(places, (len(nodes), places.shape[-1]))
    return np.array([np.interp(wanted, known, index) for wanted, known in zip(by_line, nodes, strict=True)])
