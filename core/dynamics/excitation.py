"""What the runs' signals and parameters stirred, and what they never did."""

from collections.abc import Sequence

import numpy as np

from ..errors import listed
from ..support.arrays import TINY, Array
from .grid import Grid
from .inputs import Inputs, side_by_side
from .series import JUMP
from .stepping import Stepper

PART_OF_A_TIE = 0.1
FEW_LEVELS = 2  # of a signal cannot show a bend
RELEVANCE_ROWS, RELEVANCE_STEPS = 32, 400
_REMEDY = "add runs by `ghmaps design --times`"


def gaps_in_the_stirring(grid: Grid, stepper: Stepper, inputs: Inputs, names: Sequence[str]) -> list[str]:
    """Warnings for the card."""
    signals, order = np.vstack([one.drive[:, : len(names)] for one in grid.series]), stepper.system.order
    every = np.vstack([signals, *(one.signals for one in grid.runs)])
    levels = np.array([len(np.unique(column.round(6))) for column in every.T])
    ties = stepper.seen.ties[order:]
    is_tied = (np.linalg.norm(ties[: len(names)], axis=1) > PART_OF_A_TIE) & (levels > 1)
    with_parameters = (
        np.abs(ties[: len(names)][is_tied] @ ties[len(names) :].T).max(initial=0) > PART_OF_A_TIE
    )

    def named(which: Array) -> str:
        return listed(name for name, is_one in zip(names, which, strict=True) if is_one)

    found, apart = [], "apart" + " from the parameters" * bool(with_parameters)
    if (levels == 1).any():
        found.append(
            f"The runs never stirred {named(levels == 1)}, so any other value is outside; {_REMEDY}."
        )
    if is_tied.any():
        found.append(
            f"The runs never stirred {named(is_tied)} {apart}, so "
            f"other combinations are marked outside; {_REMEDY}."
        )
    if (is_few := (levels > 1) & (levels <= FEW_LEVELS)).any():
        found.append(f"The runs have only two levels of {named(is_few)}, and cannot show a bend; {_REMEDY}.")
    if not any(np.ptp(one.signals, axis=0).any() for one in grid.runs):
        found.append(
            "The signals are constant in each run, so the card does not speak for signals that change, "
            f"unless the system is linear; {_REMEDY}."
        )
    if 0 < max(np.abs(np.diff(one.drive, axis=0)).max() for one in grid.series) < JUMP:
        found.append(f"The signals never jump, so the card does not speak for quicker ones; {_REMEDY}.")
    if stepper.seen.memory >= max(len(one.drive) for one in grid.series):
        found.append(
            "No run lasts until the system settles, so a longer simulation may drift; add a longer run."
        )
    return found


def relevance_of(stepper: Stepper, inputs: Inputs, grid: Grid, rows: Array) -> list[float]:
    """Jansen's total index of each parameter, among the runs' values and under the first run's signals."""
    if not inputs.box.varies.any():
        return [0.0] * rows.shape[1]
    random, signals = np.random.default_rng(0), grid.series[0].drive[:RELEVANCE_STEPS, : len(inputs.middles)]
    picks = random.integers(len(rows), size=(2, RELEVANCE_ROWS, rows.shape[1]))
    first, second = rows[picks, np.arange(rows.shape[1])]
    times = stepper.step * np.arange(len(signals))

    def responses(own: Array) -> Array:
        parameters = inputs.parameters(own)
        drive = side_by_side(signals, parameters)
        states = stepper.march(stepper.initial(drive[0]), times, signals, parameters)
        return stepper.modes(states[::4], drive[::4])

    usual = responses(first)
    changes = (
        responses(np.where(is_one, second, first)) - usual for is_one in np.eye(rows.shape[1], dtype=bool)
    )
    return [
        min(1.0, float(np.square(one).mean() / 2 / max(usual.var(axis=1).mean(), TINY))) for one in changes
    ]
