"""The residuals of held-out runs, value by value and with signs. They show how the cells err together."""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import TINY, Array
from ..support.state import stored
from .error_bars import AIM, Z, caution

KEPT_RUNS = (32, 256)  # fewer give a noisy error bar; more add little
KEPT_VALUES = 2**22  # between those counts, this bounds the model's size
LEAST_SHARE = 0.01  # of a bound or a bar is kept, since so few digits cannot show a closer cancelling
SHOWN_CELLS = 24  # whose true values are kept, for a plot of predicted against actual


@stored("misses", parameters="NQ", shapes="ND", peaks="N", gains="N", leaks="N", importance="N", actual="NV")
@dataclass(frozen=True)
class KeptResiduals:
    """Of some of the runs, in the units of the rows."""

    parameters: Array
    shapes: Array  # prediction less truth, over the run's peak and the value's step, in one or two bytes
    peaks: Array  # the norms; release 1.1.0 and earlier have the largest values
    gains: Array  # how much wider each run's error bar is without that run,
    leaks: Array  # and the share of the run's own squared residual that its square holds
    importance: Array
    cells: Array
    actual: Array  # the runs' own values in those cells
    steps: Array | None = None  # for each value; all 1 in release 1.1.0 and earlier

    def rows(self, runs: slice | Array, columns: Array | None) -> Array:
        shapes = self.shapes[runs] if columns is None else self.shapes[runs][:, columns]
        rows: Array = shapes * self.peaks[runs, None]
        if self.steps is not None:
            rows *= self.steps if columns is None else self.steps[columns]
        return rows

    def bars_without(self, runs: slice | Array, bars: Array, residuals: Array) -> Array:
        """The bars (runs, values) that these runs would have had if they had been new."""
        others = bars**2 - self.leaks[runs, None] * np.abs(residuals) ** 2
        return np.asarray(self.gains[runs, None] * np.sqrt(np.maximum(others, LEAST_SHARE**2 * bars**2)))

    def factor(self, errors: Array, bounds: Array) -> float:
        """The share of its bound that makes a quantity's error bar, given both for each of these runs."""
        is_known = np.isfinite(errors + bounds) & (bounds > 0)
        if is_known.sum() < 2:
            return 1.0
        ratios, weights = (
            np.abs(errors[is_known]) / np.maximum(bounds[is_known], TINY),
            self.importance[is_known],
        )
        count = weights.sum() ** 2 / np.square(weights).sum()
        level = min(1, AIM * (1 + 1 / count))
        ratio = float(np.quantile(ratios, level, weights=weights, method="inverted_cdf"))
        return max(caution(count) * ratio / Z, LEAST_SHARE)


def kept_runs(importance: Array, width: int) -> Array:
    count = min(len(importance), int(np.clip(KEPT_VALUES // width, *KEPT_RUNS)))
    chosen = np.random.default_rng(0).choice(len(importance), count, False, importance / importance.sum())
    return np.sort(chosen)
