"""Where the runs are: a query elsewhere is outside."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy.spatial import KDTree

from ..compiled.operations import squared_distances
from ..compiled.tracing import is_traced
from ..errors import listed
from ..harmonics.holdout import FEW_LEVELS, Spacing
from ..harmonics.kernel import Warp
from ..runs.box import FARTHEST, UnitBox
from ..support.arrays import Array
from ..support.state import stored
from .exclusions import Exclusions
from .input_marks import InputMarks
from .ties import Ties, find_ties

USUAL_GAPS = 0.98  # a query is in a hole when it is farther from the runs than this share of held-out runs,
MARGIN = 1.5  # by this factor
WIDEST_TOLERANCE = 0.17  # of a parameter's range, by which its limits may pass the runs: enough for 8 runs
STEEP = 10.0  # times the mean error of the inner runs: an outermost run that errs more gets no tolerance
ON_A_FACE = 3  # runs that share an outermost value, and more than other values have, were put at a limit
EVEN = 1.01  # levels whose gaps agree to this factor were laid from limit to limit
ROUNDING = 1e-9  # of the box's width; a query this far beyond a limit is on it
SAME_PLACE = 1e-8  # of that width
INPUT_NOVELTY = 0.25  # an input that passes its limits by one spread of the runs' has this novelty
ON_A_LEVEL = 0.01  # of the gap between a parameter's only two values


class Distances(NamedTuple):
    """Each is 0 for a row that is inside."""

    remoteness: Array  # beyond the limits or into a hole, in widths of the box
    novelty: Array  # off a tie or between two levels, where about 1 is usual for the box


@stored("domain")
@dataclass(frozen=True)
class Domain:
    box: UnitBox
    points: Array  # under the `warps`
    reach: float
    limits: Array | None = None  # (2, Q), in the user's units; by default those of the box
    warps: Array | None = None
    ties: Ties | None = None
    untested: Array | None = None  # (2, axes): the gap of each parameter that has two levels, else empty
    exclusions: Exclusions | None = None
    inputs: InputMarks | None = None  # Its `points` then also have the leading modes of the input fields.
    faint: Array | None = None  # (Q,): of many parameters, whether each is one of those that matter least

    @classmethod
    def of(
        cls,
        box: UnitBox,
        points: Array,
        spacing: Spacing,
        declared: Mapping[int, tuple[float, float]],
        inputs: InputMarks | None = None,
    ) -> "Domain":
        points = points[:, : box.varies.sum()]
        limits, untested = np.array([box.low, box.high]), np.zeros((2, points.shape[1]))
        for axis, column in enumerate(np.flatnonzero(box.varies).tolist()):
            if axis not in spacing.discrete:
                limits[:, column] = _limits(box, column, spacing, axis)
            elif axis not in box.text_axes:
                upper = spacing.levels[:, axis] > 0
                untested[:, axis] = (
                    points[~upper, axis].max() + ON_A_LEVEL,
                    points[upper, axis].min() - ON_A_LEVEL,
                )
        for column, bounds in declared.items():
            limits[:, column] = bounds
        squares = np.ravel(KDTree(spacing.places).query(spacing.places, k=[2])[0]) ** 2
        for relation in spacing.relations:  # Between levels, a query is at most half a gap from one.
            squares += (relation.gaps / (1 + (len(relation.axes) == 1))) ** 2
        usual = np.quantile(np.sqrt(squares), USUAL_GAPS, weights=spacing.importance, method="inverted_cdf")
        return cls(
            box,
            spacing.places,
            MARGIN * float(usual),
            limits,
            spacing.warps if spacing.warps.any() else None,
            find_ties(points, box.log_warps(), spacing) if points.size else None,
            untested if untested.any() else None,
            inputs=inputs,
        )

    def with_failures(self, failed: Array) -> "Domain":
        """`failed` are rows of parameters."""
        constant = ~self.box.varies
        is_alike = np.isclose(failed[:, constant], self.box.low[constant], rtol=ROUNDING, atol=0).all(axis=1)
        places = np.unique(self._places(self.box.to_unit(failed[is_alike])), axis=0)
        is_repeated = self._tree.query(places)[0] <= SAME_PLACE  # with success
        places = places[~is_repeated]
        if not len(places):
            return self
        return replace(self, exclusions=Exclusions.of_failures(places, self.points))

    def excluding(self, parameters: Array, runs: Array) -> "Domain":
        """Without all that is nearest to one of these runs."""
        places = self._places(self.box.to_unit(parameters))
        is_sound = np.ravel(KDTree(places).query(self.points)[0]) > SAME_PLACE
        if not is_sound.any():
            return replace(self, reach=-1.0)
        known = self.exclusions or Exclusions(places[:0], np.zeros(0), runs[:0])
        return replace(self, points=self.points[is_sound], exclusions=known.with_runs(places, runs))

    def with_faint(self, axes: Array, spacing: Spacing, declared: Collection[int]) -> "Domain":
        """Among many parameters, a sound query nearly always passes the runs in some, as held-out runs do.

        So the limits of these axes move out as far as it takes to hold the usual run without itself.
        """
        places, limits, columns = spacing.places[:, axes], self.bounds.copy(), np.flatnonzero(self.box.varies)
        ordered = np.sort(places, axis=0)
        passed = np.maximum(ordered[1] - places, places - ordered[-2]).max(axis=1)
        tolerance = MARGIN * float(np.quantile(passed, USUAL_GAPS))
        for axis in np.setdiff1d(axes, spacing.discrete).tolist():
            if (column := columns[axis]) not in declared:
                limits[:, column] = _limits(self.box, column, spacing, axis, min(tolerance, 1))
        return replace(self, limits=limits, faint=np.isin(np.arange(limits.shape[1]), columns[axes]))

    def without_steep_edges(self, errors: Array, declared: Collection[int]) -> tuple["Domain", list[int]]:
        """Where the outermost run could not be predicted from the others, nothing beyond it can be.

        Those runs are returned too: held out, they were outside, so the card does not speak of them.
        """
        limits, columns = self.bounds.copy(), np.flatnonzero(self.box.varies)
        ends = np.array([self.points.argmin(axis=0), self.points.argmax(axis=0)])[:, : len(columns)]
        usual, steep = np.delete(errors, ends.ravel()), []
        for (side, axis), run in np.ndenumerate(ends if len(usual) >= ends.size else []):
            column, bound = columns[axis], (self.box.low, self.box.high)[side]
            if (
                column not in declared
                and (self.faint is None or not self.faint[column])
                and limits[side, column] != bound[column]
                and errors[run] > STEEP * usual.mean()
            ):
                limits[side, column] = bound[column]
                steep.append(int(run))
        return replace(self, limits=limits), steep

    def probes(self, count: int) -> Array:
        """Up to so many points that fill the domain, in the unit box."""
        random, (low, high) = np.random.default_rng(0), self.box.to_unit(self.bounds)
        points = self.box.attainable(random.random((count, len(low))))
        points = np.where(
            self.untested is not None and self.untested[1] > 0, points.round(), low + (high - low) * points
        )
        return points[~self.outside(self.box.from_unit(points))]

    @property
    def bounds(self) -> Array:
        return np.array([self.box.low, self.box.high]) if self.limits is None else self.limits

    def into_the_margin(self, parameters: Array) -> Array:
        """From 0 within the range of the runs to 1 at the limits."""
        (low, high), box = self.bounds, self.box
        parameters, codes = box.wrapped(parameters[:, : len(low)]), parameters[:, len(low) :]
        margins = np.where(parameters < box.low, box.low - low, high - box.high)
        margins = margins if self.faint is None else margins * ~self.faint
        past = np.abs(np.clip(parameters, low, high) - np.clip(parameters, box.low, box.high))
        shares: Array = (past / np.where(margins > 0, margins, np.inf)).max(axis=1, initial=0)
        return np.maximum(shares, self.inputs.into_the_margin(codes)) if self.inputs else shares

    def distances(self, parameters: Array) -> Distances:
        points = self.box.to_unit(parameters)
        remoteness = np.maximum(self._beyond(parameters).max(axis=1), self._depth(points))
        novelty = np.zeros(len(points)) if self.untested is None else self._between(points).max(axis=1)
        if self.ties:
            novelty = np.maximum(novelty, self.ties.excess(self._of_parameters(points)).max(axis=1))
        if self.inputs:
            novelty = np.maximum(novelty, INPUT_NOVELTY * self._input_excess(parameters).max(axis=1))
        return Distances(remoteness, novelty)

    def outside(self, parameters: Array) -> Array:
        """By the design alone. A model's `Marks` also heed its answers."""
        is_outside: Array = np.maximum(*self.distances(parameters)) > ROUNDING
        return (
            is_outside | (self.excluded(parameters) > ROUNDING).any(axis=1) if self.exclusions else is_outside
        )

    def excluded(self, parameters: Array) -> Array:
        """(M, K): above 0 within each of its exclusions."""
        assert self.exclusions is not None
        points = self.box.to_unit(parameters)
        return self.exclusions.depths(self._places(points), self._depth(points) + self.reach)

    def strays(self, parameters: Array) -> Array:
        """For a search within the limits: columns that are all below 0 for a row that is inside."""
        points = self.box.to_unit(parameters)
        between = (
            [] if self.untested is None else [np.where((gap := self._between(points).max(axis=1)), gap, -1)]
        )
        sides = self.ties.sides(self._of_parameters(points)) if self.ties else ()
        unlike = [self._input_excess(parameters)] if self.inputs else []
        return np.column_stack([self._depth(points), *between, *sides, *unlike])

    def reasons(self, parameters: Array, names: Sequence[str]) -> list[str]:
        """Why each row is outside; empty for one that is not."""
        points, varying = self.box.to_unit(parameters), np.array(names, object)[self.box.varies]
        beyond, between, depth = self._beyond(parameters), self._between(points), self._depth(points)
        broken = self.ties.excess(self._of_parameters(points)) if self.ties else np.zeros((len(points), 1))
        unlike = self._input_excess(parameters) if self.inputs else np.zeros((len(points), 1))

        def reason(row: int) -> str:
            if beyond[row, column := int(beyond[row].argmax())] > ROUNDING:
                low, high = self.bounds[:, column]
                value = self.box.wrapped(parameters[[row]])[0, column]
                return f"{names[column]} is {value:g}, beyond its limits of {low:g} to {high:g}."
            if between[row].max(initial=0) > ROUNDING:
                return f"{varying[between[row].argmax()]} lies between the only two values that runs have."
            if self.ties and broken[row].max() > ROUNDING:
                tied = varying[self.ties.axes(int(broken[row].argmax()))]
                return f"No run combines {listed(tied)} in this way."
            if self.inputs and unlike[row].max() > 0:
                return self.inputs.reason(unlike[row])
            if depth[row] <= ROUNDING:
                return ""
            return self.inputs.unlike_any_run(len(names)) if self.inputs else "No run is near."

        return list(map(reason, range(len(points))))

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points)

    @cached_property
    def _warp(self) -> Warp | None:
        return None if self.warps is None else Warp(self.warps)

    def _beyond(self, parameters: Array) -> Array:
        if not len(self.box.low):
            return np.zeros((len(parameters), 1))
        (low, high), parameters = self.bounds, self.box.wrapped(parameters[:, : len(self.box.low)])
        with np.errstate(over="ignore"):
            beyond = np.maximum(low - parameters, parameters - high) / self.box.widths
        return cast(Array, np.clip(beyond, 0, FARTHEST))

    def _places(self, points: Array) -> Array:
        if not self.inputs:
            return self._warp(points) if self._warp else points
        if not self._warp:
            return points[:, self.inputs.leading]
        modes = self.inputs.leading[self.box.varies.sum() :]
        return np.hstack([self._warp(self._of_parameters(points)), points[:, modes]])

    def _of_parameters(self, points: Array) -> Array:
        return points[:, : self.box.varies.sum()] if self.inputs else points

    def _input_excess(self, rows: Array) -> Array:
        assert self.inputs is not None
        return self.inputs.excess(rows[:, len(self.box.low) :])

    def _depth(self, points: Array) -> Array:
        places = self._places(points)
        if is_traced(places):
            return cast(Array, np.sqrt(squared_distances(places, self.points).min(axis=1)) - self.reach)
        return np.asarray(self._tree.query(places)[0] - self.reach)

    def _between(self, points: Array) -> Array:
        low, high = np.zeros((2, 1)) if self.untested is None else self.untested
        points = self._of_parameters(points)
        return cast(Array, np.maximum(np.minimum(points - low, high - points), 0))


def _limits(box: UnitBox, column: int, spacing: Spacing, axis: int, least: float = 0.0) -> Array:
    """Scattered runs stop short of the limits that they were drawn in, by up to their widest gap."""
    low, high, levels = box.low[column], box.high[column], spacing.levels[:, axis]
    gaps = np.diff(np.bincount(levels, spacing.places[:, axis]) / np.bincount(levels))
    if 2 * len(gaps) < len(levels) and (len(gaps) < FEW_LEVELS or gaps.max() < EVEN * gaps.min()):
        return np.array([low, high])
    is_open = np.bincount(levels)[[0, -1]] <= max(ON_A_FACE - 1, 2 * len(levels) / len(gaps))
    steps = max(min(gaps.max(), WIDEST_TOLERANCE), least) * np.array([-1, 1]) * is_open + [0, 1]
    warp = spacing.warps[axis]
    limits = low + (high - low) * (np.expm1(warp * steps) / np.expm1(warp) if warp else steps)
    limits = np.where(is_open, limits, [low, high])
    return np.asarray(np.clip(limits, 0 if low >= 0 else -np.inf, 0 if high <= 0 else np.inf))
