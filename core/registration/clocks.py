"""The times that all runs are carried to: common ones, scaled ones, or ones that follow the features."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..card import Candidate
from ..fields.grids import on_axes
from ..support import parallel
from ..support.arrays import TINY, Array, norms, some_of
from ..support.progress import Report
from .curves import SAME_TIME, Curve
from .fitting import Fitter
from .placement import Clock

REFINEMENT = 3  # times as many nodes as a run has times, so that lines between them lose little,
NODES = (400, 2000)  # within these limits,
MOST_VALUES = 2**17  # and as far as a field stays this small
EVEN_SHARE = 0.5  # of the nodes are spread evenly, and the others as the runs' own times are
TRIAL_RUNS = 128  # on which the ways are compared
ROUNDING = 1e-6  # gaps that agree to this share are the same in every run
MOST_SWINGS = 12  # each has a fit of its own
SEARCHED_COMPONENTS = 32  # for swings,
TRIED_COMPONENTS = 2  # and those whose swings are then tried as marks
SIMPLER = 1.1  # a way must beat a simpler one by this factor
SLACK = 3.0  # times the error of the predicted ends, within which a time may still be within the true span


class _Way(NamedTuple):
    name: str
    nodes: Callable[[Curve], Array]
    marks: tuple[int, ...]
    fixed: Array | None = None


class Times(NamedTuple):
    clock: Clock
    way: str
    nodes: Array  # (runs, nodes): where each run is sampled
    held_out: Callable[[int], Array]
    slack: float
    candidates: Sequence[Candidate] = ()


def common_times(curves: Sequence[Curve], width: int, fitter: Fitter, report: Report) -> Times:
    """`curves` may hold only some of the sites. A whole run has `width` values at each time."""
    usual = int(np.median([len(curve.times) for curve in curves]))
    count = max(min(int(np.clip(REFINEMENT * usual, *NODES)), MOST_VALUES // width), min(usual, NODES[1]), 5)
    ways, (sample, kept) = _ways(curves, count | 1), fitter.sample(TRIAL_RUNS)
    report("aligning the times", 0)
    errors = list(parallel.streamed(lambda way: _trial(way, [curves[run] for run in kept], sample), ways))
    best = 0
    for at, error in enumerate(errors):
        best = at if SIMPLER * error < errors[best] else best
    candidates = [
        Candidate(
            name=f"times: {way.name}",
            method="linear",
            error=None,
            share=0,
            note=f"{'Chosen' if way is ways[best] else 'Dropped'}: its typical error was {error:.3g}.",
        )
        for way, error in zip(ways, errors, strict=True)
    ]
    report("aligning the times", 0.6)
    return _fitted(ways[best], curves, fitter)._replace(candidates=candidates)


def _ways(curves: Sequence[Curve], count: int) -> list[_Way]:
    """The simplest first."""
    sample = [curves[at] for at in some_of(len(curves), TRIAL_RUNS)]
    ends = [curve.times[[0, -1]] for curve in curves]
    fixed = _like(np.concatenate([curve.times for curve in sample] + ends), count)
    last = count - 1

    def around_the_feature(curve: Curve) -> Array:
        lengths, middle = curve.lengths(), curve.steepest()
        at = np.interp(middle, curve.times, lengths)
        steps = np.r_[np.linspace(0, at, last // 2, endpoint=False), np.linspace(at, 1, last // 2 + 1)]
        return np.asarray(np.interp(steps, lengths, curve.times))

    return [
        _Way("common", lambda curve: np.clip(fixed, *curve.times[[0, -1]]), (last,), fixed),
        _between_marks("scaled to each run's span", lambda curve: curve.times[[0, -1]], sample, count),
        _Way(
            "at equal steps along each curve",
            lambda curve: np.interp(np.linspace(0, 1, count), curve.lengths(), curve.times),
            (last,),
        ),
        _Way("aligned to each run's steepest feature", around_the_feature, (last // 2, last)),
        *(
            _between_marks(
                f"aligned to the rises and falls of component {component} ({swings} of them)",
                partial(_swing_marks, component, swings),
                sample,
                count,
            )
            for component, swings in _shared_swings(curves)
        ),
    ]


def _between_marks(
    name: str, marks_of: Callable[[Curve], Array], sample: Sequence[Curve], count: int
) -> _Way:
    """Time is scaled from each of a run's marks to the next."""
    marks = np.array([marks_of(curve) for curve in sample])
    usual = np.mean((marks - marks[:, :1]) / np.ptp(marks, axis=1, keepdims=True), axis=0)
    shares = _like(
        np.concatenate(
            [np.interp(curve.times, own, usual) for curve, own in zip(sample, marks, strict=True)]
        ),
        count,
    )
    shares = np.union1d(usual, shares[np.abs(shares[:, None] - usual).min(axis=1) > ROUNDING])
    places = tuple(np.searchsorted(shares, usual[1:]).tolist())
    return _Way(name, lambda curve: np.interp(shares, usual, marks_of(curve)), places)


