"""Registration of moving features: nodes along a line that travel with its fronts and peaks.

The rules that place nodes are given the squared differences (L, n − 1) along L lines of n values.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage

from ...support.arrays import TINY, Array
from .resampling import place_among

REFINEMENT = 1.5  # nodes for each value, so that quiet stretches keep their detail
SMOOTHING = 1.5  # cells; slopes are blurred, or the nodes would jitter as a shock crosses each cell
ONE_POWER = 2.0  # of the squared slope: a high one picks out the steepest feature alone,
SEVERAL_POWER = 0.5  # and a low one lets faint features draw nodes too
FEATURE_WIDTHS = 9.0  # one feature has even nodes over this many of its widths; fewer would starve its tails
LEAST_VARIANCE = 0.25  # cells²; a feature cannot be known to be narrower than half a cell
FLAT_FLOOR = 1e-4  # of the steepness is spread evenly, so that a flat line has its centre in the middle
REACH = 4.0  # cells within which each of several features attracts nodes fully
EVEN_SHARE = 0.04  # of their pull is spread evenly, so that no stretch goes without nodes
LEAST_GAP = 0.4  # predicted nodes keep this share of the narrowest gap in any run, so that they never cross
LEAST_SENSITIVITY = 0.01  # of the largest: a node in a flat stretch counts this much in the fit all the same


def node_count(length: int) -> int:
    return 2 * int(REFINEMENT * length / 2) + 1


def around_one_feature(slopes: Array) -> Array:
    """Nodes whose middle one sits on the line's steepest place, and whose spacing there follows its width."""
    length = slopes.shape[1] + 1
    density = _steepness(slopes, ONE_POWER) + FLAT_FLOOR / length
    density /= density.sum(axis=1, keepdims=True)
    middles = np.arange(length - 1) + 0.5
    centre = (density @ middles)[:, None]
    variance = (density * (middles - centre) ** 2).sum(axis=1, keepdims=True)
    width = FEATURE_WIDTHS * np.sqrt(variance + LEAST_VARIANCE)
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
    spectrum = fft.rfft(_steepness(slopes, SEVERAL_POWER), size) * fft.rfft(pull / pull[: length // 2].sum())
    shares = np.cumsum(fft.irfft(spectrum, size)[:, : length - 1] + EVEN_SHARE / length, axis=1)
    shares = np.column_stack([np.zeros(len(slopes)), shares / shares[:, -1:]])
    return place_among(shares, np.linspace(0, 1, node_count(length)))


NODE_RULES: dict[str, Callable[[Array], Array]] = {
    "one feature": around_one_feature,
    "several features": around_all_features,
}


def least_gaps(narrowest: Array) -> Array:
    """The gap that each node must keep to the one before, given the narrowest in any run."""
    return LEAST_GAP * np.insert(narrowest, 0, 0, axis=-1)


def _steepness(slopes: Array, power: float) -> Array:
    """A power of the squared slope, scaled so that an average line sums to 1."""
    steepness: Array = (
        ndimage.gaussian_filter1d(slopes / max(slopes.max(), TINY), SMOOTHING, mode="nearest") ** power
    )
    return steepness / max(float(steepness.sum(axis=1).mean()), TINY)
