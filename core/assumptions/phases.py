"""Angles that a solver wraps into one turn, such as a phase between -180 and 180 degrees."""

from collections.abc import Sequence
from dataclasses import replace
from math import pi
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..card import Assumption
from ..harmonics.tuning import Design
from ..runs.checks import Runs
from ..runs.grids import coarse_grid
from ..support.arrays import TINY, Array, blocks, some_of
from ..support.graphs import spanning_tree, walk
from ..support.scratch import Scratch
from ..support.strips import is_wide
from .trial import CLEAR_GAIN, TRIAL_CELLS, held_out_residuals, trial_fit, trial_runs

TURNS = ((-180.0, 360.0), (0.0, 360.0), (-pi, 2 * pi), (0.0, 2 * pi))  # the start and the period
PRINTED = 1e-4  # of a period, by which rounding may pass its ends
FILLED = 0.75  # of the period must be spanned, or nothing was wrapped
FEWEST_RUNS = 8
NEIGHBOURS = 24  # of each run, among which it is linked; so many that no gap parts the runs


class _Unwrapped(NamedTuple):
    angles: Array
    error: float  # of held-out runs, on the circle


def with_phases_unwrapped(
    runs: Runs, design: Design, axis: int | None, names: Sequence[str], space: Scratch
) -> Runs:
    """Whole turns are added where that lets held-out runs be predicted. `axis` is that of the components."""
    if np.iscomplexobj(runs.fields) or len(runs.groups) < FEWEST_RUNS:
        return runs
    if is_wide(runs.mask.size):
        # Any field from 0 to 300 might be angles, and only real ones are worth holding in memory.
        cells = coarse_grid(runs.fields.shape[1:], len(runs.fields), axis)
        fields = np.array([field.reshape(-1)[cells] for field in runs.fields])
        coarse = replace(runs, fields=fields, mask=runs.mask[cells.ravel()])
        if not _unwrapped(coarse, design, axis, names, space).turns:
            return runs
    return _unwrapped(runs, design, axis, names, space)


def _unwrapped(runs: Runs, design: Design, axis: int | None, names: Sequence[str], space: Scratch) -> Runs:
    shape, unwrapped = runs.fields.shape[1:], {}
    for component, turn in enumerate(_filled_turns(runs, axis)):
        if turn is None:
            continue
        own: tuple[slice | int, ...] = (
            (slice(None),) if axis is None else (*[slice(None)] * (axis + 1), component)
        )
        angles = np.where(runs.mask.reshape(1, *shape)[own], 0, runs.fields[own]).astype(float)
        as_given = _held_out_error(design, angles[runs.numbers], turn[1])
        best = min(_unwrappings(angles, runs, design, turn[1]), key=lambda one: one.error)
        if best.error < CLEAR_GAIN * as_given:
            unwrapped[component], outputs = best.angles, list(names[component : component + 1])
            assumption = Assumption(
                kind="wrapped_phase",
                outputs=outputs,
                statement=f"The values{''.join(f' of {name}' for name in outputs)} are angles that wrap from "
                f"{sum(turn):.4g} to {turn[0]:.4g}, and so do the answers.",
                evidence=f"Held-out runs are missed by {best.error:.2g} as angles, and by {as_given:.2g} as "
                "plain numbers.",
                override="unwrap_phases=false",
            )
            runs = replace(runs, turns={**runs.turns, component: turn}).assuming(assumption)
    if not unwrapped:
        return runs

    def field_of(run: int) -> Array:
        field = np.array(runs.fields[run], float)
        for component, angles in unwrapped.items():
            (field[None] if axis is None else np.moveaxis(field, axis, 0))[component] = angles[run]
        return field

    table = space.table((len(runs.fields), runs.mask.size), map(field_of, range(len(runs.fields))))
    return replace(runs, fields=table.array.reshape(runs.fields.shape))


def _filled_turns(runs: Runs, axis: int | None) -> list[tuple[float, float] | None]:
    """For each component, the turn that holds its values and that they nearly fill, if there is one."""
    shape, kept = runs.fields.shape[1:], np.concatenate(runs.groups)
    others = tuple(at for at in range(len(shape) + 1) if axis is None or at != axis + 1)
    lows, highs = [], []
    for part in blocks(len(kept), runs.mask.size):
        block = np.where(runs.mask.reshape(shape), np.nan, runs.fields[kept[part]])
        lows.append(np.fmin.reduce(block, others).reshape(-1))
        highs.append(np.fmax.reduce(block, others).reshape(-1))
    return [
        next(
            (
                (start, period)
                for start, period in TURNS
                if start - PRINTED * period <= low < high - FILLED * period
                and high <= start + (1 + PRINTED) * period
            ),
            None,
        )
        for low, high in zip(np.min(lows, axis=0), np.max(highs, axis=0), strict=True)
    ]


def _unwrappings(angles: Array, runs: Runs, design: Design, period: float) -> list[_Unwrapped]:
    """From run to run in each cell; or along the field, whose far end may turn faster than the runs show."""

    def nearest_turns(gaps: Array) -> Array:
        return np.asarray(period * np.round(gaps / period))

    along = angles
    for axis in range(1, angles.ndim):
        along = np.unwrap(along, period=period, axis=axis)
    rows, lines = (part.reshape(len(angles), -1) for part in (angles, along))
    cells = some_of(rows.shape[1], TRIAL_CELLS)
    on_the_circle = np.exp(2j * pi / period * rows[np.ix_(runs.numbers, cells)])
    # Runs a whole turn apart look alike, so neighbours are found by the parameters that turn the phase.
    places = trial_fit(design, on_the_circle[trial_runs(design)]).kernels[0].features(design.points).places
    lengths, near = map(np.asarray, KDTree(places).query(places, k=min(len(places), NEIGHBOURS)))
    links = [runs.numbers[list(link)] for link in walk(spanning_tree(near, lengths + TINY))]
    links += [np.array([run, group[0]]) for group in runs.groups for run in group[1:]]
    calmest = cells[np.abs(on_the_circle[near[:, 1]] - on_the_circle).sum(axis=0).argmin()]
    by_cell, by_line = lines.copy(), lines.copy()
    for run, parent in links:
        by_cell[run] += nearest_turns(by_cell[parent] - by_cell[run])
        by_line[run] += nearest_turns(by_line[parent, calmest] - by_line[run, calmest])
    return [
        _Unwrapped(found.reshape(angles.shape), _held_out_error(design, found[runs.numbers], period))
        for found in (by_cell, by_line)
    ]


def _held_out_error(design: Design, angles: Array, period: float) -> float:
    """The root mean square, on the circle."""
    rows = angles.reshape(len(angles), -1)
    residuals = held_out_residuals(
        design, rows[np.ix_(trial_runs(design), some_of(rows.shape[1], TRIAL_CELLS))]
    )
    return float(np.sqrt(np.mean((residuals - period * np.round(residuals / period)) ** 2)))