def _swing_marks(component: int, count: int, curve: Curve) -> Array:
    return np.asarray(np.r_[curve.times[0], curve.swings(component)[0][:count], curve.times[-1]])


def _shared_swings(curves: Sequence[Curve]) -> list[tuple[int, int]]:
    """The components whose swings are the most abrupt, and how many of those every run has."""
    found = []
    for component in some_of(curves[0].values.shape[2], SEARCHED_COMPONENTS).tolist():
        rates = [curve.swings(component)[1] for curve in curves]
        if count := min(MOST_SWINGS, *map(len, rates)):
            found.append((-np.median([own[:count].sum() for own in rates]), component, count))
    return [(component, count) for _, component, count in sorted(found)[:TRIED_COMPONENTS]]


def _like(times: Array, count: int) -> Array:
    """Nodes that are dense where these times are."""
    distinct, repeats = np.unique(times, return_counts=True)
    ranks = np.r_[0, np.cumsum(repeats[1:] + repeats[:-1])]
    shares = EVEN_SHARE * (distinct - distinct[0]) / np.ptp(distinct) + (1 - EVEN_SHARE) * ranks / ranks[-1]
    return np.asarray(np.interp(np.linspace(0, 1, count), shares, distinct))


def _fitted(way: _Way, curves: Sequence[Curve], fitter: Fitter) -> Times:
    nodes = np.array([way.nodes(curve) for curve in curves])
    least = SAME_TIME * np.ptp(nodes, axis=1, keepdims=True)
    gaps = np.log(np.maximum(np.diff(nodes), least)) if way.fixed is None else np.zeros((len(nodes), 1))
    for first, last in pairwise((0, *way.marks)):
        gaps[:, first:last] -= gaps[:, first:last].mean(axis=1, keepdims=True)
    gaps[:] = gaps[0] if np.ptp(gaps, axis=0).max() < ROUNDING else gaps
    delays = [np.log(np.maximum(nodes[:, [mark]] - nodes[:, :1], least)) for mark in way.marks]
    parts = [fitter.fit(table.__getitem__) for table in (nodes[:, :1], *delays, gaps)]
    clock = Clock(tuple(part.varying for part in parts), way.marks, way.fixed)

    def held_out(run: int) -> Array:
        return np.asarray(clock.times([part.held_out(run)[None] for part in parts])[0])

    misses = [
        np.abs(held_out(run) - own)[[0, -1]].max() / np.ptp(own) for run, own in enumerate(nodes[:TRIAL_RUNS])
    ]
    return Times(clock, way.name, nodes, held_out, SLACK * float(np.mean(misses)))


def _trial(way: _Way, curves: Sequence[Curve], fitter: Fitter) -> float:
    """The typical error at the runs' own times. A mean would rest on the few runs that no way can predict."""
    times = _fitted(way, curves, fitter)
    scales = np.maximum(np.max([np.abs(curve.values).max(axis=(0, 1)) for curve in curves], axis=0), TINY)
    values = fitter.fit(lambda run: curves[run].at(times.nodes[run]) / scales, relative=True)
    errors = []
    for run, (own, truth) in enumerate(curves):
        found = on_axes([times.held_out(run)], own[:, None]).matrix @ values.held_out(run).reshape(
            len(times.nodes[run]), -1
        )
        misses, sizes = (
            norms(np.moveaxis(part, -1, 0)) for part in (found.reshape(truth.shape) * scales - truth, truth)
        )
        errors.append(np.minimum(misses / sizes, 1)[scales > TINY].mean())
    return float(np.exp(np.log(errors).mean()))
