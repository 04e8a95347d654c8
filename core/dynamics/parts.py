"""All that a driven model stores."""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array
from ..support.state import stored
from ..trust.domain import Domain
from .inputs import Inputs
from .modes import Modes
from .stepping import Stepper

GROWTH = 0.5  # of a cell's spread, by which its bar grows for each unit of doubt


@stored("held-out free runs", bars="C", truncation="C", actual="TK", predicted="TK", cells="K")
@dataclass(frozen=True)
class HeldOut:
    bars: Array  # of each cell
    truncation: Array  # the part of them that the modes cannot hold
    misses: Array  # (T, R): prediction less truth in the modes, at one held-out time after another
    misses_step: float  # the time between them
    cells: Array  # a sample,
    actual: Array  # with its values at some of those times
    predicted: Array
    worst_run: int
    worst: Array  # (2, cells): its field and the prediction, at the time of the largest error


@stored("driven surrogate")
@dataclass(frozen=True)
class DrivenParts:
    card: str  # as JSON, without the description
    modes: Modes
    inputs: Inputs
    stepper: Stepper
    held_out: HeldOut
    runs: Array  # (N, Q)
    domain: Domain | None  # of the parameters, if any varies
    start_scatter: float  # of the runs' first fields about the usual start, where the field varies by 1
    hidden_share: float  # of the state, which a first field does not tell
    signal_changes: Array  # in a step, as root mean squares of the scaled signals

    def bars(self, doubt: Array, novelty: Array, cells: Array | None) -> Array:
        """(M, cells), from columns (M, 1). A first field that is new may be so in any cell."""
        chosen, spread = slice(None) if cells is None else cells, self.modes.spread
        squares = self.held_out.bars[chosen] ** 2 + np.square(GROWTH * doubt * spread[chosen])
        if novelty.any():
            weights = self.modes.weights[chosen]
            squares += np.square(novelty / np.where(weights, weights, np.inf)) / len(spread)
        return self.modes.blanked(np.sqrt(squares), cells)
