"""How a system goes on beyond what it has seen, so that it comes back when its signals do.

Nonlinear terms that only stay at their last value suit a saturation, and lose least. But they can hold the
state outside for good. Then they must fade, and if need be from nearer by.
"""

import numpy as np

from ..support.arrays import Array
from .search import Outcome
from .seen import FAINT_STATE, STATE_MARGIN
from .system import System, box_about

MARGINS = (0.25, 0.1, 0.02)  # of the range, by which the nonlinear terms may reach beyond the states seen
FADE = 0.15  # of that range, over which they die out
TRIALS, OVERDRIVEN_STEPS, RECOVERY_STEPS, OVERDRIVE = 48, 120, 400, 3.0
CLEARLY = 0.3  # of what is left of an overdrive


def bounded(outcome: Outcome, n_signals: int) -> System:
    system, points = outcome.fit.system, outcome.seen
    chosen = system.bounded(points, MARGINS[0])
    if system.terms is None:
        return chosen
    matters = np.pad(outcome.fit.sizes > FAINT_STATE, (0, system.width - system.order))
    fading = matters / np.maximum(FADE * np.ptp(points, axis=0), 1e-9)
    drive, starts = _overdrive(outcome, n_signals)
    low, high = box_about(points, STATE_MARGIN)

    def left(own: System) -> float:
        last = own.free_run(starts, drive)[-RECOVERY_STEPS // 8 :]
        return float((np.maximum(low - last, last - high) * fading).max(axis=2).mean())

    least = left(chosen)
    for margin in MARGINS:
        if least and (own := left(other := system.bounded(points, margin, fading))) < CLEARLY * least:
            chosen, least = other, own
    return chosen


def _overdrive(outcome: Outcome, n_signals: int) -> tuple[Array, Array]:
    """A drive that jumps about far beyond its range, and then goes on as in the runs; and the starts."""
    random, batch = np.random.default_rng(0), outcome.batch
    pieces = np.arange(TRIALS) % len(batch.pieces)
    steps = np.minimum(np.arange(-OVERDRIVEN_STEPS, RECOVERY_STEPS).clip(0), len(batch.drive) - 1)
    drive = batch.drive[steps][:, pieces]
    rates, sizes = random.uniform(0.01, 0.3, (TRIALS, 1)), np.linspace(1, OVERDRIVE, TRIALS)[:, None]
    jumps = np.cumsum(random.random((OVERDRIVEN_STEPS, TRIALS, n_signals)) < rates, axis=0)
    drive[:OVERDRIVEN_STEPS, :, :n_signals] = sizes * (-1.0) ** (
        jumps + random.integers(2, size=jumps.shape[1:])
    )
    return drive, outcome.points[0, pieces, : outcome.fit.system.order]
