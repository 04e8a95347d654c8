"""How to hold runs out, so that their errors are those of new queries.

A new query has no relatives among the runs: none that share its value of a parameter, or nearly all of its
values. So a run is also held out together with its relatives, be they a level of a grid, the other times of
one simulation or its finite-difference steps. Where that leaves a wider gap than any query meets, only a
share of the further error counts. And a crowd of runs counts no more than the few queries that fall there.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from ..support.arrays import TINY, Array, indices_by_label, some_of
from ..support.graphs import spanning_tree
from .kernel import Warp

LEVEL_DIGITS = 9  # values in the unit box that agree to this many decimals are one
EVENER = 0.15  # a parameter is seen by its logarithm if that spreads it more evenly, by this much
# Relatives are nearer than other runs by a leap, which lower factors would also find by chance:
LEAP_ALONG_ONE = 30.0  # along one parameter,
LEAP_ALONG_ALL = 6.0  # or along all,
RELATED_SHARE = 0.25  # where this share of the links between runs is that short.
CERTAIN_LEAP = 1e4  # Along all, this leap is no chance however few make it.
SHORTEST_LONG = 0.1  # the quantile of the other links at which the leap ends
LINKS = 12  # from each run to its nearest, and two more for each parameter
AGREEING = 0.05  # of a parameter's range: relatives that differ by less agree on it
SAME_SETS = (
    1.25  # two ways to relate runs are one if together they make no more than this many times the sets
)
MOST_WAYS = 20  # with more, as in a screening design, the further errors of all would add up to far too much
FEW_LEVELS = 8  # more are held out only if they lie as far apart as
LEVEL_GAP = 0.5  # this share of the distance between runs
PROBES = 1024  # stand for the queries
CONVERGENCE = 1.25  # errors fall with this power of the gap; smooth fields do better, so it is cautious
UNRESOLVED = 2.5  # with few levels they may not fall at all: one inner level raises the share by this much
OUTER_SHARE = 0.3  # an outer level is extrapolated, which errs more than a gap of that width
LONELY = 0.95  # the quantile of the distances between runs that a query is not expected to pass
CROWD_RADIUS = 0.5  # of a query's distance to the runs: within it,
CROWD = 4  # this many runs count fully, and more share that weight


class Groups(NamedTuple):
    """Separate sets of one size, each held out whole, and the share of its further error that counts."""

    runs: Array  # (sets, size)
    shares: Array  # (sets, 1, 1)


@dataclass(frozen=True)
class Relation:
    """Sets of runs that agree on some axes."""

    axes: tuple[int, ...]
    labels: Array  # (N,): each run's set
    shares: Array  # (N,): that of its set
    gaps: Array  # (N,): from its set to the nearest other

    def subset(self, runs: Array) -> "Relation":
        return replace(self, labels=self.labels[runs], shares=self.shares[runs], gaps=self.gaps[runs])

    def groups(self) -> list[Groups]:
        sets = [runs for runs in indices_by_label(self.labels) if self.shares[runs[0]]]
        sizes = sorted({len(runs) for runs in sets} - {1, len(self.labels) - 1, len(self.labels)})
        stacks = (np.array([runs for runs in sets if len(runs) == size]) for size in sizes)
        return [Groups(runs, self.shares[runs[:, :1, None]]) for runs in stacks]


@dataclass(frozen=True)
class Spacing:
    """How the runs lie."""

    warps: Array  # (Q,): those under which they are spread evenly
    places: Array  # (N, Q): the points under these warps
    levels: Array  # (N, Q): the number of each run's level, counted upward
    discrete: list[int]  # text, and parameters with two levels: no query between those can be judged
    relations: tuple[Relation, ...]
    importance: Array  # (N,), about 1

    def related_along(self, axes: Array) -> "Spacing":
        """Where too many parameters have levels to hold out those of all, those of these axes are."""
        free = [axis for axis in range(self.levels.shape[1]) if axis not in self.discrete]
        if len(_with_levels(self.levels, free)) <= MOST_WAYS:
            return self
        ways = _with_levels(self.levels, [axis for axis in axes.tolist() if axis in free])
        found = (_relation(self.places, labels, free, 0.0) for labels in ways if labels.max() < FEW_LEVELS)
        known = {one.axes for one in self.relations}
        return replace(
            self, relations=(*self.relations, *(one for one in found if one and one.axes not in known))
        )

    def of_parameters(self, count: int) -> "Spacing":
        """Further axes are the modes of input fields, which have a say only in which runs are near."""
        discrete = [axis for axis in self.discrete if axis < count]
        return replace(self, warps=self.warps[:count], levels=self.levels[:, :count], discrete=discrete)


def spacing_of(points: Array, log_warps: Array, text_axes: Sequence[int]) -> Spacing:
    warps = np.array([even_warp(*pair) for pair in zip(points.T, log_warps, strict=True)])
    places = np.where(warps, Warp(warps)(points), points).round(LEVEL_DIGITS)
    levels = np.column_stack([_levels(column) for column in places.T])
    discrete = [axis for axis, top in enumerate(levels.max(axis=0)) if top < 2 or axis in text_axes]
    discrete = discrete if len(points) > 2 else list(text_axes)
    free = [axis for axis in range(points.shape[1]) if axis not in discrete]
    relations = _relations(places, levels, free) if free else ()
    return Spacing(warps, places, levels, discrete, relations, _importance(places, levels, free, discrete))


def weighted_count(importance: Array) -> float:
    """As many runs as would tell as much if all counted alike."""
    return len(importance) / float(np.mean(importance**2))


def even_warp(values: Array, log_warp: float) -> float:
    values = np.unique(values)
    even, warped = np.linspace(0, 1, len(values)), Warp(np.array([log_warp]))(values[:, None])[:, 0]
    return log_warp if np.abs(warped - even).max() < np.abs(values - even).max() - EVENER else 0.0


def _levels(values: Array) -> Array:
    order = np.argsort(values, kind="stable")
    links = np.diff(values[order])
    steps = links > _longest_short(links, LEAP_ALONG_ONE, RELATED_SHARE)
    return np.asarray(np.r_[0, np.cumsum(steps)][np.argsort(order)])


def _longest_short(links: Array, leap: float, share: float) -> float:
    """The longest link below the last leap in their lengths; 0 if there is none."""
    ordered, at = np.sort(links), np.arange(len(links) - 1)
    beyond = ordered[at + 1 + (SHORTEST_LONG * (len(links) - at - 2)).astype(int)]
    leaps = (beyond > leap * ordered[:-1]) & (ordered[1:] > 2 * ordered[:-1]) & (at + 1 >= share * len(links))
    return float(ordered[:-1][leaps].max(initial=0))


def _clusters(places: Array) -> Array:
    """The sets that the short links of a minimum spanning tree join."""
    distinct, copy_of = np.unique(places, axis=0, return_inverse=True)
    count = min(len(distinct) - 1, LINKS + 2 * places.shape[1])
    lengths, near = map(np.asarray, KDTree(distinct).query(distinct, k=range(2, count + 2)))
    tree = spanning_tree(near, lengths)
    short = max(
        _longest_short(tree.data, LEAP_ALONG_ALL, RELATED_SHARE), _longest_short(tree.data, CERTAIN_LEAP, 0)
    )
    tree.data[tree.data > short] = 0
    tree.eliminate_zeros()
    return np.asarray(csgraph.connected_components(tree, directed=False)[1][copy_of.ravel()])


def _with_levels(levels: Array, axes: Sequence[int]) -> list[Array]:
    return [levels[:, axis] for axis in axes if levels[:, axis].max() < (1 - RELATED_SHARE) * len(levels)]


def _relations(places: Array, levels: Array, free: list[int]) -> tuple[Relation, ...]:
    count, ways = len(places), _with_levels(levels, free)
    distinct: list[Array] = []
    for labels in [_clusters(places[:, free]), *ways]:
        for at, known in enumerate(distinct):
            joint = np.unique(known * count + labels, return_inverse=True)[1]
            if joint.max() <= SAME_SETS * min(known.max(), labels.max()):
                distinct[at] = joint
                break
        else:
            distinct += [labels] if 1 < labels.max() < count - 1 else []
        if len(distinct) > MOST_WAYS:
            distinct = [own for own in distinct if own.max() >= FEW_LEVELS][:1]
            break
    usual_gap = float(np.median(_gaps(places[some_of(count, PROBES)], places)))
    found = (_relation(places, labels, free, usual_gap) for labels in distinct)
    return tuple(relation for relation in found if relation is not None)


def _relation(places: Array, labels: Array, free: list[int], usual_gap: float) -> Relation | None:
    sets = indices_by_label(labels)
    spreads = np.median([np.ptp(places[runs], axis=0) for runs in sets if len(runs) > 1] or [1], axis=0)
    axes = [axis for axis in free if np.ndim(spreads) and spreads[axis] < AGREEING]
    if not axes:
        return None
    centres = np.array([places[runs][:, axes].mean(axis=0) for runs in sets])
    gaps = _gaps(centres, centres)
    if len(axes) == 1 and len(sets) > FEW_LEVELS and np.median(gaps) < LEVEL_GAP * usual_gap:
        return None  # as where values were only rounded
    share = min(1.0, _query_gap(centres) / max(float(np.median(gaps)), TINY)) ** CONVERGENCE
    shares = np.full(len(sets), share)
    if len(axes) == 1:
        shares[:] = min(1.0, share * (1 + UNRESOLVED / (len(sets) - 2)))
        shares[[centres.argmin(), centres.argmax()]] *= OUTER_SHARE
    for at, runs in enumerate(sets):
        if 2 * len(runs) > len(places) and not np.ptp(np.delete(places, runs, axis=0), axis=0).all():
            shares[at] = 0  # The other runs could say nothing of it.
    return (
        Relation(tuple(axes), labels, shares[labels], gaps[labels])
        if shares[np.bincount(labels) > 1].any()
        else None
    )


def _importance(places: Array, levels: Array, free: list[int], discrete: list[int]) -> Array:
    importance = np.ones(len(places))
    if free:
        own = places[:, free]
        # Where the runs lie on a surface, so do the queries, and the loneliest runs tell their distance.
        gap = min(_query_gap(own), float(np.quantile(_gaps(own, own), LONELY)))
        crowds = KDTree(own).query_ball_point(own, CROWD_RADIUS * gap, return_length=True)
        importance = np.minimum(1, CROWD / np.asarray(crowds))
    for column in levels[:, discrete].T:  # Queries come to a rare word or level as often as to the others.
        importance /= np.sqrt(np.bincount(column, importance)[column])
    return np.asarray(importance / importance.mean())


def _gaps(some: Array, places: Array) -> Array:
    """From some of the places to the nearest other."""
    return np.ravel(KDTree(places).query(some, k=[2])[0])


def _query_gap(places: Array) -> float:
    probes = np.random.default_rng(0).random((PROBES, places.shape[1]))
    return float(np.median(KDTree(places).query(probes)[0]))
