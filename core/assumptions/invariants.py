"""What holds in every run: bounds that they press against, and sums that are the same in all."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from ..card import Assumption, Constraint
from ..errors import InputError, listed
from ..methods.by_columns import HeldOut, after
from ..methods.fitted import score
from ..methods.problem import FitProblem
from ..options import Method, Options
from ..pipeline.constraints import UNBOUNDED, Constrain, FixedSums
from ..runs.grids import coarse_grid
from ..runs.layout import Layout
from ..support.arrays import TINY, Array, some_of
from ..support.strips import column_ranges, columns_of, strips

TOUCHING = 1e-6  # of a component's range: a run that comes this near to an extreme reaches it
ROUNDING = 1e-8  # of that, by which scaling the rows may have moved a value
REACHING_SHARE = 0.6  # of the runs must reach a bound; fewer could share the last level of a parameter,
FEWEST_RUNS = 4  # and this many, which is enough for the natural bounds 0 and 1
PRINTED = 1e-5  # sums that agree to this share are the same,
VARYING = 1e-3  # if their terms change by a thousand times more
HARMFUL = 1.5  # times the held-out error without it; a small price is worth a sum that holds
SAMPLED_VALUES = 2**22  # in which sums are sought, before all runs confirm them
MOST_COMPONENTS = 64  # among which some may add up to a constant
MOST_AXES = 4  # over whose combinations a field is summed
_SIDES: tuple[tuple[int, Literal["minimum", "maximum"]], ...] = ((1, "minimum"), (-1, "maximum"))


class Invariants(NamedTuple):
    step: Constrain | None
    listing: list[Constraint]
    assumptions: list[Assumption]  # for those that were not declared

    def does_harm(self, problem: FitProblem, held_out: HeldOut) -> bool:
        """Whether a sum that was assumed makes held-out runs worse. A bound that all runs keep cannot."""
        if (step := self.step) is None or all(one.value is not None for one in self.assumptions):
            return False
        kept, clipped = (score(problem, after(one, [held_out])) for one in (step, replace(step, sums=None)))
        return kept > HARMFUL * clipped + PRINTED


class _Sum(NamedTuple):
    sets: Array  # in the field's shape; −1 for a value in none
    entry: Constraint


def find_invariants(problem: FitProblem, layout: Layout, names: Sequence[str], method: Method) -> Invariants:
    """`names` are those of the components, if there are any."""
    options, names = problem.options, list(names) or [""]
    if method == "paper" or options.rank:  # Such a model is left as it is, unless a constraint is declared.
        options = options.model_copy(update={key: "off" for key, value in options if value == "auto"})
    if layout.is_complex:
        if any(
            getattr(options, key) not in ("auto", "off")
            for key in ("minimum", "maximum", "component_sum", "total")
        ):
            raise InputError("Complex fields take no minimum, maximum, component_sum or total; omit them.")
        return Invariants(None, [], [])
    listing, assumptions, bounds = [], [], []
    for sign, kind in _SIDES:
        values: list[float | None] = []
        for component, name in enumerate(names):
            asked, outputs = _asked(options, kind, name, names), [name] * bool(name)
            value = None if isinstance(asked, str) else asked
            if asked == "auto" and (pressed := _pressed_bound(problem, layout, component, sign)):
                value, count = pressed
                assumptions.append(_assumed_bound(kind, name, value, count, len(problem)))
            values.append(value)
            listing += [] if value is None else [Constraint(kind=kind, components=outputs, value=value)]
        bounds.append(values)
    for name, least, most in zip(names, *bounds, strict=True):
        if least is not None and most is not None and least > most:
            raise InputError(
                f"The minimum of {name or 'the field'} would be {least:g}, above its maximum of {most:g}; "
                'change one, or set it to "off".'
            )
    step = Constrain(_in_rows(bounds[0], 1, layout), _in_rows(bounds[1], -1, layout))
    for sets, entry in _sums(problem, options, layout, names):
        if sums := _confirmed(problem, layout, sets, entry):
            step = replace(step, sums=sums)
            _check_attainable(step, entry, problem.rows[:1])
            is_one = np.ptp(totals := _totals(sums, layout)) <= PRINTED * np.abs(totals).max()
            listing.append(entry.model_copy(update={"value": float(totals.mean()) if is_one else None}))
            assumptions += [_assumed_sum(listing[-1], len(problem))] * (entry.value is None)
            break
    return Invariants(step if listing else None, listing, assumptions)


def _assumed_bound(kind: str, component: str, value: float, reaching: int, count: int) -> Assumption:
    side = "below" if kind == "minimum" else "above"
    return Assumption(
        kind=kind,
        outputs=[component] * bool(component),
        value=value,
        statement=f"No value{f' of {component}' * bool(component)} can be {side} {value:g}.",
        evidence=f"{reaching} of {count} runs reach it where others do not, and none passes it.",
        override=f"{kind}=off",
    )


def _assumed_sum(entry: Constraint, count: int) -> Assumption:
    terms = f"In each cell {listed(entry.components)}" if entry.components else "The field's values"
    total = "the same, whatever the parameters" if entry.value is None else f"{entry.value:g}"
    return Assumption(
        kind=entry.kind,
        outputs=entry.components,
        statement=f"{terms} add up to {total}.",
        evidence=f"They do so to five digits in all {count} runs, although the terms change.",
        override=f"{entry.kind}=off",
    )


def _check_attainable(step: Constrain, entry: Constraint, run: Array) -> None:
    """A declared sum that the bounds rule out would be on the card, and in no prediction."""
    if step.sums and entry.value is not None:
        row = step.values([run.copy()])
        if (
            np.abs(step.sums.lack(row)).max()
            > PRINTED * ((np.abs(row) + np.abs(run)) * step.sums.weights).sum()
        ):
            raise InputError(
                f"Option {entry.kind} is {entry.value:g}, which no field within its minimum and maximum "
                'reaches; change it, or set those to "off".'
            )


def _asked(options: Options, kind: str, name: str, names: Sequence[str]) -> float | str:
    asked: float | str | dict[str, float | str] = getattr(options, kind)
    if not isinstance(asked, dict):
        return asked
    if unknown := [key for key in asked if key not in names]:
        known = f"choose from {listed(names)}" if any(names) else "this field has none, so give one number"
        raise InputError(f"Option {kind} names the component {listed(unknown)}; {known}.")
    return asked.get(name, "auto")


def _pressed_bound(
    problem: FitProblem, layout: Layout, component: int, sign: int
) -> tuple[float, int] | None:
    """The bound and how many runs reach it. With a `sign` of −1, the upper one is found as a lower one.

    One sign in every run is no bound. Nor is a wall that holds one value, beside which others may pass it.
    """
    scale, offset = sign * layout.scales[component], sign * layout.offsets[component]
    if not len(cells := np.flatnonzero(layout.by_value(layout.components == component))):
        return None
    lows, highs = columns_of(problem.ranges[::sign], cells) * scale + offset
    low = float(lows.min())
    touching = low + (near := TOUCHING * (highs.max() - low))
    if not len(cells := cells[(lows <= touching) & (highs > touching)]):
        return None
    is_reaching = np.zeros(len(problem), bool)
    for strip in strips(len(problem), len(cells)):
        others = np.flatnonzero(~is_reaching)
        values = problem.rows[np.ix_(others, cells[strip])] * scale + offset
        is_reaching[others] = values.min(axis=1) <= touching
    reaching = int(is_reaching.sum())
    natural = next((value for value in (0.0, -1.0) if -ROUNDING * near <= low - value <= near), None)
    if reaching < max(FEWEST_RUNS, REACHING_SHARE * len(problem) * (natural is None)):
        return None
    return sign * (low if natural is None else natural) + 0.0, reaching


def _in_rows(values: Sequence[float | None], sign: int, layout: Layout) -> Array | None:
    if all(value is None for value in values):
        return None
    wanted = np.array([np.nan if value is None else value for value in values])
    bounds = (wanted - layout.offsets) / layout.scales
    while (passing := sign * (bounds * layout.scales + layout.offsets - wanted) < 0).any():  # by rounding
        bounds[passing] += (
            sign * np.maximum(np.spacing(np.abs(bounds)), np.spacing(np.abs(wanted)) / layout.scales)[passing]
        )
    bounds = np.nan_to_num(bounds, nan=-sign * UNBOUNDED)
    return np.asarray(bounds[:1] if (bounds == bounds[0]).all() else bounds[layout.components])


def _sums(problem: FitProblem, options: Options, layout: Layout, names: Sequence[str]) -> Iterator[_Sum]:
    """Those that are declared, or that hold in a few runs. The sum of the fewest values comes first."""
    shape, axis = layout.field_shape, layout.component_axis
    runs = some_of(len(problem), max(FEWEST_RUNS, SAMPLED_VALUES // layout.n_cells))
    fields = layout.unscaled(problem.rows[runs], None).reshape(len(runs), *shape)
    fields.reshape(len(runs), -1)[:, layout.masked] = 0

    def sets_over(axes: Sequence[int], kept: Array) -> Array:
        numbers = np.arange(kept.size).reshape(
            [1 if at in axes else length for at, length in enumerate(shape)]
        )
        return np.broadcast_to(np.where(kept.reshape(numbers.shape), numbers, -1), shape).copy()

    if not isinstance(options.total, str):
        yield _Sum(np.zeros(shape, int), Constraint(kind="total", components=[], value=options.total))
    declared = None if isinstance(options.component_sum, str) else options.component_sum
    if declared is not None and axis is None:
        raise InputError("Option component_sum needs a field with components; name their axis, or omit it.")
    if axis is not None and options.component_sum != "off":
        some = (
            fields.reshape(len(runs), -1)[:, coarse_grid(shape, len(runs), axis)]
            if problem.is_wide
            else fields
        )
        by_component = np.moveaxis(some, axis + 1, -1)
        parts = np.ones(len(names), bool) if declared is not None else _adding_up(by_component)
        if parts.sum() > 1:
            sets = sets_over([axis], np.ones(layout.n_cells // len(names), bool))
            np.moveaxis(sets, axis, -1)[..., ~parts] = -1
            yield _Sum(
                sets,
                Constraint(kind="component_sum", components=np.array(names)[parts].tolist(), value=declared),
            )
    free = [at for at in range(len(shape)) if at != axis] or list(range(len(shape)))
    if options.total == "auto" and len(problem) >= FEWEST_RUNS and len(free) <= MOST_AXES:
        changes = np.diff(column_ranges(fields.reshape(len(runs), -1)), axis=0).reshape(shape)
        for axes in (axes for size in range(len(free)) for axes in itertools.combinations(free, size + 1)):
            totals = fields.sum(axis=tuple(at + 1 for at in axes))
            drift, change, size = np.ptp(totals, axis=0), changes.sum(axis=axes), np.abs(totals[0])
            same = (drift <= PRINTED * size) & (drift <= VARYING * change)
            # A total of zero is a symmetry, which the model keeps well enough without a pass over each field.
            kept = np.asarray(same & (size > VARYING * np.abs(fields[0]).sum(axis=axes)) & (change > 0))
            if kept.any() and np.count_nonzero(kept) * len(names) >= np.count_nonzero(change) / 2:
                yield _Sum(sets_over(axes, kept), Constraint(kind="total", components=[], value=None))


def _adding_up(fields: Array) -> Array:
    """Which components, on the last axis, have a sum that no run changes."""
    changes = (fields - fields.mean(axis=0)).reshape(-1, fields.shape[-1])
    sizes = np.abs(changes).max(axis=0)
    parts = sizes > PRINTED * np.abs(fields).reshape(changes.shape).max(axis=0)
    if not 1 < parts.sum() <= min(MOST_COMPONENTS, len(changes) / FEWEST_RUNS):
        return np.zeros(len(parts), bool)
    unit = changes[:, parts] / sizes[parts]
    direction = np.linalg.eigh(unit.T @ unit)[1][:, 0]
    for chosen in (
        np.abs(direction) > VARYING**2,
        np.abs(direction) > VARYING,
        np.ones(len(direction), bool),
    ):
        if np.abs(changes[:, parts][:, chosen].sum(axis=1)).max() <= VARYING * sizes[parts][chosen].max():
            parts[parts] = chosen
            return np.asarray(parts)
    return np.zeros(len(parts), bool)


def _confirmed(problem: FitProblem, layout: Layout, sets: Array, entry: Constraint) -> FixedSums | None:
    """The sums in the units of the rows, if they are declared or the same in every run."""
    sets = sets.ravel()
    sets[layout.masked] = -1
    known = np.unique(sets[sets >= 0])
    sets = np.where(sets < 0, len(known), np.searchsorted(known, sets)).astype(np.int32)
    weights = np.broadcast_to(layout.scale(), sets.shape).copy()
    offsets = _offsets(sets, layout)[: len(known)]
    if entry.value is not None:
        return FixedSums(sets, weights, entry.value - offsets)
    totals = np.bincount(sets, problem.rows[0] * weights)[: len(known)]
    size = max(np.abs(totals + offsets).max(), TINY)
    for row in problem.rows:
        if np.abs(np.bincount(sets, row * weights)[: len(known)] - totals).max() > 2 * PRINTED * size:
            return None
    is_unit = np.abs(totals + offsets - 1).max() <= 2 * PRINTED  # and printing lost the rest
    return FixedSums(sets, weights, 1 - offsets if is_unit else totals)


def _offsets(sets: Array, layout: Layout) -> Array:
    return np.bincount(sets, np.broadcast_to(layout.offset(), sets.shape))


def _totals(sums: FixedSums, layout: Layout) -> Array:
    return np.asarray(sums.totals + _offsets(sums.sets, layout)[: len(sums.totals)])
