"""Values along L lines, taken from their nodes (L, n) to other places by piecewise polynomials."""

import numpy as np

from ...support.arrays import Array

STENCIL = 6  # nodes of each polynomial; more are truer on smooth values, and ring more at a shock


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


def _stencil_starts(nodes: Array, places: Array) -> Array:
    below = place_among(nodes, places).astype(np.intp)
    return np.clip(below - (STENCIL // 2 - 1), 0, nodes.shape[1] - STENCIL)


def place_among(nodes: Array, places: Array) -> Array:
    """The fractional index of each place among its line's ascending nodes."""
    index = np.arange(nodes.shape[1], dtype=float)
    by_line = np.broadcast_to(places, (len(nodes), places.shape[-1]))
    return np.array([np.interp(wanted, known, index) for wanted, known in zip(by_line, nodes, strict=True)])
